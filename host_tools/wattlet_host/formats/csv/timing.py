"""Which columns give each row's time, and whether a lone time starts its row or ends it."""

import re
from collections.abc import Sequence

import numpy as np

from ..common.notes import Notes
from ..common.times import DAY, candidates
from ..common.units import folded
from .columns import Column
from .dates import Times, halves, is_real_date, tidy, to_iso
from .layout import Layout
from .sections import positions
from .spacing import distinct, usual_step

_CLOSING = r"\b(read|reading|bill|statement|invoice) date\b"
_SHORTEST_INTERVAL_S = 300  # rows that are closer than this are samples, which hold from their time
_FEWEST_ROWS = 6  # fewer show nothing of where the days begin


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


def stamps_by_words(time: list[Column]) -> str | None:
    said = frozenset().union(*(column.said for column in time[-1:]))
    return "start" if "start" in said else "end" if "end" in said else None


def stamps_of_days(time: list[Column], days: Times, lengths: Sequence[int] | None) -> str:
    """A bill's only date is its last if the meter was read on it."""
    if side := stamps_by_words(time):
        return "last-day" if side == "end" else side
    if lengths is None and (usual_step(days.seconds) or 0) < 7 * DAY:
        return "start"
    # Whatever the column is called, the days may lead back to the date before, or on to the next.
    known, length = set(days.seconds.tolist()), np.array(lengths or [0]) * DAY
    back, on = (len(known.intersection((days.seconds + s * length).tolist())) for s in (-1, 1))
    is_closing = any(re.search(_CLOSING, folded(column.text)) for column in time)
    return "last-day" if (is_closing if back == on else back > on) else "start"


def stamps_by_values(times: Times, notes: Notes) -> str | None:
    """Downloads have whole days. Their starts begin at 0:00, and their ends stop at 24:00.

    Returns "start", "end", "doubt" if they begin as ends do and stop elsewhere, or None.
    """
    moments = distinct(times.seconds)
    step = usual_step(moments) or 0
    if not _SHORTEST_INTERVAL_S <= step < DAY:
        return None
    clock = times.seconds % DAY if times.clock is None else times.clock
    if (clock >= DAY).any() and clock.all():
        return "end"
    first, last = (int(clock[pick(times.seconds)]) % DAY for pick in (np.argmin, np.argmax))
    edges = [(first, last)]
    if notes.zone and not times.local.any():  # the days may be those of --tz, written in UTC
        utc = moments[[0, -1]]
        first, last = ((2 * utc - candidates(utc, notes.zone)[0]) % DAY).tolist()
        edges.append((first, last))
    if any(first == 0 for first, _ in edges):
        return "start"
    if len(moments) < _FEWEST_ROWS:
        return None
    if (step, 0) in edges:
        return "end"
    if any(last + step == DAY for _, last in edges):
        return "start" if len(moments) * step > DAY else "doubt" if first == step else None
    return "doubt" if edges[0][0] == step and (times.local.any() or step < 3600) else None
