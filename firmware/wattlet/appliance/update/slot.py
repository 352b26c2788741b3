"""The second slot: a folder that holds an update's files before the swap, and the old ones after.

The loader does the swap, by the slot's `plan`, at the next start after `state.begin_trial`.
"""

import os

from ...compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

transient(__name__)

SLOT = "wattlet-slot"
PLAN = "wattlet-slot/plan"
IS_FOLDER = const(-1)
_FEW = const(8)  # names that are held at once


def size_of(path: str) -> int | None:
    """A file's bytes, IS_FOLDER, or None if there is nothing."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return IS_FOLDER if found[0] & 0x4000 else int(found[6])


def make_slot() -> None:
    if size_of(SLOT) is None:
        os.mkdir(SLOT)


def remove(path: str, keep: "Callable[[str], bool] | None" = None) -> "Iterator[None]":
    """A file or folder, in small steps. With `keep`, a folder stays, and so do those names."""
    found = size_of(path)
    if found == IS_FOLDER:
        while names := [name for name in os.listdir(path) if not (keep and keep(name))][:_FEW]:
            for name in names:
                yield from remove(path + "/" + name)
        if not keep:
            os.rmdir(path)
    elif found is not None:
        os.remove(path)
    yield
