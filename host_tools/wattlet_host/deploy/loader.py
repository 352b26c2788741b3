"""The loader: `wattlet_loader.py` on a board. It swaps an update in, and out again if it fails.

No update changes this file, and it uses nothing that an update can change. The rules:

- `main.py` calls it before any firmware is imported, and only while TRIAL exists.
- Each line of the plan moves one file or folder: `+ NAME PATH` from the slot to PATH, and
  `- NAME PATH` from PATH to the slot. Whether NAME is in the slot says whether that has been done.
  littlefs renames atomically, so after a power cut the same plan is simply run again.
  `main.py` has by then made littlefs finish any rename that was cut short.
- TRIAL's `step` is "trial" until the firmware makes it "kept" or "undo". The loader makes "undo"
  into "undone". Any restart on trial is a failure, except for a few power cuts.
- On trial the watchdog and a timer run from here, so code that hangs is also rolled back.
"""

import io
import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

machine: "Any" = __import__("machine")

_TRIAL = "wattlet-trial.json"
_SLOT = "wattlet-slot/"
_MOST_BOOTS = 4
_WATCHDOG_MS = 30_000  # until the firmware sets its own
_GRACE_S = 60  # after the trial, by when the firmware must have ended it


def load(overdue: "Any") -> None:
    """`overdue` is a timer's callback, which resets the board if TRIAL is still there."""
    trial = _read()
    if trial["step"] == "trial":
        why = _failure(trial["boots"])
        try:
            if not why:
                _move(True)
                _write(trial, boots=trial["boots"] + 1)
                _guard(trial["seconds"], overdue)
                return
        except OSError as error:
            why = "the flash failed: " + repr(error)
        _write(trial, step="undo", why=why)
    if trial["step"] == "undo":
        print("wattlet: rolling back, because", trial["why"])
        _move(False)
        _write(trial, step="undone")


def fail(error: Exception) -> None:
    """The firmware has raised `error`. If it is on trial, roll it back."""
    trial = _read()
    if trial["step"] == "trial":
        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[attr-defined]
        where = " ".join(" ".join(text.getvalue().split("\n")[-3:]).split())
        _write(trial, step="undo", why="it did not start: " + where[:200])
        machine.reset()
    elif trial["step"] == "undo":
        machine.WDT(timeout=_WATCHDOG_MS)  # the flash has failed in a rollback: try it again


def _failure(boots: int) -> "str | None":
    if not boots:
        return None
    if machine.reset_cause() == machine.WDT_RESET:
        return "it hung, and the watchdog restarted it"
    if machine.reset_cause() != machine.PWRON_RESET:
        return "it was reset, or never ended its trial"
    return "it lost power at each start" if boots >= _MOST_BOOTS else None


def _guard(seconds: int, overdue: "Any") -> None:
    machine.WDT(timeout=_WATCHDOG_MS)
    try:
        timer = machine.Timer(1)
    except ValueError:
        return  # an ESP32-C2 has one timer, and the firmware needs that
    timer.init(mode=machine.Timer.ONE_SHOT, period=(seconds + _GRACE_S) * 1000, callback=overdue)


def _move(forwards: bool) -> None:
    with open(_SLOT + "plan") as file:
        lines = file.readlines()
    for line in lines if forwards else reversed(lines):
        sign, name, path = line[:-1].split(" ", 2)
        name = _SLOT + name
        if (sign == "+") == forwards:
            if _exists(name):
                os.rename(name, path)
        elif not _exists(name):
            if _exists(path):
                os.rename(path, name)
            else:  # something deleted it. The slot must still show that this line is done.
                open(name, "w").close()


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _read() -> "Any":
    try:
        with open(_TRIAL) as file:
            return json.load(file)
    except (OSError, ValueError):
        return {"step": None}  # the flash has lost it, so whatever is in place is started


def _write(trial: "dict[str, Any]", **changes: object) -> None:
    """A flash that takes no write must not stop a rollback, so that failure is only printed."""
    trial.update(changes)
    try:
        with open(_SLOT + "draft", "w") as file:
            json.dump(trial, file)
        os.rename(_SLOT + "draft", _TRIAL)
    except OSError as error:
        if trial["step"] == "trial":
            raise
        print("wattlet: the flash failed:", error)
