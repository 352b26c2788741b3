"""Finds what one meter took from the grid and gave to it, among a file's series of electricity.

Series that name the grid outrank those of a house's load or its panels. Within one flow, a series
that repeats another counts once, a total outranks its parts, and tariffs and phases are added.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model import Decimals, EnergyUsageInformation, MeterReading, Readings, codes
from ..common.notes import FormatError, Warn, printable
from ..csv.words import meanings
from .energy import is_same_usage, total_between

_FLOWS = (codes.FORWARD, codes.REVERSE, codes.NET)


def grid_flows(
    model: EnergyUsageInformation, name: str = "the input", doubt: Warn | None = None
) -> tuple[Readings, Readings]:
    """The import and the export of a model of interval energy, in Wh and not negative.

    Where it is unclear which series is meant, `doubt` is told that the largest is taken. With no
    `doubt`, that is a FormatError.
    """
    found = electricity(model)
    if not found:
        raise FormatError(printable(f"{name}: {_why_none(model)}"))
    found = [s for s in found if s.reading_type.default_quality != codes.DERIVED] or found
    at_grid = [series for series in found if "grid" in _said(series)]
    if any(_flow(series) != codes.REVERSE for series in at_grid):
        found = at_grid + [s for s in found if "tariff" in _said(s) and "grid" not in _said(s)]
    flows = {flow: [series for series in found if _flow(series) == flow] for flow in _FLOWS}
    has_both = flows[codes.FORWARD] and (flows[codes.REVERSE] or not flows[codes.NET])
    if flows[codes.NET] and not has_both:
        net = _whole(flows[codes.NET], name, doubt)
        return _positive(net, 1), _positive(net, -1)
    taken, given = (_whole(flows[flow], name, doubt) for flow in _FLOWS[:2])
    given = given.replace(value=Decimals(np.abs(given.value.digits), given.value.exponent))
    if not given and (taken.value.digits < 0).any():  # a net meter that is not called one
        given = _positive(taken, -1)
    return _positive(taken, 1), given


def electricity(model: EnergyUsageInformation) -> list[MeterReading]:
    """The measured series of interval energy, in Wh with no multiplier."""
    found = []
    for point, series in model.series():
        kind = series.reading_type
        is_energy = kind.unit == codes.WH and kind.additive and _flow(series) in _FLOWS
        if is_energy and kind.default_quality != codes.FORECAST and series.readings:
            readings = series.readings
            is_forecast = np.array([codes.FORECAST in tags.qualities for tags in readings.tags])
            readings = readings[
                readings.value.present & ~is_forecast[readings.tag] & (readings.duration > 0)
            ]
            in_wh = readings.replace(value=readings.value.shifted(kind.multiplier or 0))
            copy = replace(series, reading_type=replace(kind, multiplier=0), readings=in_wh)
            copy.name = series.name or kind.name or series.id or point.name or point.id
            service = codes.SERVICE_OF_COMMODITY.get(kind.commodity, point.service_kind)
            found += [copy] * (bool(readings) and service in (None, 0))
    return found


def mark_tariffs(model: EnergyUsageInformation) -> None:
    """Numbers the series that are one flow's tariffs, so that a hub adds them up."""
    for point in model.usage_points:
        for flow in _FLOWS:
            parts = [
                series
                for series in point.meter_readings
                if _flow(series) == flow
                and _is_tariff(series)
                and series.reading_type.additive
                and series.reading_type.unit == codes.WH
            ]
            if len(parts) > 1 and not any(series.reading_type.tou for series in parts):
                for number, series in enumerate(sorted(parts, key=lambda s: s.name or ""), 1):
                    series.reading_type.tou = number


def _flow(series: MeterReading) -> codes.Code:
    return series.reading_type.direction or codes.FORWARD


def _said(series: MeterReading) -> frozenset[str]:
    return meanings(series.name or "")


def _is_tariff(series: MeterReading) -> bool:
    kind, said = series.reading_type, _said(series)
    return bool(kind.tou or kind.tier or ("tariff" in said and "total" not in said))


def _why_none(model: EnergyUsageInformation) -> str:
    if any(series.readings and series.reading_type.unit is None for _, series in model.series()):
        return "nothing states the unit of its values; give it, as in --unit kWh or --unit W"
    return "it has no electricity, as energy or as power"


def _whole(found: list[MeterReading], name: str, doubt: Warn | None) -> Readings:
    """One flow's energy."""
    found = [series for series in found if series.readings.value.digits.any()] or found[:1]
    found.sort(key=lambda series: series.readings.duration.mean())  # finest first
    is_part = {
        id(s): _is_tariff(s) or "phase" in _said(s) or bool(s.reading_type.phase) for s in found
    }
    parts = [series for series in found if is_part[id(series)]]
    others = [series for series in found if not is_part[id(series)]]
    if len(parts) > 1:
        whole = replace(
            parts[0], name=" + ".join(s.name or "" for s in parts), readings=_added(parts)
        )
        found = sorted([*others, whole], key=lambda series: series.readings.duration.mean())
    if len(found) > 2 and (total := next((s for s in found if _is_total(s, found)), None)):
        return total.readings
    if any(_differ(one, other) for one, other in combinations(found, 2)):
        if all(_take_turns(one, other) for one, other in combinations(found, 2)):
            return _added(found)
        largest = max(found, key=lambda series: abs(series.readings.value.sum()))
        names = ", ".join(repr(series.name) for series in found[:20])
        cause = f"{name}: any of the series {names} may be the meter's; choose with --series NAME"
        if not doubt:
            raise FormatError(printable(cause))
        doubt(printable(f"{cause}; the largest, {largest.name!r}, is taken"))
        return largest.readings
    whole_readings = found[0].readings if found else Readings()
    for series in found[1:]:  # a coarser series, or another file's, fills in what is not covered
        whole_readings = Readings.concatenate(
            [whole_readings, _outside(series.readings, whole_readings)]
        ).sorted()
    return whole_readings


def _outside(readings: Readings, others: Readings) -> Readings:
    before = np.searchsorted(others.start, readings.end) - 1
    return readings[(before < 0) | (np.maximum.accumulate(others.end)[before] <= readings.start)]


def _differ(one: MeterReading, other: MeterReading) -> bool:
    """Whether two series have different usage for some time that both cover."""
    mine, theirs = (
        replace(
            a,
            readings=a.readings[~np.isin(a.readings.start, _outside(a.readings, b.readings).start)],
        )
        for a, b in ((one, other), (other, one))
    )
    return bool(mine.readings) and not is_same_usage(mine, theirs, 0.03)


def _take_turns(one: MeterReading, other: MeterReading) -> bool:
    """Whether one is nil when the other is not, as tariffs are, whatever their names."""
    busy = [series.readings[series.readings.value.digits != 0] for series in (one, other)]
    return len(busy[0]) - len(_outside(*busy)) <= 0.05 * min(map(len, busy))


def _is_total(series: MeterReading, found: list[MeterReading]) -> bool:
    span = int(series.readings.start.min()), int(series.readings.end.max())
    total = total_between(series, *span)
    rest = sum(total_between(other, *span) for other in found if other is not series)
    return abs(total - rest) <= 0.01 * abs(total)


def _added(parts: list[MeterReading]) -> Readings:
    """Readings with one start and length become one. Others stay, and may overlap."""
    whole = Readings.concatenate(series.readings for series in parts)
    whole = whole[np.lexsort((whole.duration, whole.start))]
    is_new = np.append(True, (np.diff(whole.start) != 0) | (np.diff(whole.duration) != 0))
    firsts = np.flatnonzero(is_new)
    sums = Decimals(np.add.reduceat(whole.value.digits, firsts), whole.value.exponent)
    return whole[firsts].replace(value=sums, cost=None)


def _positive(readings: Readings, sign: int) -> Readings:
    digits = np.maximum(readings.value.digits * sign, 0)
    return readings.replace(value=Decimals(digits, readings.value.exponent))
