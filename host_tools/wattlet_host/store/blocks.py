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
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .database import Database, Row

DAY = 86_400
BLOCK_READINGS = 128  # at most; a longer block would make every new reading dearer to add

Integers = NDArray[np.int64]

_HEADS = f"""
SELECT b.device, b.channel, day, start, duration, readings, qualities
FROM {{given}} CROSS JOIN reading_block b
WHERE b.device = given.device AND b.channel = given.channel AND start >= day AND start < day + {DAY}
"""
_EXTEND = """
INSERT INTO reading_block (device, channel, start, duration, readings, amounts, qualities)
SELECT device, channel, start, duration, readings, amounts, qualities FROM {given} WHERE true
ON CONFLICT (device, channel, start) DO UPDATE
SET readings = excluded.readings, qualities = excluded.qualities,
    amounts = reading_block.amounts || ',' || excluded.amounts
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
    """A block's new length and qualities, and the amounts to put after any that it has."""

    device: int
    channel: int
    start: int
    duration: int
    readings: int
    amounts: str
    qualities: str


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
    daily = [pair for run in runs for pair in _by_day(run)]
    days = {key: _Day() for key, _ in daily}
    for device, channel, day_start, *head in db.rows_for(_HEADS, list(days)):
        days[_SeriesDay(device, channel, day_start)].load(_Block(*head))

    new = 0
    repeated: dict[_SeriesDay, list[Run]] = {}
    changed: set[int] = set()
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
            _Extension(
                device, channel, b.start, b.duration, b.readings, _text(b.added), b.qualities
            )
            for (device, channel, _), day in days.items()
            for b in day.blocks
            if b.added
        ],
    )
    for key, parts in repeated.items():
        _keep_conflicts(db, key, parts)
    note_changed(db, changed)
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
