"""Home Assistant's MQTT discovery: a message for each sensor and switch of a device."""

import json

from .. import __version__, wire
from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .homeassistant import HomeAssistant

    Entity = tuple[str, str, dict[str, Any]]  # component, object id, configuration

transient(__name__)

_WATT_HOURS = const(72)
_GAS = const(7)


def announcement(home: "HomeAssistant", number: int) -> "tuple[str, bytes] | None":
    """The topic and payload for the entity with that number, or None after the last."""
    device = home.device
    for index, (component, name, config) in enumerate(_entities(home, wire.ROOT + device)):
        if index == number:
            config["unique_id"] = f"wattlet.{device}.{name}"
            config["availability_topic"] = wire.topic(device, wire.STATUS)
            config["availability_template"] = "{{ 'online' if 'online' in value else 'offline' }}"
            config["device"] = {
                "identifiers": ["wattlet." + device],
                "name": home.label,
                "model": home.model,
                "sw_version": __version__,
            }
            return f"homeassistant/{component}/{device}/{name}/config", json.dumps(config).encode()
    return None


def _entities(home: "HomeAssistant", root: str) -> "Iterator[Entity]":
    channels, relays = home.appliance.channels, len(home.appliance.relays)
    for channel, chip in zip(channels, home.chips):
        kind = channel.meter.channels()[0]
        if kind["uom"] == _WATT_HOURS:
            rows = [("total", "energy", "energy", "Wh"), ("rate", "power", "power", "W")]
        else:
            volume = "gas" if kind["commodity"] == _GAS else "water"
            rows = [("total", volume, volume, "m³")]
        if channel.export:
            rows.append(("exported", "exported energy", "energy", "Wh"))
        if chip not in ("pulse", "runtime") and kind["uom"] == _WATT_HOURS:
            rows.append(("voltage", "voltage", "voltage", "V"))
            rows.append(("current", "current", "current", "A"))
        for key, name, device_class, unit in rows:
            if len(channels) > 1 and name != channel.name:
                name = f"{channel.name} {name}"
            sensor = _sensor(root, name, f"meters['{channel.name}'].{key}", device_class, unit)
            if key in ("total", "exported"):
                sensor["state_class"] = "total_increasing"
            yield "sensor", f"{channel.name}_{key}", sensor
    if home.appliance.thermistor:
        sensor = _sensor(root, "temperature", "temperature", "temperature", "°C")
        sensor["entity_category"] = "diagnostic"
        yield "sensor", "temperature", sensor
    for index in range(relays):
        topic = f"{root}/relay/{index}"
        name = f"Relay {index}" if relays > 1 else "Relay"
        switch = {"name": name, "state_topic": topic, "command_topic": topic + "/set"}
        yield "switch", f"relay{index}", switch
        problem = {
            "name": name + " problem",
            "state_topic": topic + "/state",
            "value_template": "{{ 'OFF' if value in ('on', 'off') else 'ON' }}",
            "device_class": "problem",
        }
        yield "binary_sensor", f"relay{index}_problem", problem


def _sensor(root: str, name: str, path: str, device_class: str, unit: str) -> "dict[str, Any]":
    return {
        "name": name[0].upper() + name[1:],
        "state_topic": root + "/state",
        "value_template": "{{ value_json." + path + " }}",
        "device_class": device_class,
        "state_class": "measurement",
        "unit_of_measurement": unit,
    }
