"""Makes set-up codes. firmware/wattlet/appliance/setup/code.py has their format, and reads them.

A code must name the broker as a device reaches it. That is seldom the address that the hub itself
uses: the hub may listen on every address, or use Mosquitto's port for hubs.
"""

import base64
import hashlib
import ipaddress
import re
import shlex
import socket
import ssl
import time
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from wattlet.appliance.setup.code import CHECK_BYTES, MOST_CHARACTERS, PREFIX, read_code

from ..errors import WattletError
from ..facility import Facility
from ..formats.common.zones import posix_rule
from ..net.addresses import is_loopback
from ..net.mqtt import Address
from ..store import Store, brokers

_AUTHORITY = "hub.1.authority"  # the setting with the broker's authority: DER in base64, or ""
_HOST = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}")
_EVERY_ADDRESS = ("0.0.0.0", "::", "")
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vboxnet", "tun", "utun", "wg", "tailscale")
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


@dataclass(frozen=True)
class Broker:
    """As devices reach it."""

    address: Address
    authority: bytes = b""  # for TLS, in DER
    mosquitto: bool = False  # it runs beside the hub, on the files of `wattlet mosquitto`

    @property
    def is_local(self) -> bool:
        return is_loopback(self.address.host)

    def at(self, host: str) -> "Broker":
        if not _HOST.fullmatch(host) or host in _EVERY_ADDRESS:
            raise WattletError(
                f"a device cannot reach {host[:60]!r}; give a name or an IPv4 address,"
                " such as 192.168.1.10"
            )
        return replace(self, address=replace(self.address, host=host))


def make_code(store: Store, broker: Broker, device: str, password: str) -> str:
    address, now = broker.at(broker.address.host).address, int(time.time())
    if address.tls and not broker.authority:
        raise WattletError(
            "a device needs the authority that signed the broker's certificate; add it to the end"
            " of the --tls-cert file and restart the hub, or use `wattlet device add --ca FILE`"
        )
    zone = posix_rule(Facility(store, now).zone.key)
    lines = (device, password, address.host, address.port, now, zone)
    content = "".join(f"{line}\n" for line in lines).encode()
    content += broker.authority if address.tls else b""
    code = PREFIX + base64.b64encode(content + hashlib.sha256(content).digest()[:CHECK_BYTES])
    code = code.rstrip(b"=")
    if len(code) > MOST_CHARACTERS:
        raise WattletError("the broker's authority is too large for a set-up code")
    try:
        read_code(code)
    except ValueError:
        raise WattletError(
            "in a set-up code, a password is up to 255 characters of ASCII"
        ) from None
    return code.decode()


def devices_broker(store: Store, hubs: Address | None = None, known_as: str = "") -> Broker:
    """`hubs` is a running hub's address; by default, that of the last one to run.

    `known_as` is a name by which another machine has reached this one.
    """
    if not hubs and (url := store.settings.get(brokers.ADDRESS)):
        hubs = Address.parse(url)
    authority = remembered_authority(store)
    command = store.settings.get(brokers.COMMAND)
    mosquitto = dict(pairwise(shlex.split(command or "")))
    if hubs and str(hubs.port) != mosquitto.get("--hub-port"):
        command = None  # the hub has moved to another broker since
    if command:
        host, certificate = mosquitto["--host"], mosquitto.get("--tls-cert")
        if host in _EVERY_ADDRESS and hubs and not is_loopback(hubs.host):
            host = hubs.host
        address = Address(host, int(mosquitto["--mqtt-port"]), tls=bool(certificate))
        authority = authority or (_authority_in(Path(certificate)) if certificate else b"")
    elif hubs:
        address = Address(hubs.host, hubs.port, tls=hubs.tls)
    else:
        raise WattletError("no hub has run here yet; give its address with --broker mqtt://HOST")
    if address.host in _EVERY_ADDRESS:
        usable = known_as and ":" not in known_as and not is_loopback(known_as)
        address = replace(address, host=known_as if usable else _own_address())
    return Broker(address, authority, bool(command))


def remember_authority(store: Store, certificates: Path | None) -> None:
    """For a hub that starts: `certificates` is its broker's chain, or that chain's authority."""
    authority = _authority_in(certificates) if certificates else b""
    store.settings.set(_AUTHORITY, base64.b64encode(authority).decode())


def remembered_authority(store: Store) -> bytes:
    return base64.b64decode(store.settings.get(_AUTHORITY) or "")


def _authority_in(path: Path) -> bytes:
    """The root of a chain: in the file, or else among the system's. Empty if it is in neither.

    An intermediate would do for today, but its owner may replace it at any renewal.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(cadata="\n".join(_PEM.findall(path.read_text("latin-1"))))
    except (OSError, ValueError):
        return b""
    issuers = [each["issuer"] for each in context.get_ca_certs()]
    for place in (context, ssl.create_default_context()):
        for each, der in zip(place.get_ca_certs(), place.get_ca_certs(True), strict=True):
            if each["subject"] == each["issuer"] and each["subject"] in issuers:
                return der
    return b""


def _own_address() -> str:
    """This machine's likeliest IPv4 address on the local network."""
    import psutil

    working = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [
        (name.lower().startswith(_VIRTUAL), not address.is_private, str(address))
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in working and entry.family == socket.AF_INET
        if not (address := ipaddress.ip_address(entry.address)).is_loopback
        if not address.is_link_local
    ]
    return min(found, key=lambda each: each[:2])[2] if found else "127.0.0.1"
