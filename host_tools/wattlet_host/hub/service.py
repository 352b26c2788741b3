"""A running hub: a broker of its own or an outside one, the collector, and recurring jobs."""

import logging
import secrets
import ssl
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from ..errors import WattletError
from ..net.mqtt import Address
from ..store import Store, brokers, recalls
from ..store.relays import Relay
from .access import HUB_USER
from .collector import Collector
from .connection import Connection, Listener
from .jobs import Jobs
from .others.service import OtherDevices
from .relays import RelayReports, switch
from .restores import disconnector

if TYPE_CHECKING:
    from .broker import EmbeddedBroker
    from .mosquitto.supervised import SupervisedMosquitto

log = logging.getLogger(__name__)

T = TypeVar("T")

ADDRESS = brokers.ADDRESS
_CONNECT_S = 10
_AT_ONCE = 8  # connections that disconnect devices
_RECALLS = 1_000  # at one turn of the job, which must end before its lease does
_TAKEOVER_S = 0.3  # enough for the hub to notice that its own connection has ended
_HINTS = {
    "CERTIFICATE_VERIFY_FAILED": "give its authority with --broker-ca, and a host that it names",
    "refused the hub": "after `wattlet client add NAME --hub`, run `wattlet mosquitto` and reload",
    "connection was lost": "a port with TLS takes mqtts://",
}


class Hub:
    """Runs while it is entered as a context.

    With a `broker` URL it uses that broker, verified against `broker_ca` or the system's
    authorities. Otherwise it listens on `host` and `mqtt_port` (0 for any), with `tls` if given.
    That is the embedded broker, unless a `mosquitto` with the same address is given.
    `limited=False` lifts the embedded broker's rate limit, for a `clock` that runs fast.
    """

    def __init__(
        self,
        store: Store,
        *,
        broker: str | None = None,
        broker_ca: Path | None = None,
        host: str = "127.0.0.1",
        mqtt_port: int = 1883,
        tls: ssl.SSLContext | None = None,
        mosquitto: "SupervisedMosquitto | None" = None,
        clock: Callable[[], float] = time.time,
        limited: bool = True,
    ) -> None:
        self.store = store
        self.clock = clock
        self.collector = Collector(store, clock)
        self.jobs = Jobs(store, clock)
        # Where devices connect. The embedded broker's port is known once it runs.
        self.address = Address.parse(broker) if broker else Address(host, mqtt_port, tls=bool(tls))
        self._outside = bool(broker)
        self._mosquitto = mosquitto
        self.broker_ca = broker_ca
        self._tls = tls
        self._limited = limited
        self._running = ExitStack()
        self._parts = ExitStack()
        self._started = False
        self._disconnect: Callable[[list[str]], None] = self._disconnect_outside

    def add(self, part: AbstractContextManager[T]) -> T:
        """Start a part of a running hub. It is stopped after the jobs, and before the broker."""
        return self._parts.enter_context(part)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._connection.publish(topic, payload, retain)

    def listen(self, filters: Iterable[str], listener: Listener) -> None:
        """Call `listener(topic, payload, retained)` for each message on those topics.

        Every hub hears every one. It runs on the collector's thread, so it must be quick. The
        filters must not overlap the collector's, and access.py must let hubs read them.
        """
        self._connection.listen(filters, listener)

    def switch(self, device: str, number: int, on: bool, wait_s: float = 5) -> Relay:
        """Switch a relay, and return its state as the device then reports it. See relays.py."""
        return switch(self, device, number, on, wait_s)

    def connected(self) -> bool:
        return self._connection.subscribed.is_set()

    def problems(self) -> list[str]:
        """What keeps readings from being stored just now; nothing if all is well."""
        broker = self._connection.failure if self._started else None
        return [text for text in (broker, self.collector.failure) if text]

    def __enter__(self) -> Self:
        with ExitStack() as running:
            address = self._outside_broker() if self._outside else self._start_broker(running)
            self.login = address  # the hub's own, for a part that needs a second connection
            self.store.settings.set(ADDRESS, str(self.address))
            if not self._mosquitto and self.store.settings.get(brokers.OWN_MOSQUITTO):
                for left_by_a_crash in (brokers.OWN_MOSQUITTO, brokers.APPLIED):
                    self.store.settings.set(left_by_a_crash, "")
            self._note_revoked()
            group = self._group() if self._outside and self.store.db.shared else None
            connection = Connection(
                address, self.collector, group=group, ca=self.broker_ca, outside=self._outside
            )
            self._connection, self._started = connection, True
            connection.start()
            running.callback(connection.stop)
            deadline = time.monotonic() + _CONNECT_S
            while not connection.subscribed.wait(0.02):
                if connection.failure or time.monotonic() > deadline:
                    failure = connection.failure or f"{address} does not answer"
                    hints = [hint for sign, hint in _HINTS.items() if sign in failure]
                    raise WattletError("; ".join([failure, *hints]))
            running.callback(self.jobs.stop)
            running.enter_context(self._parts)
            running.callback(self.jobs.finish)
            RelayReports(self).start()
            self.add(OtherDevices(self))
            self.jobs.every(2, "revocations", self._note_revoked, leased=False)
            self.jobs.every(1, "recalls", self._recall, leased=False)
            self.jobs.every(86_400, "pruning", lambda: self.store.projections.prune(self.clock()))
            self._running = running.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _outside_broker(self) -> Address:
        """Mosquitto grants any subscription, so a hub with the wrong account would hear nothing."""
        account = self.store.accounts.find(self.address.user or "")
        if account and account.kind != "hub":
            raise WattletError(
                f"{account.name} is a {account.kind}'s account;"
                " add one for hubs with: wattlet client add NAME --hub"
            )
        return self.address

    def _group(self) -> str:
        """The name of the hubs' shared subscription, which only the database tells.

        Mosquitto lets anyone join a group, gives them their turn, and only then finds that they
        may not read the message, which is lost (subs__shared_process in its subs.c).
        """
        return self.store.settings.set_default("hubs.1.group", secrets.token_hex(16))

    def _start_broker(self, running: ExitStack) -> Address:
        broker = self._mosquitto or self._embedded_broker()
        broker.start()
        running.callback(broker.stop)
        self._disconnect = broker.disconnect
        self.address = Address(self.address.host, broker.port, tls=bool(self._tls))
        return Address("127.0.0.1", broker.hub_port, HUB_USER, broker.hub_password)

    def _embedded_broker(self) -> "EmbeddedBroker":
        from .broker import EmbeddedBroker  # amqtt is slow to import

        host, port = self.address.host, self.address.port
        return EmbeddedBroker(self.store, host, port, self._tls, limited=self._limited)

    def _recall(self) -> None:
        """Make devices connect again after a restore, so that they ask for their cursors."""
        names = recalls.due(self.store.db, _RECALLS)
        if names and self.jobs.holds("recalls", 0):
            self._disconnect(names)
            recalls.done(self.store.db, names)

    def _disconnect_outside(self, names: list[str]) -> None:
        connected = self._connection.subscribed
        if not connected.is_set():
            raise WattletError(f"waiting for {self.address}")
        disconnect = disconnector(self.address, self.broker_ca)
        disconnect(names[0])
        time.sleep(_TAKEOVER_S)
        if not connected.is_set():  # the broker sets client ids itself, so it took the hub's
            log.error(
                "%s does not let the hub disconnect devices; use its port for hubs."
                " For now, restart that broker, so that devices send what the store lacks",
                self.address,
            )
            return
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(disconnect, names[1:]))

    def _note_revoked(self) -> None:
        self.collector.revoked = self.store.accounts.revoked()
