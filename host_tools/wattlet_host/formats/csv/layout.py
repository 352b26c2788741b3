"""A layout: what is said of a table, by its user or by a file of `layouts/`.

Whatever a layout leaves as None is worked out from the table. `layout_file.py` checks the layouts
that users write.
"""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from .words import plain

VERSION = 1
FOLDER = os.path.join(os.path.dirname(__file__), "layouts")


@dataclass
class Rule:
    """What a column is. `name` may also be that of one series in the column."""

    name: str
    role: str | None = None
    unit: str | None = None
    usual_unit: str | None = None  # assumed only where energy is needed
    flow: str | None = None
    kind: str | None = None
    commodity: str | None = None


@dataclass
class Layout:
    """`unit`, `flow` and `kind` are for the columns of values that do not have their own."""

    name: str | None = None
    match: list[str] | None = None
    separator: str | None = None
    decimal: str | None = None
    time: list[str] | None = None
    end_time: list[str] | None = None
    time_format: str | None = None
    stamps: str | None = None
    step: str | None = None
    zone: str | None = None
    unit: str | None = None
    flow: str | None = None
    kind: str | None = None
    series: list[str] | None = None
    column: list[Rule] = field(default_factory=list)

    @classmethod
    def of(cls, tables: dict[str, Any]) -> "Layout":
        """From TOML that has been checked."""
        keys = {key: value for key, value in tables.items() if key not in ("version", "column")}
        return cls(**keys, column=[Rule(**rule) for rule in tables.get("column", ())])

    def over(self, other: "Layout") -> "Layout":
        """This layout, with what it leaves open taken from `other`."""
        general: dict[str, Any] = {key: None for key in ("flow", "kind") if getattr(self, key)}
        rules = [replace(rule, **general) for rule in other.column]
        return replace(_over(self, other), column=rules + self.column)

    def rule_for(self, *names: str) -> Rule:
        """All that is said of a column or a series. A later rule outranks an earlier one."""
        found = Rule(names[0])
        for rule in self.column:
            if any(matches(rule.name, name) for name in names):
                found = _over(rule, found)
        return found


_T = TypeVar("_T", Rule, Layout)


def _over(first: _T, second: _T) -> _T:
    return replace(second, **{key: value for key, value in vars(first).items() if value})


def matches(pattern: str, name: str) -> bool:
    """Letter case and accents do not count, and `*` stands for any text."""
    first, *others = plain(pattern).split("*")
    rest = plain(name)
    if not others or not rest.startswith(first):
        return rest == first
    rest = rest[len(first) :]
    for part in others[:-1]:
        _, found, rest = rest.partition(part) if part else ("", "*", rest)
        if not found:
            return False
    return rest.endswith(others[-1])


def known_names() -> list[str]:
    return sorted(name[:-5] for name in os.listdir(FOLDER) if name.endswith(".toml"))


def _known_text(name: str) -> str:
    with open(os.path.join(FOLDER, f"{name}.toml"), encoding="utf-8") as file:
        return file.read()


def known(name: str) -> Layout:
    import tomllib

    return Layout.of(tomllib.loads(_known_text(name)))


def known_for(header: Sequence[str]) -> Layout:
    """The known layout that matches most of the header's names, or an empty one."""

    def fits(patterns: Sequence[str]) -> bool:
        return all(any(matches(pattern, name) for name in header) for pattern in patterns)

    found = [Layout()]
    for name in known_names():
        # Parsing every file would slow each command, so the first pattern is tried before that.
        first = re.search(r'^match = \[\s*"([^"\\]*)"', _known_text(name), re.MULTILINE)
        if not first or fits([first[1]]):
            layout = known(name)
            found += [layout] if layout.match and fits(layout.match) else []
    return max(found, key=lambda layout: len(layout.match or ()))


def to_toml(layout: Layout, remarks: dict[str, str]) -> str:
    """`remarks` are comments, by the name of a key or of a column."""

    def lines(table: Layout | Rule) -> Iterator[str]:
        for key in (each.name for each in fields(table) if each.name != "column"):
            if value := getattr(table, key):
                text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
                remark = remarks.get(key) if table is layout else None
                yield f"{key} = {text}" + (f"  # {remark}" if remark else "")

    text = [f"version = {VERSION}", *lines(layout)]
    for rule in layout.column:
        remark = remarks.get(f"column {rule.name}")
        text += ["", "[[column]]" + (f"  # {remark}" if remark else ""), *lines(rule)]
    return "\n".join(text) + "\n"
