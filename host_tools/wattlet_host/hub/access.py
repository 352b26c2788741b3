"""Which topics an account may use: one set of rules, for the embedded broker and Mosquitto."""

from typing import Literal

from paho.mqtt.client import topic_matches_sub

from wattlet import wire

from ..store.accounts import EVERY_DEVICE, Account
from .others import topics as others

Rule = tuple[Literal["read", "write", "readwrite"], str]

HUB_USER = "_hub"  # at a broker that the hub runs itself. No account can have this name
BRIDGE_STATUS = f"{wire.ROOT}_hub/bridge"  # whether a hub is publishing for Home Assistant

# All that a device publishes. Its acknowledgements are for it alone, whatever is granted.
_PUBLISHED = (
    *("descriptor", "batch", "present", "status", "projection/+"),
    *("state", "relay/+", "relay/+/state", "calibration", "diagnosis", "version"),
    "summary",  # by the hub, for Home Assistant
)
_COMMANDS = ("relay/+/set", "calibration/set")
_HOME_ASSISTANT_STATUS = "homeassistant/status"


def rules(account: Account) -> list[Rule]:
    if account.kind == "hub":
        # It reads everything, because other makers' devices choose their own topics.
        return [("read", "#"), ("readwrite", wire.ROOT + "#"), ("readwrite", _discovery("+"))]
    found: list[Rule] = [*others.rules(account)]
    if account.other_maker:
        found.append(("read", _HOME_ASSISTANT_STATUS))
    elif account.kind == "device":
        found += [
            ("readwrite", f"{wire.ROOT}{account.name}/#"),
            ("write", _discovery(account.name)),
            ("read", _HOME_ASSISTANT_STATUS),
        ]
    else:
        found += [("readwrite", _HOME_ASSISTANT_STATUS), ("read", BRIDGE_STATUS)]
    for action, target in account.grants:
        level = "+" if target == EVERY_DEVICE else target
        if action == "read":
            found += [("read", f"{wire.ROOT}{level}/{leaf}") for leaf in _PUBLISHED]
            found.append(("read", _discovery(level)))
            found.append(("write", f"{wire.ROOT}{level}/diagnosis/set"))  # it changes nothing
        elif action == "switch":
            found += [("write", f"{wire.ROOT}{level}/{leaf}") for leaf in _COMMANDS]
        elif action == "update":
            found += [("read", f"{wire.ROOT}{level}/{leaf}") for leaf in ("update", "status")]
            found.append(("write", f"{wire.ROOT}{level}/update/set"))
    return found


def allows(held: list[Rule], action: Literal["read", "write"], topic: str) -> bool:
    return any(action in rights and _matches(pattern, topic) for rights, pattern in held)


def _matches(pattern: str, topic: str) -> bool:
    if "+" in pattern:
        return topic_matches_sub(pattern, topic)
    if pattern.endswith("#"):  # it also stands for the level above it
        return (topic + "/").startswith(pattern[:-1])
    return topic == pattern


def _discovery(device: str) -> str:
    return f"homeassistant/+/{device}/+/config"
