"""A series' IntervalReadings and Readings, held in columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .codes import Code, flags_from_qualities, qualities_from_flags
from .decimals import Decimals

CHUNK = 4096
# Times are Unix seconds in the years 1 to 9999, so that every format can write them as dates.
MIN_TIME, MAX_TIME = -62135596800, 253402300799


class Tags(NamedTuple):
    """What a reading says besides its time and amounts. A series lists each distinct one once."""

    qualities: tuple[Code, ...] = ()
    tou: int | None = None
    tier: int | None = None
    cpp: int | None = None


NO_TAGS = Tags()


class Reading(NamedTuple):
    """One row. It is an IntervalReading, or an instantaneous Reading if `duration` is 0."""

    start: int
    duration: int
    value: Decimal | None
    cost: Decimal | None = None
    tags: Tags = NO_TAGS


class Readings:
    """Readings in order of start. Treat the columns as read-only.

    `value` is in the ReadingType's unit times its multiplier; `cost` is in whole currency, and is
    None if no reading has one. Reading `i` has the tags `tags[tag[i]]`.
    """

    start: NDArray[np.int64]
    duration: NDArray[np.int64]
    value: Decimals
    cost: Decimals | None
    tag: NDArray[np.int32]
    tags: tuple[Tags, ...]

    def __init__(
        self,
        start: ArrayLike = (),
        duration: ArrayLike = 0,
        value: Decimals | ArrayLike = (),
        cost: Decimals | None = None,
        *,
        flags: ArrayLike | None = None,
        tag: ArrayLike = 0,
        tags: Sequence[Tags] = (NO_TAGS,),
    ) -> None:
        """`duration`, `tag` and `flags` may be one number for all, and `value` plain integers.

        `flags` are IEEE 2030.5 qualityFlags, in place of `tag` and `tags`.
        """
        if flags is not None:
            distinct, tag = np.unique(np.asarray(flags), return_inverse=True)
            tags = [Tags(qualities_from_flags(bits)) for bits in distinct.tolist()]
        self.start = np.asarray(start, np.int64)
        self.duration = np.broadcast_to(np.asarray(duration, np.int64), self.start.shape)
        self.value = value if isinstance(value, Decimals) else Decimals(value)
        self.cost = cost if cost is not None and cost.present.any() else None
        self.tag = np.broadcast_to(np.asarray(tag, np.int32), self.start.shape)
        self.tags = tuple(tags)
        if len(self.value) != len(self.start) or (cost is not None and len(cost) != len(self)):
            raise ValueError("the columns differ in length")

    @staticmethod
    def lazy(source: Callable[[], Iterable["Readings"]]) -> "Readings":
        """Readings that `source()` yields in chunks, in order of start, each time it is called.

        `chunks()`, `len()` and `bool()` hold one chunk at a time; using a column loads them all.
        A writer may call `source` more than once, and may stop before its end.
        """
        return _LazyReadings(source)

    @staticmethod
    def of(rows: Iterable[Reading]) -> "Readings":
        rows = list(rows)
        tags: dict[Tags, int] = {}
        return Readings(
            [row.start for row in rows],
            [row.duration for row in rows],
            Decimals.of(row.value for row in rows),
            Decimals.of(row.cost for row in rows),
            tag=[tags.setdefault(row.tags, len(tags)) for row in rows],
            tags=list(tags),
        )

    @staticmethod
    def concatenate(parts: Iterable["Readings"]) -> "Readings":
        parts = [part for part in parts if part]
        if len(parts) < 2:
            return parts[0] if parts else Readings()
        tags: dict[Tags, int] = {}
        tag = [
            np.array([tags.setdefault(t, len(tags)) for t in part.tags], np.int32)[part.tag]
            for part in parts
        ]
        cost = None
        if any(part.cost for part in parts):
            cost = Decimals.concatenate([p.cost or Decimals.absent(len(p)) for p in parts])
        return Readings(
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.duration for part in parts]),
            Decimals.concatenate([part.value for part in parts]),
            cost,
            tag=np.concatenate(tag),
            tags=list(tags),
        )

    @property
    def end(self) -> NDArray[np.int64]:
        return self.start + self.duration

    @property
    def flags(self) -> NDArray[np.int64]:
        """Each reading's IEEE 2030.5 qualityFlags."""
        return np.array([flags_from_qualities(t.qualities) for t in self.tags], np.int64)[self.tag]

    def used_tags(self) -> list[Tags]:
        # Not `np.unique`, which imports `numpy.ma` and so slows the start of a command.
        return [self.tags[index] for index in np.flatnonzero(np.bincount(self.tag)).tolist()]

    def replace(self, **columns: Any) -> "Readings":
        """A copy with other columns, named as in the constructor."""
        return Readings(**{name: getattr(self, name) for name in _COLUMNS} | columns)

    def chunks(self, size: int = CHUNK) -> Iterator["Readings"]:
        """The readings, at most `size` at a time. No chunk is empty."""
        for at in range(0, len(self), size):
            yield self[at : at + size] if len(self) > size else self

    def between(self, start: int | None = None, end: int | None = None) -> "Readings":
        """The readings that start at or after `start` and before `end`."""
        bounds = [MIN_TIME if start is None else start, MAX_TIME + 1 if end is None else end]
        return self[slice(*np.searchsorted(self.start, bounds))]

    def sorted(self) -> "Readings":
        """In order of start; readings with the same start keep their order."""
        if (self.start[1:] >= self.start[:-1]).all():
            return self
        return self[np.argsort(self.start, kind="stable")]

    def tidied(self) -> tuple["Readings", int]:
        """The readings sorted and without exact repeats, and how many repeats were removed."""
        readings = self.sorted()
        same = readings.start[1:] == readings.start[:-1]
        if not same.any():
            return readings, 0
        shared = np.flatnonzero(np.append(same, False) | np.insert(same, 0, False))
        first: dict[Reading, int] = {}
        for index, row in zip(shared.tolist(), readings[shared], strict=True):
            first.setdefault(row, index)
        keep = np.ones(len(readings), bool)
        keep[shared] = False
        keep[list(first.values())] = True
        return readings[keep], len(shared) - len(first)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: slice | NDArray[Any]) -> "Readings":
        """The readings that a slice, a mask or an array of indexes picks."""
        return Readings(
            self.start[index],
            self.duration[index],
            self.value[index],
            self.cost[index] if self.cost else None,
            tag=self.tag[index],
            tags=self.tags,
        )

    def __iter__(self) -> Iterator[Reading]:
        for chunk in self.chunks():
            yield from map(
                Reading,
                chunk.start.tolist(),
                chunk.duration.tolist(),
                chunk.value.tolist(),
                chunk.cost.tolist() if chunk.cost else [None] * len(chunk),
                [chunk.tags[index] for index in chunk.tag.tolist()],
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Readings):
            return NotImplemented
        return (
            np.array_equal(self.start, other.start)
            and np.array_equal(self.duration, other.duration)
            and (self.value, self.cost) == (other.value, other.cost)
            and all(
                self.tags[mine] == other.tags[theirs]
                for mine, theirs in set(zip(self.tag.tolist(), other.tag.tolist(), strict=True))
            )
        )

    def __repr__(self) -> str:
        return f"Readings.of({list(self)})" if len(self) <= 8 else f"<{len(self)} readings>"


_COLUMNS = ("start", "duration", "value", "cost", "tag", "tags")


class _LazyReadings(Readings):
    def __init__(self, source: Callable[[], Iterable[Readings]]) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        if name not in _COLUMNS:
            raise AttributeError(name)
        whole = Readings.concatenate(self._source())
        vars(self).update({column: getattr(whole, column) for column in _COLUMNS})
        return getattr(whole, name)

    def chunks(self, size: int = CHUNK) -> Iterator[Readings]:
        for part in self._source():
            yield from part.chunks(size)

    def between(self, start: int | None = None, end: int | None = None) -> Readings:
        return _LazyReadings(lambda: (part.between(start, end) for part in self._source()))

    def __len__(self) -> int:
        return len(self.start) if "start" in vars(self) else sum(map(len, self._source()))

    def __bool__(self) -> bool:
        return any(self._source())

    def __repr__(self) -> str:
        return "<lazy readings>"
