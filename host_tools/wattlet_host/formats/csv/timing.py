"""Which columns give each row's time."""

import re

from ..common.notes import Notes
from ..common.units import folded
from .columns import Column
from .dates import is_real_date
from .layout import Layout
from .sections import positions
from .time_cells import halves, tidy, to_iso


def choose(
    columns: list[Column], date_column: int, layout: Layout, notes: Notes
) -> tuple[list[Column], list[Column]]:
    """The columns of each row's time, and those of its end if it has both."""
    names = [column.name for column in columns]

    def named(wanted: list[str] | None) -> list[Column]:
        if (found := positions(wanted or [], names)) is None:
            listed = ", ".join(map(repr, names))
            raise notes.error(f"{' and '.join(map(repr, wanted or ()))} must be among {listed}")
        return [columns[index] for index in found]

    time, end = named(layout.time), named(layout.end_time)
    if not time:
        free = [c for c in columns if not c.rule.role and c not in end]
        dates = _dates(free, columns[date_column], layout)
        time, found = _by_side(dates, _clocks(free, dates))
        end = end or found
    for column in time + end:
        column.role = "time"
    return time, end


def _dates(columns: list[Column], first: Column, layout: Layout) -> list[Column]:
    def has_dates(column: Column) -> bool:
        if layout.time_format and column.sample and to_iso(column.sample[:1], layout.time_format):
            return True
        is_timely = column.said & {"time", "start", "end"} and not column.unit
        if column.shape == "date":  # an id may look like 20240113
            return bool(is_timely) or column is first or not column.sample[0].isdigit()
        is_large = all(len(re.split("[.,]", cell)[0]) > 4 for cell in column.sample)
        if column.shape != "number" or not is_large or column.said & {"id", "usage", "register"}:
            return False
        return bool(is_timely) or (column is first and not column.unit and len(column.distinct) > 1)

    dates = [column for column in columns if has_dates(column)]
    dates = [column for column in dates if not column.said & {"bookkeeping", "other"}] or dates
    # The dates of the whole report, or of a row's bill, are fewer than those of the rows.
    most = max((len(column.distinct) for column in dates), default=0)
    return [column for column in dates if len(column.distinct) * 2 > most or most < 3]


def _clocks(columns: list[Column], dates: list[Column]) -> list[Column]:
    def is_clock(column: Column) -> bool:
        if column.said & {"duration", "bookkeeping", "peak"} or "zone" in folded(column.text):
            return False
        if column.shape == "clock":
            return True
        if column.shape != "number" or column.unit or column.said & {"usage", "total", "other"}:
            return False
        if column.said & {"ordinal"} and len(column.distinct) > 1:
            return True
        is_timely = column.said & {"time", "start", "end"} and "tariff" not in column.said
        return bool(is_timely) and (len(column.distinct) > 1 or column.sample[0] in ("0", "1"))

    clocks = [column for column in columns if column not in dates and is_clock(column)]
    if any(_has_clocks(column) for column in dates):
        return [column for column in clocks if column.shape == "clock" and "end" in column.said]
    return [column for column in clocks if column.shape == "clock"] or clocks


def _has_clocks(column: Column) -> bool:
    """Whether a column of dates has times of day that differ."""
    if not is_real_date(column.sample[0]):
        return column.shape == "number" and any(len(cell) > 6 for cell in column.sample)
    cells = column.distinct[:200]
    return len({found[0] for cell in cells if (found := re.search(r"\d:\d\d", cell))}) > 1


def _by_side(dates: list[Column], clocks: list[Column]) -> tuple[list[Column], list[Column]]:
    def sides(columns: list[Column]) -> tuple[list[Column], list[Column]]:
        starts = [column for column in columns if "start" in column.said]
        ends = [column for column in columns if "end" in column.said and column not in starts]
        others = [column for column in columns if column not in starts + ends]
        # Of one time that is given twice, that in UTC has no repeated hour.
        first = (starts or sorted(others, key=lambda column: not _states_zone(column)))[:1]
        following = [column for column in others if first and _follows(column, first[0])]
        return first, (ends or following)[:1]

    (date, end_date), (clock, end_clock) = sides(dates), sides(clocks)
    if not date:
        return end_date + (end_clock or clock), []
    if end_clock and not (clock or end_date or _has_clocks(date[0])):
        return date + end_clock, []
    return date + clock, end_date + end_clock


def _states_zone(column: Column) -> bool:
    has_offset = re.search(r":\d\d(\.\d+)? ?(z|[+-]\d\d:?\d\d)$", tidy(column.sample[0]))
    return bool(has_offset or "utc" in folded(column.text).split())


def _follows(column: Column, start: Column) -> bool:
    """Whether a column's cells are as a rule the starts of other rows, and never of their own."""
    ends, starts = column.cells[:200], start.cells[:200]
    shared = len(set(ends) & set(starts))
    differs = all(end != begin for end, begin in zip(ends, starts, strict=True))
    is_utc = _states_zone(column) != _states_zone(start)
    return column is not start and differs and not is_utc and shared * 2 >= len(set(ends)) - 1


def is_range(column: Column) -> bool:
    return bool(column.sample) and len(halves(column.sample[0])) == 2
