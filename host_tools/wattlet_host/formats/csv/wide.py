"""Turns a download with a row for each day, and a column for each time of day, into a long one."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..common.notes import Notes
from ..common.times import DAY
from .dates import date_of, parse_clock, tidy
from .layout import Layout, unit_spelling
from .table import Row, folded

_CLOCK = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m)(?![\d:a-z])")
_NUMBERED = re.compile(
    r"(?:kwh? )?(?:hour(?: ending)?|hr|he|hh?|interval|period) ?(\d{1,3})(?: kwh?)?$"
)
_FEWEST_COLUMNS = 12


class Columns(NamedTuple):
    original: list[str]
    starts: dict[int, int]  # each column's seconds after midnight
    step: int
    kept: list[int]  # the columns that say what a row is
    costs: list[int]
    layout: Layout  # of the long table


def _by_number(header: list[str]) -> tuple[dict[int, int], int] | None:
    """Intervals counted from 1, perhaps with more for the hour that autumn repeats."""
    found = {i: int(m[1]) for i, cell in enumerate(header) if (m := _NUMBERED.match(folded(cell)))}
    count = next((n for n in (24, 48, 96, 288) if len(found) in (n, n + n // 24)), None)
    if not count or sorted(found.values()) != list(range(1, len(found) + 1)):
        return None
    step = DAY // count
    return {index: (number - 1) * step for index, number in found.items()}, step


def _by_clock(header: list[str]) -> tuple[dict[int, int], int] | None:
    clocks = {
        index: clock.seconds
        for index, cell in enumerate(header)
        if (match := _CLOCK.match(tidy(cell))) and (clock := parse_clock(match[1]))
    }
    times = list(clocks.values())
    steps = Counter(later - earlier for earlier, later in pairwise(times) if later > earlier)
    if steps.total() < _FEWEST_COLUMNS - 1:
        return None
    step = steps.most_common(1)[0][0]
    if times[0] == step and times[-1] in (0, DAY):  # named by their ends
        clocks = {index: max((seconds or DAY) - step, 0) for index, seconds in clocks.items()}
    return clocks, step


def find_columns(header: list[str]) -> Columns | None:
    if len(header) <= _FEWEST_COLUMNS or not (found := _by_number(header) or _by_clock(header)):
        return None
    clocks, step = found
    whole = Layout.of(["" if i in clocks else cell for i, cell in enumerate(header)] + ["Usage"])
    if whole is None:
        return None
    totals = [amount.column for amount in whole.amounts[:-1]]
    # The day's total may be the only column that names the unit.
    sums = [i for i in totals if whole.unit is None and "total" in folded(header[i])]
    unit = next(filter(None, (unit_spelling(header[i]) for i in (*clocks, *sums))), None)
    kept = sorted(set(range(len(header))) - {*clocks, *totals, *whole.costs})
    added = ["Start time", "Duration (seconds)", f"Usage ({unit})" if unit else "Usage"]
    layout = Layout.of([header[index] for index in kept] + added)
    return Columns(header, clocks, step, kept, whole.costs, layout) if layout else None


def long_rows(rows: Iterator[Row], columns: Columns, notes: Notes) -> Iterator[Row]:
    header = columns.original
    last = max((index for index, start in columns.starts.items() if start < DAY), default=0)
    dates = [columns.kept[i] for i in columns.layout.time_columns if i < len(columns.kept)]
    for index in columns.costs:
        notes.warn(f"the column {header[index].strip()[:40]!r} is for whole days, and is not read")
    for line, cells in rows:
        if cells == header:
            continue
        padded = cells + [""] * (len(header) - len(cells))
        shared = [padded[index] for index in columns.kept]
        if not any(date_of(padded[index]) for index in dates):
            # A remark or a total, which the reader of long tables tells from a bad date.
            amount = max((padded[index].strip() for index in columns.starts), key=len)
            yield line, [*shared, "", "", amount] if amount and len(cells) > last else cells
        elif len(cells) <= last or "".join(cells[len(header) :]).strip():
            raise notes.error("the row does not have a cell for each time in the header", line)
        else:
            for index, start in columns.starts.items():
                clock = f"{start // 3600}:{start // 60 % 60:02}:{start % 60:02}"
                if start >= DAY and re.search("[1-9]", padded[index]):
                    cause = f"{header[index].strip()[:40]!r} has an amount, but is no time of day"
                    raise notes.error(cause, line)
                if start < DAY and padded[index].strip():
                    yield line, [*shared, clock, str(columns.step), padded[index]]
