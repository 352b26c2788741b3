"""A column's numbers, however they are spelled.

2.974 and 2,974 may each be nearly three, or nearly three thousand. The decimal mark is the first
of these that says: the user, another cell of the column, another column, the custom that goes with
the separator. If none does, the file is refused.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from unicodedata import normalize

from ...model import Decimals, decimals
from ..common.notes import Notes
from ..common.units import Unit, unit_named
from .table import OddRows

MARKS = {"point": ".", "comma": ","}
_BLANKS = frozenset(("", "-", "--", "---", "\u2014", "\u2013", "?", "notavailable", "nodata")) | {
    *("n/a", "na", "#n/a", "nan", "null", "none", "unavailable", "unknown", "undefined", "missing")
}
_CURRENCY = "USD|CAD|EUR|GBP|AUD|CHF|[NSD][OEK]K|kr"
_DECORATION = re.compile(
    rf"[\s$€£¥₹'\u2019]|^(?:{_CURRENCY}|C|A|US)(?=\W*\d)|(?:{_CURRENCY})$|^=?\"|\"$"
)
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_NUMBER = re.compile(r"[+-]?(?:[.,]\d+|\d+(?:[.,]\d\d\d?(?=[.,]))*(?:[.,]\d*)?)(?:[eE][+-]?\d+)?")
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\W\d_][^\d]*3?)")


@dataclass(frozen=True)
class Spelling:
    """What a table shows of its decimal mark, apart from the column that is being read."""

    separator: str
    stated: str | None = None
    columns: Sequence[Sequence[str]] = ()  # all that have numbers
    is_continental: bool = False  # its dates, zone or language may go with decimal commas


def _bare(cell: str) -> str:
    text = _DECORATION.sub("", normalize("NFKC", cell).strip()).replace("\u2212", "-")
    if text.lower() in _BLANKS:
        return ""
    if text[0] == "(" and text[-1] == ")":  # an accountant's negative
        return "-" + text[1:-1]
    return "-" + text[:-1] if text[-1] == "-" else text


def is_blank(cell: str) -> bool:
    return not _bare(cell)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(split_unit(cell)[0])))


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """The number and the unit of a cell such as "1.5 kWh"."""
    found = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < 60 else None
    unit = unit_named(found[2]) if found and "/" not in cell else None
    return (found[1], unit) if found and unit else (cell, None)


def without_units(cells: Sequence[str]) -> tuple[list[str], list[Unit | None]]:
    known = {cell: split_unit(cell) for cell in set(cells)}
    return [known[cell][0] for cell in cells], [known[cell][1] for cell in cells]


def _marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Each mark that can only be decimal, with a number that shows it."""
    shown: dict[str, str] = {}
    for text in texts:
        for mark, other in (".,", ",."):
            if mark in text and _NUMBER.fullmatch(text):
                if not _GROUPED[mark].fullmatch(text):
                    shown.setdefault(mark, text)
                elif text.count(mark) > 1:
                    shown.setdefault(other, text)
    return shown


def _decimal_mark(
    texts: list[str], name: str, spelling: Spelling, is_small: bool | None, notes: Notes
) -> str:
    shown = _marks_shown(texts)
    if len(shown) > 1:
        raise notes.error(
            f"in the column {name!r}, {shown[','][:20]!r} and {shown['.'][:20]!r} "
            "differ in decimal mark"
        )
    marked = [text for text in texts if "," in text] or [text for text in texts if "." in text]
    if shown or not marked:
        return next(iter(shown), ".")
    others = (_bare(split_unit(cell)[0]) for cells in spelling.columns for cell in set(cells))
    if len(shown := _marks_shown(others)) == 1:
        return next(iter(shown))
    mark, grouping = ",." if "," in marked[0] else ".,"
    lengths = {len(digits) for text in texts if (digits := text.lstrip("+-")).isdigit()}
    if max(lengths, default=0) > 3:  # thousands are not grouped here
        return mark
    separator = spelling.separator
    custom = "," if separator == ";" or spelling.is_continental else "."
    if 3 in lengths:  # 941 beside 2.974
        if custom == grouping:
            return custom
    elif mark == custom and is_small is not False and separator != ",":
        return mark
    if separator == "," and (custom == "." or (mark == "." and is_small is not False)):
        return "."
    doubt = f"in the column {name!r}, {marked[0][:20]!r} may have decimals or grouped thousands"
    if mark == "." and is_small and 3 not in lengths:
        unless = notes.advice(", unless you give --decimal comma", "")
        notes.warn(f"{doubt}; it is taken to have decimals{unless}")
        return "."
    option = "name the decimal mark with --decimal point or --decimal comma"
    rewrite = "write the numbers with four decimals, and do not group thousands"
    raise notes.error(f"{doubt}; {notes.advice(option, rewrite)}")


def numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    spelling: Spelling,
    notes: Notes,
    *,
    is_small: bool | None = None,
    odd: OddRows | None = None,
) -> Decimals:
    """With `odd`, a few cells may be no numbers.

    `is_small` is True if the unit makes decimals likely, and False if it makes thousands so.
    """
    joined = "".join(cells)
    is_plain = "." not in joined or (
        spelling.stated != ","
        and any("." in c and not _GROUPED["."].fullmatch(c.strip()) for c in cells)
    )
    if is_plain and "," not in joined:
        try:
            return Decimals.parse(cells)
        except ValueError:
            pass
    bare = {cell: _bare(cell) for cell in dict.fromkeys(cells)}
    mark = spelling.stated or _decimal_mark(list(bare.values()), name, spelling, is_small, notes)
    grouping = "," if mark == "." else "."
    wrong = set()
    for cell, text in bare.items():
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        bare[cell] = text.replace(mark, ".")
        try:
            if text:
                decimals.split("" if grouping in text else bare[cell])
        except ValueError:
            wrong.add(cell)
            bare[cell] = ""
    for line, cell in zip(lines, cells, strict=True) if wrong else ():
        if cell in wrong:
            cause = f"{cell.strip()[:40]!r} in the column {name!r} is not a number"
            (odd or OddRows(0, notes)).skip(cause, line)
    return Decimals.parse([bare[cell] for cell in cells])


def in_one_unit(
    values: Decimals, units: list[Unit | None], name: str, notes: Notes
) -> tuple[Decimals, Unit | None]:
    """Cells such as "950 Wh" and "1.2 kWh", in the smallest of their units."""
    stated = {unit for unit in units if unit}
    if not stated:
        return values, None
    if len({unit.code for unit in stated}) > 1:
        raise notes.error(f"the cells of the column {name!r} differ in what they measure")
    smallest = min(stated)
    if len(stated) > 1 and any(d and not u for d, u in zip(values.digits, units, strict=True)):
        raise notes.error(f"in the column {name!r}, units differ and a cell has none")
    scales = [10 ** ((unit or smallest).multiplier - smallest.multiplier) for unit in units]
    return Decimals(values.digits.astype(object) * scales, values.exponent), smallest
