"""The mean power and voltage that a CSIP-AUS server expects beside energy."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...model import MeterReading, Readings, ReadingType, codes

_WATTS, _VOLTS = 38, 29  # uom
_AVERAGE = 2  # dataQualifier
# A device reports mean voltage every six hours, and first a quarter of an hour after it starts.
_USUAL_MEAN_S, _FIRST_MEAN_S = 21_600, 900
VOLTAGE_LOOKBACK_S = _USUAL_MEAN_S + _FIRST_MEAN_S


def mean_power(measured: list[MeterReading]) -> list[MeterReading]:
    """Import less export in each interval, in whole watts. Gas and water have none."""
    energy = [series for series in measured if series.reading_type.unit == codes.WH]
    if not energy:
        return []
    joined = Readings.concatenate(series.readings for series in energy)
    watt_hours = np.concatenate([_signed_watt_hours(series) for series in energy])
    starts, first, interval = np.unique(joined.start, return_index=True, return_inverse=True)
    watts = np.bincount(interval, watt_hours * 3_600 / np.maximum(joined.duration, 1))
    flags = np.zeros(len(starts), np.int64)
    np.bitwise_or.at(flags, interval, joined.flags)
    kind = _mean_type(_WATTS, 0, energy[0].reading_type.interval_length)
    kind.kind = codes.POWER
    readings = Readings(starts, joined.duration[first], watts.round().astype(np.int64), flags=flags)
    return [MeterReading(id="power", name="Mean power", reading_type=kind, readings=readings)]


def mean_voltage(reports: list[tuple[int, int]], start: int) -> list[MeterReading]:
    """The reports from `start` on, in tenths of a volt.

    A report is a time and the mean millivolts up to it. Give earlier ones too, as far back as
    `VOLTAGE_LOOKBACK_S`: only the one before tells how long a mean lasted.
    """
    rows = []
    for (before, _), (end, millivolts) in pairwise([(0, 0), *sorted(dict(reports).items())]):
        gap = end - before
        is_usual = abs(gap - _USUAL_MEAN_S) < _FIRST_MEAN_S
        duration = gap if is_usual else min(gap, _FIRST_MEAN_S)
        if end >= start:
            rows.append((end - duration, duration, round(millivolts / 100)))
    if not rows:
        return []
    starts, durations, values = np.array(rows, np.int64).T
    kind, readings = _mean_type(_VOLTS, -1, _USUAL_MEAN_S), Readings(starts, durations, values)
    return [MeterReading(id="voltage", name="Mean voltage", reading_type=kind, readings=readings)]


def _signed_watt_hours(series: MeterReading) -> NDArray[np.float64]:
    kind = series.reading_type
    sign = -1 if kind.direction == codes.REVERSE else 1
    return sign * series.readings.value.shifted(kind.multiplier or 0).floats()


def _mean_type(unit: int, multiplier: int, interval_s: int | None) -> ReadingType:
    return ReadingType(
        unit=unit,
        multiplier=multiplier,
        interval_length=interval_s,
        commodity=codes.ELECTRICITY,
        data_qualifier=_AVERAGE,
        direction=codes.FORWARD,
    )
