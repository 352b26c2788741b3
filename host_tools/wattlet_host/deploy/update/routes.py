"""Where each device is, and how to log in there. A deploy leaves that in a private file.

A device's own login may use that device's topics on any broker, so it needs no set-up. Where none
is known, the hub lends an account. `via` takes the place of both.
"""

import base64
import hashlib
import json
import shlex
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...errors import WattletError
from ...formats.common.output import drafted
from ...net.mqtt import Address
from ...store import Store, brokers
from ...store.accounts import EVERY_DEVICE
from ..session import Session, borrowed
from . import FOLDER
from .keys import make_private

_FORMAT = 1
_BORROWED = "wattlet-update"

Broker = dict[str, Any]  # as a device's settings have it


@dataclass(frozen=True)
class Route:
    device: str
    address: Address
    ca: Path | None = None
    given: bool = field(default=False, compare=False)  # by the user, so its login is the only one


class Routes(ExitStack):
    def __init__(self, data: Path, store: Store | None = None, via: Route | None = None) -> None:
        super().__init__()
        self._folder = data / FOLDER
        self._store = store
        self._via = via
        self._lent: Address | None = None
        self._lock = threading.Lock()

    def names(self) -> list[str]:
        return sorted(path.stem for path in (self._folder / "devices").glob("*.json"))

    def fleet(self) -> list[str]:
        """Every device that takes updates, but not those that the hub has revoked or deleted."""
        store = self._store
        if not store:
            return self.names()
        hubs, enrolled = brokers.address(store), {device.name for device in store.devices.all()}
        names = {name for name, version in store.versions.all().items() if version.build}
        for name in self.names():
            if name in enrolled or not hubs or self.to(name)[-1].address.port != hubs.port:
                names.add(name)
        return sorted(names - store.accounts.revoked())

    def remember(self, device: str, *places: Broker) -> None:
        """During a trial a device may be at either of two brokers. With none, it is forgotten."""
        path = make_private(make_private(self._folder) / "devices") / f"{device}.json"
        if not places:
            path.unlink(missing_ok=True)
            return
        with drafted(path, 0o600) as draft:
            draft.write_text(json.dumps({"format": _FORMAT, "brokers": places}), "ascii")

    def to(self, device: str) -> list[Route]:
        found = [replace(self._via, device=device)] if self._via else []
        path = self._folder / "devices" / f"{device}.json"
        if path.exists():
            found += self._read(device, path)
        if not found and self._store:
            self._store.devices.get(device)
            if address := brokers.address(self._store):
                found.append(Route(device, address))
        if not found:
            raise WattletError(
                f"{device} was not deployed from {self._folder.parent};"
                " give that directory with --data, or its broker with --via"
            )
        return list(dict.fromkeys(found))

    def connect(self, route: Route, topics: Sequence[str]) -> Session:
        """A session that has been entered."""
        failures: list[WattletError] = []
        for address in self._logins(route):
            try:
                return Session(address, topics, route.ca).__enter__()
            except WattletError as error:
                failures.append(error)
        raise failures[0]

    def _logins(self, route: Route) -> Iterator[Address]:
        address = route.address
        if address.user and route.given:
            yield address
            return
        if address.user:
            # On the devices' port of wattlet's Mosquitto, a second login would cut the device off.
            yield from self._own_mosquitto(address) or self._mosquitto(address) or [address]
        hubs = self._store and brokers.address(self._store)
        if self._store and (route.given or (hubs and hubs.port == address.port)):
            with self._lock:
                self._lent = self._lent or self.enter_context(
                    borrowed(self._store, address, EVERY_DEVICE, ["update"], _BORROWED)
                )
            lent = replace(address, user=self._lent.user, password=self._lent.password)
            yield from [*self._own_mosquitto(lent), lent]
        if not address.user:
            yield address

    def _own_mosquitto(self, login: Address) -> list[Address]:
        """Its port for hubs, if `hub --mosquitto` runs this broker."""
        if not self._store or not (own := brokers.address(self._store, brokers.OWN_MOSQUITTO)):
            return []
        devices, account = brokers.address(self._store), self._store.accounts.find(login.user or "")
        if (
            devices
            and devices.port == login.port
            and account
            and account.accepts(login.password or "")
        ):
            return [replace(own, user=login.user, password=login.password)]
        return []

    def _mosquitto(self, address: Address) -> list[Address]:
        """Its port for hubs, if `wattlet mosquitto` has set this broker up."""
        command = self._store and self._store.settings.get(brokers.COMMAND)
        words = shlex.split(command or "")
        options = dict(zip(words, words[1:], strict=False))  # noqa: RUF007
        if options.get("--mqtt-port") != str(address.port):
            return []
        hosts = dict.fromkeys((address.host, brokers.reachable(options["--hub-host"])))
        return [replace(address, host=host, port=int(options["--hub-port"])) for host in hosts]

    def _read(self, device: str, path: Path) -> list[Route]:
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > _FORMAT:
                raise WattletError(f"{path} was written by a newer wattlet")
            return [self._route(device, broker) for broker in stored["brokers"]]
        except (OSError, ValueError, KeyError, TypeError):
            raise WattletError(f"{path} cannot be read; delete it, and give --via") from None

    def _route(self, device: str, broker: Broker) -> Route:
        password, ca = broker.get("password"), None
        if "ca" in broker:
            der = base64.b64decode(broker["ca"])
            ca = self._folder / f"ca-{hashlib.sha256(der).hexdigest()[:16]}.crt"
            if not ca.exists():
                with drafted(ca) as draft:
                    draft.write_text(ssl.DER_cert_to_PEM_cert(der), "ascii")
        user = None if password is None else device
        return Route(device, Address(broker["host"], broker["port"], user, password, bool(ca)), ca)
