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
_ANSWER_S = 15
_ATTEMPTS = 5  # at one transfer, each of which goes on from the last
_BUSY_S = 900  # for which a device may have no room for it, as during a long backfill
_PAUSE_S = 0.5
_PROGRESS_S = 3
# After its trial: for the loader's own limit, the restart, and finding its old broker again.
_RETURN_S = 150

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
    channel.find(wait_s)
    facts = _describe(channel)
    if facts["under_way"]:
        earlier = facts["update"]
        if earlier.get("step") == "trial":
            tell("an earlier update is still on trial")
        facts = _await(channel, lambda now: not now["under_way"], earlier.get("seconds", 0))
    text = b""
    while len(text) < _MOST_SETTINGS_BYTES:
        piece = channel.ask([receiver.READ_SETTINGS, len(text)], _ANSWER_S)
        text += piece
        if len(piece) < SETTINGS_BYTES:
            break
    try:
        return State(facts, json.loads(text), channel.has_own_secret)
    except ValueError:
        raise RefusedError("its settings cannot be read") from None


def send(channel: Channel, package: Package, wait_s: float, tell: Tell) -> None:
    """Returns once the device restarts. If either end is cut off, it goes on where it was."""
    for attempt in range(_ATTEMPTS):
        if attempt:
            tell("the transfer was cut off, and will resume")
            _find_again(channel, wait_s)
        else:
            channel.find(wait_s)
        with suppress(SilentError):
            if not attempt or _describe(channel)["sequence"] != package.sequence:
                _transfer(channel, package, tell)
            return
    raise SilentError("the transfer was cut off again and again")


def follow(channel: Channel, sequence: int, trial_s: int) -> None:
    """Wait until update number `sequence` has been kept. RolledBackError if it was not."""

    def over(facts: dict[str, Any]) -> bool:
        update = facts["update"]
        return update.get("sequence") == sequence and update["step"] in ("kept", "undone")

    update = _await(channel, over, trial_s)["update"]
    if update["step"] == "undone":
        raise RolledBackError(printable(update["why"]))


def _transfer(channel: Channel, package: Package, tell: Tell) -> None:
    """A device forgets the transfer at a restart, and when other work needs its heap."""
    deadline = time.monotonic() + _BUSY_S
    shortages, total, told_at = 0, 0, time.monotonic()
    answer = channel.ask_json([receiver.OFFER, package.envelope], _ANSWER_S)
    while answer["state"] != "restarting":
        request: list[Any] = [receiver.PROCEED]
        if answer["state"] != "working":
            shortages += answer["state"] == "no memory"
            if shortages >= _ATTEMPTS:
                raise RefusedError("it has too little memory; `wattlet doctor` shows how much")
            if _describe(channel)["sequence"] == package.sequence:
                return  # it has restarted already
            if time.monotonic() > deadline:
                raise RefusedError("it is too busy; try again once it has sent its backlog")
            time.sleep(_PAUSE_S)
            request = [receiver.OFFER, package.envelope]
        elif answer["wanted"]:
            name, at = answer["wanted"]
            request = [receiver.PIECE, name, at, package.parts[name][at : at + PIECE_BYTES]]
            deadline = time.monotonic() + _BUSY_S
            files, left = answer["progress"]
            if files and not total:
                total, told_at = left, time.monotonic()
                tell(f"sending {files} files, {left / 1000:.1f} kB")
            elif files and time.monotonic() - told_at >= _PROGRESS_S:
                told_at = time.monotonic()
                tell(f"{max(0, 100 - 100 * left // total)}%")
        answer = channel.ask_json(request, _ANSWER_S)


def _describe(channel: Channel) -> dict[str, Any]:
    return channel.ask_json([receiver.DESCRIBE], _ANSWER_S)


def _find_again(channel: Channel, wait_s: float) -> None:
    """Its broker may be restarting too."""
    deadline = time.monotonic() + wait_s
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
            facts = channel.ask_json([receiver.DESCRIBE], 0)
            if reached(facts):
                return facts
        time.sleep(_PAUSE_S)
    raise SilentError("it has not been heard from since its restart")
