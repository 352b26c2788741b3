"""The firmware as a board gets it: bytecode that takes far less heap than the source would.

MicroPython keeps every module that it has loaded, and every name in it, for good. So the build
works out constants (`constants.py`), shortens the names that no maker uses (`names.py`), merges
modules (`merging.py`), and moves out functions that seldom run (`overlays.py`). A traceback still
names the right file and line (`lines.py`, `tracebacks.py`), but not the function.
"""

import ast
import tempfile
from functools import cache
from pathlib import Path

from ...micropython import FIRMWARE, compile_package, traceback_name
from . import constants, lines, merging, names, overlays, tracebacks
from .modules import Modules, strip

# These need CPython, or are only for type checkers.
_NOT_FOR_BOARDS = (
    "appliance/hardware.py",
    "appliance/linux/",
    "ports/contracts.py",
    "ports/paho_link.py",
)


def sources() -> list[Path]:
    """The firmware's files that MicroPython can run."""
    return sorted(
        path
        for path in FIRMWARE.rglob("*.py")
        if not path.relative_to(FIRMWARE).as_posix().startswith(_NOT_FOR_BOARDS)
    )


def build(folder: Path) -> list[Path]:
    """Write the package as `.mpy` files under `folder`/wattlet. It is the same for every board."""
    for name, data in compiled().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return [folder / name for name in compiled()]


@cache
def compiled() -> dict[str, bytes]:
    """Each file, by a name such as "wattlet/agent.mpy"."""
    texts = {
        path.relative_to(FIRMWARE.parent): path.read_text(encoding="utf-8") for path in sources()
    }
    return compile_program(texts, merging.GROUPS, overlays.OVERLAYS)


def compile_program(
    texts: dict[Path, str], groups: merging.Groups, moved: tuple[overlays.Overlay, ...]
) -> dict[str, bytes]:
    """`texts` is a whole package, by each file's path from the folder above it."""
    modules = Modules({path: strip(ast.parse(text, path)) for path, text in texts.items()})
    kept = names.public(modules)
    constants.fold(modules, kept)
    groups = groups | overlays.move(modules, moved)
    names.shorten(modules, kept, merging.shared_names(modules, groups))
    spans = merging.merge(modules, groups, names.OFFERED)

    package = next(iter(texts)).parts[0]
    with tempfile.TemporaryDirectory() as name:
        source, target = Path(name, "source"), Path(name, "target")
        for path, tree in modules.trees.items():
            if not tree.body and len(path.parts) > 2:
                continue  # MicroPython takes a folder for a package without its __init__
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(lines.unparse(tree), encoding="utf-8")
        made = compile_package(source / package, target)
        files = {path.relative_to(target): path.read_bytes() for path in made}
    for head, parts in spans.items():
        shown = [
            (before, traceback_name(modules.moved_from.get(path, path), list(texts)))
            for before, path in parts
        ]
        merged = head.with_suffix(".mpy")
        files[merged] = tracebacks.relabel(files[merged], package, shown)
    return {path.as_posix(): data for path, data in files.items()}
