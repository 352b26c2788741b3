"""Makes interval amounts of registers and of mean power.

A register's rise between two reads is the amount of that interval. A fall is a reset or a new
meter: that interval is a gap, and never negative use. A read that drops out or spikes, and after
which the register goes on from where it was, is left out.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import Decimals, EnergyUsageInformation, MeterReading, Readings, codes
from ..common.merge import title_of
from ..common.notes import Warn, counted, printable, python_warning
from ..common.times import stamp
from ..csv.trace import Trace

_REGISTERS = (1, 2, 3, codes.SUMMATION)
_ENERGY_OF_POWER: dict[codes.Code | None, int] = {codes.W: codes.WH, 61: 71, 63: 73}
_AVERAGE = 2  # ESPI's dataQualifier
_EXTRA_PLACES = 4  # a twelfth of an hour has no exact decimal
_JUMP = 50  # times the usual step


def as_usage(
    model: EnergyUsageInformation, warn: Warn = python_warning, *, beside: bool = False
) -> EnergyUsageInformation:
    """The model with amounts in place of each register and mean power, or `beside` them.

    A series stays as it is if its usage point already has the same usage as amounts.
    """
    points = []
    for point in model.usage_points:
        amounts = [series for series in point.meter_readings if series.reading_type.additive]
        found: list[MeterReading] = []
        made: dict[int, MeterReading] = {}
        from_registers: list[MeterReading] = []
        # Registers come first, since they are more exact than a power that is sampled.
        for series in sorted(point.meter_readings, key=lambda each: not is_register(each)):
            said: list[str] = []
            usage = _usage_of(series, said.append) if series.readings else None
            others = amounts if is_register(series) else amounts + from_registers
            if usage and not any(is_same_usage(usage, other, 0.1) for other in others):
                made[id(series)] = usage
                from_registers += [usage] * is_register(series)
                for sentence in said:
                    warn(printable(f"{title_of(point, series)}: {sentence}"))
        for series in point.meter_readings:
            usage = made.get(id(series))
            if usage and beside:
                usage.id = f"{series.id or ''} usage".strip()
                usage.name = series.name and f"{series.name} usage"
            found += [series, usage] if usage and beside else [usage or series]
        points.append(replace(point, meter_readings=found))
    return replace(model, usage_points=points)


def is_register(series: MeterReading) -> bool:
    kind = series.reading_type
    return kind.accumulation in _REGISTERS and replace(kind, accumulation=None).additive


def is_same_usage(one: MeterReading, other: MeterReading, tolerance: float) -> bool:
    """Whether two series of amounts have like totals over a time that is most of the shorter's."""
    kinds = one.reading_type, other.reading_type
    if len({(kind.unit, kind.direction or codes.FORWARD) for kind in kinds}) > 1:
        return False
    if not (one.readings and other.readings):
        return False
    spans = [(s.readings.start.min(), s.readings.end.max()) for s in (one, other)]
    start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    if 2 * (end - start) < min(last - first for first, last in spans):
        return False
    first, second = (abs(total_between(series, start, end)) for series in (one, other))
    return abs(first - second) <= tolerance * max(first, second)


def total_between(series: MeterReading, start: int, end: int) -> float:
    """A reading that reaches beyond the range counts by its share of time."""
    readings = series.readings
    inside = np.clip(readings.end, start, end) - np.clip(readings.start, start, end)
    values = readings.value.shifted(series.reading_type.multiplier or 0).floats()
    return float(np.nansum(values * inside / np.maximum(readings.duration, 1)))


def _usage_of(series: MeterReading, warn: Warn) -> MeterReading | None:
    kind = series.reading_type
    if is_register(series):
        readings = _rises(series.readings, kind.direction == codes.NET, warn)
        usage = replace(kind, accumulation=codes.DELTA_DATA, id=None)
    elif _is_mean_power(series):
        return power_as_energy(series)
    else:
        return None
    return (
        replace(
            series, reading_type=usage, readings=readings, interval_blocks=[], values_interval=None
        )
        if readings
        else None
    )


def _is_mean_power(series: MeterReading) -> bool:
    kind = series.reading_type
    is_mean = kind.data_qualifier == _AVERAGE or (
        kind.kind in (None, 0, codes.POWER)
        and kind.data_qualifier in (None, 0, 12)
        and (kind.kind == codes.POWER or series.readings.duration.max() <= 3600)
    )
    is_forecast = kind.default_quality == codes.FORECAST or any(
        codes.FORECAST in tags.qualities for tags in series.readings.used_tags()
    )
    return kind.unit in _ENERGY_OF_POWER and is_mean and not is_forecast


def power_as_energy(series: MeterReading) -> MeterReading | None:
    """A sample that has no duration holds until the next, as in a trace."""
    readings = series.readings[series.readings.value.present]
    if not readings.duration.any():
        if len(readings) < 2:
            return None
        ends = Trace(readings.start.astype(float), readings.value.floats()).ends
        readings = readings.replace(duration=ends.astype(np.int64) - readings.start)
    scaled = readings.value.digits.astype(object) * readings.duration * 10**_EXTRA_PLACES
    values = Decimals((scaled + 1800) // 3600, readings.value.exponent - _EXTRA_PLACES).reduced()
    kind = replace(
        series.reading_type,
        id=None,
        unit=_ENERGY_OF_POWER[series.reading_type.unit],
        kind=codes.ENERGY,
        accumulation=codes.DELTA_DATA,
        data_qualifier=None,
    )
    return replace(series, reading_type=kind, readings=readings.replace(value=values))


def _rises(reads: Readings, may_fall: bool, warn: Warn) -> Readings | None:
    """A read that spans a time is of that time's end. None if the reads are no register's."""
    reads = reads[reads.value.present]
    reads = reads[np.argsort(reads.end, kind="stable")]
    reads = reads[np.diff(reads.end, append=reads.end[-1:] + 1) > 0]
    levels = reads.value.floats()
    sign = -1 if (levels <= 0).all() and not may_fall else 1  # an export may count downwards
    steps = np.diff(levels * sign)
    if not may_fall and (steps < 0).sum() > max(2, (steps > 0).sum() / 2):
        return None  # some files call interval amounts a register
    sizes = np.sort(np.abs(steps[steps != 0]))
    jump = _JUMP * sizes[(len(sizes) - 1) // 2] if len(sizes) else np.inf
    if (wrong := _glitches(levels * sign, jump, may_fall)).any():
        first = stamp(int(reads.end[wrong][0]))
        warn(
            f"{counted(int(wrong.sum()), 'stray read')} of the register left out, first at {first}"
        )
        reads, levels = reads[~wrong], levels[~wrong]
    steps = np.diff(levels * sign)
    is_reset = (
        (steps < -jump) & (np.abs(levels[1:]) < np.abs(levels[:-1]) / 2) if may_fall else steps < 0
    )
    if is_reset.any():
        first, times = stamp(int(reads.end[1:][is_reset][0])), counted(int(is_reset.sum()), "time")
        warn(f"the register falls back {times}, first at {first}; each is a gap")
    rises = Decimals(np.diff(reads.value.digits), reads.value.exponent)
    usage = reads[1:].replace(start=reads.end[:-1], duration=np.diff(reads.end), value=rises)
    return usage[~is_reset]


def _glitches(levels: NDArray[Any], jump: float, may_fall: bool) -> NDArray[np.bool_]:
    wrong = np.zeros(len(levels), bool)
    steps = np.diff(levels)
    # A logger may give zeros until it first hears from its meter.
    first = int(np.argmax(levels != 0))
    wrong[:first] = first + 1 < len(levels) and abs(levels[first]) > 4 * jump
    leaps = np.flatnonzero(steps > jump) + 1
    for at in (np.flatnonzero(steps < (-jump if may_fall else 0)) + 1).tolist():
        level, fall = levels[at - 1], -steps[at - 1]
        if wrong[at] or wrong[at - 1]:
            continue
        if at > 1 and fall > jump and steps[at - 2] >= fall:
            wrong[at - 1] = True  # a spike
        elif fall > jump:
            leap = leaps[np.searchsorted(leaps, at, "right") :][:1]
            if len(leap) and levels[leap[0]] >= level and steps[leap[0] - 1] >= 0.9 * fall:
                wrong[at : leap[0]] = True  # a dropout
        elif fall < level / 10 and (is_back := levels[at : at + 4] >= level).any():
            wrong[at : at + int(np.argmax(is_back))] = True  # a step back, which is soon made up
    return wrong
