"""The last crash, kept on flash for the journal and for `wattlet doctor`."""

import json

from ..codes import CRASH, CRASH_ERROR, CRASH_MEMORY
from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..agent import Agent
    from ..flash import Flash

transient(__name__)

_FORMAT = const(1)
_FILE = "appliance/crash"
_LONGEST = const(600)  # characters of a traceback, from its end


def keep_crash(flash: "Flash", traceback: str, memory: bool, unix_s: int | None) -> None:
    """`memory` says that it ran out of memory."""
    crash = {"format": _FORMAT, "time": unix_s, "memory": memory, "text": traceback[-_LONGEST:]}
    flash.write(_FILE, 0, json.dumps(crash).encode())


def last_crash(flash: "Flash") -> "dict[str, Any] | None":
    try:
        crash = json.loads(flash.read(_FILE, 0, flash.size(_FILE)))
    except ValueError:
        return None
    return crash if isinstance(crash, dict) and crash.get("format") == _FORMAT else None


def log_crash(flash: "Flash", agent: "Agent") -> None:
    """Journal it, at the first start after it."""
    crash = last_crash(flash)
    if crash and not crash.get("logged"):
        crash["logged"] = agent.log(CRASH, CRASH_MEMORY if crash.get("memory") else CRASH_ERROR)
        flash.write(_FILE, 0, json.dumps(crash).encode())
