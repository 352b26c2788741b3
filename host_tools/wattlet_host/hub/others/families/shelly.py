"""Shelly. Generation 1 sends a number on each topic; later generations send JSON."""

import re
from typing import Any

from ..reports import (
    CLAMP_W,
    MAINS_W,
    WATT_MINUTES,
    Report,
    json_object,
    members,
    thousandths,
)
from .family import Family

_GEN1 = re.compile(r"/(relay|roller|light|white|color|emeter)(?:/(\d))?/(\w+)$", re.ASCII)
_COMPONENT = re.compile(r"(switch|pm1|cover|light|rgbw?|cct|em1?|em1?data):(\d)", re.ASCII)


class Shelly(Family):
    heard = ("shellies/{}/#", "{}/status/+", "{}/events/rpc", "{}/online")
    owned = ("shellies/{}/#", "{}/#")

    def reports(self, topic: str, payload: bytes) -> list[Report]:
        parent, _, leaf = topic.rpartition("/")
        if parent.endswith("/status") and _COMPONENT.fullmatch(leaf):
            components = {leaf: json_object(payload)}
        elif topic.endswith("/events/rpc"):  # it holds only what changed
            components = members(json_object(payload).get("params"))
        elif match := _GEN1.search(topic):
            return _gen1(match[1], match[2] or "0", match[3], payload)
        else:
            return []
        return [
            _gen2(match[1], match[2], members(status))
            for name, status in components.items()
            if (match := _COMPONENT.fullmatch(name))
        ]

    def presence(self, topic: str, payload: bytes) -> bool | None:
        return payload != b"false" if topic.endswith("/online") else None

    @classmethod
    def also_writes(cls, topic: str) -> list[str]:
        return ["shellies/announce"]

    @classmethod
    def also_reads(cls, topic: str) -> list[str]:
        return ["shellies/command"]


def _gen1(component: str, channel: str, leaf: str, payload: bytes) -> list[Report]:
    match component, leaf:
        case "emeter", "power":
            return [Report(channel, power_mw=thousandths(payload), rated_w=CLAMP_W)]
        case "emeter", "total":
            return [Report(channel, import_mwh=thousandths(payload), rated_w=CLAMP_W)]
        case "emeter", "total_returned":
            return [Report(channel, export_mwh=thousandths(payload), rated_w=CLAMP_W)]
        case "emeter", _:  # its `energy` is lost at a restart, and `total` is not
            return []
        case _, "power":
            return [Report(channel, power_mw=thousandths(payload))]
        case _, "energy":
            return [Report(channel, import_mwh=thousandths(payload, WATT_MINUTES))]
    return []


def _gen2(component: str, channel: str, status: dict[str, Any]) -> Report:
    if component in ("em", "emdata"):
        power, imported, exported = "total_act_power", "total_act", "total_act_ret"
        rated_w = MAINS_W
    elif component in ("em1", "em1data"):
        power, imported, exported = "act_power", "total_act_energy", "total_act_ret_energy"
        rated_w = CLAMP_W
    else:
        return Report(
            channel,
            power_mw=thousandths(status.get("apower")),
            both_mwh=thousandths(members(status.get("aenergy")).get("total")),
            export_mwh=thousandths(members(status.get("ret_aenergy")).get("total")),
        )
    return Report(
        channel,
        power_mw=thousandths(status.get(power)),
        import_mwh=thousandths(status.get(imported)),
        export_mwh=thousandths(status.get(exported)),
        rated_w=rated_w,
    )
