"""A CSV file as rows of cells, however it is separated."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Protocol

from ..common.notes import Notes
from ..common.sources import Source
from ..common.text import lines
from ..common.units import folded

Row = tuple[int, list[str]]  # with its line number

MAX_PREAMBLE = 200  # rows above a header
_SEPARATORS = ",;\t|"
_SAMPLE_LINES = 300
_ROWS_FOR_EACH_ODD_ONE = 50


class OddRows:
    """Rows that cannot be read. A few are skipped with a warning; more show a misunderstanding."""

    def __init__(self, row_count: int, notes: Notes) -> None:
        self._allowed = row_count // _ROWS_FOR_EACH_ODD_ONE
        self._lines: set[int] = set()
        self._notes = notes

    def skip(self, cause: str, line: int) -> None:
        self._lines.add(line)
        if len(self._lines) > self._allowed:
            raise self._notes.error(cause, line)
        self._notes.warn(f"{cause}; it is skipped", line)


class Rows(Protocol):
    """A CSV file or a sheet of a workbook. `rows` has those that are not blank."""

    notes: Notes
    separator: str
    rows: Iterator[Row]


class Table:
    """A CSV file."""

    def __init__(
        self, source: Source, first_cell: str | None = None, separator: str | None = None
    ) -> None:
        """`first_cell` is a pattern for what leads each row, and so comes before a separator."""
        self.notes = source.notes
        rest = lines(source)
        sample = list(islice(rest, _SAMPLE_LINES))
        if sample and (named := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)):
            self.separator, sample[0] = named[1], "\n"
        elif separator:
            self.separator = separator
        elif first_cell and (
            led := re.search(rf'(?im)^"?{first_cell}"? *([{_SEPARATORS}])', "".join(sample))
        ):
            self.separator = led[1]
        else:
            self.separator = _separator(sample)
        self.rows = self._rows(chain(sample, rest))

    def _rows(self, text: Iterator[str]) -> Iterator[Row]:
        if self.separator in '"\r\n':
            raise self.notes.error("its sep= line names no separator", 1)
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if "".join(cells).strip():
                    yield reader.line_num, cells
        except csv.Error as error:
            cause = f"a cell is quoted wrongly or is too long ({error})"
            if "end of data" in str(error):
                cause = "a quoted cell never ends; is the file cut off?"
            raise self.notes.error(cause, reader.line_num) from None


def _separator(sample: list[str]) -> str:
    """The one that splits the most lines into one number of cells.

    A comma loses ties, since it may be a decimal mark, and a header has to be split too.
    """
    unquoted = re.sub(r'"[^"]*"', "x", "".join(sample)).splitlines()

    def score(separator: str) -> tuple[float, bool]:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        agreeing = max(counts.values(), default=0)
        return agreeing + counts.total(), separator != ","

    best = max(_SEPARATORS, key=score)
    if score(best)[0]:
        return best
    return " " if sum(len(line.split()) > 1 for line in unquoted) > 1 else ","


def is_total(cells: list[str]) -> bool:
    """Whether a row is one that a spreadsheet's user has added below the data."""
    first = next(cell for cell in cells if cell.strip())
    return bool(re.fullmatch(r"(grand )?(totals?|sum)", folded(first)))
