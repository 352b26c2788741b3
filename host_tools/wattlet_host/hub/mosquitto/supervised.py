"""`wattlet hub --mosquitto`: an installed Mosquitto in the place of the embedded broker.

Devices and clients use one port, where the account's name is the client id. The hub and commands
such as `wattlet update` use a second one, on loopback, where a login cuts no device off.
"""

import logging
import secrets
import socket
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from ...errors import WattletError
from ...net.mqtt import Address
from ...store import Store, StoreError, brokers
from ...store.accounts import Account, hash_password
from ..access import HUB_USER
from ..jobs import Jobs
from ..restores import disconnector
from . import process
from .files import write_files
from .following import CHECK_S, Follower

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_RESTART_S = 1  # between attempts


class SupervisedMosquitto:
    """Listens on `host` and `port` (0 for any). `tls` is a certificate and its key."""

    def __init__(
        self, store: Store, folder: Path, host: str, port: int, tls: tuple[Path, Path] | None = None
    ) -> None:
        self.port = port
        self.hub_port = 0
        self.hub_password = secrets.token_hex(16)
        self._hub = Account(HUB_USER, "hub", hash_password(self.hub_password))
        self._store, self._folder, self._host, self._tls = store, folder, host, tls
        self._program = process.find()
        self._follower = Follower(store, self._write, lambda: self._process.reload())
        self._running = ExitStack()

    def start(self) -> None:
        with _bound(self._host, self.port) as devices, _bound(_LOOPBACK, 0) as hubs:
            self.port, self.hub_port = devices.getsockname()[1], hubs.getsockname()[1]
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        self._configuration = self._write(self._store.accounts.all())
        self._process = process.Process(self._program, self._configuration)
        with ExitStack() as running:
            running.callback(lambda: self._process.stop())
            running.callback(self._follower.close)
            self._follower.check()
            self._store.settings.set(brokers.OWN_MOSQUITTO, f"mqtt://{_LOOPBACK}:{self.hub_port}")
            running.callback(self._withdraw)
            jobs = Jobs(self._store, time.time)
            running.callback(jobs.finish)
            jobs.every(CHECK_S, "mosquitto", self._tend, leased=False)
            self._running = running.pop_all()

    def stop(self) -> None:
        self._running.close()

    def disconnect(self, accounts: Collection[str]) -> None:
        """End the connections of those accounts. They may connect again."""
        end = disconnector(Address(_LOOPBACK, self.hub_port, HUB_USER, self.hub_password), None)
        for name in accounts:
            end(name)

    def _tend(self) -> None:
        if (status := self._process.status()) is not None:
            self._process.stop()
            time.sleep(_RESTART_S)
            with suppress(StoreError):  # it then starts with the accounts that it had
                self._write(self._store.accounts.all())
            self._process = process.Process(self._program, self._configuration)
            log.warning("Mosquitto ended with status %d, and was started again", status)
        self._follower.check()

    def _write(self, accounts: list[Account]) -> Path:
        return write_files(
            self._folder,
            [self._hub, *accounts],
            host=self._host,
            port=self.port,
            hub_port=self.hub_port,
            tls=self._tls,
            supervised=True,
        )

    def _withdraw(self) -> None:
        with suppress(StoreError):
            self._store.settings.set(brokers.OWN_MOSQUITTO, "")


def _bound(host: str, port: int) -> socket.socket:
    """This finds a free port, and a second hub fails here, before it changes the first's files."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise WattletError(
            f"cannot listen for MQTT on {host}:{port} ({cause}); if Mosquitto's own service has"
            " that port, run `sudo systemctl disable --now mosquitto`, or choose another port"
            " with --mqtt-port"
        ) from None
