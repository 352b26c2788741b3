"""Reads each sheet of an .xlsx or .xls workbook as a table. Formulas give their saved values."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any

import python_calamine

from ...model import EnergyUsageInformation, MeterReading
from ..common.notes import Notes, UnknownFormatError
from ..common.request import Request
from ..common.sources import Source
from ..csv.reader import name_of, read_table
from ..csv.table import Row
from .limits import MAX_SHEETS, checked_bytes


@dataclass
class _Sheet:
    notes: Notes
    rows: Iterator[Row]
    separator: str = "\t"


def read(source: Source, request: Request) -> Iterator[EnergyUsageInformation]:
    notes, file = source.notes, source.notes.name
    name, sheets = name_of(notes), _sheets(checked_bytes(source), notes)
    models: list[tuple[str, EnergyUsageInformation]] = []
    unread: list[tuple[int, UnknownFormatError]] = []
    for title, rows in sheets.items():
        if len(sheets) > 1:  # its name may be all that says what it has
            notes.name, rows = f"{file}, sheet {title[:40]!r}", [(0, ["Type", title]), *rows]
        try:
            models += [(title, m) for m in read_table(_Sheet(notes, iter(rows)), name, request)]
        except UnknownFormatError as error:
            unread.append((len(rows), error))
        finally:
            notes.name = file
    if len(unread) == len(sheets):
        empty = UnknownFormatError(str(notes.error("the workbook is empty")))
        raise max(unread, key=lambda each: each[0], default=(0, empty))[1]
    for _, skipped in unread:
        notes.warn(f"{str(skipped).removeprefix(file).lstrip(', ')}; that sheet is not read")
    _keep_apart(models)
    yield from (model for _, model in models)


def _sheets(data: bytes, notes: Notes) -> dict[str, list[Row]]:
    """The rows of those that have any."""
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in (titles if len(titles) <= MAX_SHEETS else ())
        }
    except python_calamine.PasswordError:
        raise notes.error("the workbook has a password; save it without one") from None
    except BaseException as error:  # a panic of the library's Rust code is no Exception
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        cause = "it is a damaged workbook, or another kind of office document"
        raise UnknownFormatError(str(notes.error(cause))) from None
    if len(titles) > MAX_SHEETS:
        raise notes.error(f"a workbook may have at most {MAX_SHEETS} sheets")
    return {title: rows for title, grid in grids.items() if (rows := _rows(grid))}


def _rows(grid: list[list[Any]]) -> list[Row]:
    rows = [
        (number, list(map(_text, cells)))
        for number, cells in enumerate(grid, 1)
        if cells.count("") < len(cells)
    ]
    return [row for row in rows if "".join(row[1]).strip()]


def _text(cell: object) -> str:
    """A cell as a CSV file would have it, in a spelling that leaves no doubt."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}"
        return text + "0" * (text[-4:-3] == ".")  # 2.974 might be taken for thousands
    if isinstance(cell, date) and cell.year <= 1900:  # 24:00 is saved as one whole day
        cell = timedelta(days=1)
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)


def _keep_apart(models: list[tuple[str, EnergyUsageInformation]]) -> None:
    """Like series of two sheets are one if they follow each other, and two if they overlap."""
    alike: dict[object, list[tuple[str, MeterReading]]] = {}
    for title, model in models:
        for point, series in model.series():
            if series.readings:
                alike.setdefault((point.id, series.id), []).append((title, series))
    for found in alike.values():
        spans = sorted((s.readings.start.min(), s.readings.start.max()) for _, s in found)
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            for title, series in found:
                series.id, series.name = (
                    f"{title} {series.id}",
                    f"{title} {series.name or ''}".strip(),
                )
