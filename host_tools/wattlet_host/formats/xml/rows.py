"""The readings of an XML document, in any of the formats, gathered into columns.

Runs of similar readings are taken from the text (see runs.py), and the others from the tree.
Text is turned into numbers many blocks at a time, because a numpy call on a single day's block
costs more than it saves.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import Decimals, Readings, Tags, codes, decimals
from ...model.readings import MAX_TIME, MIN_TIME
from ..common import times
from ..common.notes import Notes
from .omissions import ABSENT, Timing, fill_block, fill_durations
from .parsing import Element, Push, Visitor, folded, line, local
from .runs import RunFinder, Shape

_READINGS = ("intervalreading", "reading")
_WRAPPERS = frozenset(("timeperiod", "interval", "readingquality"))
_START, _END, _DURATION, _VALUE, _COST, _PLACE = range(6)
_COLUMNS = {
    "start": _START,
    "timestamp": _START,
    "end": _END,
    "endtimestamp": _END,
    "duration": _DURATION,
    "value": _VALUE,
    "cost": _COST,
    "localid": _PLACE,
}
_TAGS = {
    "quality": "quality",
    "readingquality": "quality",
    "qualitycode": "exact",
    "qualityflags": "flags",
    "cpp": "cpp",
    "tou": "tou",
    "toutier": "tou",
    "consumptiontier": "tier",
    "consumptionblock": "tier",
}
_FEW = 8
_BATCH = 1 << 14

TagTexts = tuple[tuple[str, str], ...]


class Group(NamedTuple):
    """An element with readings, and the time that it says they cover."""

    element: Element
    start: int | None = None
    duration: int | None = None


@dataclass
class _Columns:
    start: NDArray[np.int64]
    start_is_local: NDArray[np.bool_]
    end: NDArray[np.int64]
    end_is_local: NDArray[np.bool_]
    duration: NDArray[np.int64]
    place: NDArray[np.int64]
    tag: NDArray[np.int32]
    value: Decimals
    cost: Decimals


class Rows(Visitor):
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._spans: dict[Element, list[range]] = defaultdict(list)
        self._aside: dict[Element, list[Element]] = defaultdict(list)
        self._finder = RunFinder()
        self._shape_names: dict[Shape, list[str] | None] = {}
        self._firsts: list[int] = []
        self._owners: list[Element] = []
        self._count = 0
        self._texts: list[list[str | None]] = [[] for _ in range(6)]
        self._tag: list[int] = []
        self._tag_index: dict[TagTexts, int] = {}
        self._tags: list[Tags] = []
        self._batches: list[_Columns] = []
        self._all: _Columns | None = None

    def feed(self, text: str, push: Push) -> None:
        fed = 0
        for run in self._finder.runs(text):
            container = push(text[fed : run.start])
            before = _last_child(container)
            fed = run.second
            # The run may be in a comment, or in an element that holds no series.
            if push(text[run.start : fed]) is not container or container is None:
                continue
            first = _last_child(container)
            if (
                first is not None
                and first is not before
                and (names := self._names(run.shape, first))
            ):
                skipped = text[fed : run.last]
                push("\n" * skipped.count("\n") + text[run.last : run.end])
                fed = run.end
                self._take_run(container, names, run.shape.columns(skipped))
        push(text[fed:])

    def visit(self, container: Element, *, whole: bool) -> None:
        first = next((e for e in container if folded(e.tag) in _READINGS), None)
        if first is not None and (whole or first.getnext() is not None):
            if not whole and (at := container.index(first)) > _FEW:
                # Move the elements before the readings aside, so that later visits skip them.
                self._aside[container] += container[:at]
                del container[:at]
            self._take_each(container, whole)
        if whole and container in self._aside:
            container[:0] = self._aside.pop(container)

    def _taken(self, container: Element, count: int) -> None:
        self._firsts.append(self._count)
        self._owners.append(container)
        self._spans[container].append(range(self._count, self._count + count))
        self._count += count
        if len(self._tag) >= _BATCH:
            self._convert()

    def finish(self, root: Element) -> None:
        """Take the readings of the elements that the parser did not visit."""
        readings = [e for e in root.iter() if folded(e.tag) in _READINGS]
        for parent in dict.fromkeys(reading.getparent() for reading in readings):
            if parent is not None:
                self.visit(parent, whole=True)
        self._convert()
        columns = {
            name: [getattr(b, name) for b in self._batches] for name in _Columns.__annotations__
        }
        self._batches.clear()
        joined: dict[str, Any] = {}
        for name in list(columns):
            join: Any = Decimals.concatenate if name in ("value", "cost") else np.concatenate
            joined[name] = join(columns.pop(name))
        self._all = _Columns(**joined)

    def count(self, container: Element) -> int:
        return sum(map(len, self._spans.get(container, ())))

    def discard_timeless(self, container: Element) -> bool:
        """Forgets an element's readings if none has a time, and says whether it did."""
        table = self._all
        assert table
        rows = [row for span in self._spans.get(container, ()) for row in span]
        if not rows or (table.start[rows] != ABSENT).any() or (table.end[rows] != ABSENT).any():
            return False
        del self._spans[container]
        return True

    def unclaimed(self) -> list[Element]:
        """The elements whose readings no call of `readings` has asked for."""
        return [container for container in self._spans if self.count(container)]

    def _names(self, shape: Shape, reading: Element) -> list[str] | None:
        """The names of a reading and its values. None if it cannot be read as part of a run."""
        if shape not in self._shape_names:
            parts = (e for p in reading for e in _parts(p))
            names = [local(e.tag) for e in parts if e.text and not len(e)]
            columns = [_COLUMNS[name.lower()] for name in names if name.lower() in _COLUMNS]
            is_plain = len(names) == shape.size and len(set(columns)) == len(columns)
            is_plain &= folded(reading.tag) in _READINGS
            self._shape_names[shape] = [local(reading.tag), *names] if is_plain else None
        return self._shape_names[shape]

    def _take_run(self, container: Element, names: list[str], values: list[list[str]]) -> None:
        count = len(values[0])
        columns, tagged = {}, []
        for name, texts in zip(names[1:], values, strict=True):
            if (lower := name.lower()) in _COLUMNS:
                columns[_COLUMNS[lower]] = texts
            elif lower in _TAGS:
                tagged.append((lower, texts))
            else:
                self._notes.warn(f"a reading's {name[:40]} is not read", line(container), count)
            if (names[0], lower) == ("Reading", "timestamp"):
                columns[_DURATION] = ["0"] * count
        for index, column in enumerate(self._texts):
            column += columns.get(index) or [None] * count
        rows = list(zip(*(texts for _, texts in tagged), strict=True)) or [()]
        index_of = {
            row: self._intern(tuple(zip((n for n, _ in tagged), row, strict=True)), container)
            for row in dict.fromkeys(rows)
        }
        self._tag += [index_of[row] for row in rows] * (1 if tagged else count)
        self._taken(container, count)

    def _take_each(self, container: Element, whole: bool) -> None:
        rows = []
        for reading in container[: None if whole else -1]:
            kind = folded(reading.tag)
            if kind not in _READINGS:
                continue
            row: list[str | None] = [None] * 6
            tags = []
            for outer in reading:
                for element in _parts(outer):
                    name, text = folded(element.tag), element.text
                    if name in _COLUMNS:
                        if row[_COLUMNS[name]] not in (None, text):
                            raise self._notes.error(f"a reading has a second {name}", line(element))
                        row[_COLUMNS[name]] = text
                        if name == "timestamp" and kind == "reading":
                            row[_DURATION] = "0"
                    elif name in _TAGS:
                        tags.append((name, text or ""))
                    elif (text and not text.isspace()) or len(element):
                        what = local(element.tag)[:40]
                        self._notes.warn(f"a reading's {what} is not read", line(element))
            rows.append(row)
            self._tag.append(self._intern(tuple(tags), reading))
            reading.clear()
            container.remove(reading)
        for column, texts in zip(self._texts, zip(*rows, strict=True), strict=False):
            column += texts
        self._taken(container, len(rows))

    def _intern(self, texts: TagTexts, reading: Element) -> int:
        if texts not in self._tag_index:
            try:
                self._tags.append(_tags(texts))
            except ValueError as error:
                raise self._notes.error(error, line(reading)) from None
            self._tag_index[texts] = len(self._tags) - 1
        return self._tag_index[texts]

    def _convert(self) -> None:
        self._batches.append(
            _Columns(
                *self._times(_START),
                *self._times(_END),
                self._integers(_DURATION, times.parse_duration),
                self._integers(_PLACE, _hexadecimal),
                np.array(self._tag, np.int32),
                self._amounts(_VALUE),
                self._amounts(_COST),
            )
        )
        self._texts, self._tag = [[] for _ in range(6)], []

    def _each(self, column: int, parse: Callable[[str], Any]) -> dict[str | None, Any]:
        """Each distinct text of a column, parsed."""
        parsed: dict[str | None, Any] = {}
        texts = self._texts[column]
        for text in texts[:1] if _is_constant(texts) else dict.fromkeys(texts):
            try:
                if text and not text.isspace():
                    parsed[text] = parse(text)
            except ValueError as error:
                raise self._error(self._count - len(texts) + texts.index(text), error) from None
        return parsed

    def _error(self, row: int, cause: object) -> Exception:
        owner = self._owners[bisect_right(self._firsts, row) - 1]
        spans = self._spans[owner]
        number = 1 + sum(len(range(span.start, min(span.stop, row))) for span in spans)
        return self._notes.error(
            cause, f"reading {number} of the {local(owner.tag)} at line {line(owner)}"
        )

    def _integers(self, column: int, parse: Callable[[str], int]) -> NDArray[np.int64]:
        parsed, texts = self._each(column, parse), self._texts[column]
        if not parsed or _is_constant(texts):
            return np.full(len(texts), next(iter(parsed.values()), ABSENT))
        return np.array([parsed.get(text, ABSENT) for text in texts], np.int64)

    def _times(self, column: int) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        texts = self._texts[column]
        plain = times.parse_plain_stamps(texts) if any(texts) else np.full(len(texts), ABSENT)
        if plain is not None:
            return plain, np.zeros(len(texts), bool)
        parsed = self._each(column, times.parse_stamp)
        rows = np.array([parsed.get(text, (ABSENT, 0, 0)) for text in texts], np.int64)
        if cut := int(rows[:, 2].sum()):
            self._notes.warn("a time is cut to whole seconds", count=cut)
        return rows[:, 0], rows[:, 1] != 0

    def _amounts(self, column: int) -> Decimals:
        texts = self._texts[column]
        if not any(texts):
            return Decimals.absent(len(texts))
        try:
            return Decimals.parse(texts)
        except ValueError:
            parsed = self._each(column, decimals.split)
            return Decimals.parse([text if text in parsed else None for text in texts])

    def readings(
        self, groups: Sequence[Group], interval_length: int | None, cost_exponent: int = 0
    ) -> Readings:
        """One series' readings in the file's order, with the times that they omit filled in."""
        table = self._all
        assert table
        spans = [span for group in groups for span in self._spans.get(group.element, ())]
        rows = np.concatenate([np.arange(0), *(np.arange(s.start, s.stop) for s in spans)])
        start, end, duration = table.start[rows], table.end[rows], table.duration[rows]
        if (is_local := table.start_is_local[rows]).any():
            clock = start[is_local]
            start[is_local], skipped = times.to_utc(clock, self._notes)
            for index in np.flatnonzero(skipped)[:1]:
                cause = times.skipped_time(int(clock[index]), self._notes)
                raise self._error(int(rows[is_local][index]), cause)
        if (is_local := table.end_is_local[rows]).any():
            end[is_local] = times.ends_to_utc(end[is_local], start[is_local], self._notes)
        both = (start != ABSENT) & (end != ABSENT)
        duration[both] = (end - start)[both]
        if (start == ABSENT).any() or (duration == ABSENT).any():
            timing = Timing(start, end, duration, table.place[rows])
            self._complete(groups, rows, timing, interval_length)
        wrong = (duration < 0) | (start + duration > MAX_TIME) | (start < MIN_TIME)
        for index in np.flatnonzero(wrong)[:1]:
            raise self._error(int(rows[index]), "it ends before it starts, or after the year 9999")
        for group in groups:
            self._spans.pop(group.element, None)
        value, cost = table.value[rows], table.cost[rows].shifted(cost_exponent)
        used, tag = np.unique(table.tag[rows], return_inverse=True)
        tags = [self._tags[index] for index in used.tolist()]
        return Readings(start, duration, value.reduced(), cost, tag=tag, tags=tags)

    def _complete(
        self, groups: Sequence[Group], rows: NDArray[np.int64], timing: Timing, length: int | None
    ) -> None:
        at = 0
        for group in groups:
            first, at = at, at + self.count(group.element)
            adrift = fill_block(timing[first:at], group.start, group.duration, length)
            if adrift is not None:
                cause = "it has no time, and nothing around it gives one"
                raise self._error(int(rows[first + adrift]), cause)
        if (filled := fill_durations(timing, length)) and not length:
            cause = "a reading has no duration, so it is taken from the spacing"
            self._notes.warn(cause, count=filled)


def _parts(element: Element) -> Iterable[Element]:
    return element if len(element) and folded(element.tag) in _WRAPPERS else (element,)


def _is_constant(texts: list[str | None]) -> bool:
    return texts[:1] == texts[-1:] and texts == texts[:1] * len(texts)


def _last_child(container: Element | None) -> Element | None:
    return None if container is None else next(reversed(container), None)


def _hexadecimal(text: str) -> int:
    if len(text) > 12 or not all(digit in "0123456789abcdef" for digit in text.strip().lower()):
        raise ValueError(f"{text[:40]!r} is not a short hexadecimal number")
    return int(text, 16)


def _tags(texts: TagTexts) -> Tags:
    found: dict[str, list[str]] = defaultdict(list)
    for name, text in texts:
        if text.strip():
            found[_TAGS[name]].append(text.strip())
    qualities = tuple(map(codes.QUALITY.code, found["exact"] or found["quality"]))
    for flags in found["flags"]:
        qualities += codes.qualities_from_flags(_hexadecimal(flags))
    numbers = (decimals.whole(found[name][0]) if found[name] else None for name in Tags._fields[1:])
    return Tags(qualities, *numbers)
