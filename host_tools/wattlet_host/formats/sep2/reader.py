"""Reads IEEE 2030.5 mirrors, of the 2018 or the 2023 edition."""

from typing import Any

from ...model import EnergyUsageInformation, MeterReading, ReadingType, ServiceCategory, UsagePoint
from ..common.notes import Notes
from ..espi.content import Content
from ..espi.resources import TIME, UINT8, Codec, Integer
from ..xml.parsing import Element, child, children, folded, line, text_of
from ..xml.rows import Group, Rows
from .writer import SERVICE_KINDS

ROOTS = ("mirrorusagepointlist", "mirrorusagepoint", "mirrormeterreadinglist", "mirrormeterreading")
_SERVICES = {number: code for code, number in SERVICE_KINDS.items()}
_FLAGS = Integer(0, 0xFFFF, "04X")
# Settings for the server, which do not describe the readings.
_CAPACITIES = frozenset(("maxnumberofintervals", "numberofconsumptionblocks", "numberoftoutiers"))


def read(root: Element, rows: Rows, notes: Notes) -> EnergyUsageInformation:
    reader = _Reader(rows, notes)
    if "usagepoint" in folded(root.tag):
        points = [reader.point(e) for e in root.iter() if folded(e.tag) == "mirrorusagepoint"]
    else:
        points = [UsagePoint(meter_readings=reader.series(root))]
    return EnergyUsageInformation(usage_points=points)


class _Reader:
    def __init__(self, rows: Rows, notes: Notes) -> None:
        self._rows, self._notes = rows, notes
        self._content = Content(notes, 0, _CAPACITIES)

    def point(self, element: Element) -> UsagePoint:
        service = self._number(element, "serviceCategoryKind", UINT8)
        return UsagePoint(
            id=text_of(element, "mrid"),
            name=text_of(element, "description"),
            role_flags=self._number(element, "roleFlags", _FLAGS),
            status=self._number(element, "status", UINT8),
            service_category=None
            if service is None
            else ServiceCategory(_SERVICES.get(service, service)),
            meter_readings=self.series(element),
        )

    def series(self, parent: Element) -> list[MeterReading]:
        """MirrorMeterReadings with one mRID are one series, of which one gives the type."""
        found: dict[object, list[Element]] = {}
        for element in parent.iter():
            if folded(element.tag) == "mirrormeterreading":
                found.setdefault(text_of(element, "mrid") or element, []).append(element)
        return [self._one_series(elements) for elements in found.values()]

    def _one_series(self, elements: list[Element]) -> MeterReading:
        types = [
            self._content.build(ReadingType, t)
            for e in elements
            for t in children(e, "readingtype")
        ]
        kind = types[0] if types else ReadingType()
        if any(other != kind for other in types):
            cause = "one mRID has two different ReadingTypes"
            raise self._notes.error(cause, line(elements[-1]))
        groups = []
        for element in elements:
            updated = self._number(element, "lastUpdateTime", TIME)
            # A lone Reading with no time is the value as last updated.
            # With neither, it is the value as posted, and only the server knew when that was.
            if updated is None and self._rows.discard_timeless(element):
                cause = "a Reading with no timePeriod and no lastUpdateTime is left out"
                self._notes.warn(cause, line(element))
            length = kind.interval_length or 0
            groups.append(Group(element, None if updated is None else updated - length, length))
            for reading_set in children(element, "mirrorreadingset"):
                period = self._content.interval(child(reading_set, "timeperiod"))
                groups.append(Group(reading_set, period.start, period.duration))
        return MeterReading(
            id=text_of(elements[0], "mrid"),
            name=text_of(elements[0], "description"),
            reading_type=kind,
            readings=self._rows.readings(groups, kind.interval_length),
        )

    def _number(self, parent: Element, name: str, codec: Codec) -> Any:
        text = text_of(parent, name.lower())
        try:
            return None if text is None else codec.read(text)
        except ValueError as error:
            raise self._notes.error(f"in {name}, {error}", line(parent)) from None
