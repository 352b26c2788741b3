"""Dated prices, such as a spot market's: for each named series, a price each quarter hour."""

import re
import secrets
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import WattletError
from .database import Database
from .settings import Settings

_REVISION = "prices.revision"


class Series(NamedTuple):
    name: str
    first: int  # this and `last`: the start of a quarter hour
    last: int
    quarters: int


class Prices:
    """Prices are billionths of the currency, by the start of their quarter hour."""

    def __init__(self, db: Database, settings: Settings) -> None:
        self._db, self._settings = db, settings

    @property
    def revision(self) -> str:
        """It differs after any change of a price."""
        return self._settings.get(_REVISION) or ""

    def put(self, series: str, prices: Mapping[int, int]) -> tuple[int, int]:
        """Returns how many were new, and how many replaced another price."""
        if not re.fullmatch(r"\w[\w.-]{0,47}", series):
            raise WattletError("a series of prices is named by 1 to 48 letters, digits, - _ and .")
        with self._db.transaction():
            before = self.between(series, min(prices, default=0), max(prices, default=0) + 1)
            rows = [(series, at, price) for at, price in prices.items() if before.get(at) != price]
            self._db.run_many(
                "INSERT INTO price (series, start, billionths) VALUES (?, ?, ?)"
                " ON CONFLICT (series, start) DO UPDATE SET billionths = excluded.billionths",
                rows,
            )
            if rows:
                self._settings.set(_REVISION, secrets.token_hex(8))
        replaced = sum(start in before for _, start, _ in rows)
        return len(rows) - replaced, replaced

    def between(self, series: str, start: int, end: int, limit: int = 2**31) -> dict[int, int]:
        sql = "SELECT start, billionths FROM price WHERE series = ? AND start >= ? AND start < ?"
        return dict(self._db.rows(f"{sql} ORDER BY start LIMIT ?", series, start, end, limit))

    def all(self) -> list[Series]:
        sql = "SELECT series, MIN(start), MAX(start), COUNT(*) FROM price GROUP BY series"
        return sorted(Series(*row) for row in self._db.rows(sql))

    def remove(self, series: str, start: int, end: int) -> int:
        """Returns how many quarter hours had a price."""
        with self._db.transaction():
            self._settings.set(_REVISION, secrets.token_hex(8))
            sql = "DELETE FROM price WHERE series = ? AND start >= ? AND start < ?"
            return self._db.run(sql, series, start, end)
