"""Joins what several files, or several parts of one, say of the same objects.

Objects with one ID are one object, and a later value of an attribute replaces an earlier one.
OpenADE promises that its IDs mean this, and that a later reading replaces an earlier. Other files
reuse IDs such as "01" freely, so their objects are joined only if nothing says that they differ,
and readings that conflict are all kept.
"""

import copy
from collections import defaultdict
from typing import Any

import numpy as np

from ...model import EnergyUsageInformation, MeterReading, Readings, ReadingType, UsagePoint
from ...model.codes import FORECAST
from ...model.decimals import MAX_DIGITS
from ...model.fields import fields_of, given
from ...model.readings import MAX_TIME, MIN_TIME
from .notes import Notes, counted
from .plain import to_plain
from .times import stamp

_UNTELLING = ("id", "name", "names", "multiplier", "interval_length")


class Corrections(EnergyUsageInformation):
    """Readings that replace those with the same start, whichever input has them."""


class Merger:
    def __init__(self) -> None:
        self._corrections: list[EnergyUsageInformation] = []
        self._model: EnergyUsageInformation | None = None
        # Kept apart until the end, so that joining n files takes time in proportion to n.
        self._parts: dict[int, list[tuple[Readings, bool]]] = {}
        self._indexes: dict[int, tuple[list[Any], dict[Any, list[Any]]]] = {}

    def add(self, model: EnergyUsageInformation, *, updates: bool = False) -> None:
        if isinstance(model, Corrections):
            self._corrections.append(EnergyUsageInformation(usage_points=model.usage_points))
            return
        if self._model is None and not updates:
            self._model = model
            return
        self._model = self._model or EnergyUsageInformation()
        if not updates:
            self._adopt_strays(model)
        self._merge(self._model, model, updates)

    def finish(self, notes: Notes) -> EnergyUsageInformation:
        for corrections in self._corrections:
            self.add(corrections, updates=True)
        model = self._model or EnergyUsageInformation()
        _resolve_types(model)
        for point, series in model.series():
            if parts := self._parts.get(id(series)):
                series.readings = _joined(series.readings, parts, title_of(point, series), notes)
            _tidy(point, series, notes)
        return model

    def _adopt_strays(self, model: EnergyUsageInformation) -> None:
        """A series that came with no UsagePoint belongs to the one that has its ID."""
        assert self._model
        for point in model.usage_points:
            if point.id is None and point.name is None and len(point.meter_readings) == 1:
                wanted = point.meter_readings[0].id
                owners = [p for p, each in self._model.series() if wanted and each.id == wanted]
                point.id = owners[0].id if len(owners) == 1 else None

    def _merge(self, into: Any, node: Any, updates: bool) -> None:
        if isinstance(into, MeterReading):
            self._add_readings(into, node, updates)
        for field, value in given(node):
            current = getattr(into, field.attribute)
            if field.many:
                self._merge_item(current, value, updates)
            elif isinstance(field.kind, type) and current is not None:
                self._merge(current, value, updates)
            else:
                setattr(into, field.attribute, value)

    def _merge_item(self, items: list[Any], item: Any, updates: bool) -> None:
        if id(items) not in self._indexes:
            self._indexes[id(items)] = items, defaultdict(list)
            for each in items:
                self._indexes[id(items)][1][_key(each)].append(each)
        alike = self._indexes[id(items)][1][_key(item)]
        if isinstance(item, MeterReading) and item.id is None and updates:
            alike = []  # with no ID, it updates nothing
        match = next((each for each in alike if updates or _agree(each, item)), None)
        if match is None:
            if updates and _identity(item):
                # Merged into a blank, so that an ID repeated inside it is joined too.
                match = type(item)()
                self._merge(match, item, updates)
            items.append(match or item)
            alike.append(match or item)
        elif not isinstance(item, str):
            self._merge(match, item, updates)

    def _add_readings(self, into: MeterReading, series: MeterReading, updates: bool) -> None:
        mine, theirs = into.reading_type.multiplier, series.reading_type.multiplier
        readings = series.readings
        if not updates and None not in (into.reading_type.unit, series.reading_type.unit):
            readings = readings.replace(value=readings.value.shifted((theirs or 0) - (mine or 0)))
            series.reading_type.multiplier = mine
        self._parts.setdefault(id(into), []).append((readings, updates))


def _identity(item: Any) -> str | None:
    found: str | None = getattr(item, "id", None)
    if found is None and isinstance(item, UsagePoint | MeterReading):
        return item.name and f"named {item.name}"
    return found


def _key(item: Any) -> object:
    if isinstance(item, str):
        return item
    if isinstance(item, MeterReading) or _identity(item):
        return _identity(item)
    return id(item) if isinstance(item, UsagePoint) else repr(to_plain(item))


def _agree(one: Any, other: Any) -> bool:
    def same(a: object, b: object) -> bool:
        return a is None or b is None or a == b

    if isinstance(one, UsagePoint):
        return same(one.name, other.name) and same(one.service_kind, other.service_kind)
    if isinstance(one, MeterReading):
        mine, theirs = one.reading_type, other.reading_type
        attributes = (f.attribute for f in fields_of(ReadingType) if f.attribute not in _UNTELLING)
        return (
            all(same(getattr(mine, name), getattr(theirs, name)) for name in attributes)
            and same(mine.interval_length, theirs.interval_length)
            and (mine.default_quality == FORECAST) == (theirs.default_quality == FORECAST)
        )
    if isinstance(one, str) or hasattr(one, "customers") or hasattr(one, "usage_point_ids"):
        return True
    return bool(one == other)


def _resolve_types(model: EnergyUsageInformation) -> None:
    """A ReadingType that gives only its ID stands for the one that is listed with that ID."""
    suppliers = [kind for supplier in model.service_suppliers for kind in supplier.reading_types]
    listed = {kind.id: kind for kind in reversed(model.reading_types + suppliers) if kind.id}
    used = set()
    for _, series in model.series():
        kind = listed.get(series.reading_type.id or "")
        if kind and series.reading_type == ReadingType(id=kind.id):
            series.reading_type = copy.deepcopy(kind)
            used.add(id(kind))
    model.reading_types = [kind for kind in model.reading_types if id(kind) not in used]


def _joined(
    first: Readings, parts: list[tuple[Readings, bool]], title: str, notes: Notes
) -> Readings:
    pieces = [first, *(readings for readings, _ in parts)]
    whole = Readings.concatenate(pieces)
    if not whole or not any(updates for _, updates in parts):
        return whole
    piece = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
    starts, start_of = np.unique(whole.start, return_inverse=True)
    latest = np.zeros(len(starts), np.int64)
    np.maximum.at(latest, start_of, piece)
    kept = piece == latest[start_of]
    if kept.all():
        return whole
    notes.warn(f"{title}: later batches update {counted(int((~kept).sum()), 'reading')}")
    rows = list(whole[kept])
    earlier = {row.start: row for row in whole[~kept & whole.value.present]}
    # An update leaves alone what it does not give.
    return Readings.of(
        row._replace(value=earlier[row.start].value)
        if row.value is None and row.start in earlier
        else row
        for row in rows
    )


def title_of(point: UsagePoint, series: MeterReading) -> str:
    names = (point.name or point.id, series.name or series.id)
    return " / ".join(name[:60] for name in names if name) or "a series"


def _tidy(point: UsagePoint, series: MeterReading, notes: Notes) -> None:
    series.readings, repeats = series.readings.tidied()
    readings, title = series.readings, title_of(point, series)
    amounts = (
        readings.value,
        readings.value.shifted(series.reading_type.multiplier or 0),
        readings.cost,
    )
    if not all(column.is_within_limits() for column in amounts if column):
        raise notes.error(f"an amount has over {MAX_DIGITS} digits on one side of the point", title)
    if readings and not MIN_TIME <= readings.start[0] <= readings.end.max() <= MAX_TIME:
        raise notes.error("a time is outside the years 1 to 9999", title)
    if readings and series.reading_type.unit is None:
        notes.warn(f"{title}: the unit is unknown, since nothing states it")
    if readings.value.missing is not None:
        notes.warn(f"{title}: no value in {counted(int(readings.value.missing.sum()), 'reading')}")
    if repeats:
        notes.warn(f"{title}: {counted(repeats, 'exact repeat')} of a reading left out")
    shared = readings.start[1:] == readings.start[:-1]
    overlapping = ~shared & (readings.start[1:] < np.maximum.accumulate(readings.end)[:-1])
    for mask, problem in (
        (shared, "with the same start as a different one"),
        (overlapping, "overlapping an earlier one"),
    ):
        if mask.any():
            first = stamp(int(readings.start[1:][mask][0]))
            notes.warn(
                f"{title}: conflict: {counted(int(mask.sum()), 'reading')} {problem}, "
                f"first at {first}; all are kept and counted"
            )
