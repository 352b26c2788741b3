"""Finds which kind of table a file is: wattlet's own, a trace, or a download.

A download is understood in these steps, each in its module:

    wide, reshaping     a row for each time, however the file is arranged
    sections            where the headers and the rows of readings are
    timing, columns     which columns have the time, and what each of the others is
    stamps, numbers     what their cells say
    groups, series      which rows make a series, and its unit, flow and kind
    sides, periods      when each reading starts and ends

At each step a `Layout` outranks the cells, and the cells outrank the words. What none of them
settles is refused, with the option that would settle it.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from ...model import EnergyUsageInformation
from ..common.notes import FormatError, Notes, UnknownFormatError
from ..common.request import Request
from ..common.sources import Source
from ..common.units import folded
from .table import MAX_PREAMBLE, Row, Rows, Table


def read(source: Source, request: Request) -> Iterator[EnergyUsageInformation]:
    separator = request.layout.separator if request.layout else None
    yield from read_table(Table(source, separator=separator), name_of(source.notes), request)


def name_of(notes: Notes) -> str:
    """The file's name, for a usage point that has no other."""
    return re.sub(
        r"(?i)(\.(csv|tsv|txt|gz|zip|xls[xm]?))+$", "", re.split(r"[/\\:]", notes.name)[-1]
    )


def read_table(table: Rows, name: str, request: Request) -> Iterator[EnergyUsageInformation]:
    notes, head = table.notes, list(islice(table.rows, MAX_PREAMBLE))
    for at, (_, cells) in enumerate(head):
        if "series" in "".join(cells).lower():
            from . import tidy

            if columns := tidy.find_columns(cells):
                table.rows = chain(head[at + 1 :], table.rows)
                yield tidy.read(
                    table, cells, columns, request.layout.decimal if request.layout else None
                )
                return
    rows = head + list(table.rows)
    if (found := _as_trace(rows, table, name, request)) is not None:
        yield from found
        return
    from . import reshaping, utility, wide

    rows = wide.long_rows(
        reshaping.with_dates_filled_in(rows), request.layout.step if request.layout else None, notes
    )
    tables = reshaping.side_by_side(rows)
    own = _with_date_parts(head, request)
    if not (model := utility.read(tables, table.separator, own, name, notes)):
        raise _no_readings(head, notes)
    yield model


def _as_trace(
    rows: list[Row], table: Rows, name: str, request: Request
) -> list[EnergyUsageInformation] | None:
    """None if the table is no trace, or says more than a trace does."""
    if not rows or request.explain or request.layout:
        return None
    from . import trace

    notes, wants_trace = table.notes, request.traces is not None
    headers = (trace.find_columns(cells) for _, cells in rows[:MAX_PREAMBLE])
    at, columns = next(((i, found) for i, found in enumerate(headers) if found), (-1, None))
    if columns:
        header = rows[at][1]
        if trace.says_more(header, columns, rows[at + 1 :], wants_trace):
            return None
    elif wants_trace and len(rows[0][1]) == 2 and trace.is_sample(rows[0][1]):
        notes.warn("there is no header; the columns are taken as time and watts")
        header, columns = ["time", "watts"], trace.Columns([0], 1, 0)
    else:
        return None
    samples, watts = trace.samples(rows[at + 1 :], header, columns, table.separator, notes)
    if request.traces is None:
        return [trace.to_model(samples, watts, name, notes)]
    request.traces.append(samples)
    return []


def _with_date_parts(head: list[Row], request: Request) -> Request:
    """Columns of years, months and days are one date."""
    from .layout import Layout

    layout = request.layout or Layout()
    for _, cells in head[:20] if not layout.time else ():
        names = {folded(cell): cell for cell in cells}
        if {"year", "month", "day"} <= set(names) and not any("date" in name for name in names):
            parts = {"year": "%Y", "month": "%m", "day": "%d"}
            parts |= {"hour": "%H", "minute": "%M"} if {"hour", "minute"} <= set(names) else {}
            time = [names[n] for n in dict.fromkeys((*parts, "hour", "time")) if n in names]
            form = " ".join(parts.values())
            return replace(request, layout=replace(layout, time=time, time_format=form))
    return request


def _no_readings(head: list[Row], notes: Notes) -> FormatError:
    """Says what a table with no rows of dates and numbers does have."""
    from .sections import names_a_value
    from .words import meanings

    widths = [len(cells) for _, cells in head]
    width = max(set(widths), key=widths.count, default=0)
    for at, (line, cells) in enumerate(head):
        is_header = any(map(names_a_value, cells)) and any("time" in meanings(c) for c in cells)
        if is_header and len(cells) > 1 and at == len(head) - 1:
            return UnknownFormatError(str(notes.error("it has a header but no readings")))
        if len(cells) > 1 and (is_header or (len(cells) == width and len(head) > at + 2)):
            names, first = (
                ", ".join(repr(c[:40]) for c in row[:40]) for _, row in head[at : at + 2]
            )
            cause = (
                f"no column has dates that wattlet knows: the header is {names}, and the next row "
                f"{first}; name the columns of the time with --time, and give their form, as in "
                "--time-format '%d.%m.%Y %H:%M'"
            )
            return UnknownFormatError(str(notes.error(cause, line)))
    cause = "it is in no format that wattlet reads: as CSV, it has no header above rows of dates"
    return UnknownFormatError(str(notes.error(cause)))
