"""Models that came from files or providers, each kept whole under the name of its source.

An import adds to what its source holds. Objects are joined by their IDs, and a reading replaces
any earlier one with its start, since providers correct estimates and reissue projections.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cbor2
import numpy as np

from ..errors import WattletError
from ..formats.cbor.files import from_bytes, to_bytes
from ..model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    Tags,
)
from ..model.readings import CHUNK, MAX_TIME, MIN_TIME
from .database import Database, StoreError
from .joining import join_models

_VERSION = 1
_SERIES = "source = ? AND point = ? AND series = ?"
_Key = tuple[str, int, int]


class Added(NamedTuple):
    """Counts of readings."""

    new: int
    replaced: int
    unchanged: int


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    updated: int
    series: int  # that have readings
    readings: int
    start: int | None
    end: int | None


class Imports:
    def __init__(self, db: Database) -> None:
        self._db = db

    def add(
        self, source: str, model: EnergyUsageInformation, now: float, *, by_id: bool = False
    ) -> Added:
        """All of `model` or none of it. Adding it again changes nothing.

        Files reuse IDs freely, so objects that otherwise differ are kept apart, unless `by_id`.
        """
        if not (source.strip() and len(source) <= 80 and source.isprintable()):
            raise WattletError("a source's name is 1 to 80 printable characters")
        db = self._db
        with db.transaction():
            db.lock(f"import {source}")
            stored = self._header(source) or EnergyUsageInformation()
            pairs = join_models(stored, from_bytes(to_bytes(model)), by_id)
            db.run(
                "INSERT INTO import_source VALUES (?, ?, ?) ON CONFLICT (name)"
                " DO UPDATE SET updated = excluded.updated, model = excluded.model",
                *(source, int(now), to_bytes(stored)),
            )
            counts = np.zeros(3, np.int64)
            for (point, index, shift), (_, series) in zip(pairs, model.series(), strict=True):
                readings = series.readings.sorted()
                readings = readings.replace(value=readings.value.shifted(shift))
                for part in _split(readings):
                    counts += self._put((source, point, index), part)
        return Added(*counts.tolist())

    def all(self) -> list[Source]:
        """By name."""
        rows = self._db.rows(
            "SELECT name, updated, count(n), CAST(coalesce(sum(n), 0) AS BIGINT),"
            " min(opens), max(closes)"
            " FROM import_source LEFT JOIN (SELECT source, sum(readings) AS n, min(first_start) AS"
            " opens, max(last_end) AS closes FROM import_chunk GROUP BY source, point, series) AS s"
            " ON source = name GROUP BY name, updated"
        )
        return [Source(*row) for row in sorted(rows)]

    def read(
        self, source: str, start: int | None = None, end: int | None = None
    ) -> EnergyUsageInformation:
        """The source's model, with the readings that start in a range, fetched as they are used."""
        model = self._known(source)
        for p, point in enumerate(model.usage_points):
            for s, series in enumerate(point.meter_readings):
                series.readings = self._lazy((source, p, s), start, end)
                if start is not None or end is not None:
                    _narrow(series, start, end)
        return model

    def overlapping(self, source: str, point: int, series: int, start: int, end: int) -> Readings:
        """The readings, of the series at those positions, that reach into a range."""
        rows = self._db.rows(
            f"SELECT body FROM import_chunk WHERE {_SERIES} AND last_end > ? AND first_start < ?"
            " ORDER BY last_start",
            *(source, point, series, start, end),
        )
        readings = Readings.concatenate(_unpack(body) for (body,) in rows)
        return readings[(readings.end > start) & (readings.start < end)]

    def remove(self, source: str) -> None:
        with self._db.transaction():
            self._db.lock(f"import {source}")
            self._known(source)
            self._db.run("DELETE FROM import_chunk WHERE source = ?", source)
            self._db.run("DELETE FROM import_source WHERE name = ?", source)

    def _header(self, source: str) -> EnergyUsageInformation | None:
        select = "SELECT model FROM import_source WHERE name = ?"
        data = self._db.value(select, source) if source.isprintable() else None
        return from_bytes(data) if data else None

    def _known(self, source: str) -> EnergyUsageInformation:
        model = self._header(source)
        if not model:
            raise WattletError(
                f"nothing was imported as {source[:80]!r}; `wattlet facility imports` lists sources"
            )
        return model

    def _lazy(self, key: _Key, start: int | None, end: int | None) -> Readings:
        def chunks() -> Iterator[Readings]:
            at, until = MIN_TIME if start is None else start, MAX_TIME + 1 if end is None else end
            while at < until and (
                row := self._db.row(
                    f"SELECT last_start, body FROM import_chunk WHERE {_SERIES} AND last_start >= ?"
                    " ORDER BY last_start LIMIT 1",
                    *key,
                    at,
                )
            ):
                yield _unpack(row[1]).between(at, until)
                at = row[0] + 1

        return Readings.lazy(chunks)

    def _put(self, key: _Key, new: Readings) -> Added:
        db = self._db
        first, last = int(new.start[0]), int(new.start[-1])
        # A short chunk just before is taken in, so that small pages do not leave small chunks.
        before = db.row(
            f"SELECT last_start, readings FROM import_chunk WHERE {_SERIES} AND last_start < ?"
            " ORDER BY last_start DESC LIMIT 1",
            *(*key, first),
        )
        reach = before[0] if before and before[1] + len(new) <= CHUNK else first
        touched = f"FROM import_chunk WHERE {_SERIES} AND last_start >= ? AND first_start <= ?"
        rows = db.rows(f"SELECT body {touched} ORDER BY last_start", *key, reach, last)
        old = Readings.concatenate(_unpack(body) for (body,) in rows)
        displaced = np.isin(old.start, new.start)
        if old[displaced] == new:
            return Added(0, 0, len(new))
        again = np.isin(new.start, old.start)
        same = (Counter(old[displaced]) & Counter(new[again])).total()
        db.run(f"DELETE {touched}", *key, reach, last)
        db.run_many(
            "INSERT INTO import_chunk VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [
                (*key, int(c.start[-1]), int(c.start[0]), int(c.end.max()), len(c), _pack(c))
                for c in _split(Readings.concatenate([old[~displaced], new]).sorted())
            ],
        )
        return Added(int((~again).sum()), int(again.sum()) - same, same)


def _split(readings: Readings) -> Iterator[Readings]:
    at = 0
    while at < len(readings):
        last = readings.start[min(at + CHUNK, len(readings)) - 1]
        end = int(np.searchsorted(readings.start, last, "right"))
        yield readings[at:end]
        at = end


def _pack(chunk: Readings) -> bytes:
    def amounts(column: Decimals) -> list[Any]:
        missing = None if column.missing is None else column.missing.tolist()
        return [column.digits.tolist(), column.exponent, missing]

    columns = [np.diff(chunk.start, prepend=0).tolist(), chunk.duration.tolist()]
    columns += [amounts(chunk.value), chunk.cost and amounts(chunk.cost)]
    return zlib.compress(cbor2.dumps([_VERSION, *columns, chunk.tag.tolist(), chunk.tags]))


def _unpack(body: bytes) -> Readings:
    version, *columns = cbor2.loads(zlib.decompress(body))
    if version != _VERSION:
        raise StoreError("an import was stored by a newer wattlet; upgrade this one")
    steps, duration, value, cost, tag, tags = columns
    return Readings(
        np.cumsum(steps),
        duration,
        Decimals(*value),
        cost and Decimals(*cost),
        tag=tag,
        tags=[Tags(tuple(qualities), *others) for qualities, *others in tags],
    )


def _narrow(series: MeterReading, start: int | None, end: int | None) -> None:
    low, high = MIN_TIME if start is None else start, MAX_TIME if end is None else end
    series.values_interval = None
    series.interval_blocks = [
        block
        for block in series.interval_blocks
        if (span := block.interval) and (span.start or low) < high and (span.end or high) > low
    ]
