"""A CSV file as rows of cells, however it is separated, and its numbers, however spelled."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from unicodedata import normalize

from ...model import Decimals, decimals
from ..common.notes import Notes
from ..common.sources import Source
from ..common.text import lines

Row = tuple[int, list[str]]  # with its line number

_SEPARATORS = ",;\t|"
_SAMPLE_LINES = 300
_BLANKS = frozenset(
    ("", "-", "--", "\u2014", "\u2013", "n/a", "na", "#n/a", "nan", "null", "none", "?")
) | {"notavailable"}
_DECORATION = re.compile(
    r"[\s$€£¥₹'\u2019]|^(?:USD|CAD|EUR|GBP|AUD|C|A|US)(?=\W*\d)|(?:USD|CAD|EUR|GBP|AUD)$"
)
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Table:
    """`rows` has those that are not blank."""

    def __init__(self, source: Source, first_cell: str | None = None) -> None:
        """`first_cell` is a pattern for what leads each row, and so comes before a separator."""
        self.notes = source.notes
        rest = lines(source)
        sample = list(islice(rest, _SAMPLE_LINES))
        if sample and (named := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)):
            self.separator, sample[0] = named[1], "\n"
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


def folded(header: str) -> str:
    """A column's name in lower case, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", normalize("NFKC", header))
    spaced = re.sub(r"\bmWh\b", "milliwatt hours", spaced)  # in lower case it would be MWh
    return " ".join(re.sub(r"[^\w$€£¢%/]|_", " ", spaced.lower()).split())


def numbers(
    cells: Sequence[str], line_numbers: Sequence[int], name: str, separator: str, notes: Notes
) -> Decimals:
    """A column's numbers, with currency signs, grouping and decimal commas understood."""
    try:
        if separator != ";" or not any("," in cell for cell in cells):
            return Decimals.parse(cells)
    except ValueError:
        pass
    bare = {cell: _bare(cell) for cell in dict.fromkeys(cells)}
    try:
        grouping = _grouping(list(bare.values()), separator)
    except ValueError as error:
        raise notes.error(f"in the column {name!r}, {error}") from None
    for cell, text in bare.items():
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        bare[cell] = text = text.replace(",", ".") if grouping == "." else text
        try:
            if text:
                decimals.split(text)
        except ValueError:
            cause = f"{cell.strip()[:40]!r} in the column {name!r} is not a number"
            raise notes.error(cause, line_numbers[cells.index(cell)]) from None
    return Decimals.parse([bare[cell] for cell in cells])


def _bare(cell: str) -> str:
    text = _DECORATION.sub("", normalize("NFKC", cell).strip()).replace("\u2212", "-")
    if text.lower() in _BLANKS:
        return ""
    if text[0] == "(" and text[-1] == ")":  # an accountant's negative
        return "-" + text[1:-1]
    return "-" + text[:-1] if text[-1] == "-" else text


def _grouping(texts: list[str], separator: str) -> str:
    """Which of comma and point groups digits; the other is the decimal mark."""
    commas = [text for text in texts if "," in text]
    if not commas:
        return ","
    if not all(_GROUPED[","].fullmatch(text) for text in commas):
        points = [text for text in texts if "." in text and not _GROUPED["."].fullmatch(text)]
        if points:
            raise ValueError(f"{commas[0][:20]!r} and {points[0][:20]!r} differ in decimal mark")
        return "."
    if any("." in text for text in texts) or any(text.count(",") > 1 for text in commas):
        return ","
    if separator == "\t":
        raise ValueError(
            f"the comma of {commas[0][:20]!r} may be a decimal mark or may group digits"
        )
    return "." if separator == ";" else ","
