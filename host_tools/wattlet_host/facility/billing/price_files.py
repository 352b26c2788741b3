"""Dated prices from a CSV file, as markets and suppliers publish them."""

import re
from datetime import tzinfo
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import WattletError
from ...formats.common.notes import Notes, Warn
from ...formats.common.sources import open_sources
from ...formats.common.times import Seconds, ends_to_utc, need_zone
from ...formats.common.units import folded
from ...formats.csv import dates
from ...formats.csv.numbers import Spelling, is_number, numbers
from ...formats.csv.table import Row, Table, is_total
from ..calendar import LAST_TIME, Calendar
from .prices import MAX_QUARTERS, Priced, by_quarter

UNITS = {"kWh": 0, "c/kWh": -2, "MWh": -3}  # with the power of ten that gives a price of a kWh

_DAY_S = 86_400
_PRICE = re.compile(r"price|preis|prix|prijs|pris|precio|prezzo|rate|lmp|rrp|value|[km]wh")
_CENTS = re.compile(r"(?:\b(?:c|ct|p|cents?|pence|rp|[øöo]re)|¢) ?(?:/|per) ?kwh")
_END = re.compile(r"\b(?:end\w*|to|until|till|bis|tot|fin)\b")
_RANGE = re.compile(r"\s+[-\u2013]\s+(?=\d+[-./]\d)")  # between a start and an end in one cell
_DEAREST_KWH = 5  # unlabelled prices that are mostly above this may be of a MWh


def read_prices(
    path: Path, zone: tzinfo | None, warn: Warn, column: str | None = None, unit: str | None = None
) -> dict[int, int]:
    """A CSV file with a row for each start. `unit` is one of `UNITS`, and outranks the header."""
    found: list[Priced] = []
    for source in open_sources(path, zone):
        source.notes.has_table_options = False
        found += _rows_of(Table(source), column, unit)
        for warning in source.notes.warnings():
            warn(warning)
    try:
        return by_quarter(found)
    except WattletError as error:
        raise WattletError(f"{path}: {error}") from None


def _rows_of(table: Table, wanted: str | None, unit: str | None) -> list[Priced]:
    notes = table.notes
    header, rows = _split(list(islice(table.rows, MAX_QUARTERS * 3)), notes)
    if next(table.rows, None):
        raise notes.error(f"it has over {MAX_QUARTERS * 3:,} rows; give fewer at a time")
    lines = [line for line, _ in rows]
    columns = [
        [cells[n] if n < len(cells) else "" for _, cells in rows] for n in range(len(header))
    ]
    timed = [n for n, cells in enumerate(columns) if _is_time(cells[0])]
    at = _price_column(header, columns, timed, wanted, notes)
    stamps = _stamps([(folded(header[n]), columns[n]) for n in timed], notes)
    starts = dates.series_to_utc(dates.parse_times(stamps[0], lines, notes), lines, notes)
    if len(stamps) > 1:
        given = dates.parse_times(stamps[1], lines, notes, beside=stamps[0])
        ends = given.seconds
        if given.local.any():
            ends = ends_to_utc(ends + (0 if given.has_clock else _DAY_S), starts, notes)
        early = starts - ends  # as in "23:00" to "00:00", beside one date
        ends = ends + _DAY_S * ((early >= _DAY_S // 2) & (early < _DAY_S))
        ends = np.minimum(ends, _next_starts(starts))  # a local end is unclear when clocks change
    else:
        ends = _ends(starts, notes)
    values = numbers(
        columns[at], lines, header[at], Spelling(table.separator), notes, is_small=True
    )
    for n in np.flatnonzero(~values.present).tolist():
        notes.warn("a row has no price, and is left out", lines[n])
    prices = values.shifted(_exponent(header[at], unit, values.floats(), notes)).tolist()
    return [
        Priced(start, end, price)
        for start, end, price in zip(starts.tolist(), ends.tolist(), prices, strict=True)
        if price is not None
    ]


def _is_date(cell: str) -> bool:
    return bool(dates.date_of(cell) or re.fullmatch(r"\s*\d{9,13}\s*", cell))


def _is_time(cell: str) -> bool:
    return _is_date(cell) or bool(re.fullmatch(r"(?i)\s*\d\d?:\d\d(:\d\d)? ?([ap]m)?\s*", cell))


def _split(rows: list[Row], notes: Notes) -> tuple[list[str], list[Row]]:
    """The header, which may be under a title or have a row of units, and the rows of prices."""
    dated = (
        n for n, (_, row) in enumerate(rows) if any(map(_is_date, row)) and any(map(is_number, row))
    )
    if (first := next(dated, None)) is None:
        raise notes.error("it has no row with a date and a price, such as 2026-03-08T14:00,0.21")
    cells = rows[first][1]
    at = next(n for n, cell in enumerate(cells) if _is_date(cell))
    while first and _is_date("".join(rows[first - 1][1][at : at + 1])):
        first -= 1  # its price is missing
    header = rows[first - 1][1] if first else [""] * len(cells)
    data = [row for row in rows[first:] if row[1] != header and not is_total(row[1])]
    if first > 1 and len(names := rows[first - 2][1]) == len(header) and all(map(str.strip, names)):
        header = [f"{name} {unit}" for name, unit in zip(names, header, strict=True)]
    for line, cells in data:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise notes.error(
                "the row has more cells than the header; is a comma a decimal mark?", line
            )
    return header, data


def _price_column(
    header: list[str], columns: list[list[str]], timed: list[int], wanted: str | None, notes: Notes
) -> int:
    found = [n for n, cells in enumerate(columns) if n not in timed and any(map(is_number, cells))]
    names = ", ".join(repr(header[n].strip()[:60]) for n in found[:20])
    if wanted:
        found = [n for n in found if folded(header[n]) == folded(wanted)]
    elif len(found) > 1:
        found = [n for n in found if _PRICE.search(folded(header[n]))]
    if len(found) != 1:
        raise notes.error(
            f"choose the column of prices with --price-column; it has {names or 'none'}"
        )
    return found[0]


def _stamps(columns: list[tuple[str, list[str]]], notes: Notes) -> list[list[str]]:
    """The starts, and the ends if there are any, from the columns of times with their names."""
    starts: list[list[str]] = []
    ends: list[list[str]] = []
    days = None
    for name, cells in columns:
        if not _is_date(cells[0]) and days:  # a time of day, beside a column of dates
            if days in starts:
                starts.remove(days)
            cells = [f"{day} {time}" for day, time in zip(days, cells, strict=True)]
        elif ":" not in cells[0]:
            days = cells
        parts = [_RANGE.split(cell) for cell in cells]
        if "utc" in name.split():
            parts = [[_in_utc(text) for text in part] for part in parts]
        if len(parts[0]) > 1:
            return [[part[0] for part in parts], [part[-1] for part in parts]]
        is_end = _END.search(name) or (starts and not name)
        (ends if is_end else starts).append([part[0] for part in parts])
    if not starts:
        raise notes.error("it has only the ends of its prices; add a column with their starts")
    return starts[:1] + ends[:1]


def _in_utc(text: str) -> str:
    return f"{text} UTC" if re.search(r"[ T]\d\d?:\d\d(:\d\d)?$", text.strip()) else text


def _next_starts(starts: Seconds) -> Seconds:
    distinct = np.append(np.unique(starts), LAST_TIME)
    return distinct[np.minimum(np.searchsorted(distinct, starts, "right"), len(distinct) - 1)]


def _ends(starts: Seconds, notes: Notes) -> Seconds:
    """A price holds until the next, but not across rows that are missing."""
    distinct, index = np.unique(starts, return_inverse=True)
    gaps = np.diff(distinct)
    if not gaps.size:
        raise notes.error("one price alone needs a column with its end")
    usual = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0))
    lengths = np.where((usual > 0) & (gaps > 1.5 * usual), usual, gaps)
    last, end = int(distinct[-1]), int(distinct[-1] + lengths[-1])
    if 0 < last < LAST_TIME and lengths[-1] >= 23 * 3_600:  # days and months differ in length
        calendar = Calendar(need_zone(notes))
        day, days = calendar.date_of(last).day, round(lengths[-1] / _DAY_S)
        end = calendar.period(last, day)[1] if 28 <= days <= 31 else calendar.day(last, days)[0]
    return np.append(distinct[:-1] + lengths, end)[index]


def _exponent(header: str, unit: str | None, prices: np.ndarray, notes: Notes) -> int:
    name = folded(header)
    if unit:
        return UNITS[unit]
    if "mwh" in name:
        return UNITS["MWh"]
    if _CENTS.search(name):
        return UNITS["c/kWh"]
    if not re.search("/|per |kwh", name) and np.nanmedian(np.abs(prices)) > _DEAREST_KWH:
        raise notes.error(
            f"its prices may be of a kWh or of a MWh; give --price-unit {', '.join(UNITS)}"
        )
    return 0
