"""Publishes every device and the site at Home Assistant's broker, and passes switching back.

A command that the broker had retained is ignored, and none is queued while the hub is away: it
could undo a cut-off. A switch shows what the device reports, never what was asked.
"""

import logging
import math
import re
import secrets
import time
from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Any, Self

from paho.mqtt import client as mqtt

from wattlet import wire
from wattlet.ports.paho_link import turn

from ...errors import WattletError
from ...facility import Facility
from ...net.mqtt import Address
from ...store import StoreError
from ...store.relays import Relay
from ..access import BRIDGE_STATUS
from ..service import Hub
from . import summaries
from .entities import DISCOVERY, Entity, Summary, Value
from .mirror import HUB, Mirror

log = logging.getLogger(__name__)

_NAME = "Home Assistant's entities"  # of the job and its lease
_SWITCH = f"{wire.ROOT}_hub/switch/"
_COMMAND = re.compile(rf"{_SWITCH}([A-Za-z0-9_-]{{1,48}})/([0-9]{{1,2}})")
_TURN_S = 0.1
_RELAYS_S = 0.5
_DEVICES_S = 2
_TODAY_S = 60
_LEASE_S = 5
_RETRY_S = 5
_SETTLE_S = 1  # for the broker to send what it has retained
_STALE_S = 900  # of a `state` message
_MAX_STATE = 8_192  # bytes
_AT_ONCE = 200  # messages in or out in a turn. Mosquitto drops what queues beyond 1,000
_DUTY = 30  # at a large site, reading the store pauses this many times as long as it took


class Bridge:
    """With no `address`, Home Assistant is a client of the hub's own broker."""

    def __init__(self, hub: Hub, address: Address | None = None, ca: Path | None = None) -> None:
        self._hub = hub
        self._apart = address is not None
        self._address, self._ca = (address, ca) if address else (hub.login, hub.broker_ca)
        self._address.client("bridge", self._ca)  # a wrong authority is refused now
        site = hub.store.settings.set_default("home-assistant.1.site", secrets.token_hex(3))
        self._origin = f"{HUB} {site}"
        self._client: mqtt.Client | None = None
        self._failure: WattletError | None = None
        self._holding = self._heard = False
        self._due: dict[str, float] = defaultdict(float)  # monotonic times
        self._states: dict[str, tuple[float, bytes]] = {}
        self._today: tuple[str, dict[Entity, Value]] | None = None  # with the site's name
        self._devices: list[Summary] = []
        self._relays: list[Relay] = []
        self._pending = False  # there may be something to publish

    def __enter__(self) -> Self:
        # Entity ids are made once, from the site's name, and the hub reads facility.toml first.
        self._due["today"] = time.monotonic() + _SETTLE_S
        self._hub.listen([f"{wire.ROOT}+/state"], self._note_state)
        self._hub.jobs.every(_TURN_S, _NAME, self._tend, leased=False)
        self._hub.jobs.every(_RELAYS_S, "Home Assistant's site", self._sum_up, leased=False)
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _is_due(self, name: str, every_s: float) -> bool:
        if time.monotonic() < self._due[name]:
            return False
        self._due[name] = time.monotonic() + every_s
        return True

    def _tend(self) -> None:
        try:
            if self._is_due("lease", _LEASE_S):
                self._holding = self._hub.jobs.holds(_NAME, _LEASE_S)
                self._failure = self._failure if self._holding else None
            if not self._holding:
                self._close()
            elif not self._client and self._is_due("connection", _RETRY_S):
                self._connect()
            if self._client:
                self._read(self._client)
                self._write(self._client)
        except StoreError as error:  # its values would be old, and another hub may take over
            self._close()
            self._holding, self._failure = False, error
        except OSError as error:
            self._close()
            cause = error.strerror or error
            self._failure = WattletError(f"no connection to {self._address}: {cause}; trying again")
        if self._failure:
            raise self._failure.with_traceback(None)  # it is logged once, however long it lasts

    def _connect(self) -> None:
        self._mirror = Mirror(self._origin, self._command_topic)
        self._due["writing"] = math.inf
        client = self._client = self._address.client("bridge", self._ca)
        client.will_set(BRIDGE_STATUS, b"offline", retain=True)
        client.on_connect = self._connected
        client.on_message = self._received
        client.connect(self._address.host, self._address.port, keepalive=30)

    def _close(self) -> None:
        if self._client and self._client.is_connected():
            self._client.publish(BRIDGE_STATUS, b"offline", retain=True)
        if self._client:
            self._client.disconnect()
        self._client = None

    def _connected(self, client: mqtt.Client, _data: Any, _flags: Any, code: Any, _: Any) -> None:
        if code.is_failure:
            raise ConnectionRefusedError(f"it refused the user or password ({code})")
        if self._failure:
            log.warning("connected to %s", self._address)
        self._failure, self._online = None, False
        self._due["writing"] = time.monotonic() + _SETTLE_S
        topics = [DISCOVERY, BRIDGE_STATUS] + [f"{_SWITCH}+/+"] * self._apart
        client.subscribe([(topic, 0) for topic in topics])

    def _command_topic(self, device: str, relay: int) -> str:
        if self._apart:
            return f"{_SWITCH}{device}/{relay}"
        return f"{wire.ROOT}{device}/relay/{relay}/set"  # so the client's own grants decide

    def _read(self, client: mqtt.Client) -> None:
        for _ in range(_AT_ONCE * 10):
            self._heard = False
            if code := turn(client, 0):
                raise ConnectionError(mqtt.error_string(code).rstrip("."))
            if not self._heard:
                return

    def _received(self, _client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        self._heard = True
        topic, payload = message.topic, bytes(message.payload)
        if topic == BRIDGE_STATUS:  # another hub's last will may come after this one took over
            self._online = self._online and payload == b"online"
        elif topic.startswith("homeassistant/"):
            self._mirror.hear(topic, payload)
            if message.retain:
                self._due["writing"] = time.monotonic() + _SETTLE_S
        elif (command := _COMMAND.fullmatch(topic)) and payload in (b"ON", b"OFF"):
            try:
                if not message.retain:
                    self._hub.switch(command[1], int(command[2]), payload == b"ON", wait_s=0)
            except WattletError as error:
                log.warning("Home Assistant's command was not sent: %s", error)

    def _write(self, client: mqtt.Client) -> None:
        if time.monotonic() < self._due["writing"] or not self._today or client.want_write():
            return
        self._look()
        if self._pending:
            messages = list(islice(self._mirror.changes(self._summaries()), _AT_ONCE))
            for topic, payload in messages:
                client.publish(topic, payload, retain=True)
            self._pending = len(messages) == _AT_ONCE
        if not self._online and not self._pending:  # last, so that no old value shows as new
            client.publish(BRIDGE_STATUS, b"online", retain=True)
            self._online = True

    def _look(self) -> None:
        store, began = self._hub.store, time.thread_time()
        if self._is_due("devices", _DEVICES_S) or not (self._online or self._pending):
            states = {name: state for name in list(self._states) if (state := self._state(name))}
            self._devices = summaries.of_devices(store, self._hub.clock(), states)
            self._due["devices"] += _DUTY * (time.thread_time() - began)
            self._pending = True
        if self._is_due("relays", _RELAYS_S) and (relays := store.relays.all()) != self._relays:
            self._relays, self._pending = relays, True

    def _summaries(self) -> list[Summary]:
        assert self._today
        relays: dict[str, list[Relay]] = defaultdict(list)
        for relay in self._relays:
            relays[relay.device].append(relay)
        label, today = self._today
        return [summaries.of_site(label, self._state(wire.FACILITY), today)] + [
            each._replace(values=each.values | dict(summaries.of_relays(relays[each.name])))
            for each in self._devices
        ]

    def _sum_up(self) -> None:
        """A bill can take seconds at a large site, so this is a job of its own."""
        if self._holding and self._is_due("today", _TODAY_S):
            began = time.thread_time()
            facility = Facility(self._hub.store, self._hub.clock())
            self._today = self._today or (facility.site.label, {})
            self._today = facility.site.label, dict(summaries.of_today(facility))
            self._due["today"] += _DUTY * (time.thread_time() - began)

    def _note_state(self, topic: str, payload: bytes, _retained: bool) -> None:
        name = topic.split("/")[2]
        if name == wire.FACILITY or len(payload) <= _MAX_STATE:
            self._states[name] = time.monotonic(), payload

    def _state(self, name: str) -> bytes | None:
        heard, payload = self._states.get(name, (-math.inf, None))
        return payload if time.monotonic() - heard < _STALE_S else None
