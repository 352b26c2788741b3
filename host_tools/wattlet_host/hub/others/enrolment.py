"""Adds and changes other makers' devices. No two may share a topic or a meter."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from wattlet.agent import check_interval

from ...errors import WattletError, require
from ...net.mqtt import Address
from ...store import Store
from ...store.others import OtherDevice
from . import topics
from .families import FAMILIES

_MQTT = {"topic", "login", "broker", "broker_ca"}
_MODBUS = {"address", "unit_id"}
_ESPHOME = {"energy_sensor", "export_sensor", "power_sensor", "unit"}
_FLAGS = {"login": "via", "broker": "their-broker", "broker_ca": "their-ca"}
_TOPIC = re.compile(r"(?![$/ ])(?!.*//)[^#+]{1,200}(?<![/ ])")
# The first levels of the families' own topics. A device with such a name would own them all.
_ROOTS = ("tele", "stat", "cmnd", "shellies", "zigbee2mqtt")


class Enrolment:
    """Use it inside one transaction."""

    def __init__(self, store: Store) -> None:
        store.db.lock("enrolment")
        self._store = store
        self._places = {each.name: _places(each) for each in store.others.all()}

    def add(
        self, given: str, kind: str, options: Mapping[str, Any], password: str | None = None
    ) -> tuple[OtherDevice, str]:
        """`given` is its topic name. Its own name is the nearest that a device may have."""
        name = _device_name(given)
        device = OtherDevice(name, kind, given if kind in FAMILIES else "")
        password = self._store.accounts.add(name, "device", password)
        return self._put(device, options), password

    def change(self, name: str, options: Mapping[str, Any]) -> OtherDevice:
        return self._put(self._store.others.get(name), options)

    def _put(self, device: OtherDevice, options: Mapping[str, Any]) -> OtherDevice:
        mqtt = device.kind in FAMILIES
        foreign = (_MODBUS if mqtt else _MQTT) | (set() if device.kind == "esphome" else _ESPHOME)
        for option in sorted(foreign & options.keys()):
            flag = _FLAGS.get(option, option).replace("_", "-")
            raise WattletError(f"--{flag} is not for a device of the kind {device.kind}")
        if options.get("login") and options.get("broker", device.broker):
            raise WattletError("--via is for the hub's own broker, not for --their-broker")
        changes: dict[str, Any] = {k: None if v == "" else v for k, v in options.items()}
        device = replace(device, **changes)
        try:
            check_interval(device.interval_s)
        except ValueError as error:
            raise WattletError(str(error)) from None
        device = self._on_broker(device) if mqtt else _on_modbus(device)
        self._check_place(device)
        self._store.others.put(device)
        return device

    def _on_broker(self, device: OtherDevice) -> OtherDevice:
        topic = device.topic or device.name
        if not (_TOPIC.fullmatch(topic) and topic.isprintable()):
            raise WattletError(
                f"{topic[:60]!r} cannot be a topic name: it has 1 to 200 characters, no + or #,"
                " no empty level, no space at either end, and no $ at the start"
            )
        if device.kind == "tasmota":
            topic = topic.removeprefix("tele/").removesuffix("/SENSOR")
        elif "/" not in topic:
            topic = FAMILIES[device.kind].default_topic.format(topic)
        elif device.kind == "shelly":
            topic = topic.removeprefix("shellies/")
        shared = topic in _ROOTS and device.kind != "tasmota"
        owned = topics.owned(device.kind, topic)
        if shared or any(topics.overlap(a, b) for a in owned for b in topics.RESERVED):
            raise WattletError(f"other programs use the topic {topic}; give another with --topic")
        if not device.broker:
            if device.broker_ca:
                raise WattletError("--their-ca goes with --their-broker mqtts://...")
            login = self._store.accounts.get(device.login or device.name)
            if login.kind == "hub":
                raise WattletError(f"{login.name} is a hub's account; use `wattlet client add`")
            return replace(device, topic=topic, login=login.name)
        address = Address.parse(device.broker)
        if device.broker_ca and not address.tls:
            raise WattletError("--their-ca goes with --their-broker mqtts://...")
        ca = Path(device.broker_ca).absolute() if device.broker_ca else None
        address.client("check", ca)  # it refuses a file that is not a certificate
        return replace(device, topic=topic, login=None, broker_ca=str(ca) if ca else None)

    def _check_place(self, device: OtherDevice) -> None:
        where, mine = self._places[device.name] = _places(device)
        for name, (other_where, theirs) in self._places.items():
            if name == device.name or where != other_where:
                continue
            if any(topics.overlap(a, b) for a in mine for b in theirs):
                what = f"the topic {device.topic}" if device.topic else "that address and unit id"
                raise WattletError(f"{name} uses {what} already, so it would be counted twice")


def _places(device: OtherDevice) -> tuple[str, list[str]]:
    """Its broker or address, and what it takes up there."""
    if device.address:
        return device.address, [str(device.unit_id)]
    broker = str(Address.parse(device.broker)) if device.broker else ""
    return broker, topics.owned(device.kind, device.topic)


def _on_modbus(device: OtherDevice) -> OtherDevice:
    try:
        parts = urlsplit(f"//{device.address or ''}")
        host, port = parts.hostname, parts.port or 502
        if not host or parts.path or parts.username or not host.encode("idna"):
            raise ValueError
    except ValueError:
        raise WattletError("a Modbus meter needs --address HOST or --address HOST:PORT") from None
    require("modbus", "pymodbus")
    return replace(device, address=f"[{host}]:{port}" if ":" in host else f"{host}:{port}")


def _device_name(given: str) -> str:
    """`Küche plug` gives `Kuche-plug`."""
    plain = unicodedata.normalize("NFKD", given).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[\w-]+", plain)).lstrip("-_")[:48] or given
