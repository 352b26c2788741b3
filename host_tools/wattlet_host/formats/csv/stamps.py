"""Parses the times of a section's rows, as the file gives them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.notes import Notes
from ..common.times import DAY, Seconds
from ..common.units import folded
from .columns import Column
from .dates import BadTimeError, Times, date_of, month_of, parse_times
from .durations import seconds_in, unit_of
from .layout import Layout
from .spacing import usual_step
from .time_cells import halves, parse_clock, tidy, to_iso
from .timing import is_range


class Stamps(NamedTuple):
    time: Times
    end: Times | None = None
    end_is_clock: bool = False  # the end has the start's date, and may mean the next day
    numbered_step: int | None = None  # the length of an interval, if the rows number them
    duration: Seconds | None = None
    days: Seconds | None = None

    def rows(self, picked: NDArray[Any]) -> "Stamps":
        return Stamps(*(v[picked] if isinstance(v, Times | np.ndarray) else v for v in self))  # type: ignore[arg-type]


class _Side:
    """The cells of a row's start, or of its end."""

    def __init__(self) -> None:
        self.dates: Sequence[str] = ()
        self.clocks: Sequence[str] = ()

    def add(self, cells: Sequence[str], sample: str) -> None:
        if month_of(sample) and not date_of(sample):
            months = {cell: month_of(cell) or cell for cell in set(cells)}
            self.dates = self.dates or [months[cell] for cell in cells]
        elif date_of(sample) or (not self.dates and re.match(r"\d{5}|\d[.,]\d+e", tidy(sample))):
            self.dates = self.dates or cells
        else:
            self.clocks = self.clocks or cells


def parse(
    time: list[Column],
    end: list[Column],
    columns: list[Column],
    layout: Layout,
    lines: Sequence[int],
    mentioned: Sequence[str],
    notes: Notes,
) -> Stamps:
    """`mentioned` are the dates in the lines above the header."""
    form = layout.time_format or ""
    # A form such as %d/%m/%Y settles the order, whatever else the cells have.
    order = re.match(r"%([dm])([-/.] ?)%[dm]\2%[Yy]", form)
    first, second = _Side(), _Side()
    for side, group in ((first, time), (second, end)):
        if form and group and not (order and date_of(group[0].sample[0])):
            group = _add_formatted(side, group, form)
        for column in group:
            if is_range(column):
                known = {cell: [*halves(cell), "?"] for cell in set(column.cells)}
                for at, half in enumerate((first, second)):
                    half.add([known[c][at] for c in column.cells], halves(column.sample[0])[at])
            elif column.sample:
                side.add(column.cells, column.sample[0])
    if not first.dates:
        raise BadTimeError(time[0].cells[0], lines[0], notes)
    zones: Sequence[str] = ()
    if zone := next((column for column in columns if column.role == "zone"), None):
        valid = {cell: tidy(cell) for cell in zone.distinct if parse_clock(f"0:00 {tidy(cell)}")}
        zones = [valid.get(cell, "") for cell in zone.cells] if valid else ()

    def times(dates: Sequence[str], clocks: Sequence[str]) -> Times:
        if clocks and not date_of(dates[0]):  # a spreadsheet's count of days
            days = parse_times(dates, lines, notes).seconds
            dates = np.datetime_as_string(days.astype("M8[s]"), "D").tolist()
        elif clocks:
            bare = {cell: date_of(cell) or cell for cell in set(dates)}
            dates = [bare[cell] for cell in dates]
        if parts := [cells for cells in (clocks, zones) if cells]:
            dates = list(map(" ".join, zip(dates, *parts, strict=True)))
        beside = chain(first.dates, second.dates, mentioned)
        return parse_times(dates, lines, notes, beside=beside, day_first=order and order[1] == "d")

    step = None if second.clocks else _numbered_step(first.clocks, time[-1], columns, layout, notes)
    if step:
        days = times(first.dates, ["0:00"] * len(lines))
        numbers = np.array(
            [_ordinal(c, n, notes) for c, n in zip(first.clocks, lines, strict=True)]
        )
        return Stamps(
            replace(days, seconds=days.seconds + numbers * step, clock=numbers * step),
            numbered_step=step,
        )
    start = times(first.dates, _day_fractions(first.clocks))
    if not (second.dates or second.clocks):
        return Stamps(start)
    stop = times(second.dates or first.dates, _day_fractions(second.clocks))
    if second.dates and len(lines) > 2 and (stop.seconds < start.seconds).mean() > 0.9:
        start, stop = stop, start  # their names did not say which is which
    return Stamps(start, stop, not second.dates)


def _add_formatted(side: _Side, group: list[Column], form: str) -> list[Column]:
    """Returns the columns that the form does not cover."""
    rows = list(zip(*(column.cells for column in group), strict=True))
    count = next((found[1] for row in rows[:20] if (found := to_iso(row, form))), 0)
    if count:
        side.dates = [(to_iso(row[:count], form) or (" ".join(row),))[0] for row in rows]
    return group[count:]


def _day_fractions(clocks: Sequence[str]) -> Sequence[str]:
    """A spreadsheet may save 12:00 as 0.5, and 0:30 as 30."""
    cells = {cell.strip() for cell in set(clocks)}
    if any(len(cell) > 5 for cell in cells) and all(
        re.fullmatch(r"0([.,]\d+)?|1", c) for c in cells
    ):
        seconds = [round(float(cell.replace(",", ".")) * 1440) for cell in clocks]
        return [f"{minutes // 60}:{minutes % 60:02}" for minutes in seconds]
    if all(cell.isdigit() for cell in cells) and any(len(cell) > 2 for cell in cells):
        return [cell.strip().zfill(4) for cell in clocks]
    return clocks


def _ordinal(cell: str, line: int, notes: Notes) -> int:
    if not re.fullmatch(r"\s*\d{1,3}\s*", cell, re.ASCII):
        raise BadTimeError(cell, line, notes)
    return int(cell)


def _numbered_step(
    clocks: Sequence[str], column: Column, columns: list[Column], layout: Layout, notes: Notes
) -> int | None:
    """The length of the intervals, if a column numbers them within each day."""
    cells = {cell.strip() for cell in set(clocks)}
    numbers = {int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 4}
    if not numbers or len(numbers) < len(cells) - 1 or any(len(cell) == 4 for cell in cells):
        return None
    if {30, 100} <= numbers and 31 not in numbers:
        return None  # hours and minutes, with no colon
    stated = next((c.sample[0] for c in columns if c.role == "duration" and c.sample), None)
    most = max(numbers)
    if layout.step or stated:
        name = "".join(folded(c.text) for c in columns if c.role == "duration")
        return seconds_in(layout.step or stated or "", unit_of(name) or 60) or 3600
    for count in (24, 48, 96, 144, 288):
        if abs(most - count) <= count // 24:
            return DAY // count
    if most < 24 and not set(folded(column.text).split()) & {"interval", "period", "slot", "hh"}:
        return 3600
    raise notes.error(
        f"the column {column.name!r} numbers the intervals of a day up to {most}, which does not "
        "show their length; give it, as in --step 30min"
    )


def with_lengths(
    stamps: Stamps,
    picked: Seconds,
    duration: Column | None,
    days: Column | None,
    layout: Layout,
    lines: Sequence[int],
    notes: Notes,
) -> Stamps:
    """The picked rows, with the lengths that a layout or a column gives them."""
    stamps, rows = stamps.rows(picked), picked.tolist()
    if layout.step:
        return stamps._replace(duration=np.full(len(rows), seconds_in(layout.step)))
    if days and not duration:
        cells = [days.cells[row].strip() for row in rows]
        if all(re.fullmatch(r"[1-9]\d{0,2}", cell, re.ASCII) for cell in cells):
            return stamps._replace(days=np.array(list(map(int, cells))))
    if not duration or stamps.end:
        return stamps
    cells, unit_s = [duration.cells[row] for row in rows], unit_of(folded(duration.text))
    if unit_s is None and (number := seconds_in(cells[0], 1)):
        # A bare number is minutes, unless the spacing of the rows shows that it is seconds.
        spacing = usual_step(stamps.time.seconds)
        unit_s = 1 if (number == spacing if spacing else number >= 300) else 60
    known = {cell: seconds_in(cell, unit_s or 60) for cell in set(cells)}
    for cell, row in zip(cells, rows, strict=True) if None in known.values() else ():
        if known[cell] is None:
            cause = f"{cell.strip()[:40]!r} is not a duration; give one with --step"
            raise notes.error(cause, lines[row])
    return stamps._replace(duration=np.array([known[cell] for cell in cells], np.int64))


def with_closing_midnights(stamps: Stamps) -> Stamps:
    """Some files end each day with 0:00 under that day's date, which means 24:00."""
    time = stamps.time
    step = usual_step(time.seconds)
    if stamps.end or time.clock is None or not step or step >= DAY // 4:
        return stamps
    steps = np.diff(time.seconds)
    if (steps < 0).sum() > (steps > 0).sum():
        is_closing = np.append(steps == DAY - step, False)
    else:
        is_closing = np.insert(steps == step - DAY, 0, False)
    is_midnight = time.clock == 0
    if not is_midnight.any() or (is_midnight & ~is_closing).any():
        return stamps
    late = DAY * is_midnight
    return stamps._replace(time=replace(time, seconds=time.seconds + late, clock=time.clock + late))
