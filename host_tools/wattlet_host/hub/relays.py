"""Switches devices' relays, and keeps their true states in the store.

- A command is never retained or sent late, because it could then undo a cut-off.
- A state is stored only when the device reports it, never because a command was sent.
- Every hub hears every report, in the device's order. So the last write is always the newest.
- A device reports twice: ON or OFF on `relay/N`, and then the reason on `relay/N/state`. The first
  release's firmware sends only the former.
"""

import re
import threading
import time
from typing import TYPE_CHECKING

from wattlet import wire

from ..errors import WattletError
from ..store import StoreError
from ..store.relays import STATES, Relay

if TYPE_CHECKING:
    from .service import Hub

_TOPIC = re.compile(rf"{wire.ROOT}([A-Za-z0-9][A-Za-z0-9_-]{{0,47}})/relay/([12]?[0-9])(/state)?")
_WORDS = {b"ON": "on", b"OFF": "off"}
_REASONS = {state.encode(): state for state in STATES}
_STORE_S = 0.1
_SECOND_REPORT_S = 1.0  # the longest wait for the reason


class SwitchError(WattletError):
    """The command was not sent, or the device did not answer it."""


class RelayReports:
    def __init__(self, hub: "Hub") -> None:
        self._hub = hub
        self._lock = threading.Lock()
        # By device and number: the state, and the monotonic time from which it may be stored.
        self._heard: dict[tuple[str, int], tuple[str, float]] = {}
        self._unknown: set[str] = set()  # devices that are live, and may have no row yet

    def start(self) -> None:
        self._hub.listen([f"{wire.ROOT}+/relay/+", f"{wire.ROOT}+/relay/+/state"], self._hear)
        self._hub.jobs.every(_STORE_S, "relays", self._store, leased=False)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        match = _TOPIC.fullmatch(topic)
        state = match and (_REASONS if match[3] else _WORDS).get(payload)
        if not match or not state or match[1] in self._hub.collector.revoked:
            return
        key = match[1], int(match[2])
        with self._lock:
            if not retained:
                self._unknown.add(match[1])
            if match[3]:
                self._heard[key] = state, 0
            elif key not in self._heard:
                self._heard[key] = state, time.monotonic() + _SECOND_REPORT_S
            elif not retained:  # retained messages come in any order, and the reason says more
                self._heard[key] = state, self._heard[key][1] or time.monotonic() + _SECOND_REPORT_S

    def _store(self) -> None:
        now, store = time.monotonic(), self._hub.store
        with self._lock:
            due = {key: state for key, (state, at) in self._heard.items() if at <= now}
            self._heard = {key: heard for key, heard in self._heard.items() if key not in due}
            unknown, self._unknown = self._unknown, set()
        try:
            for name in unknown:
                store.devices.key(name)
            store.relays.note(due)
        except StoreError:
            with self._lock:  # a device does not repeat a report, so it waits for the store
                self._heard = {key: (state, 0.0) for key, state in due.items()} | self._heard
                self._unknown |= unknown
            raise


def switch(hub: "Hub", device: str, number: int, on: bool, wait_s: float = 5) -> Relay:
    """Send the command once, and return what the device then reports.

    That may differ from what was asked: a relay that is `blocked` or `stuck` refuses to close.
    With `wait_s=0` it returns the state from before the command. Any thread may call it.
    """
    known = hub.store.devices.get(device)
    before = _relay(hub, device, number)
    if known.state(hub.clock()) != "online":
        raise SwitchError(f"{device} is {known.state(hub.clock())}, so it cannot be switched")
    if not hub.connected():
        raise SwitchError(f"the hub has no connection to {hub.address}")
    hub.publish(f"{wire.ROOT}{device}/relay/{number}/set", b"ON" if on else b"OFF")
    if not wait_s:
        return before
    deadline, now = time.monotonic() + wait_s, before
    while time.monotonic() < deadline:
        time.sleep(_STORE_S / 2)
        now = _relay(hub, device, number)
        # Another hub may store an earlier report late, so only these count as an answer at once.
        if now.reports != before.reports and (now.closed == on or now.state not in ("on", "off")):
            break
    if now.reports == before.reports:
        raise SwitchError(f"{device} did not answer within {wait_s:g} s")
    return now


def _relay(hub: "Hub", device: str, number: int) -> Relay:
    for relay in hub.store.relays.all(device):
        if relay.number == number:
            return relay
    raise SwitchError(f"{device} has no relay {number}")
