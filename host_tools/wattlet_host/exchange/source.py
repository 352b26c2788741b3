"""A node of the facility as third parties get it: with no names, and with a way to detect changes.

Objects are built from only the fields that may be shared, so a new field of the model cannot leak.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from wattlet.codes import MAINS_VOLTAGE

from .. import model
from ..facility import Calendar, Facility, Node
from ..model import MeterReading, Readings, UsagePoint, codes
from ..store import usage
from ..store.events import Event
from ..store.sharing import arrivals

_VERSION = 1  # of what is made from a node; raising it has everything made again
_DAY = 86_400
_TITLES = {codes.FORWARD: "Import", codes.REVERSE: "Export"}
_PREMISES, _SUBMETER, _MIRROR = 0x02, 0x40, 0x01  # roleFlags

State = dict[str, Any]  # JSON


class Changes(NamedTuple):
    periods: list[tuple[int, int]]  # oldest first
    state: State
    whole: bool  # everything made before must be made again


class Source:
    def __init__(self, facility: Facility, node: Node) -> None:
        self._facility = facility
        self._node = node
        self._calendar = Calendar(facility.zone)
        # Under tiers, the cost of a part depends on what the whole site has used.
        tariffs = (edition.config.tariff for edition in facility.timeline.editions)
        is_tiered = any(tariff and tariff.tiered for tariff in tariffs)
        self._meters = facility.meters(facility.site if is_tiered and not node.meter else node)
        self._series = [series for meter in self._meters for series in meter.series]

    @property
    def is_premises(self) -> bool:
        """Whether the node is the site, or a meter of the whole site."""
        site = self._facility.site
        return self._node is site or self._node in site.own

    def point(self) -> UsagePoint:
        facility, node = self._facility, self._node
        year = datetime.fromtimestamp(facility.now, facility.zone).year
        return UsagePoint(
            name=node.kind.capitalize(),
            service_category=model.ServiceCategory(node.quantity[1]),
            role_flags=_MIRROR | (_PREMISES if node is facility.site else _SUBMETER),
            is_virtual=not (node.meter or node.metered),
            local_time=model.LocalTimeParameters.from_zone(facility.zone, year),
        )

    def mark(self) -> State:
        """A summary of the node's data, which changes whenever its readings may have changed."""
        layout = [(meter.id, meter.since // _DAY, meter.until) for meter in self._meters]
        text = repr((_VERSION, self._facility.revision, layout))
        return {
            "basis": hashlib.sha256(text.encode()).hexdigest()[:32],
            "cursors": arrivals.cursors(self._facility.store.db, self._series),
        }

    def changes(self, before: State) -> Changes:
        """The billing periods whose readings may differ from when `before` was given.

        Whole periods, since a late reading can move all later ones of its period to another tier.
        """
        mark = self.mark()
        if mark.items() <= before.items():
            return Changes([], before, False)
        whole = mark["basis"] != before.get("basis")
        counts, known, periods = {}, {} if whole else before["counts"], []
        at, last = self._facility.span(self._node) or (0, 0)
        while at < last:
            start, at = self._facility.period(self._node, at)
            # A reading of the day before may reach into the period.
            found = arrivals.count(self._facility.store.db, self._series, start - _DAY, at)
            if found:
                counts[str(start)] = found
                if found != known.get(str(start)):
                    periods.append((start, at))
        return Changes(periods, mark | {"counts": counts}, whole)

    def measured(self, start: int, end: int) -> list[MeterReading]:
        """A meter's own readings, corrected; for any other node, quarter-hour sums with costs."""
        return self._exported(start, end, measured=True)

    def projected(self) -> list[MeterReading]:
        return self._exported(None, None, measured=False)

    def summaries(self) -> list[model.UsageSummary]:
        if not self._facility.span(self._node):
            return []
        return [replace(self._facility.summary(self._node), name=None, tariff_profile=None)]

    def power_quality(self) -> list[model.ElectricPowerQualitySummary]:
        """Only a meter has any."""
        return usage.power_quality(self._events(self._node, 0, 2**40))

    def voltages(self, start: int, end: int) -> list[tuple[int, int]]:
        """The time and mean millivolts of each report by the node's own meter, if it has one."""
        events = self._events(next(iter(self._node.own), self._node), start, end)
        return [(event.time, event.value) for event in events if event.code == MAINS_VOLTAGE]

    def days(self, readings: Readings) -> Iterator[tuple[int, int, Readings]]:
        """The start, end and readings of each local day that has any."""
        at = 0
        while at < len(readings):
            start, end = self._calendar.day(int(readings.start[at]))
            until = max(int(np.searchsorted(readings.start, end)), at + 1)
            yield start, end, readings[at:until]
            at = until

    def _events(self, node: Node, start: int, end: int) -> list[Event]:
        if not (node.meter and node.meter.series and node.device):
            return []
        names = {node.meter.series[0].meter, *([None] if node.kind == "device" else [])}
        events = self._facility.store.events.between(node.device, start, end)
        return [event for event in events if event.meter in names]

    def _exported(self, start: int | None, end: int | None, measured: bool) -> list[MeterReading]:
        node = self._node
        raw = measured and node.meter is not None
        exported = self._facility.export(
            node, start, end, devices=raw, total=not raw, measured=measured, projected=not measured
        )
        found = []
        for _, series in exported.series():
            kind = replace(series.reading_type, id=None, names=[], name=None)
            title = _TITLES.get(kind.direction, "Net") if measured else "Projection"  # type: ignore[arg-type]
            if readings := Readings.concatenate(series.readings.chunks()):
                found.append(
                    MeterReading(id=series.id, name=title, reading_type=kind, readings=readings)
                )
        return found
