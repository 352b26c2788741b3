"""What each column of a section is.

A column's cells give its shape, such as dates or numbers. A layout's rule, or else the words of
its name, then choose among the roles that the shape allows. A column that gets no role is reported.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..common.units import Unit, folded, is_rate, unit_in, unit_named
from .account import is_meter
from .dates import is_real_date, month_of
from .durations import seconds_in
from .layout import Layout, Rule
from .numbers import is_blank, is_number, split_unit
from .sections import Section, unique_names
from .time_cells import halves, parse_clock, tidy
from .words import VALUE_WORDS, meanings, words_of

_SAMPLE = 24
_MOST_LABELS = 40
_DAYS = r"((number|no) of |of )?(bill(ing|ed)? |service )?days( (in|of) \w+| billed)?"
_RATIO = r"[$€£¢pc] ?/|/ ?(k?wh|kw|m2|m3|therm)|\bper (kwh|therm|unit)|(us\w+|cost) ?(per |/ ?)day"


@dataclass
class Column:
    index: int
    name: str  # unique in its section
    text: str  # as the header has it
    context: str  # the words of the header's other rows
    cells: Sequence[str]
    rule: Rule
    role: str | None = None  # one of a layout's roles, or "time"

    @cached_property
    def distinct(self) -> list[str]:
        """Its cells that are not empty, each once."""
        return [cell for cell in dict.fromkeys(self.cells) if cell.strip()]

    @cached_property
    def sample(self) -> list[str]:
        spread = self.distinct[:: len(self.distinct) // _SAMPLE + 1]
        return [cell.strip() for cell in spread if not is_blank(cell)]

    @cached_property
    def shape(self) -> str:
        """Which of "empty", "date", "clock", "number" and "text" most of its cells are."""
        shapes = [_shape(cell) for cell in self.sample]
        found = max(("number", "date", "clock", "text"), key=shapes.count) if shapes else "empty"
        if found == "text" and len(self.distinct) <= _SAMPLE:  # a few remarks among zeros
            numeric = set(filter(is_number, self.distinct))
            if sum(cell in numeric for cell in self.cells) * 2 >= len(self.cells):
                return "number"
        return found

    @property
    def said(self) -> frozenset[str]:
        return meanings(self.text)

    @cached_property
    def unit(self) -> Unit | None:
        return unit_in(self.text) or unit_in(self.context)

    @cached_property
    def has_cell_units(self) -> bool:
        return any(split_unit(cell)[1] for cell in self.sample)


def _shape(cell: str) -> str:
    if is_real_date(cell) or month_of(cell):
        return "date"
    if is_number(cell):
        return "number"
    first, *second = halves(cell)
    is_clock = parse_clock(first) and (second or not first.isdigit())
    return "clock" if is_clock or re.match(r"\d\d?:\d", first) else "text"


def columns_of(section: Section, layout: Layout) -> list[Column]:
    """The section's rows must be as long as its header."""
    header = section.header
    # Like names under different groups, as "Gas" and "Power", are told apart by those.
    contexts: dict[str, set[str]] = {}
    for cell, context in zip(header, section.context, strict=True):
        contexts.setdefault(cell, set()).add(context)
    texts = [
        f"{context} {cell}" if len(contexts[cell]) > 1 else cell
        for cell, context in zip(header, section.context, strict=True)
    ]
    cells = zip(*(cells for _, cells in section.rows), strict=True)
    return [
        Column(
            index,
            name,
            " ".join(text.split()),
            context,
            each,
            layout.rule_for(name, f"#{index + 1}"),
        )
        for index, (name, text, context, each) in enumerate(
            zip(unique_names(texts), texts, section.context, cells, strict=True)
        )
    ]


def assign_roles(columns: list[Column], knows_unit: bool) -> None:
    """For those that are not times. `knows_unit` says that a unit is stated outside the columns."""
    for column in columns:
        column.role = column.role or column.rule.role or _role(column)
    if any(column.role == "value" for column in columns):
        return
    # Beside a unit, the only column of numbers is the value, whatever it is called.
    free = [
        column
        for column in columns
        if column.shape == "number"
        and (column.role is None or folded(column.text) == "amount")
        and not column.said & {"id", "other", "price", "money"}
    ]
    if len(free) == 1 and (knows_unit or any(column.role == "unit" for column in columns)):
        free[0].role = "value"


def _role(column: Column) -> str | None:
    rule, said, name = column.rule, column.said, folded(column.text)
    if (rule.unit or rule.usual_unit or rule.flow or rule.kind) and column.shape in (
        "number",
        "empty",
    ):
        return "value"
    if "days" in name and re.fullmatch(_DAYS, name):
        return "days"
    if name in ("tz", "utc offset", "offset") or name.endswith(("time zone", "timezone")):
        return "zone"
    if "duration" in said and all(seconds_in(cell, 1) is not None for cell in column.sample[:1]):
        return "duration" if column.sample else None
    if is_meter(name):
        return "meter"
    if column.shape in ("number", "empty") and (role := _number_role(column, name)):
        return role
    if column.unit and column.shape == "text" and any(map(is_number, column.distinct)):
        return _number_role(column, name)
    return _text_role(column)


def _number_role(column: Column, name: str) -> str | None:
    said = column.said
    has_unit = bool(column.unit or column.has_cell_units)
    is_ratio = ("/" in name or "per " in name) and re.search(_RATIO, name)
    if (
        is_ratio
        or "price" in said
        or ("rate" in name.split() and (not has_unit or "money" in said))
    ):
        return None
    if "other" in said and not (has_unit and "temp" in name.split() and said & VALUE_WORDS):
        return None
    if "mean" in said and not (is_rate(column.unit) or "power" in said):
        return None
    if name in ("hourly total", "interval total", "amount used"):
        return "value"
    if "money" in said or ("cost" in said and not has_unit):
        return "cost"
    if has_unit:
        return None if set(name.split()) & {"id", "number", "no", "account", "name"} else "value"
    if said & {"id", "label", "quality", "unit"} or ("time" in said and "tariff" not in said):
        return None
    return "value" if said & VALUE_WORDS or meanings(column.context) & VALUE_WORDS else None


def _text_role(column: Column) -> str | None:
    said, sample = column.said, column.sample
    if column.shape == "text" and len(column.distinct) <= _MOST_LABELS:
        if all(map(unit_named, sample)):
            return "unit"
        if all(seconds_in(cell) for cell in sample):
            return "duration"
        if all(map(_is_quality, sample)):
            return "quality"
    if "unit" in said and column.shape != "number" and not said & {"id", "price", "money"}:
        return "unit"
    if "quality" in said:
        return "quality"
    if said & {"other", "price", "bookkeeping"}:
        return None
    is_rate_plan = "rate" in words_of(column.text)
    if "label" in said and "time" not in said and column.shape != "date" and not is_rate_plan:
        return "label"
    if {"import", "export"} <= said or len({_topic(cell) for cell in sample}) > 1:
        return "label" if column.shape == "text" and len(column.distinct) <= _MOST_LABELS else None
    return None


def _is_quality(cell: str) -> bool:
    words = [word for word in words_of(tidy(cell)) if word not in ("reading", "value")]
    return bool(words) and all(meanings(word) & {"actual", "estimated"} for word in words)


def _topic(cell: str) -> tuple[frozenset[str], Unit | None]:
    """What must not differ within a series."""
    return meanings(cell) & {"export", "net", "gas", "water"}, unit_in(cell) if len(
        cell
    ) > 2 else None


def companion(value: Column, role: str, columns: list[Column]) -> Column | None:
    """The column of units, say, that goes with a column of values.

    Where there are several, each follows its value, unless the first is in front of all values.
    """
    found = [column for column in columns if column.role == role]
    if len(found) < 2:
        return found[0] if found else None
    first_value = next(column for column in columns if column.role == "value")
    before = [column for column in found if column.index < value.index]
    after = [column for column in found if column.index > value.index]
    return before[-1] if found[0].index < first_value.index or not after else after[0]


def estimated_rows(value: Column, columns: list[Column]) -> NDArray[np.bool_]:
    flags = [column for column in columns if column.role == "quality"]
    if len(flags) > 1 and len({flag.text for flag in flags}) == 1:
        flags = [companion(value, "quality", columns) or flags[0]]
    found = np.zeros(len(value.cells), bool)
    for flag in flags:
        if marked := {cell for cell in flag.distinct if _is_estimated(flag.text, cell)}:
            found |= np.array([cell in marked for cell in flag.cells])
    return found


def _is_estimated(name: str, cell: str) -> bool:
    text = cell.strip().lower()
    text = name.lower() if text in ("y", "yes", "true", "j", "ja") else text
    return text in ("e", "est") or ("estimated" in meanings(text) and not text.startswith("not "))
