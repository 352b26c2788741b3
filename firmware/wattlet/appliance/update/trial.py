"""Decides whether a new version is kept, and afterwards empties the slot.

It is kept once it has run for a few seconds, the meters that worked before give values, a hub has
answered it (with no hub, its broker has), and the code that takes the next update loads. If that
has not happened by the end of its trial, or it fails sooner, the loader brings back the old one.
"""

import json
import os

from ...compat import const, make_room, transient
from ...ports.settings import FILE
from ..errors import is_out_of_memory, is_refusal
from ..version import TRIAL, UPDATED, announce, read_json
from .slot import (
    PLAN,
    SLOT,
    begin_trial,
    last_sequence,
    make_slot,
    meters_heard,
    remove,
    save_trial,
    size_of,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...ports.settings import Settings
    from ..device import Appliance

transient(__name__)

_SETTLE_MS = const(5_000)
_WIFI_FAULTS = {
    201: "its Wi-Fi network was not found",
    202: "the Wi-Fi network refused its password",
}


class Trial:
    """A part of the appliance for as long as TRIAL exists."""

    def __init__(
        self, appliance: "Appliance", root: str, hub: bool, restart: "Callable[[], None]"
    ) -> None:
        self._appliance = appliance
        self._root = root
        self._hub = hub
        self._restart = restart
        self._ran_ms = 0
        self._emptying = remove(SLOT)
        self._trial = trial = read_json(TRIAL)
        if trial.get("step") == "trial" and not trial["boots"]:
            trial["why"] = "its main.py does not call the loader; run `wattlet deploy`"
            self._end("undone")

    def tend(self, ms: int) -> None:
        if self._trial.get("step") != "trial":
            self._tidy()
            return
        self._ran_ms += ms
        why = self._lacking()
        if why and self._ran_ms >= self._trial["seconds"] * 1000:
            give_up(why, self._restart)
        elif not why and self._ran_ms >= _SETTLE_MS:
            _load_updater()
            self._end("kept")
            announce(self._appliance, self._root)

    def _lacking(self) -> str | None:
        appliance = self._appliance
        agent: Any = appliance.agent
        if not agent.connection():
            return _why_offline(appliance)
        if self._hub and agent.backlog() is None:
            return "it reached its broker, but no hub answered"
        if meters_heard(appliance) < min(self._trial["meters"], len(appliance.channels)):
            return "a meter that worked before gave no values"
        return None

    def _end(self, step: str) -> None:
        self._trial["step"] = step
        save_trial(self._trial)

    def _tidy(self) -> None:
        try:
            # While the loader has not finished undoing, the slot still holds old files.
            if self._trial.get("step") != "undo":
                for _ in self._emptying:
                    return  # one step at each turn
                os.rename(TRIAL, UPDATED)
        except OSError:
            return
        self._appliance.tended = [part for part in self._appliance.tended if part is not self]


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
        file.write(json.dumps(settings))
    with open(PLAN, "w") as file:
        file.write(f"- old0 {FILE}\n" * (size_of(FILE) is not None) + f"+ 0 {FILE}\n")
    begin_trial(last_sequence() + 1, seconds, 0)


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
    from .receiver import Receiver

    del Receiver
    make_room()
    from .suit import check_manifest

    del check_manifest
    make_room()
    from .staging import Staging  # noqa: F401
