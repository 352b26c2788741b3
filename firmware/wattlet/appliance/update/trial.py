"""Decides whether a new version is kept, and afterwards empties the slot.

It is kept once it has run for a few seconds, the meters that worked before give values, a hub has
answered it (with no hub, its broker has), and the code that takes the next update loads. If that
has not happened by the end of its trial, or it fails sooner, the loader brings back the old one.
"""

import json
import os

from ...compat import const, make_room, transient
from ...ports.settings import FILE, load
from ..errors import is_out_of_memory, is_refusal
from ..version import TRIAL, UPDATED, announce, read_json
from .slot import PLAN, SLOT, make_slot, remove, size_of
from .state import begin_trial, last_sequence, meters_heard, save_trial

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...ports.settings import Settings
    from ..device import Appliance

transient(__name__)

_SETTLE_MS = const(5_000)
_REMOVALS = const(12)  # at one turn
_WIFI_FAULTS = {
    201: "its Wi-Fi network was not found",
    202: "the Wi-Fi network refused its password",
}


def judge(appliance: "Appliance", root: str, restart: "Any", ran_ms: int) -> bool:
    """Called each second for as long as TRIAL exists. True once all is over."""
    trial = read_json(TRIAL)
    if trial.get("step") != "trial":
        # While the loader has not finished undoing, the slot still holds old files.
        return trial.get("step") == "undo" or _tidy()
    why = _lacking(appliance, trial["meters"])
    if not trial["boots"]:
        trial["step"], trial["why"] = "undone", "its main.py does not call the loader; deploy again"
    elif not why and ran_ms >= _SETTLE_MS:
        _load_updater()
        trial["step"] = "kept"
    else:
        if why and ran_ms >= trial["seconds"] * 1000:
            give_up(why, restart)
        return False
    save_trial(trial)
    announce(appliance, root)
    return False


def give_up(why: str, restart: "Callable[[], None]") -> None:
    """If a version is on trial, restart into the one before. Otherwise do nothing."""
    trial = read_json(TRIAL)
    if trial.get("step") == "trial":
        trial["step"], trial["why"] = "undo", " ".join(why.split())[:200]
        try:
            save_trial(trial)
        finally:
            restart()  # which the loader takes for a failure, even if nothing was saved


def try_settings(settings: "Settings", seconds: int = 120) -> None:
    """Put new settings on trial from the next start. OSError if the flash does not take them."""
    if read_json(TRIAL).get("step") in ("trial", "undo"):
        raise OSError("another update is still on trial")
    for _ in remove(SLOT):
        pass
    make_slot()
    with open(SLOT + "/0", "w") as file:
        json.dump(settings, file)
    with open(PLAN, "w") as file:
        file.write(f"- old0 {FILE}\n" * (size_of(FILE) is not None) + f"+ 0 {FILE}\n")
    begin_trial(last_sequence() + 1, seconds, 0)


def _lacking(appliance: "Appliance", meters: int) -> str | None:
    agent: Any = appliance.agent
    if not agent.connection():
        return _why_offline(appliance)
    if agent.backlog() is None and load(FILE).get("hub", True):
        return "it reached its broker, but no hub answered"
    if meters_heard(appliance) < min(meters, len(appliance.channels)):
        return "a meter that worked before gave no values"
    return None


def _tidy() -> bool:
    try:
        for count, _ in enumerate(remove(SLOT)):
            if count >= _REMOVALS:
                return False
        os.rename(TRIAL, UPDATED)
    except OSError:
        return False
    return True


def _why_offline(appliance: "Appliance") -> str:
    link = appliance.link
    if not appliance.network:
        status = link.network.wlan and link.network.wlan.status()
        return _WIFI_FAULTS.get(status, "it did not join its Wi-Fi network; check the password")
    if is_refusal(link.error):
        return "its broker refused its name or password"
    if is_out_of_memory(link.error):
        return "it had too little memory to reach its broker"
    return "its broker could not be reached: " + repr(link.error)


def _load_updater() -> None:
    """A version that could not take another update must not be kept. One at a time, for heap."""
    make_room()
    from .receiver import receive

    del receive
    make_room()
    from .p256 import verify
    from .suit import open_envelope

    del verify, open_envelope
    make_room()
    from .staging import Staging

    del Staging
