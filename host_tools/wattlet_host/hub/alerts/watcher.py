"""Opens and closes alerts, and puts them into messages.

The rules:

- One hub at a time does this. Alerts are rows, so one opens once and closes once, through restarts.
  Only the time for which something has been wrong is in memory. A restart makes that start again.
- Changes of one kind wait until no more have come for a while. They then make one message.
- Every hub notes in the store if it cannot store readings. Devices are not judged meanwhile.
- If the store itself fails, the hub that was in charge sends that alert straight from memory. It
  writes the row once it can.
"""

import json
import math
import time
from collections import defaultdict
from typing import TYPE_CHECKING

from wattlet import wire

from ...facility import Facility, stored_config
from ...facility.config.file import Config
from ...store import StoreError
from ...store.accounts import ALERTS
from ...store.alerts import Alert
from . import checks, wording
from .checks import Wrong
from .sending import GIVE_UP_S, Sender, receiver_key

if TYPE_CHECKING:
    from ..service import Hub

STATE = f"{wire.ROOT}{ALERTS}/state"

Key = tuple[str, str]  # kind and subject

_TROUBLE = "alerts.1.trouble"  # a setting: when a hub last could not store, and why
_TROUBLE_S = 10
_LEASE_S = 2
_SLOW_S = 30
_REPEAT_S = 900  # the state is published again, since a broker may have forgotten it
_DUTY = 30  # at a large site, a check pauses this many times as long as it ran
_LONGEST_GATHERING = 15  # times `gather_seconds`
_MOST_PUBLISHED = 200


class Watcher:
    def __init__(self, hub: "Hub", sender: Sender) -> None:
        self._hub, self._store, self._sender = hub, hub.store, sender
        self._config = stored_config(hub.store)
        self._in_charge = False
        self._found: dict[str, list[Wrong]] = {}  # by each group of checks, when it last ran
        self._next: dict[str, float] = defaultdict(lambda: -math.inf)
        self._since: dict[Key, float] = {}  # when each began to differ from its row
        self._clear_s: dict[Key, float] = {}
        self._failed_at: float | None = None  # when the store began to fail
        self._unwritten: tuple[str, int] | None = None  # the alert that was sent from memory
        self._published: tuple[bytes, float] = (b"", 0)

    def turn(self) -> None:
        now = int(self._hub.clock())
        try:
            self._watch(now)
        except StoreError as error:
            self._without_store(now, str(error))
            raise
        self._failed_at = None

    def _watch(self, now: int) -> None:
        store = self._store
        if self._unwritten:
            store.alerts.open("hub", "", "", *self._unwritten, told=1)
            self._unwritten = None
        if problems := self._hub.problems():
            store.settings.set(_TROUBLE, f"{now} {problems[0]}")
        self._config = stored_config(store)
        self._sender.receivers = self._config.alerts.notify
        self._in_charge = self._hub.jobs.holds("alerts", _LEASE_S)
        if not self._in_charge:
            self._found.clear()
            self._since.clear()
            return
        self._settle(self._look(now, self._config), now)
        self._tell(now, self._config)
        self._publish(now)

    def _look(self, now: int, config: Config) -> list[Wrong] | None:
        """All that is wrong with devices and places. None while that cannot be known."""
        when, _, why = (self._store.settings.get(_TROUBLE) or "0").partition(" ")
        hold_s = float(config.alerts.hub_minutes * 60)
        failing = abs(now - int(when)) <= _TROUBLE_S
        self._found["hub"] = [Wrong("hub", "", "", wording.not_storing(why), hold_s)] * failing
        if self._hub.problems():
            return None
        facility = None
        for name, check, least_s in (("quick", checks.quick, 0), ("slow", checks.slow, _SLOW_S)):
            if name not in self._found or now >= self._next[name]:
                began = time.thread_time()
                facility = facility or Facility(self._store, now)
                self._found[name] = list(check(facility))
                self._next[name] = now + max(least_s, int(_DUTY * (time.thread_time() - began)))
                if name == "slow":
                    self._store.alerts.prune(now, GIVE_UP_S)
        return self._found["quick"] + self._found["slow"]

    def _settle(self, found: list[Wrong] | None, now: int) -> None:
        alerts, off = self._store.alerts, self._config.alerts.off
        wrong: dict[Key, Wrong] = {
            (each.kind, each.subject): each
            for each in (*(found or ()), *self._found["hub"])
            if each.kind not in off
        }
        rows = {(row.kind, row.subject): row for row in alerts.newest(is_open=True)}
        self._clear_s |= {key: each.clear_s for key, each in wrong.items() if each.clear_s}
        opening = [key for key, each in wrong.items() if each.text and key not in rows]
        judged = rows if found is not None else [key for key in rows if key[0] == "hub"]
        closing = [key for key in judged if key not in wrong]
        self._since = {key: self._since.get(key, now) for key in opening + closing}
        opening = [key for key in opening if now - self._since[key] >= wrong[key].hold_s]
        closing = [key for key in closing if now - self._since[key] >= self._clear_s.get(key, 0)]
        if opening or closing:
            with alerts.changing():
                for key in opening:
                    alerts.open(*key, wrong[key].node, wording.plain(wrong[key].text or ""), now)
                for key in closing:
                    alerts.close(rows[key], now)
        for key in opening + closing:
            del self._since[key]

    def _tell(self, now: int, config: Config) -> None:
        alerts = self._store.alerts
        if not alerts.untold():
            return
        receivers = [receiver_key(url) for url in config.alerts.notify]
        gather_s = config.alerts.gather_seconds
        with alerts.changing():
            groups: dict[tuple[int, str], list[Alert]] = defaultdict(list)
            for alert in alerts.untold():
                groups[alert.told, alert.kind].append(alert)
            for (told, kind), group in sorted(groups.items(), key=lambda item: item[1][0].id):
                ages = [now - (each.closed or 0 if told else each.opened) for each in group]
                coming = not told and any(key[0] == kind for key in self._since)
                quiet = min(ages) >= gather_s and not coming
                if quiet or max(ages) >= _LONGEST_GATHERING * gather_s:
                    message = wording.message(config.name, kind, [a.text for a in group], not told)
                    alerts.tell(group, message, receivers, now)

    def _publish(self, now: int) -> None:
        alerts = self._store.alerts.newest(is_open=True)
        listed = [
            {"id": a.id, "kind": a.kind, "node": a.node or None, "text": a.text, "opened": a.opened}
            for a in alerts[:_MOST_PUBLISHED]
        ]
        state = json.dumps({"version": 1, "open": len(alerts), "alerts": listed}).encode()
        before, at = self._published
        if not self._hub.connected():
            self._published = b"", now
        elif state != before or not 0 <= now - at < _REPEAT_S:
            self._hub.publish(STATE, state, True)
            self._published = state, now

    def _without_store(self, now: int, why: str) -> None:
        rules = self._config.alerts
        self._failed_at = now if self._failed_at is None else self._failed_at
        due = now - self._failed_at >= rules.hub_minutes * 60 and "hub" not in rules.off
        if due and self._in_charge and not self._unwritten:
            text = wording.plain(wording.not_storing(why))
            self._unwritten = text, now
            self._sender.send_now(wording.message(self._config.name, "hub", [text], True))
