"""Reads of many devices at once. Each seeks by the primary key, so old rows cost nothing."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from .database import Database

Key = tuple[int, int]  # a device's number, and a channel or a meter's position
_DEVICES = 500  # in one statement
_ROWS = 50_000  # in memory at once, if readings are as long as expected
_OVERLAPPING = "channel = ? AND device IN ({}) AND start > ? AND start < ? AND start + duration > ?"
_OVERLAP = (
    "(CASE WHEN start + duration > ? THEN ? ELSE start + duration END"
    " - CASE WHEN start < ? THEN ? ELSE start END)"
)


def first_starts(db: Database) -> dict[Key, int]:
    rows = db.rows(
        "SELECT device, channel, (SELECT min(start) FROM reading r"
        " WHERE r.device = s.device AND r.channel = s.channel) FROM series s"
    )
    return {(device, channel): start for device, channel, start in rows if start is not None}


def last_end(db: Database, keys: Iterable[Key]) -> int | None:
    ends = [
        db.value(
            "SELECT max((SELECT start + duration FROM reading r WHERE r.device = s.device"
            " AND r.channel = s.channel ORDER BY start DESC LIMIT 1))"
            f" FROM series s WHERE channel = ? AND device IN ({marks})",
            channel,
            *devices,
        )
        for channel, devices, marks in _batches(keys)
    ]
    return max(filter(None, ends), default=None)


def widened(db: Database, key: Key, start: int, end: int) -> tuple[int, int]:
    """A range of starts that also holds the reading before it and the one after."""
    where = "FROM reading WHERE device = ? AND channel = ? AND start"
    ((before, after),) = db.rows(
        f"SELECT (SELECT max(start) {where} < ?), (SELECT min(start) {where} >= ?)",
        *(*key, start, *key, end),
    )
    return start if before is None else before, end if after is None else after + 1


def longest_interval(db: Database) -> int:
    return int(db.value("SELECT max(interval_s) FROM descriptor") or 1)


def readings(
    db: Database, keys: Iterable[Key], start: int, end: int, longest: int
) -> Iterator[NDArray[np.int64]]:
    """Those that overlap a range, as columns: device, channel, start, duration, value, quality."""
    size = max(1, min(_DEVICES, _ROWS * 900 // max(end - start, 1)))
    for channel, devices, marks in _batches(keys, size):
        rows = db.rows(
            "SELECT device, channel, start, duration, value, quality FROM reading WHERE "
            + _OVERLAPPING.format(marks),
            *(channel, *devices, start - longest, end, start),
        )
        if rows:
            yield np.fromiter(chain.from_iterable(rows), np.int64, 6 * len(rows)).reshape(-1, 6).T


def seconds_read(db: Database, keys: Iterable[Key], start: int, end: int, longest: int) -> int:
    """How much of a range those series have readings for, added up."""
    return sum(
        int(
            db.value(
                f"SELECT sum({_OVERLAP}) FROM reading WHERE {_OVERLAPPING.format(marks)}",
                *(end, end, start, start, channel, *devices, start - longest, end, start),
            )
            or 0
        )
        for channel, devices, marks in _batches(keys)
    )


def totals(
    db: Database, keys: Iterable[Key], start: int, end: int, longest: int
) -> dict[Key, tuple[float, int]]:
    """Each series' amount within a range, and the seconds that it has readings for."""
    return {
        (device, channel): (float(amount), int(seconds))
        for channel, devices, marks in _batches(keys)
        for device, amount, seconds in db.rows(
            f"SELECT device, sum(CAST(value AS DOUBLE PRECISION) * {_OVERLAP} / duration),"
            f" sum({_OVERLAP}) FROM reading WHERE {_OVERLAPPING.format(marks)} GROUP BY device",
            *((end, end, start, start) * 2),
            *(channel, *devices, start - longest, end, start),
        )
    }


def latest_projections(
    db: Database, keys: Iterable[Key], since: int, until: int
) -> Iterator[tuple[int, int, int, int, list[int], list[int]]]:
    """Of each meter that has one: issued, start, step_s, exponent, amounts, planned."""
    for position, devices, marks in _batches(keys):
        # A subquery makes both engines seek once a device. It can give only one column.
        rows = db.rows(
            "SELECT (SELECT '[' || issued || ',' || start || ',' || step_s || ',' || exponent"
            " || ',' || amounts || ',' || planned || ']'"
            " FROM projection WHERE device = id AND position = ?"
            " AND issued BETWEEN ? AND ? ORDER BY issued DESC LIMIT 1)"
            f" FROM device WHERE id IN ({marks})",
            *(position, since, until, *devices),
        )
        yield from (tuple(json.loads(text)) for (text,) in rows if text)


def _batches(keys: Iterable[Key], size: int = _DEVICES) -> Iterator[tuple[int, list[int], str]]:
    devices: dict[int, list[int]] = defaultdict(list)
    for device, channel in sorted(keys):
        devices[channel].append(device)
    for channel, listed in devices.items():
        for at in range(0, len(listed), size):
            batch = listed[at : at + size]
            yield channel, batch, ",".join("?" * len(batch))
