"""Readings are stored in blocks, because a row for each costs PostgreSQL 149 bytes.

The rules:

- A block holds readings of one series and one duration, each starting where the last one ends.
- All of a block's readings start on one UTC day. So a search by time looks back a day at most.
- A block only grows, at its end. A reading that continues no block begins a new one.
- No two readings of a series have the same start. The first stands, and a different one that
  comes later is kept in `reading_conflict`.
- Blocks of one day may interleave, as when a wiped device measures that day at another interval.
- Values are decimal text. That is about as small as fixed-width binary, and both engines can
  unpack it in a view with no extension.

A writer must hold its devices' rows, so that nobody else changes their blocks meanwhile.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .database import Database, Row

DAY = 86_400
BLOCK_READINGS = 128  # at most; a longer block would make every new reading dearer to add
_SUMMABLE = 2**55  # a block of smaller values has a total that fits in 64 bits

Integers = NDArray[np.int64]

_HEADS = f"""
SELECT b.device, b.channel, day, start, duration, readings, qualities
FROM {{given}} CROSS JOIN reading_block b
WHERE b.device = given.device AND b.channel = given.channel AND start >= day AND start < day + {DAY}
"""
# Adds one reading to the block that it continues, if that day has nothing later.
_APPEND = f"""
UPDATE reading_block
SET readings = readings + 1, amounts = amounts || ',' || :value, total = total + :value,
    highest = CASE WHEN :value > highest THEN :value ELSE highest END
WHERE device = :device AND channel = :channel AND start >= :day AND start < :start
AND duration = :duration AND start + readings * duration = :start AND readings < {BLOCK_READINGS}
AND NOT EXISTS (
    SELECT 1 FROM reading_block b
    WHERE device = :device AND channel = :channel AND start >= :day AND start < :next_day
    AND start + (readings - 1) * duration >= :start
)
"""
_EXTEND = """
INSERT INTO reading_block
    (device, channel, start, duration, readings, amounts, qualities, total, highest)
SELECT device, channel, start, duration, readings, amounts, qualities, total, highest
FROM {given} WHERE true
ON CONFLICT (device, channel, start) DO UPDATE
SET readings = excluded.readings, qualities = excluded.qualities,
    amounts = reading_block.amounts || ',' || excluded.amounts,
    total = reading_block.total + excluded.total,
    highest = CASE WHEN excluded.highest > reading_block.highest
        THEN excluded.highest ELSE reading_block.highest END
"""
_STORED = """
SELECT 0, start, duration, readings, amounts, qualities FROM reading_block
WHERE device = ? AND channel = ? AND start >= ? AND start < ?
"""
_CONFLICT = """
INSERT INTO reading_conflict (device, channel, start, duration, value, quality)
VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING
"""
_DAY_CHANGED = """
INSERT INTO reading_day (day, version) VALUES (?, 1)
ON CONFLICT (day) DO UPDATE SET version = reading_day.version + 1
"""


class Run(NamedTuple):
    """Consecutive readings of one series."""

    device: int
    channel: int
    start: int
    duration: int
    values: Sequence[int]
    quality: int

    @property
    def starts(self) -> range:
        return range(self.start, self.start + self.duration * len(self.values), self.duration)

    def part(self, first: int, end: int) -> "Run":
        device, channel, start, duration, values, quality = self
        return Run(device, channel, start + first * duration, duration, values[first:end], quality)


class Bulk(NamedTuple):
    """Readings of several series, sorted by series and then by start."""

    series: Integers
    start: Integers
    duration: Integers
    value: Integers
    quality: Integers

    def where(self, chosen: NDArray[np.bool_]) -> "Bulk":
        return self if chosen.all() else Bulk(*(column[chosen] for column in self))


class _SeriesDay(NamedTuple):
    device: int
    channel: int
    day: int


class _Extension(NamedTuple):
    """A block's new length and qualities, and the amounts to add, with their total and highest."""

    device: int
    channel: int
    start: int
    duration: int
    readings: int
    amounts: str
    qualities: str
    total: int
    highest: int


@dataclass(slots=True)
class _Block:
    start: int
    duration: int
    readings: int = 0
    qualities: str = ""
    added: list[int] = field(default_factory=list)

    def add(self, values: Sequence[int], quality: int) -> None:
        if quality:
            listed = self.qualities.split(",") if self.qualities else []
            zeros = ["0"] * (self.readings - len(listed))
            self.qualities = ",".join(listed + zeros + [str(quality)] * len(values))
        self.added += values
        self.readings += len(values)

    def extension(self, device: int, channel: int) -> _Extension:
        highest = max(max(self.added), -min(self.added))
        total = sum(self.added) if highest < _SUMMABLE else 0
        head = (device, channel, self.start, self.duration, self.readings)
        return _Extension(*head, _text(self.added), self.qualities, total, highest)


class _Day:
    """What one series has on one day. Of stored blocks, the amounts are not read."""

    __slots__ = ("_by_end", "_last_start", "_starts", "blocks")

    def __init__(self) -> None:
        self.blocks: list[_Block] = []
        self._by_end: dict[tuple[int, int], _Block] = {}  # by the start and duration that fit next
        self._last_start = -1
        self._starts: set[int] | None = None  # worked out only once a reading comes out of order

    def load(self, block: _Block) -> None:
        self.blocks.append(block)
        self._index(block)

    def split(self, run: Run) -> list[tuple[bool, Run]]:
        """The parts of a run, and for each whether its starts are taken."""
        if run.start > self._last_start:
            return [(False, run)]
        if self._starts is None:
            self._starts = {
                b.start + n * b.duration for b in self.blocks for n in range(b.readings)
            }
        parts, first = [], 0
        for taken, starts in groupby(run.starts, self._starts.__contains__):
            end = first + len(list(starts))
            parts.append((taken, run.part(first, end)))
            first = end
        return parts

    def add(self, run: Run) -> None:
        if self._starts is not None:
            self._starts.update(run.starts)
        start, values = run.start, run.values
        while values:
            block = self._by_end.pop((start, run.duration), None)
            if block is None:
                block = _Block(start, run.duration)
                self.blocks.append(block)
            room = BLOCK_READINGS - block.readings
            block.add(values[:room], run.quality)
            start, values = self._index(block), values[room:]

    def _index(self, block: _Block) -> int:
        """Returns the block's end."""
        end = block.start + block.readings * block.duration
        self._last_start = max(self._last_start, end - block.duration)
        if block.readings < BLOCK_READINGS:
            self._by_end[end, block.duration] = block
        return end


def write(db: Database, runs: Iterable[Run]) -> int:
    """Store readings, inside the caller's transaction. Returns how many were new."""
    changed: set[int] = set()
    appended, others = _append(db, runs, changed)
    merged = _merge(db, others, changed)
    note_changed(db, changed)
    return appended + merged


def _append(db: Database, runs: Iterable[Run], changed: set[int]) -> tuple[int, list[Run]]:
    """The quick way for nearly all live readings: one, with no flag, that continues its block.

    Returns how many were stored so, and the other runs in order. Adds their days to `changed`.
    """
    tried, rows, others = [], [], []
    seen: set[tuple[int, int]] = set()  # only a series' first run is tried, to keep their order
    for run in runs:
        device, channel, start, duration, values, quality = run
        day, series = midnight(start), (device, channel)
        inside_day = day < start <= day + DAY - duration
        plain = len(values) == 1 and not quality and 0 <= values[0] < _SUMMABLE
        if plain and inside_day and series not in seen:
            tried.append(run)
            rows.append(
                {
                    "device": device,
                    "channel": channel,
                    "day": day,
                    "next_day": day + DAY,
                    "start": start,
                    "duration": duration,
                    "value": values[0],
                }
            )
        else:
            others.append(run)
        seen.add(series)
    stored = db.update_each(_APPEND, rows)
    changed.update(row["day"] for row in compress(rows, stored))
    missed = [run for run, done in zip(tried, stored, strict=True) if not done]
    return sum(stored), missed + others


def _merge(db: Database, runs: list[Run], changed: set[int]) -> int:
    """The way for any runs. Returns how many readings were new, and adds to `changed`."""
    daily = [pair for run in runs for pair in _by_day(run)]
    days = {key: _Day() for key, _ in daily}
    for device, channel, day_start, *head in db.rows_for(_HEADS, list(days)):
        days[_SeriesDay(device, channel, day_start)].load(_Block(*head))

    new = 0
    repeated: dict[_SeriesDay, list[Run]] = {}
    for key, run in daily:
        day = days[key]
        for taken, part in day.split(run):
            if taken:
                repeated.setdefault(key, []).append(part)
            else:
                day.add(part)
                new += len(part.values)
                changed.update(range(key.day, part.start + part.duration * len(part.values), DAY))
    db.run_for(
        _EXTEND,
        [
            block.extension(device, channel)
            for (device, channel, _), day in days.items()
            for block in day.blocks
            if block.added
        ],
    )
    for key, parts in repeated.items():
        _keep_conflicts(db, key, parts)
    return new


def note_changed(db: Database, days: Iterable[int]) -> None:
    """Raise those days' versions. They are locked in order, so that two writers never deadlock."""
    db.run_many(_DAY_CHANGED, [(day,) for day in sorted(days)])


def unpack(rows: list[Row]) -> Bulk:
    """From blocks as rows of: a number for the series, start, duration, readings, amounts and
    qualities. Python works only for each block, and numpy for each reading."""
    if not rows:
        return Bulk(*np.zeros((5, 0), np.int64))
    *heads, amounts, qualities = zip(*sorted(rows), strict=True)
    series, starts, durations, counts = np.array(heads, np.int64)
    firsts = counts.cumsum() - counts  # where each block begins among the readings
    value = _numbers(amounts)
    duration = durations.repeat(counts)
    start = (starts - firsts * durations).repeat(counts) + np.arange(len(value)) * duration
    quality = np.zeros(len(value), np.int64)
    if flagged := [index for index, text in enumerate(qualities) if text]:
        texts = [qualities[index] for index in flagged]
        lengths = np.array([text.count(",") + 1 for text in texts])
        shifts = firsts[flagged] - (lengths.cumsum() - lengths)
        quality[shifts.repeat(lengths) + np.arange(lengths.sum())] = _numbers(texts)
    bulk = Bulk(series.repeat(counts), start, duration, value, quality)
    last_starts = starts + (counts - 1) * durations
    if ((series[1:] == series[:-1]) & (starts[1:] < last_starts[:-1])).any():  # they interleave
        order = np.lexsort((bulk.start, bulk.series))
        return Bulk(*(column[order] for column in bulk))
    return bulk


def midnight(time: int) -> int:
    """The start of the UTC day that a time is in."""
    return time - time % DAY


def _by_day(run: Run) -> Iterator[tuple[_SeriesDay, Run]]:
    first, count = 0, len(run.values)
    while first < count:
        day = midnight(run.start + first * run.duration)
        end = -((run.start - day - DAY) // run.duration)  # how many start before the next midnight
        whole = first == 0 and end >= count
        yield _SeriesDay(run.device, run.channel, day), run if whole else run.part(first, end)
        first = end


def _keep_conflicts(db: Database, key: _SeriesDay, runs: list[Run]) -> None:
    _, *columns = unpack(db.rows(_STORED, *key, key.day + DAY))
    stored = set(zip(*(column.tolist() for column in columns), strict=True))
    sent = {
        (start, run.duration, value, run.quality)
        for run in runs
        for start, value in zip(run.starts, run.values, strict=True)
    }
    db.run_many(_CONFLICT, [(key.device, key.channel, *each) for each in sorted(sent - stored)])


def _text(values: list[int]) -> str:
    return ("%d," * len(values) % tuple(values))[:-1]  # three times as fast as a join


def _numbers(texts: Sequence[str]) -> Integers:
    return np.fromstring(",".join(texts), np.int64, sep=",")
