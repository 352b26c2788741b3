"""What a raw reading counts for. Sums, bills and exports all ask here, so they agree.

The rules:

- A correction covers the readings that start in its range.
- A voided reading is unknown, as if it had never come.
- A scaled reading is multiplied, by each factor if several cover it, and rounded to a thousandth
  of the unit.
- A reading is impossible if it is over 1.25 times the highest rating that its meter has had, both
  as it was sent and as it is scaled. It is left out, and counted as such, unless it is accepted.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...store.changes import Change
from ...store.readings import Bulk, Columns, Key, Series
from ..config.meters import Meter
from ..results import Floats, Integers
from .sums import EDITED, EXPONENT, MOST, thousandths

OVERLOAD = 1.25  # times the meter's rating, held for a whole interval

# For some of the rows of a `Channels`.
Corrections = Mapping[int, list[Change]]


class Channels:
    """Series as rows of numbers: all that decides how their readings are added up."""

    def __init__(self, table: Integers) -> None:
        self.table = table
        self.device, self.channel, self.exponent, self.rating = table.T[:4]
        self.reverse, self.shows_coverage = table.T[4:].astype(bool)

    @classmethod
    def of(cls, pairs: Iterable[tuple[Meter, Series]]) -> "Channels":
        rows = [
            (*s.key, s.exponent, s.highest_rated, s.reverse, meter.shows_coverage(s))
            for meter, s in pairs
        ]
        return cls(np.array(rows, np.int64).reshape(-1, 6))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: list[int] | Integers | NDArray[np.bool_]) -> "Channels":
        return Channels(self.table[rows])

    @property
    def keys(self) -> list[Key]:
        return list(zip(self.device.tolist(), self.channel.tolist(), strict=True))

    @property
    def most_a_second(self) -> Floats:
        """The most that each can truly measure, in its own steps."""
        most: Floats = self.rating * OVERLOAD / 3600 / 10.0**self.exponent
        return most


class Judged(NamedTuple):
    amount: Integers  # of each reading, in thousandths of the unit
    flags: Integers  # its qualityFlags
    counted: NDArray[np.bool_]
    left_out: NDArray[np.bool_]  # impossible, and neither accepted nor voided


def judge(channels: Channels, readings: Bulk, corrections: Corrections) -> Judged:
    if not corrections and (amount := _plain_amounts(channels, readings)) is not None:
        return Judged(
            amount, readings.quality, np.ones(len(amount), bool), np.zeros(len(amount), bool)
        )
    series, value, flags = readings.series, readings.value.astype(np.float64), readings.quality
    limit = channels.most_a_second[series] * readings.duration + 1  # a step, for rounding
    left_out = value > limit
    void = np.zeros(len(value), bool)
    present = range(int(series[0]), int(series[-1]) + 1) if len(series) else ()
    if rows := [row for row in corrections if row in present]:
        flags = flags.copy()
        for row in rows:
            low, high = np.searchsorted(series, [row, row + 1])
            for change in corrections[row]:
                first, stop = np.searchsorted(readings.start[low:high], [change.start, change.end])
                covered = slice(low + first, low + stop)
                if change.kind == "scale":
                    value[covered] *= float(change.value)
                    flags[covered] |= EDITED
                elif change.kind == "void":
                    void[covered] = True
                else:
                    left_out[covered] = False
        left_out &= (value > limit) & ~void
    exponents = np.unique(channels.exponent)
    amount = thousandths(value, exponents[0] if len(exponents) == 1 else channels.exponent[series])
    return Judged(amount, flags, ~(left_out | void), left_out)


def _plain_amounts(channels: Channels, readings: Bulk) -> Integers | None:
    """The usual case, in a few passes: one multiplier, and no series near its limit."""
    if not len(readings.value):
        return None
    firsts = np.searchsorted(
        readings.series, np.arange(readings.series[0], readings.series[-1] + 1)
    )
    firsts = np.unique(firsts)
    present = channels[readings.series[firsts]]
    highest = np.maximum.reduceat(readings.value, firsts)
    shortest = np.minimum.reduceat(readings.duration, firsts)
    shift = int(present.exponent[0]) - EXPONENT
    alike = shift >= 0 and (present.exponent == present.exponent[0]).all()
    if alike and (highest <= present.most_a_second * shortest).all():
        return readings.value * 10**shift if int(highest.max()) * 10**shift <= MOST else None
    return None


def judge_series(meter: Meter, series: Series, columns: Columns) -> Judged:
    readings = Bulk(np.zeros(len(columns.start), np.int64), *columns)
    return judge(Channels.of([(meter, series)]), readings, {0: meter.corrections})


def left_out_note(count: int) -> str:
    """It names no device, so any role may read it."""
    if count == 1:
        return "1 reading is impossible for its rating, and is left out until accepted"
    return f"{count:,} readings are impossible for their rating, and are left out until accepted"


class Roster(NamedTuple):
    """The series of some meters, in a fixed order, with their corrections."""

    channels: Channels
    meters: list[Meter]  # of each row
    corrections: Corrections

    @classmethod
    def of(cls, meters: Iterable[Meter]) -> "Roster":
        pairs = [(meter, series) for meter in meters for series in meter.series]
        pairs.sort(key=lambda pair: pair[1].key)
        owners = [meter for meter, _ in pairs]
        corrections = {row: m.corrections for row, m in enumerate(owners) if m.corrections}
        return cls(Channels.of(pairs), owners, corrections)

    def corrected_rows(self, start: int, end: int) -> list[int]:
        """Those that may have a corrected reading in a range. One may have begun a day before."""
        return [
            row
            for row, changes in self.corrections.items()
            if any(change.start < end and change.end + 86_400 > start for change in changes)
        ]

    def only(self, rows: list[int]) -> "Roster":
        corrections = {n: self.corrections[r] for n, r in enumerate(rows) if r in self.corrections}
        return Roster(self.channels[rows], [self.meters[row] for row in rows], corrections)
