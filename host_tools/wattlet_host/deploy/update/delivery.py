"""The three steps of a conversation with a device: read its state, send, and follow the trial."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from wattlet.appliance.update import receiver
from wattlet.appliance.update.state import SETTINGS_BYTES

from ...errors import WattletError
from ..provision import Settings
from .channel import Channel, RefusedError, SilentError, printable
from .package import Package

PIECE_BYTES = 512  # a device holds three copies of it for a moment
_MOST_SETTINGS_BYTES = 16_384
_ANSWER_S = 3  # and as much again after each time that it was not enough
_SETBACKS = 8  # in a row, before a transfer is given up
_BUSY_S = 900  # for which a device may have no room for it, as during a long backfill
_LEAST_WAIT_S = 3
_PAUSE_S = 0.5
_PROGRESS_S = 3
# After its trial: for the loader's own limit, the restart, and finding its old broker again.
_RETURN_S = 150
_GIVING_UP = {
    "silent": "it answers greetings, but nothing longer",
    "no memory": "it has too little memory; `wattlet doctor` shows how much",
    "idle": "it is too busy; try again once it has sent its backlog",
}

Tell = Callable[[str], None]


class RolledBackError(WattletError):
    """The device tried the update, and has gone back to the version before."""


@dataclass(frozen=True)
class State:
    facts: dict[str, Any]  # see `describe` in the firmware's update/state.py
    settings: Settings
    has_own_secret: bool


def read_state(channel: Channel, wait_s: float, tell: Tell) -> State:
    """If an earlier update is still under way, this waits for its end."""
    channel.find(max(wait_s, _LEAST_WAIT_S))
    facts = json.loads(_read(channel, [receiver.DESCRIBE], wait_s))
    if "under_way" not in facts:
        raise RefusedError(printable(facts.get("refusal", _GIVING_UP["no memory"])))
    if facts["under_way"]:
        earlier = facts["update"]
        if earlier.get("step") == "trial":
            tell("an earlier update is still on trial")
        facts = _await(
            channel, lambda now: now.get("under_way") is False, earlier.get("seconds", 0)
        )
    text = b""
    while len(text) < _MOST_SETTINGS_BYTES:
        piece = _read(channel, [receiver.READ_SETTINGS, len(text)], wait_s)
        text += piece
        if len(piece) < SETTINGS_BYTES:
            break
    try:
        return State(facts, json.loads(text), channel.has_own_secret)
    except ValueError:
        raise RefusedError("its settings cannot be read") from None


def send(channel: Channel, package: Package, wait_s: float, tell: Tell) -> None:
    """Returns once the device restarts. If either end is cut off, it goes on where it was.

    A device forgets the transfer at a restart, and when other work needs its heap. It is then
    offered the update again, and keeps the files that it has.
    """
    request: list[Any] = [receiver.OFFER, package.envelope]
    progress = _Progress(tell)
    setbacks, deadline = 0, time.monotonic() + _BUSY_S
    while (answer := _ask(channel, request, setbacks))["state"] != "restarting":
        if answer["state"] == "working" and answer["wanted"]:
            name, at = answer["wanted"]
            request = [receiver.PIECE, name, at, package.parts[name][at : at + PIECE_BYTES]]
            progress.show(*answer["progress"])
            setbacks, deadline = 0, time.monotonic() + _BUSY_S
        elif answer["state"] == "working":
            request = [receiver.PROCEED]
        else:
            setbacks += answer["state"] != "idle"
            if answer["state"] == "silent":
                # If only its last answer was lost, it is on trial, perhaps with no network.
                find_again(channel, package.trial_s + _RETURN_S if progress.ending else wait_s)
            else:
                time.sleep(_PAUSE_S)
                request = [receiver.OFFER, package.envelope]
            if _ask(channel, [receiver.DESCRIBE], setbacks).get("sequence") == package.sequence:
                return
            if setbacks >= _SETBACKS or time.monotonic() > deadline:
                raise RefusedError(_GIVING_UP[answer["state"]])


def follow(channel: Channel, package: Package) -> None:
    """Wait until the update has been kept. RolledBackError if it was not."""

    def over(facts: dict[str, Any]) -> bool:
        update = facts.get("update", {})
        return update.get("sequence") == package.sequence and update["step"] in ("kept", "undone")

    update = _await(channel, over, package.trial_s)["update"]
    if update["step"] == "undone":
        raise RolledBackError(printable(update["why"]))


class _Progress:
    def __init__(self, tell: Tell) -> None:
        self.ending = False  # the piece on its way may be the last
        self._tell = tell
        self._total = 0
        self._told_at = 0.0

    def show(self, files: int, left: int) -> None:
        """`files` is 0 while the index is sent."""
        self.ending = bool(files) and left <= PIECE_BYTES
        if not files or (self._total and time.monotonic() - self._told_at < _PROGRESS_S):
            return
        if self._total:
            self._tell(f"{max(0, 100 - 100 * left // self._total)}%")
        else:
            self._tell(f"sending {files} files, {left / 1000:.1f} kB")
            self._total = max(left, 1)
        self._told_at = time.monotonic()


def _ask(channel: Channel, request: list[Any], setbacks: int) -> dict[str, Any]:
    try:
        return channel.ask_json(request, _ANSWER_S * (1 + setbacks))
    except SilentError:
        return {"state": "silent"}


def _read(channel: Channel, request: list[Any], wait_s: float) -> bytes:
    try:
        return channel.ask(request, _ANSWER_S)
    except SilentError:
        find_again(channel, wait_s)
        return channel.ask(request, _ANSWER_S * _SETBACKS)


def find_again(channel: Channel, wait_s: float) -> None:
    """Its broker may be restarting too."""
    deadline = time.monotonic() + max(wait_s, _LEAST_WAIT_S)
    while True:
        try:
            return channel.find(0)
        except SilentError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_PAUSE_S)


def _await(
    channel: Channel, reached: Callable[[dict[str, Any]], bool], trial_s: int
) -> dict[str, Any]:
    deadline = time.monotonic() + trial_s + _RETURN_S
    while time.monotonic() < deadline:
        # Between a greeting and a request it may restart, with another secret.
        with suppress(SilentError, RefusedError):
            channel.find(0)
            facts = channel.ask_json([receiver.DESCRIBE], _ANSWER_S)
            if reached(facts):
                return facts
        time.sleep(_PAUSE_S)
    raise SilentError("it has not been heard from since its restart")
