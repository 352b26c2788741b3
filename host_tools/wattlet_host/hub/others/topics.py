"""Which topics a device of another maker uses, and which device a topic belongs to."""

from collections.abc import Iterable
from typing import Any, Literal

from paho.mqtt.matcher import MQTTMatcher

from ...store.accounts import Account
from ...store.others import OtherDevice
from ...wire.messages import MAX_MESSAGE
from .families import FAMILIES
from .families.esphome import DISCOVERY

# No device may own these. `#` also stands for the level above it.
RESERVED = (
    *(
        "wattlet/#",
        "homeassistant/#",
        "esphome/discover/#",
        "esphome/ping/#",
        "tasmota/discovery/#",
    ),
    *("cmnd/tasmotas/#", "shellies/announce", "shellies/command", "zigbee2mqtt/bridge/#"),
)
BRIDGE_MESSAGE = 4 << 20


def rules(account: Account) -> list[tuple[Literal["read", "write", "readwrite"], str]]:
    """What an account needs to publish for the devices that it speaks for."""
    found: list[tuple[Literal["read", "write", "readwrite"], str]] = []
    for kind, topic in account.publishes:
        found += [("readwrite", each) for each in owned(kind, topic)]
        found += [("write", each) for each in FAMILIES[kind].also_writes(topic)]
        found += [("read", each) for each in FAMILIES[kind].also_reads(topic)]
    return list(dict.fromkeys(found))


def largest_message(account: Account) -> int:
    """Zigbee2MQTT sends its whole list of devices at each start, and stops if that is refused."""
    bridge = any(kind == "zigbee2mqtt" for kind, _ in account.publishes)
    return BRIDGE_MESSAGE if bridge else MAX_MESSAGE


def owned(kind: str, topic: str) -> list[str]:
    return [pattern.format(topic) for pattern in FAMILIES[kind].owned]


def heard(kind: str, topic: str) -> list[str]:
    node = topic.rpartition("/")[2]
    return [each.format(node if each == DISCOVERY else topic) for each in FAMILIES[kind].heard]


def subscriptions(devices: Iterable[OtherDevice]) -> set[str]:
    """A few filters cover any number of devices: the last level of each name is a wildcard."""
    return {
        each
        for device in devices
        for each in heard(device.kind, "".join(device.topic.rpartition("/")[:2]) + "+")
    }


def default_subscriptions() -> set[str]:
    """For devices that keep their family's usual topics."""
    return subscriptions(
        OtherDevice("", kind, family.default_topic.format("name"))
        for kind, family in FAMILIES.items()
    )


def overlap(first: str, second: str) -> bool:
    """Whether two filters share a topic. Their only wildcard is a final `#`."""
    a, b = (each.removesuffix("#").rstrip("/") + "/" for each in (first, second))
    return (
        a == b or (first[-1] == "#" and b.startswith(a)) or (second[-1] == "#" and a.startswith(b))
    )


class Router:
    """Finds the device that a message on one broker is from."""

    def __init__(self, devices: Iterable[OtherDevice]) -> None:
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for device in devices:
            for pattern in heard(device.kind, device.topic):
                self._matcher[pattern] = device.name

    def device(self, topic: str) -> str | None:
        return next(self._matcher.iter_match(topic), None)
