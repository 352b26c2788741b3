"""ESPHome. Each sensor sends a bare number, under a name and in a unit that its owner chose.

A sensor's meaning comes from the first of these that gives it: the options of `device add`, its
discovery message for Home Assistant, and its name. Of several sensors with one meaning, the best
is used: a lifetime total before a daily one, and a sum before one phase.
"""

import logging
import re
import zlib
from decimal import Decimal

from ..reports import KWH, WH, Report, json_object, thousandths
from .family import Family

log = logging.getLogger(__name__)

DISCOVERY = "homeassistant/sensor/{}/+/config"
_ENERGY_UNITS = {"Wh": WH, "kWh": KWH, "MWh": KWH * 1000}
_POWER_UNITS = {"W": WH, "kW": KWH}
_MOST_SENSORS = 200

_ENERGY = {"energy", "wh", "kwh"}
_POWER = {"power", "watts", "wattage"}
_EXPORT = {"export", "exported", "returned", "produced", "reverse"}
_NEVER = {"apparent", "reactive", "factor", "yesterday", "cost", "price", "limit", "max", "min"}
_RESETS = {"daily", "today", "day", "weekly", "monthly", "boot", "session"}
_PARTS = {"l1", "l2", "l3", "phase", "tariff", "channel"}


class Esphome(Family):
    heard = ("{}/sensor/+/state", "{}/status", DISCOVERY)
    owned = ("{}/#",)

    def reports(self, topic: str, payload: bytes) -> list[Report]:
        if topic.endswith("/config"):
            self._note_unit(payload)
            return []
        sensor = topic.split("/")[-2]
        field = self._meaning(sensor) if topic.endswith("/state") else None
        if not field or thousandths(payload) is None or not self._is_best(field, sensor):
            return []
        announced = self.notes.get("units", {}).get(sensor)
        if field == "power_mw":
            return [Report(power_mw=thousandths(payload, _POWER_UNITS.get(announced, WH)))]
        report = Report()
        setattr(report, field, thousandths(payload, self._energy_unit(sensor, announced)))
        if field == "import_mwh":
            report.source = zlib.crc32(f"{sensor} {self._energy_unit(sensor, announced)}".encode())
        return [report]

    def presence(self, topic: str, payload: bytes) -> bool | None:
        return payload != b"offline" if topic.endswith("/status") else None

    @classmethod
    def also_writes(cls, topic: str) -> list[str]:
        node = topic.rpartition("/")[2]
        return [f"homeassistant/+/{node}/+/config", f"esphome/discover/{node}"]

    @classmethod
    def also_reads(cls, topic: str) -> list[str]:
        return ["esphome/discover", f"esphome/ping/{topic.rpartition('/')[2]}"]

    def _note_unit(self, payload: bytes) -> None:
        config = json_object(payload)
        state = str(config.get("stat_t", config.get("state_topic"))).split("/")
        unit = str(config.get("unit_of_meas", config.get("unit_of_measurement", "")))
        units = self.notes.setdefault("units", {})
        if len(state) > 2 and (state[-2] in units or len(units) < _MOST_SENSORS):
            units[state[-2][:100]] = unit[:8]

    def _meaning(self, sensor: str) -> str | None:
        """The field of a report that the sensor gives."""
        named = {
            "import_mwh": self.device.energy_sensor,
            "export_mwh": self.device.export_sensor,
            "power_mw": self.device.power_sensor,
        }
        for field, name in named.items():
            if name == sensor:
                return field
        words, unit = self._words(sensor), self.notes.get("units", {}).get(sensor)
        if words & _NEVER:
            return None
        if unit in _ENERGY_UNITS or (not unit and words & _ENERGY):
            field = "export_mwh" if words & _EXPORT else "import_mwh"
        elif (unit in _POWER_UNITS or (not unit and words & _POWER)) and not words & _EXPORT:
            field = "power_mw"
        else:
            return None
        return None if named[field] else field

    def _is_best(self, field: str, sensor: str) -> bool:
        chosen = self.notes.get(field)
        if chosen == sensor:
            return True
        if chosen and self._meaning(chosen) == field and self._rank(sensor) >= self._rank(chosen):
            return False
        self.notes[field] = sensor
        if field != "power_mw" and not (self.device.unit or sensor in self.notes.get("units", {})):
            log.warning(
                "%s does not announce the unit of %s, so it is read as %s. If that is wrong,"
                " run: wattlet device set %s --unit UNIT",
                self.device.name,
                sensor,
                "kWh" if self._energy_unit(sensor, None) == KWH else "Wh",
                self.device.name,
            )
        return True

    def _rank(self, sensor: str) -> tuple[bool, bool, bool]:
        """The lowest is the best."""
        words = self._words(sensor)
        return bool(words & _PARTS), bool(words & _RESETS), "total" not in words

    def _energy_unit(self, sensor: str, announced: str | None) -> Decimal:
        by_name = KWH if "kwh" in self._words(sensor) else WH
        return _ENERGY_UNITS.get(self.device.unit or announced or "", by_name)

    def _words(self, sensor: str) -> set[str]:
        """Without the node's name, which may be `energy-monitor`."""
        node = re.sub(r"[\W_]+", "_", self.device.topic.rpartition("/")[2].lower())
        return set(re.sub(r"[\W_]+", "_", sensor.lower()).removeprefix(node + "_").split("_"))
