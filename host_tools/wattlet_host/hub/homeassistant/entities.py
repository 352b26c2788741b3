"""Home Assistant's entities, and their discovery messages.

A device's entities have the topics and unique ids that its firmware gives them when it announces
itself (firmware/wattlet/appliance/discovery.py). So each appears once, whoever announces it.
"""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from wattlet import wire

from ..access import BRIDGE_STATUS

DISCOVERY = "homeassistant/+/+/+/config"

Value = float | str | None


class Entity(NamedTuple):
    key: str  # of its value in the summary, and the end of its unique id
    name: str
    device_class: str | None = None
    unit: str | None = None
    state_class: str | None = None
    component: str = "sensor"
    relay: int | None = None  # that a switch commands


class Summary(NamedTuple):
    """A device, or the site, as Home Assistant sees it."""

    name: str
    label: str
    online: bool
    values: dict[Entity, Value]

    def payload(self) -> bytes:
        values = {entity.key: value for entity, value in self.values.items()}
        return json.dumps({"online": self.online} | values, separators=(",", ":")).encode()


def key(text: str) -> str:
    """Only these characters may be in a discovery topic, and they are safe in a template."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda found: f"-{ord(found[0]):x}-", text)


def summary_topic(name: str) -> str:
    return f"{wire.ROOT}{name}/summary"


def discovery_topic(name: str, entity: Entity) -> str:
    return f"homeassistant/{entity.component}/{name}/{entity.key}/config"


def discovery(
    name: str, label: str, entity: Entity, origin: str, command: Callable[[str, int], str]
) -> bytes:
    """`command(device, relay)` gives the topic for a switch."""
    config: dict[str, Any] = {
        "name": entity.name,
        "unique_id": f"wattlet.{name}.{entity.key}",
        "state_topic": summary_topic(name),
        # `value` is empty when a deleted device's summary is cleared.
        "value_template": "{{ value_json.get('" + entity.key + "') if value else None }}",
        "device_class": entity.device_class,
        "unit_of_measurement": entity.unit,
        "state_class": entity.state_class,
        "entity_category": "diagnostic" if entity.device_class == "temperature" else None,
        "command_topic": None if entity.relay is None else command(name, entity.relay),
        "availability_mode": "all",
        "availability": [
            {"topic": BRIDGE_STATUS},
            {
                "topic": summary_topic(name),
                "value_template": "{{ 'online' if value and value_json.online else 'offline' }}",
            },
        ],
        "device": {"identifiers": [f"wattlet.{name}"], "name": label},
        "origin": {"name": origin},
    }
    return json.dumps({field: value for field, value in config.items() if value}).encode()


def origin_of(payload: bytes) -> str:
    """Who wrote a discovery message, if it says."""
    try:
        return str(json.loads(payload)["origin"]["name"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return ""
