"""The raw series that devices sent, read back in columns. blocks.py says how they are stored."""

import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattlet.codes import REVERSE

from . import blocks
from .blocks import DAY, midnight
from .blocks import Bulk as Bulk
from .database import Database, Row

END_OF_TIME = 2**40
CHUNK = 8_192
_BULK_DAYS = 1_024  # of all series in one piece of a bulk read: some 100,000 quarter hours

Key = tuple[int, int]  # the numbers of a device and of its channel

_LAST_START = "(start + (readings - 1) * duration)"
_GIVEN_SERIES = "b.device = given.device AND b.channel = given.channel"
_IN_RANGE = f"{_GIVEN_SERIES} AND start >= earliest AND start < high"
_OVERLAPPING = f"""
SELECT number, start, duration, readings, amounts, qualities
FROM {{given}} CROSS JOIN reading_block b
WHERE {_IN_RANGE} AND start + readings * duration > low
"""
# A block's readings that start before the range ends, less those that start before it begins.
_COUNT = f"""
SELECT sum(
    CASE WHEN {_LAST_START} < high THEN readings ELSE (high - start - 1) / duration + 1 END
    - CASE WHEN start >= low THEN 0 ELSE (low - start - 1) / duration + 1 END
) FROM {{given}} CROSS JOIN reading_block b WHERE {_IN_RANGE} AND {_LAST_START} >= low
"""
_LAST_END = f"""
SELECT max((
    SELECT max(start + readings * duration) FROM reading_block b
    WHERE {_GIVEN_SERIES} AND start >= (
        SELECT max(start) FROM reading_block b WHERE {_GIVEN_SERIES}
    ) / {DAY} * {DAY}
)) FROM {{given}}
"""
_OF_SERIES = "FROM reading_block WHERE device = ? AND channel = ?"
_FIRST_BLOCKS = f"""
SELECT 0, start, duration, readings, amounts, qualities {_OF_SERIES}
AND start >= ? AND start < ? AND {_LAST_START} >= ? ORDER BY start LIMIT ?
"""
_DEVICE_TABLES = (
    *("reading_block", "reading_conflict", "register", "series", "descriptor"),
    *("recall", "event", "loss", "projection"),
)


@dataclass(frozen=True, slots=True)
class Series:
    """One channel of one meter. Values are in `uom` x 10**`exponent`."""

    device: str
    meter: str
    reading_type: dict[str, int] = field(compare=False)  # under ESPI's element names
    rated: int  # units an hour: watts, for electricity
    position: int | None  # of the meter in the device's messages; None if it no longer has it
    key: Key
    highest_rated: int = 0  # that it has ever had

    @property
    def uom(self) -> int | None:
        return self.reading_type.get("uom")

    @property
    def exponent(self) -> int:
        return self.reading_type.get("powerOfTenMultiplier", 0)

    @property
    def reverse(self) -> bool:
        return self.reading_type.get("flowDirection") == REVERSE


class Columns(NamedTuple):
    """Readings in time order."""

    start: NDArray[np.int64]
    duration: NDArray[np.int64]
    value: NDArray[np.int64]
    quality: NDArray[np.int64]  # IEEE 2030.5 qualityFlags; see wattlet.codes


class _Range(NamedTuple):
    number: int  # that the caller knows the series by
    device: int
    channel: int
    earliest: int  # that a block can start, and still reach the range
    low: int
    high: int


class Readings:
    def __init__(self, db: Database) -> None:
        self._db = db

    def series(self, device: str | None = None) -> list[Series]:
        rows = self._db.rows(
            "SELECT name, channel, meter, reading_type, rated, rated_before, position, device"
            " FROM series JOIN device ON id = device" + (" WHERE name = ?" if device else ""),
            *([device] if device else []),
        )
        return [
            Series(
                name,
                meter,
                _reading_type(fields),
                rated,
                position,
                (key, channel),
                max(rated, before),
            )
            for name, channel, meter, fields, rated, before, position, key in sorted(rows)
        ]

    def columns(
        self, series: Series, start: int = 0, end: int = END_OF_TIME, limit: int = END_OF_TIME
    ) -> Columns:
        """The first `limit` readings that start from `start` up to `end`."""
        wanted = limit // 90 + 2  # blocks, if each is a day of quarter hours
        while True:
            rows = self._db.rows(
                _FIRST_BLOCKS, *series.key, midnight(start), end, start, wanted + 1
            )
            # A block that was not read may hold readings from its start on.
            complete_until = rows.pop()[1] if len(rows) > wanted else end
            read = blocks.unpack(rows)
            first, stop = np.searchsorted(read.start, [start, complete_until]).tolist()
            if stop - first >= limit or complete_until == end:
                return Columns(*(column[first : min(stop, first + limit)] for column in read[1:]))
            wanted *= 4

    def chunks(self, series: Series, start: int = 0, end: int = END_OF_TIME) -> Iterator[Columns]:
        """The same readings a few thousand at a time, holding nothing open in between."""
        while len((chunk := self.columns(series, start, end, CHUNK)).start):
            yield chunk
            start = int(chunk.start[-1]) + 1

    def span(
        self, series: Series, start: int = 0, end: int = END_OF_TIME
    ) -> tuple[int, int] | None:
        """The first start and the last end of those readings."""
        first, last = self._first_from(series.key, start), self._last_before(series.key, end)
        if first is None or last is None or first >= end:
            return None
        last_start, duration = last
        return first, last_start + duration

    def widened(self, key: Key, start: int, end: int) -> tuple[int, int]:
        """A range of starts that also holds the reading before it and the one after."""
        before, after = self._last_before(key, start), self._first_from(key, end)
        return start if before is None else before[0], end if after is None else after + 1

    def bulk(self, keys: Sequence[Key], start: int, end: int) -> Iterator[Bulk]:
        """The readings that overlap a range, in pieces that each hold whole series.

        `Bulk.series` is an index into `keys`.
        """
        start, end = int(start), int(end)
        earliest = midnight(start) - DAY  # a reading lasts a day at most
        ranges = [_Range(number, *key, earliest, start, end) for number, key in enumerate(keys)]
        size = max(1, _BULK_DAYS * DAY // max(end - start, DAY))
        for at in range(0, len(ranges), size):
            read = blocks.unpack(self._db.rows_for(_OVERLAPPING, ranges[at : at + size]))
            read = read.where((read.start < end) & (read.start + read.duration > start))
            if len(read.start):
                yield read

    def count(self, keys: Iterable[Key], start: int, end: int) -> int:
        """How many readings of those series start in a range."""
        start, end = int(start), int(end)
        ranges = [_Range(0, *key, midnight(start), start, end) for key in keys if start < end]
        return sum(int(count or 0) for (count,) in self._db.rows_for(_COUNT, ranges))

    def first_starts(self) -> dict[Key, int]:
        """Of every series that has readings."""
        rows = self._db.rows(
            "SELECT device, channel, (SELECT min(start) FROM reading_block b"
            " WHERE b.device = s.device AND b.channel = s.channel) FROM series s"
        )
        return {(device, channel): start for device, channel, start in rows if start is not None}

    def last_end(self, keys: Iterable[Key]) -> int | None:
        """When the latest reading of those series ends."""
        ranges = [_Range(0, *key, 0, 0, END_OF_TIME) for key in keys]
        return next((end for (end,) in self._db.rows_for(_LAST_END, ranges)), None)

    def day_versions(self, start: int, end: int) -> dict[int, int]:
        """By UTC midnight, a number that rises whenever that day's readings change, on any device.

        Read it before the readings. A day that is left out has never had one.
        """
        select = "SELECT day, version FROM reading_day WHERE day >= ? AND day < ?"
        return dict(self._db.rows(select, midnight(int(start)), int(end)))

    def add(
        self, key: Key, start: int, duration: int, values: Sequence[int], quality: int = 0
    ) -> int:
        """Store consecutive readings that no device sent. Returns how many were new."""
        run = blocks.Run(*key, int(start), int(duration), np.asarray(values).tolist(), quality)
        with self._db.transaction():
            self._hold(run.device)
            return blocks.write(self._db, [run])

    def delete(self, device: int) -> int:
        """Delete all that a device has sent. Returns how many readings that was.

        Delete its row in the same transaction: that is what running hubs notice. Its cursors
        stay, under a number that is never used again, because a lost one looks like a restore.
        """
        with self._db.transaction():
            self._hold(device)
            select = "SELECT start, duration, readings FROM reading_block WHERE device = ?"
            heads = self._db.rows(select, device)
            for table in _DEVICE_TABLES:
                self._db.run(f"DELETE FROM {table} WHERE device = ?", device)
            days = {
                day
                for start, duration, readings in heads
                for day in range(midnight(start), start + duration * readings, DAY)
            }
            blocks.note_changed(self._db, days)
        return sum(readings for _, _, readings in heads)

    def registers(
        self, series: Series, start: int = 0, end: int = END_OF_TIME
    ) -> list[tuple[int, int]]:
        """The lifetime register at times from `start` to `end`: one a day or so, and each boot.

        Its rise between two times is what all intervals between them add up to, stored or not.
        """
        return self._db.rows(
            "SELECT time, value FROM register"
            " WHERE device = ? AND channel = ? AND time >= ? AND time <= ? ORDER BY time",
            *series.key,
            start,
            end,
        )

    def conflicts(self, series: Series) -> Columns:
        """Readings set aside because a different one with the same start came first."""
        return _columns(
            self._db.rows(
                "SELECT start, duration, value, quality FROM reading_conflict"
                " WHERE device = ? AND channel = ? ORDER BY start",
                *series.key,
            )
        )

    def _hold(self, device: int) -> None:
        """Keep hubs from writing for a device until this transaction ends."""
        self._db.run("UPDATE device SET seen_ms = seen_ms WHERE id = ?", device)

    def _first_from(self, key: Key, time: int) -> int | None:
        """The first start at or after a time."""
        ((inside, later),) = self._db.rows(
            f"SELECT (SELECT min(start + (? - start + duration - 1) / duration * duration)"
            f" {_OF_SERIES} AND start >= ? AND start < ? AND {_LAST_START} >= ?),"
            f" (SELECT min(start) {_OF_SERIES} AND start >= ?)",
            *(time, *key, midnight(time), time, time),
            *(*key, time),
        )
        return min((start for start in (inside, later) if start is not None), default=None)

    def _last_before(self, key: Key, time: int) -> tuple[int, int] | None:
        """The start and duration of the last reading that starts before a time."""
        heads = self._db.rows(
            f"SELECT start, duration, readings {_OF_SERIES} AND start < ?"
            f" AND start >= (SELECT max(start) {_OF_SERIES} AND start < ?) / {DAY} * {DAY}",
            *(*key, time) * 2,
        )
        lasts = (
            (start + min(readings - 1, (time - start - 1) // duration) * duration, duration)
            for start, duration, readings in heads
        )
        return max(lasts, default=None)


@functools.lru_cache(maxsize=256)
def _reading_type(text: str) -> dict[str, int]:
    fields: dict[str, int] = json.loads(text)
    return fields


def _columns(rows: list[Row]) -> Columns:
    return Columns(*np.array(rows, dtype=np.int64).reshape(-1, 4).T)
