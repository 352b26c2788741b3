"""The arithmetic that history, present demand and projections share.

Amounts are whole thousandths of the unit (mWh), so resampling conserves them exactly. Coverage is
kept as meter-seconds: those that a figure accounts for, and those that were expected.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wattlet import codes

from ..calendar import QUARTER
from ..config.meters import Meter
from ..config.tree import Node
from ..results import Floats, History, Integers, Quality

EXPONENT = -3
MOST = 10**13  # 10 GWh in one reading. More is nonsense, and sums must fit 64 bits.
EDITED = 0x02  # of IEEE 2030.5's qualityFlags
_FROM_REFERENCE_DAY = 0x04  # its other kind of estimate

# Rows of `Sums.table`.
TALLIED = slice(0, 7)  # each reading adds its own part to these, whatever the others are
_ADDITIVE = slice(0, 10)  # these add up over the parts of a node
_ROWS = 12


class Grid(NamedTuple):
    start: int
    step: int
    slots: int

    @classmethod
    def over(cls, start: int, end: int, step: int = QUARTER) -> "Grid":
        return cls(start, step, max(0, (end - start) // step))

    @property
    def end(self) -> int:
        return self.start + self.step * self.slots

    @property
    def starts(self) -> Integers:
        return np.arange(self.start, self.end, self.step, dtype=np.int64)


@dataclass(eq=False)
class Sums:
    """A node in each of some slots. The attributes are views of the rows of `table`."""

    table: Integers

    def __post_init__(self) -> None:
        self.imported: Integers = self.table[0]
        self.exported: Integers = self.table[1]
        self.covered_s: Integers = self.table[2]  # meter-seconds that the figure accounts for
        self.left_out: Integers = self.table[3]  # impossible readings that start in the slot
        # Each of these three is above zero if a reading with that flag is in the figure.
        self.questionable: Integers = self.table[4]
        self.estimated: Integers = self.table[5]
        self.derived: Integers = self.table[6]
        self.expected_s: Integers = self.table[7]  # meter-seconds that were due
        self.known: Integers = self.table[8]  # seconds for which there is any figure
        self.planned: Integers = self.table[9]  # of a projection: what declared load changed
        self.rest: Integers = self.table[10]  # what a metered place drew beyond its parts
        self.rest_known: Integers = self.table[11]  # seconds for which that is known

    @classmethod
    def zeros(cls, slots: int) -> "Sums":
        return cls(np.zeros((_ROWS, slots), np.int64))

    @classmethod
    def concatenate(cls, parts: "Sequence[Sums]") -> "Sums":
        return cls(np.concatenate([part.table for part in parts], axis=1))

    def __getitem__(self, slots: slice) -> "Sums":
        return Sums(self.table[:, slots])

    @property
    def net(self) -> Integers:
        return self.imported - self.exported

    @property
    def coverage(self) -> Floats:
        share: Floats = self.covered_s / np.maximum(self.expected_s, 1)
        return share

    @property
    def watts(self) -> Floats:
        rate: Floats = self.net * 3_600.0 / np.where(self.known, self.known * 1_000, np.nan)
        return rate

    def add(
        self,
        grid: Grid,
        start: Integers,
        duration: Integers,
        amount: Integers,
        flags: Integers,
        meters: Integers | int,
    ) -> None:
        """Spread readings evenly over their time. A negative amount is export.

        `meters` is how many meters each reading shows to have reported.
        """
        any_export = amount.min(initial=0) < 0
        size = np.abs(amount) if any_export else amount
        index, slot, seconds, share = spread(grid, start, duration, size)
        if any_export:
            exports = amount[index] < 0
            np.add.at(self.exported, slot[exports], share[exports])
            share = np.where(exports, 0, share)
        np.add.at(self.imported, slot, share)
        np.add.at(
            self.covered_s, slot, seconds * (meters if isinstance(meters, int) else meters[index])
        )
        if flags.any():
            for row, bits in (
                (self.questionable, codes.QUESTIONABLE),
                (self.estimated, codes.ESTIMATED | _FROM_REFERENCE_DAY),
                (self.derived, codes.DERIVED | EDITED),
            ):
                np.add.at(row, slot[flags[index] & bits != 0], 1)

    def infer_known(self, step: int) -> None:
        """Set `known` from what was added. Export is known even if its import is left out."""
        covered = np.minimum(self.covered_s, step)
        self.known[:] = np.where((covered == 0) & (self.exported > 0), step, covered)

    def grouped(self, firsts: Integers) -> "Sums":
        """Longer slots, each from one of the indexes `firsts` up to the next."""
        return Sums(np.add.reduceat(self.table, firsts, axis=1))

    def total(self) -> "Sums":
        return self.grouped(np.zeros(1, np.int64)) if len(self.known) else Sums.zeros(1)

    def qualities(self, plain: Quality) -> list[Quality | None]:
        names: list[Quality | None] = [None, "mixed", "questionable", "estimated", "derived", plain]
        cases = [
            self.known == 0,
            self.covered_s < self.expected_s,
            self.questionable + self.left_out > 0,
            self.estimated > 0,
            self.derived > 0,
        ]
        return [names[n] for n in np.select(cases, range(len(cases)), len(cases)).tolist()]

    def history(self, edges: Integers, plain: Quality) -> History:
        scale = np.where(self.known, 1000, np.nan)
        rest = self.rest / np.where(self.rest_known, 1000, np.nan)
        return History(
            edges[:-1],
            edges[1:],
            self.imported / scale,
            self.exported / scale,
            self.watts,
            self.coverage,
            self.qualities(plain),
            rest if self.rest_known.any() else None,
            self.left_out,
        )


def thousandths(values: ArrayLike, exponent: ArrayLike) -> Integers:
    """Values in the unit times ten to the `exponent`, as amounts. Floats hold these exactly."""
    scaled = np.asarray(values, np.float64) * 10.0 ** (np.asarray(exponent) - EXPONENT)
    amounts: Integers = np.rint(np.clip(scaled, -MOST, MOST)).astype(np.int64)
    return amounts


def spread(
    grid: Grid, start: Integers, duration: Integers, amount: Integers
) -> tuple[Integers | slice, Integers, Integers, Integers]:
    """For each overlap of a reading with a slot: the reading, the slot, seconds, and its share."""
    offset = start - grid.start
    first = offset // grid.step
    inside = len(start) and first.min() >= 0 and first.max() < grid.slots
    offset += duration - 1  # of each one's last second
    offset //= grid.step
    if inside and np.array_equal(offset, first):
        return slice(None), first, duration, amount  # the usual case: each lies in one slot
    first = np.maximum(first, 0)
    counts = np.minimum(-((grid.start - start - duration) // grid.step), grid.slots) - first
    counts = np.where(duration > 0, np.maximum(counts, 0), 0)
    index = np.repeat(np.arange(len(start)), counts)
    slot = np.arange(len(index)) + np.repeat(first - counts.cumsum() + counts, counts)
    length = duration[index]
    opens = grid.start + slot * grid.step - start[index]
    begin, end = np.maximum(opens, 0), np.minimum(opens + grid.step, length)
    share = amount[index]
    if (split := np.flatnonzero(end - begin < length)).size:
        # Shares are differences of a running total, so they add up to the reading.
        whole, left = np.divmod(share[split], length[split])
        before, after = (
            whole * at + left * at // length[split] for at in (begin[split], end[split])
        )
        share[split] = after - before
    return index, slot, end - begin, share


def expected(meters: Sequence[Meter], grid: Grid) -> Integers:
    """The meter-seconds that are due in each slot."""
    edges = grid.start + grid.step * np.arange(grid.slots + 1)
    due = np.zeros(grid.slots + 1, np.int64)
    lives = [(m.since, m.until) for m in meters if m.since < m.until]
    for sign, times in zip((1, -1), np.array(lives, np.int64).reshape(-1, 2).T, strict=True):
        times = np.sort(times)
        passed = np.searchsorted(times, edges)
        due += sign * (passed * edges - np.append(0, times.cumsum())[passed])
    return np.diff(due)


class Group(NamedTuple):
    """Meters that are simply added together."""

    name: str  # stays the same while meters join it and leave it
    meters: list[Meter]


Read = Callable[[Group, Grid], Sums]  # adds up a group, and says what was due of it


def fold(node: Node, grid: Grid, read: Read, in_full: Container[Node] | None = None) -> Sums:
    """A node's sums.

    A place's own meter stands for everything under it. While it is silent the parts stand in, and
    coverage shows that the rest is missing. Given `in_full`, only those places get their unmetered
    rest, and the parts of others are read only where they stand in.
    """
    own = node.own
    if not own:
        return _together(node.id, [node], grid, read, in_full)
    whole = _together(f"{node.id}/meter", own, grid, read, in_full)
    with_rest = in_full is None or node in in_full
    needed = np.flatnonzero((whole.known == 0) | with_rest)
    parts = Sums.zeros(grid.slots)
    if len(needed) < grid.slots:
        parts.expected_s[:] = expected(_all_meters(node.parts), grid)
    if len(needed):
        first, end = int(needed[0]), int(needed[-1]) + 1
        some = Grid(grid.start + first * grid.step, grid.step, end - first)
        parts.table[:, first:end] = _together(node.id, node.parts, some, read, in_full).table
    _pass_plans_up(parts, whole, grid)
    reporting = whole.known > 0
    complete = reporting & (whole.covered_s >= whole.expected_s)
    expected_s = whole.expected_s + parts.expected_s
    partly_s = (expected_s * whole.coverage).astype(np.int64)
    sums = Sums(np.where(reporting, whole.table, parts.table))
    sums.covered_s[:] = np.select([complete, reporting], [expected_s, partly_s], parts.covered_s)
    sums.expected_s[:] = expected_s
    sums.left_out += np.where(reporting, 0, whole.left_out)
    if with_rest and node.parts:
        sums.rest[:] = np.where(complete, whole.net - parts.net, 0)
        sums.rest_known[:] = np.where(complete, whole.known, 0)
    return sums


def _split(nodes: list[Node]) -> tuple[list[Meter], list[Node]]:
    """What some nodes come to: single meters, and places that have a meter of their own."""
    meters, metered, waiting = [], [], list(nodes)
    while waiting:
        node = waiting.pop()
        if node.meter:
            meters.append(node.meter)
        elif node.own:
            metered.append(node)
        else:
            waiting += node.parts
    return meters, metered


def _all_meters(nodes: list[Node]) -> list[Meter]:
    meters, metered = _split(nodes)
    return meters + [meter for place in metered for meter in _all_meters(place.own + place.parts)]


def positions(node: Node, path: str = "") -> Iterator[tuple[str, Meter]]:
    """Each meter that `fold` reads, after text that says how it enters the node's sums.

    A move between two places with no meter of their own changes nothing for the nodes above.
    """
    roles = {"meter": node.own, "parts": node.parts} if node.own else {"parts": [node]}
    for role, nodes in roles.items():
        meters, metered = _split(nodes)
        yield from ((f"{path}/{role}", meter) for meter in meters)
        for place in metered:
            yield from positions(place, f"{path}/{role}/{place.id}")


def _pass_plans_up(parts: Sums, whole: Sums, grid: Grid) -> None:
    """A place's meter expects its parts to do as usual. Its own plan, if it has one, stands."""
    slots = np.flatnonzero((parts.planned != 0) & (whole.planned == 0) & (whole.known == grid.step))
    usual = whole.net[slots]
    # The two guesses need not agree, and a setback must not make an export out of that.
    least = np.where(usual < 0, -MOST, np.minimum(parts.net[slots], 0))
    net = np.maximum(usual + parts.planned[slots], least)
    whole.imported[slots], whole.exported[slots] = np.maximum(net, 0), np.maximum(-net, 0)
    whole.planned[slots] = net - usual


def _together(
    name: str, nodes: list[Node], grid: Grid, read: Read, in_full: Container[Node] | None
) -> Sums:
    meters, metered = _split(nodes)
    sums = read(Group(name, meters), grid)
    # Readings can overlap after a step of the clock.
    np.minimum(sums.covered_s, sums.expected_s, out=sums.covered_s)
    sources = -(-sums.expected_s // grid.step)
    for place in metered:
        part = fold(place, grid, read, in_full)
        sums.table[_ADDITIVE] += part.table[_ADDITIVE]
        sources += part.known > 0
    np.minimum(sums.known, grid.step, out=sums.known)
    # What one meter exports, another uses. A meter alone keeps both of its channels.
    used_on_site = np.where(sources > 1, np.minimum(sums.imported, sums.exported), 0)
    sums.imported -= used_on_site
    sums.exported -= used_on_site
    return sums
