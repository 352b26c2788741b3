"""Zigbee2MQTT. One bridge publishes for all its devices, and repeats the last values it knows."""

from ..reports import KWH, Report, json_object, thousandths
from .family import Family

# The endings of the keys of devices that have several channels.
_ENDPOINTS = ("l1", "l2", "l3", "l4", "left", "right", "a", "b", "c", "1", "2", "3", "4")
_BRIDGE = (
    *("state", "info", "devices", "groups", "definitions", "converters", "extensions"),
    *("logging", "event", "health", "response/#"),
)


class Zigbee2mqtt(Family):
    heard = ("{}", "{}/availability")
    owned = ("{}/#",)
    default_topic = "zigbee2mqtt/{}"
    silence_s = 3_900  # with no change to report, many plugs report once an hour
    caches = True

    def reports(self, topic: str, payload: bytes) -> list[Report]:
        state = json_object(payload)
        if "energy" in state or "power" in state:
            channels = {"0": ""}
        else:
            channels = {endpoint: f"_{endpoint}" for endpoint in _ENDPOINTS}
        return [
            Report(
                channel,
                power_mw=thousandths(state.get(f"power{ending}")),
                import_mwh=thousandths(state.get(f"energy{ending}"), KWH),
                export_mwh=thousandths(
                    state.get(f"produced_energy{ending}", state.get(f"energy_produced{ending}")),
                    KWH,
                ),
            )
            for channel, ending in channels.items()
        ]

    def presence(self, topic: str, payload: bytes) -> bool | None:
        return None if topic == self.device.topic else b"offline" not in payload

    @classmethod
    def also_writes(cls, topic: str) -> list[str]:
        return [f"{base}/bridge/{leaf}" for base in _bases(topic) for leaf in _BRIDGE]

    @classmethod
    def also_reads(cls, topic: str) -> list[str]:
        return [f"{base}/bridge/request/#" for base in _bases(topic)]


def _bases(topic: str) -> list[str]:
    """The base topic and the device's name may both hold slashes, so each start may be the base."""
    levels = topic.split("/")
    return ["/".join(levels[:end]) for end in range(1, len(levels))]
