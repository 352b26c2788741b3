"""Turns a table with a column for each time into one with a row for each.

Its rows are days and its columns times of day, or its rows are series and its columns dates.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..common.notes import Notes
from ..common.times import DAY
from ..common.units import folded, unit_spelling
from .dates import is_real_date
from .durations import seconds_in
from .numbers import is_number
from .sections import names_a_value
from .table import MAX_PREAMBLE, Row
from .time_cells import parse_clock, tidy
from .words import meanings

_CLOCK = r"(?<![\d:])(\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m)(?![\d:a-z])"
_NUMBERED = r"(?:[^\W\d]+ ?){0,3}(\d{1,3})(?: k?wh?)?"
_FEWEST_COLUMNS = 12


class _Wide(NamedTuple):
    original: list[str]
    times: dict[int, list[str]]  # for each column of values, the cells that say when it is
    kept: list[int]  # the columns that say what a row is
    header: list[str]  # of the long table
    is_by_day: bool


_Times = tuple[dict[int, list[str]], list[str]]


def _by_number(header: list[str]) -> _Times | None:
    """Intervals counted from 1 or 0, perhaps with more for the hour that autumn repeats."""
    names = map(folded, header)
    stems: dict[str, dict[int, int]] = {}
    for index, name in enumerate(names):
        if found := re.fullmatch(_NUMBERED, name):
            stems.setdefault(name.replace(found[1], ""), {})[index] = int(found[1])
    for numbers in stems.values():
        count = next((n for n in (24, 48, 96, 288) if len(numbers) in (n, n + n // 24)), None)
        first = min(numbers.values())
        if (
            count
            and first < 2
            and sorted(numbers.values()) == list(range(first, first + len(numbers)))
        ):
            times = {index: [str(n + 1 - first), str(DAY // count)] for index, n in numbers.items()}
            return times, ["Interval ending", "Duration (seconds)"]
    return None


def _by_clock(header: list[str]) -> _Times | None:
    clocks = {
        index: clock.seconds
        for index, cell in enumerate(header)
        if (found := re.search(_CLOCK, tidy(cell)))
        and (clock := parse_clock(found[1]))
        and not meanings(cell) & {"quality", "cost"}
    }
    times = list(clocks.values())
    steps = Counter(later - earlier for earlier, later in pairwise(times) if later > earlier)
    if not steps or steps.most_common(1)[0][1] < _FEWEST_COLUMNS - 1:
        return None
    step = steps.most_common(1)[0][0]
    is_range = len(re.findall(_CLOCK, tidy(header[next(iter(clocks))]))) > 1
    is_late = times[0] == step and times[-1] in (0, DAY, DAY + 3600)
    are_ends = not is_range and (is_late or "end" in meanings(header[next(iter(clocks))]))
    written = {index: seconds or DAY * are_ends for index, seconds in clocks.items()}
    cells = {
        i: [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}", str(step)] for i, s in written.items()
    }
    return cells, ["End time" if are_ends else "Start time", "Duration (seconds)"]


def _by_date(header: list[str], below: list[str]) -> _Times | None:
    dates = {index: [cell] for index, cell in enumerate(header) if is_real_date(cell)}
    is_tail = dates and not "".join(header[max(dates) + 2 :]).strip() and min(dates) > 0
    has_values = not any(map(is_real_date, below)) and any(
        map(is_number, below[min(dates, default=0) :])
    )
    return (dates, ["Time"]) if len(dates) > 2 and is_tail and has_values else None


def _find(header: list[str], below: list[str], notes: Notes) -> _Wide | None:
    is_by_day = len(header) > _FEWEST_COLUMNS and not any(map(is_real_date, header))
    found = (_by_number(header) or _by_clock(header)) if is_by_day else _by_date(header, below)
    if not found:
        return None
    times, added = found
    others = [index for index in range(len(header)) if index not in times]
    # Flags between the times, and a day's totals, belong to no row of the long table.
    left = [
        index
        for index in others
        if min(times) < index < max(times)
        or meanings(header[index]) & {"total", "cost", "peak"}
        or (
            names_a_value(header[index])
            and is_number("".join(below[index : index + 1]))
            and not meanings(header[index]) & {"id", "time"}
        )
    ]
    kept = [index for index in others if index not in left]
    has_unit = any("unit" in meanings(header[index]) for index in kept)
    unit = next(filter(None, (unit_spelling(header[index]) for index in times)), None)
    # The day's total may be the only column that names the unit. It also shows mean power.
    for index in [each for each in left if "total" in meanings(header[each])][:1] * is_by_day:
        total, values = _number(below, index), sum(_number(below, each) for each in times)
        hours = int(next(iter(times.values()))[1]) / 3600
        in_total = None if has_unit else unit_spelling(header[index])
        if not total or math.isclose(total, values, rel_tol=0.02):
            left.remove(index)
        elif in_total in ("kwh", "wh") and math.isclose(total, values * hours, rel_tol=0.02):
            left.remove(index)
            in_total = in_total[:-1]
        unit = unit or in_total
    notes.unread(list(dict.fromkeys(header[index] for index in left)))
    names = [header[index] for index in kept] + added + [f"Usage ({unit})" if unit else "Usage"]
    return _Wide(header, times, kept, names, is_by_day)


def _number(cells: list[str], index: int) -> float:
    """Roughly, and 0 if the cell is none."""
    try:
        return float(cells[index].replace(",", "."))
    except (ValueError, IndexError):
        return 0.0


def _with_header(rows: list[Row], step_s: int) -> list[Row]:
    """Rows of a date and a day's values, with no header, get one."""
    cells, count = rows[0][1], DAY // step_s
    at = next((index for index, cell in enumerate(cells) if is_real_date(cell)), len(cells))
    if count < _FEWEST_COLUMNS or sum(map(is_number, cells[at + 1 :])) < count:
        return rows
    header = [*[""] * at, "Date", *(f"Interval {number}" for number in range(1, count + 1))]
    return [(0, header + [f"#{n + 1}" for n in range(len(header), len(cells))]), *rows]


def long_rows(rows: list[Row], step: str | None, notes: Notes) -> list[Row]:
    """The rows themselves, if the table is not wide. `step` is that of the user's layout."""
    if rows and (step_s := seconds_in(step or "")):
        rows = _with_header(rows, step_s)
    for at, ((_, cells), (_, below)) in enumerate(pairwise(rows[:MAX_PREAMBLE])):
        if len(cells) > 3 and (wide := _find(cells, below, notes)):
            return rows[:at] + list(_long_rows(rows[at:], wide, notes))
        if is_real_date(cells[0]) and is_real_date(below[0]):
            break
    return rows


def _long_rows(rows: list[Row], wide: _Wide, notes: Notes) -> Iterator[Row]:
    header = wide.original
    # A spring day may lack an hour's cells, and only an autumn day has those of a 25th.
    fewest = sorted(wide.times)[len(wide.times) * 22 // 25] if wide.is_by_day else 0
    for line, cells in rows:
        if cells == header:
            yield line, wide.header
            continue
        padded = cells + [""] * (len(header) - len(cells))
        shared = [padded[index] for index in wide.kept]
        is_cut = (
            len(cells) < len(header)
            and line == rows[-1][0]
            and len(cells) <= max(wide.times)
            and len(cells) < len(rows[-2][1])
        )
        if wide.is_by_day and not any(map(is_real_date, shared)):
            # A remark or a total, which the reader of long tables tells from a bad date.
            amount = max((padded[index].strip() for index in wide.times), key=len)
            is_full = len(cells) > fewest
            if amount or not is_full:
                yield line, [*shared, "", "", amount] if is_full else cells
        elif len(cells) <= fewest or is_cut or "".join(cells[len(header) :]).strip():
            raise notes.error("the row does not have a cell for each time in the header", line)
        else:
            for index, when in wide.times.items():
                if padded[index].strip():
                    yield line, [*shared, *when, padded[index]]
