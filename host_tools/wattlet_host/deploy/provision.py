"""A device's settings, from what the user asks for and what the device had before."""

import base64
import re
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wattlet import wire
from wattlet.agent import check_interval
from wattlet.ports import settings as stored

from ..errors import WattletError
from ..formats.common.zones import local_zone, posix_rule
from ..net.mqtt import Address
from ..store import Store
from . import boards
from .boards import Board
from .keys import is_line

Settings = dict[str, Any]
DEFAULT_NTP = "pool.ntp.org"
_TABLES = {
    "source": {"board", "changes"},
    "broker": {"host", "port"},
    "wifi": {"ssid", "password"},
    "power_quality": {"volts"},
}
_NO_MAINS_VOLTAGE = ("ina219", "ina226", "pulse", "runtime")


@dataclass(frozen=True)
class Wishes:
    """None leaves a setting as the device has it."""

    board: str | None = None
    changes: tuple[str, ...] = ()
    name: str | None = None
    label: str | None = None
    broker: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca: Path | None = None
    tz: str | None = None
    interval: int | None = None
    hub: bool | None = None
    home_assistant: bool | None = None
    power_quality: int | None = None
    wifi: str | None = None
    wifi_password: str | None = field(default=None, repr=False)
    ntp: str | None = None


def choose_board(wishes: Wishes, before: Settings) -> tuple[Board, list[str]]:
    """The board, and the changes to it: those of earlier deploys too, if it is the same one."""
    earlier = before.get("source", {})
    source = wishes.board or earlier.get("board")
    if not source:
        raise WattletError("name the board with --board; `wattlet boards` lists them")
    same = source == earlier.get("board") or boards.find(source).resolve() == Path(
        earlier.get("board", "")
    )
    latest: dict[str, str] = {}
    for change in [*(earlier.get("changes", ()) if same else ()), *wishes.changes]:
        key = change.partition("=")[0]
        latest.pop(key, None)
        latest[key] = change
    changes = list(latest.values())
    return boards.load(source, changes), changes


def compose(
    wishes: Wishes, before: Settings, serial: str, ask_wifi_password: Callable[[str], str] | None
) -> tuple[Board, Settings]:
    """Everything but a password from the hub. `serial` tells this unit from others of its kind.

    A board with no `ask_wifi_password` is a computer, which looks after its own network.
    """
    before = {  # what was spoilt by hand is not carried over
        key: value
        for key, value in before.items()
        if key not in _TABLES or (isinstance(value, dict) and value.keys() >= _TABLES[key])
    }
    board, changes = choose_board(wishes, before)
    settings: Settings = before | {
        "format": stored.FORMAT,
        "deployed": int(time.time()),
        "board": board.for_device(),
        "source": {"board": board.source, "changes": changes},
    }
    address = Address.parse(wishes.broker) if wishes.broker else None
    settings["device"] = _device(wishes, address, before, f"{Path(board.source).stem}-{serial}")
    settings["broker"] = _broker(wishes, address, before, settings["device"])
    if wishes.label is not None and not (is_line(wishes.label) and len(wishes.label) <= 80):
        raise WattletError("a label is up to 80 printable characters")
    if wishes.interval is not None:
        check_interval_option(wishes.interval)
    for key, value in (
        ("label", wishes.label),
        ("interval_s", wishes.interval),
        ("hub", wishes.hub),
        ("home_assistant", wishes.home_assistant),
    ):
        if value is not None:
            settings[key] = value
    if wishes.tz or "zone" not in settings:
        settings["zone"] = posix_rule(wishes.tz or local_zone().key)
    volts = settings.pop("power_quality", {}).get("volts")
    if volts := (volts if wishes.power_quality is None else wishes.power_quality):
        settings["power_quality"] = {"meter": _voltage_meter(board), "volts": volts}
    if ask_wifi_password:
        settings["wifi"] = _wifi(wishes, before.get("wifi", {}), ask_wifi_password)
        settings["ntp"] = before.get("ntp", DEFAULT_NTP) if wishes.ntp is None else wishes.ntp
    return board, settings


def is_enrolled(settings: Settings, store: Store) -> bool:
    account = store.accounts.find(settings["device"])
    return bool(account and account.accepts(settings["broker"].get("password", "")))


def check_unused(settings: Settings, before: Settings, store: Store) -> None:
    """Enrolling under a name that another device is using would shut that one out."""
    device = settings["device"]
    account = store.accounts.find(device)
    taken = account and account.kind == "device" and device != before.get("device")
    if taken and store.devices.get(device).online(time.time()):
        raise WattletError(
            f"another device is reporting as {device}; give this one its own --name or, to replace"
            " that one, switch it off and wait until the hub shows it as offline"
        )


def enrol(settings: Settings, store: Store) -> bool:
    """Give the device a password from the hub, unless the one it has is good. True if it did."""
    if is_enrolled(settings, store):
        return False
    settings["broker"]["password"] = store.accounts.enrol(settings["device"])
    return True


def check_name(device: str) -> None:
    _check(wire.check_device_id, device, "a device's name")


def check_interval_option(seconds: int) -> None:
    _check(check_interval, seconds, "--interval")


def _check(check: Callable[[Any], None], value: Any, place: str) -> None:
    try:
        check(value)
    except ValueError as error:
        raise WattletError(f"{place} cannot be {value!r}: {error}") from None


def _device(wishes: Wishes, address: Address | None, before: Settings, default: str) -> str:
    user = address.user if address else None
    if user and wishes.name and user != wishes.name:
        raise WattletError(f"a device logs in under its own name, but the URL has {user!r}")
    default = re.sub(r"[^A-Za-z0-9]+", "-", default)[-48:].strip("-")
    device: str = wishes.name or user or before.get("device") or default
    check_name(device)
    return device


def _broker(wishes: Wishes, address: Address | None, before: Settings, device: str) -> Settings:
    broker: Settings = dict(before.get("broker", {}))
    if not (address or broker):
        raise WattletError("say where the device reports to, as in --broker mqtt://192.168.1.10")
    tls = address.tls if address else "ca" in broker
    if address:
        if address.host != broker.get("host"):  # one broker's password is not sent to another
            broker.pop("password", None)
        broker |= {"host": address.host, "port": address.port}
    if device != before.get("device"):
        broker.pop("password", None)
    if password := wishes.password or (address and address.password):
        broker["password"] = password
    if wishes.ca and not tls:
        raise WattletError("--ca is for TLS, so the broker's URL must start with mqtts://")
    if wishes.ca:
        broker["ca"] = base64.b64encode(certificate(wishes.ca)).decode()
    if not tls:
        broker.pop("ca", None)
    elif "ca" not in broker:
        raise WattletError("a device trusts no authority of its own, so mqtts:// needs --ca FILE")
    return broker


def certificate(path: Path) -> bytes:
    """In DER, which every MicroPython can read."""
    with path.open("rb") as file:
        data = file.read(64 * 1024)
    blocks = re.findall(rb"-----BEGIN CERTIFICATE-----(.*?)-----END", data, re.DOTALL)
    if len(blocks) > 1:
        raise WattletError(f"{path} holds several certificates; give the broker's authority alone")
    try:
        der = base64.b64decode(blocks[0]) if blocks else data
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
    except (ValueError, ssl.SSLError):
        raise WattletError(f"{path} is not a certificate in PEM or DER") from None
    return der


def _wifi(wishes: Wishes, before: Settings, ask: Callable[[str], str]) -> Settings:
    ssid = wishes.wifi or before.get("ssid")
    if not ssid:
        raise WattletError("name the Wi-Fi network with --wifi")
    if len(ssid.encode()) > 32:
        raise WattletError("a Wi-Fi network's name is at most 32 bytes")
    password = wishes.wifi_password
    if password is None:
        password = before["password"] if ssid == before.get("ssid") else ask(ssid)
    if password and not 8 <= len(password.encode()) <= 64:
        raise WattletError("a Wi-Fi password is 8 to 64 characters, or empty for an open network")
    return {"ssid": ssid, "password": password}


def _voltage_meter(board: Board) -> int:
    for index, meter in enumerate(board.parts("meter")):
        if meter["chip"] not in _NO_MAINS_VOLTAGE and "rated_m3h" not in meter:
            return index
    raise WattletError(f"{board.source} measures no mains voltage, so it has no power quality")
