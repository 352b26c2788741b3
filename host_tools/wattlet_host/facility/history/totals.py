"""Each meter's total over a range, and its impossible readings, for thousands of meters at once.

The database adds up whole days from its blocks' own totals. Readings are unpacked only at the ends
of the range, and for a series that has a correction or a reading that may be impossible.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...store import Store, queries
from ..config.meters import Meter
from ..results import Finding, Integers
from .corrections import Roster, judge
from .sums import EXPONENT, Grid, spread
from .validation import spike

_DAY = 86_400


def totals(store: Store, meters: list[Meter], start: int, end: int) -> Integers:
    """For each meter: imported and exported thousandths, seconds covered, and readings left out."""
    roster = Roster.of(meters)
    channels = roster.channels
    amounts, seconds, left_out = np.zeros((3, len(channels)), np.int64)
    whole_range = Grid(start, end - start, 1)

    def unpack(rows: list[int], low: int, high: int) -> None:
        """Add those of the range's readings that start from `low` up to `high`."""
        some, _, corrections = roster.only(rows)
        for readings in store.readings.bulk(some.keys, max(low, start), max(high, start + 1)):
            readings = readings.where((readings.start >= low) & (readings.start < high))
            judged, row = judge(some, readings, corrections), np.array(rows)[readings.series]
            np.add.at(left_out, row[judged.left_out & (readings.start >= start)], 1)
            index, _, overlap, share = spread(
                whole_range, readings.start, readings.duration, judged.amount
            )
            np.add.at(amounts, row[index], share * judged.counted[index])
            np.add.at(seconds, row[index], overlap * judged.counted[index])

    first, last = start + -start % _DAY, end - end % _DAY
    doubtful = set(roster.corrected_rows(start, end) if first < last else range(len(channels)))
    if first < last:
        most, exponents = channels.most_a_second.tolist(), channels.exponent.tolist()
        for row, value, covered_s, steepest, ends in queries.totals(
            store.db, channels.keys, first, last
        ):
            if steepest >= most[row] or ends > end or exponents[row] < EXPONENT or value > 2**50:
                doubtful.add(row)
            elif row not in doubtful:
                amounts[row] = round(value) * 10 ** (exponents[row] - EXPONENT)
                seconds[row] = covered_s
        plain = [row for row in range(len(channels)) if row not in doubtful]
        unpack(plain, 0, first)
        if last < end:
            unpack(plain, last, end)
    unpack(sorted(doubtful), 0, end)

    columns = (
        amounts * ~channels.reverse,
        amounts * channels.reverse,
        seconds * channels.shows_coverage,
        left_out,
    )
    index = {meter: n for n, meter in enumerate(meters)}
    table = np.zeros((len(meters), len(columns)), np.int64)
    np.add.at(table, [index[meter] for meter in roster.meters], np.transpose(columns))
    return table


def left_out(store: Store, meters: Iterable[Meter], start: int, end: int) -> Iterator[Finding]:
    """The impossible readings that start in a range, and are neither accepted nor voided."""
    roster = Roster.of(meters)
    most = roster.channels.most_a_second
    days = queries.totals(store.db, roster.channels.keys, start - start % _DAY, end)
    channels, owners, corrections = roster.only(
        sorted(total.number for total in days if total.steepest >= most[total.number])
    )
    keys = channels.keys
    for readings in store.readings.bulk(keys, start, end):
        chosen = judge(channels, readings, corrections).left_out & (readings.start >= start)
        for row, at, duration, value, _ in np.transpose(readings.where(chosen)).tolist():
            series = next(each for each in owners[row].series if each.key == keys[row])
            yield spike(owners[row], series, at, duration, value, left_out=True)
