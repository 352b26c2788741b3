"""Rows of one series that cover the same time, and would be counted twice."""

import numpy as np

from ...model import Readings
from ..common.notes import Notes
from ..common.times import DAY, Seconds
from .columns import Column
from .spacing import distinct

_FEWEST_REPEATS = 6  # more rows than the autumn hour explains


def without_totals(readings: Readings, lines: Seconds, notes: Notes) -> Readings:
    """A row that spans other rows and has their sum is a total, such as that of a day or a year.

    Where most such rows are totals, so is each one that other rows cover whole.
    """
    usual = np.sort(readings.duration)[len(readings) // 2] if readings else 0
    is_long = readings.duration > 1.5 * usual + 3600 * (usual >= DAY)
    if not is_long.any():
        return readings
    parts = readings[~is_long].sorted()
    first, last = (np.searchsorted(parts.start, edge) for edge in (readings.start, readings.end))
    sums, covered = (
        (running := np.append(0, np.cumsum(column)))[last] - running[first]
        for column in (parts.value.floats(), parts.duration)
    )
    has_parts = is_long & (last - first > 1)
    is_total = has_parts & np.isclose(sums, readings.value.floats(), rtol=0.02)
    if 2 * is_total.sum() > has_parts.sum():
        is_total |= has_parts & (covered >= 0.95 * readings.duration)
    for line in lines[is_total][:1].tolist():
        notes.warn("a row that is the total of others is skipped", line, int(is_total.sum()))
    return readings[~is_total]


def check_repeats(title: str, readings: Readings, unused: list[Column], notes: Notes) -> None:
    """Many rows with one time show that a column of times or of labels was not understood."""
    if len(readings) - len(distinct(readings.start)) < max(_FEWEST_REPEATS, len(readings) / 4):
        return
    tidied = readings.tidied()[0]
    if len(tidied) - len(distinct(tidied.start)) >= len(tidied) / 4:
        spare = ", ".join(repr(column.name) for column in unused if len(column.distinct) > 1)
        raise notes.error(
            f"many rows of {title!r} have one time and different values; name all the columns of "
            "the time with --time, or the one that tells the rows apart with --column NAME=label"
            + (f"; those not yet used are {spare}" if spare else "")
        )
