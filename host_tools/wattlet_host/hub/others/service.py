"""Gathers the messages of other makers' devices for a running hub, from wherever they report."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Self

from ...store import StoreError
from ...store.others import OtherDevice
from ...wire.messages import MAX_MESSAGE
from . import topics
from .families import FAMILIES
from .fleet import Fleet
from .proxy import Heard
from .reports import Report
from .subscriber import Subscriber

if TYPE_CHECKING:
    from ..service import Hub
    from .modbus import Poller

log = logging.getLogger(__name__)

_TURN_S = 0.25
_CHECK_EVERY = 4  # turns, while no message comes
_MOST_WAITING = 100_000  # messages, while the database fails
_MOST_DISCOVERIES = 20_000
_MODBUS_S = 10

_Broker = tuple[str | None, str | None]  # its URL and its CA; both None for the hub's own


class OtherDevices:
    """Always part of a hub. It notices enrolments before it handles the next message."""

    def __init__(self, hub: "Hub") -> None:
        self._hub = hub
        self._fleet = Fleet(hub.store, hub.clock)
        self._inbox: deque[tuple[_Broker | str, Heard]] = deque(maxlen=_MOST_WAITING)
        self._version: str | None = ""
        self._turns = 0
        self._routers: dict[_Broker, topics.Router] = {}
        self._subscribed: set[str] = set()
        self._subscribers: dict[_Broker, Subscriber] = {}
        self._poller: Poller | None = None
        # A broker sends retained messages only once, which may be before the device is enrolled.
        self._discoveries: dict[tuple[_Broker, str], Heard] = {}
        self._listener = self._listener_for((None, None))

    def __enter__(self) -> Self:
        self._listen(topics.default_subscriptions())  # so that no first message is missed
        self._hub.jobs.every(_TURN_S, "other devices", self._turn, leased=False)
        return self

    def __exit__(self, *_: object) -> None:
        for subscriber in self._subscribers.values():
            subscriber.stop()
        if self._poller:
            self._poller.stop()
        with suppress(StoreError):  # the devices' totals will make up for it
            self._turn()
            self._fleet.close()

    def _now_ms(self) -> int:
        return int(self._hub.clock() * 1000)

    def _listener_for(self, broker: _Broker) -> Callable[[str, bytes, bool], None]:
        return partial(self._hear, broker)

    def _hear(self, broker: _Broker, topic: str, payload: bytes, retained: bool) -> None:
        if 0 < len(payload) <= MAX_MESSAGE:
            self._inbox.append((broker, Heard(self._now_ms(), topic, payload, retained)))

    def _polled(self, name: str, report: Report) -> None:
        self._inbox.append((name, Heard(self._now_ms(), reports=[report])))

    def _turn(self) -> None:
        now_ms, waiting = self._now_ms(), len(self._inbox)
        if waiting or self._turns % _CHECK_EVERY == 0:
            version = self._hub.store.accounts.version()
            if version != self._version:
                self._load_devices()
                self._version = version
        self._turns += 1
        for _ in range(waiting):
            origin, message = self._inbox.popleft()
            name = origin if isinstance(origin, str) else self._route(origin, message)
            if name:
                self._fleet.offer(name, message)
        self._fleet.turn(now_ms)

    def _route(self, broker: _Broker, message: Heard) -> str | None:
        router = self._routers.get(broker)
        name = router.device(message.topic) if router else None
        unclaimed = not name and message.topic.endswith("/config") and len(message.payload) < 2_048
        if unclaimed and len(self._discoveries) < _MOST_DISCOVERIES:
            self._discoveries[broker, message.topic] = message
        return name

    def _load_devices(self) -> None:
        store = self._hub.store
        revoked = store.accounts.revoked()
        devices = [each for each in store.others.all() if each.name not in revoked]
        self._fleet.set_devices(devices)
        by_broker: dict[_Broker, list[OtherDevice]] = {}
        for device in devices:
            if device.kind in FAMILIES:
                by_broker.setdefault((device.broker, device.broker_ca), []).append(device)
        self._routers = {broker: topics.Router(found) for broker, found in by_broker.items()}
        self._listen(topics.subscriptions(by_broker.pop((None, None), [])))
        self._follow(by_broker)
        self._poll([device for device in devices if device.address])
        discoveries, self._discoveries = self._discoveries, {}
        for (broker, _), message in discoveries.items():
            if name := self._route(broker, message):
                self._fleet.offer(name, message._replace(at_ms=self._now_ms(), retained=True))

    def _listen(self, filters: set[str]) -> None:
        self._hub.listen(sorted(filters - self._subscribed), self._listener)
        self._subscribed |= filters

    def _follow(self, by_broker: dict[_Broker, list[OtherDevice]]) -> None:
        for broker in self._subscribers.keys() - by_broker.keys():
            self._subscribers.pop(broker).stop()
        for broker, devices in by_broker.items():
            if broker not in self._subscribers:
                url, ca = broker
                self._subscribers[broker] = Subscriber(str(url), ca, self._listener_for(broker))
            # Exact topics, since that broker may refuse a wider filter than the login may read.
            self._subscribers[broker].subscribe(
                {each for device in devices for each in topics.heard(device.kind, device.topic)}
            )

    def _poll(self, meters: list[OtherDevice]) -> None:
        if meters and not self._poller:
            from .modbus import Poller

            self._poller = Poller(self._polled)
            self._poller.meters = meters
            # Leased, because many meters take only one connection.
            self._hub.jobs.every(_MODBUS_S, "modbus", self._poller.poll)
        elif self._poller:
            self._poller.meters = meters
