"""A running hub: a broker of its own or an outside one, the collector, and recurring jobs."""

import secrets
import ssl
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ..errors import WattletError
from ..net.mqtt import Address
from ..store import Store
from .collector import Collector
from .connection import Connection
from .jobs import Jobs

_CONNECT_S = 10
_HINTS = {
    "CERTIFICATE_VERIFY_FAILED": "give its authority with --broker-ca, and a host that it names",
    "refused the hub": "after `wattlet client add NAME --hub`, run `wattlet mosquitto` and reload",
    "connection was lost": "a port with TLS takes mqtts://",
}


class Hub:
    """Runs while it is entered as a context.

    With a `broker` URL it uses that broker, verified against `broker_ca` or the system's
    authorities. Otherwise it listens on `host` and `mqtt_port` (0 for any), with `tls` if given.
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
        self._broker_ca = broker_ca
        self._tls = tls
        self._limited = limited
        self._running = ExitStack()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._connection.publish(topic, payload, retain)

    def problems(self) -> list[str]:
        """What keeps readings from being stored just now; nothing if all is well."""
        return [text for text in (self._connection.failure, self.collector.failure) if text]

    def __enter__(self) -> Self:
        with ExitStack() as running:
            address = self._outside_broker() if self._outside else self._start_broker(running)
            self._note_revoked()
            group = self._group() if self._outside and self.store.db.shared else None
            connection = Connection(address, self.collector, group=group, ca=self._broker_ca)
            self._connection = connection
            connection.start()
            running.callback(connection.stop)
            deadline = time.monotonic() + _CONNECT_S
            while not connection.subscribed.wait(0.02):
                if connection.failure or time.monotonic() > deadline:
                    failure = connection.failure or f"{address} does not answer"
                    hints = [hint for sign, hint in _HINTS.items() if sign in failure]
                    raise WattletError("; ".join([failure, *hints]))
            running.callback(self.jobs.stop)
            self.jobs.every(2, "revocations", self._note_revoked, leased=False)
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
        from .broker import HUB_USER, EmbeddedBroker  # amqtt is slow to import

        host, port = self.address.host, self.address.port
        broker = EmbeddedBroker(self.store, host, port, self._tls, limited=self._limited)
        broker.start()
        running.callback(broker.stop)
        self.address = Address(host, broker.port, tls=bool(self._tls))
        return Address("127.0.0.1", broker.hub_port, HUB_USER, broker.hub_password)

    def _note_revoked(self) -> None:
        self.collector.revoked = self.store.accounts.revoked()
