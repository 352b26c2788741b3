"""Undoes arrangements that suit a person's eye: dates given once a day, and tables side by side."""

import re
from itertools import pairwise

from .dates import date_of, is_real_date
from .table import MAX_PREAMBLE, Row


def _is_clock(cell: str) -> bool:
    return cell[1:3].count(":") == 1 and cell[:1].isdigit()


def with_dates_filled_in(rows: list[Row]) -> list[Row]:
    """A day's date may stand above its times, or beside the first of them alone."""
    for (_, first), (_, second) in pairwise(rows[:MAX_PREAMBLE]):
        if len(second) < 2 or not (_is_clock(second[0]) or not second[0].strip()):
            continue
        if is_real_date(first[0]) and (_is_clock(second[0]) or _is_clock(second[1])):
            break
    else:
        return rows
    filled, date = [], ""
    for line, cells in rows:
        if is_real_date(cells[0]):
            date = date_of(cells[0])
            if not re.search(r"\d", "".join(cells[1:])):
                continue
        elif date and _is_clock(cells[0]):
            cells = [f"{date} {cells[0]}", *cells[1:]]
        elif date and not cells[0].strip() and _is_clock("".join(cells[1:2])):
            cells = [date, *cells[1:]]
        filled.append((line, cells))
    return filled


def side_by_side(rows: list[Row]) -> list[list[Row]]:
    """The tables that stand beside each other, each with its own column of times of one name."""
    for (_, header), (_, below) in pairwise(rows[:MAX_PREAMBLE]):
        if len(set(header)) == len(header):
            continue
        first = next((index for index, cell in enumerate(below) if is_real_date(cell)), len(header))
        if first >= len(header) or is_real_date(header[first]) or not header[first].strip():
            continue
        again = [
            index
            for index, (name, cell) in enumerate(zip(header, below, strict=False))
            if index > first + 1 and name == header[first] and is_real_date(cell)
        ]
        if again:
            edges = pairwise([0, *(index - first for index in again), None])
            parts = [[(line, cells[start:end]) for line, cells in rows] for start, end in edges]
            return [[row for row in part if "".join(row[1]).strip()] for part in parts]
    return [rows]
