"""Reads the values of a TOML table, and says which one is wrong and what would work."""

import difflib
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ...errors import WattletError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


class PlanError(WattletError):
    """The facility's file cannot be used."""


class Table:
    """Keys may be in any letter case, with `-` for `_`. One that is not in `keys` is refused."""

    def __init__(self, value: object, file: str, path: str, keys: Iterable[str]) -> None:
        self._file, self._path = file, path
        if not isinstance(value, dict):
            raise self.error("", f"must be a table, headed [{path}]")
        self._values: dict[str, Any] = {}
        known = list(keys)
        for written, item in value.items():
            key = written.lower().replace("-", "_")
            if key not in known:
                near = difflib.get_close_matches(key[:80], known, 1)
                hint = f"did you mean {near[0]}?" if near else f"use {', '.join(known)}"
                raise self.error(repr(written[:80])[1:-1], f"is not a setting; {hint}")
            if key in self._values:
                raise self.error(key, "is given twice")
            self._values[key] = item

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, cause: str) -> PlanError:
        return PlanError(f"{self._file}: {self._at(key)} {cause}")

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def need(self, *keys: str) -> None:
        for key in keys:
            if key not in self:
                raise self.error(key, "is missing")

    def text(self, key: str) -> str | None:
        return self._text(key, self._values[key]) if key in self else None

    def items(self, key: str) -> list[Any]:
        """One value counts as a list of one."""
        value = self._values.get(key, [])
        return value if isinstance(value, list) else [value]

    def texts(self, key: str) -> list[str]:
        return [self._text(key, item) for item in self.items(key)]

    def number(self, key: str, low: int, high: int, default: int = 0, places: int = 6) -> Decimal:
        value = self._values.get(key, default)
        if type(value) not in (int, Decimal) or not Decimal(value).is_finite():
            raise self.error(key, "must be a number such as 0.25, with no quotes")
        if not low <= value <= high:
            raise self.error(key, f"must be from {low:,} to {high:,}")
        if value != round(value, places):
            raise self.error(key, f"has over {places} decimal places")
        return Decimal(value)

    def integer(self, key: str, low: int, high: int, default: int) -> int:
        value = self.number(key, low, high, default)
        if value % 1:
            raise self.error(key, "must be a whole number")
        return int(value)

    def table(self, key: str, keys: Iterable[str]) -> "Table":
        return Table(self._values.get(key, {}), self._file, self._at(key), keys)

    def tables(self, key: str, keys: Iterable[str]) -> "list[Table]":
        """Those headed [[key]]."""
        at = self._at(key)
        return [Table(v, self._file, f"{at}[{n}]", keys) for n, v in enumerate(self.items(key), 1)]

    def named(self, key: str, keys: Iterable[str]) -> "dict[str, Table]":
        """Those headed [key.NAME]."""
        value = self._values.get(key, {})
        if not isinstance(value, dict) or not all(isinstance(v, dict) for v in value.values()):
            raise self.error(key, f"needs a name in its heading, as in [{key}.kitchen]")
        return {
            name: Table(item, self._file, f"{self._at(key)}.{repr(name[:80])[1:-1]}", keys)
            for name, item in value.items()
        }

    def _at(self, key: str) -> str:
        return ".".join(filter(None, (self._path, key)))

    def _text(self, key: str, value: object) -> str:
        if type(value) is int and abs(value) < 10**40:  # an account's number, written bare
            return str(value)
        if not isinstance(value, str):
            raise self.error(key, "must be text in quotes")
        text = " ".join(value.split())
        if not 0 < len(text) <= 256 or _CONTROL.search(text):
            raise self.error(key, "must be 1 to 256 printable characters")
        return text
