"""Tasmota. Its `Time` has no zone, so the time of arrival is used."""

from decimal import Decimal

from ..reports import KWH, WH, Report, json_object, members, thousandths
from .family import Family


class Tasmota(Family):
    heard = ("tele/{}/SENSOR", "tele/{}/LWT")
    owned = ("tele/{}/#", "stat/{}/#", "cmnd/{}/#")

    def reports(self, topic: str, payload: bytes) -> list[Report]:
        energy = members(json_object(payload).get("ENERGY"))
        report = Report(
            power_mw=_sum(energy.get("Power"), WH),
            import_mwh=_sum(energy.get("Total"), KWH),
            export_mwh=_sum(energy.get("ExportActive"), KWH),
        )
        return [report]

    def presence(self, topic: str, payload: bytes) -> bool | None:
        return payload != b"Offline" if topic.endswith("/LWT") else None

    @classmethod
    def also_reads(cls, topic: str) -> list[str]:
        return ["cmnd/tasmotas/#"]


def _sum(value: object, unit: Decimal) -> int | None:
    """A device with several channels or phases gives a list."""
    numbers = [thousandths(each, unit) for each in (value if isinstance(value, list) else [value])]
    known = [number for number in numbers if number is not None]
    return sum(known) if known and len(known) == len(numbers) else None
