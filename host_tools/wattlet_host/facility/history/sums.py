"""The arithmetic that history, present demand and projections share.

Amounts are whole thousandths of the unit (mWh), so resampling conserves them exactly. Coverage is
kept as meter-seconds: those that a figure accounts for, and those that were expected.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wattlet import codes

from ..calendar import QUARTER
from ..config.tree import Meter, Node
from ..results import Floats, History, Integers, Quality

EXPONENT = -3
_MOST = 10**13  # 10 GWh in one reading. More is nonsense, and sums must fit 64 bits.
_ROWS = 9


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
        self.have: Integers = self.table[2]
        self.want: Integers = self.table[3]
        self.known: Integers = self.table[4]  # seconds for which there is any figure
        self.planned: Integers = self.table[5]  # of a projection: what declared load changed
        self.rest: Integers = self.table[6]
        self.rest_known: Integers = self.table[7]
        self.flags: Integers = self.table[8]  # IEEE 2030.5 qualityFlags, of any part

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
        share: Floats = self.have / np.maximum(self.want, 1)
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
        meters: Integers,
    ) -> None:
        """Spread readings evenly over their time. A negative amount is export.

        `meters` is how many meters each reading shows to have reported.
        """
        index, slot, seconds, share = spread(grid, start, duration, np.abs(amount))
        exports = amount[index] < 0
        np.add.at(self.imported, slot, np.where(exports, 0, share))
        np.add.at(self.exported, slot[exports], share[exports])
        np.add.at(self.have, slot, seconds * meters[index])
        np.add.at(self.known, slot, seconds * (meters[index] > 0))
        np.minimum(self.known, grid.step, out=self.known)
        flagged = flags[index] != 0
        np.bitwise_or.at(self.flags, slot[flagged], flags[index[flagged]])

    def grouped(self, firsts: Integers) -> "Sums":
        """Longer slots, each from one of the indexes `firsts` up to the next."""
        sums = Sums(np.add.reduceat(self.table, firsts, axis=1))
        sums.flags[:] = np.bitwise_or.reduceat(self.flags, firsts)
        return sums

    def total(self) -> "Sums":
        return self.grouped(np.zeros(1, np.int64)) if len(self.known) else Sums.zeros(1)

    def qualities(self, plain: Quality) -> list[Quality | None]:
        names: list[Quality | None] = [None, "mixed", "questionable", "estimated", "derived", plain]
        cases = [
            self.known == 0,
            self.have < self.want,
            self.flags & codes.QUESTIONABLE != 0,
            self.flags & (codes.ESTIMATED | 0x04) != 0,  # 2030.5 has two kinds of estimate
            self.flags & codes.DERIVED != 0,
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
        )


def thousandths(values: ArrayLike, exponent: ArrayLike) -> Integers:
    """Values in the unit times ten to the `exponent`, as amounts. Floats hold these exactly."""
    scaled = np.asarray(values, np.float64) * 10.0 ** (np.asarray(exponent) - EXPONENT)
    amounts: Integers = np.rint(np.clip(scaled, -_MOST, _MOST)).astype(np.int64)
    return amounts


def spread(
    grid: Grid, start: Integers, duration: Integers, amount: Integers
) -> tuple[Integers, Integers, Integers, Integers]:
    """For each overlap of a reading with a slot: the reading, the slot, seconds, and its share."""
    first = np.maximum((start - grid.start) // grid.step, 0)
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


def fold(node: Node, grid: Grid, read: Callable[[list[Meter]], Sums]) -> Sums:
    """A node's sums, given `read`, which adds up some meters and says what was due of them.

    A place's own meter stands for everything under it. While it is silent the parts stand in, and
    coverage shows that the rest is missing.
    """
    own = node.own
    if not own:
        return _together([node], grid, read)
    whole, parts = _together(own, grid, read), _together(node.parts, grid, read)
    _pass_plans_up(parts, whole, grid)
    due = whole.want + parts.want
    sums = Sums(np.where(whole.known > 0, whole.table, parts.table))
    complete = (whole.known > 0) & (whole.have >= whole.want)
    partly = (due * whole.coverage).astype(np.int64)
    sums.have[:] = np.where(complete, due, np.where(whole.known > 0, partly, parts.have))
    sums.want[:] = due
    if node.parts:
        sums.rest[:] = np.where(complete, whole.net - parts.net, 0)
        sums.rest_known[:] = np.where(complete, whole.known, 0)
    return sums


def _pass_plans_up(parts: Sums, whole: Sums, grid: Grid) -> None:
    """A place's meter expects its parts to do as usual. Its own plan, if it has one, stands."""
    slots = np.flatnonzero((parts.planned != 0) & (whole.planned == 0) & (whole.known == grid.step))
    usual = whole.net[slots]
    # The two guesses need not agree, and a setback must not make an export out of that.
    least = np.where(usual < 0, -_MOST, np.minimum(parts.net[slots], 0))
    net = np.maximum(usual + parts.planned[slots], least)
    whole.imported[slots], whole.exported[slots] = np.maximum(net, 0), np.maximum(-net, 0)
    whole.planned[slots] = net - usual


def _together(nodes: list[Node], grid: Grid, read: Callable[[list[Meter]], Sums]) -> Sums:
    meters, metered, waiting = [], [], list(nodes)
    while waiting:
        node = waiting.pop()
        if node.meter:
            meters.append(node.meter)
        elif node.own:
            metered.append(fold(node, grid, read))
        else:
            waiting += node.parts
    sums = read(meters)
    np.minimum(sums.have, sums.want, out=sums.have)  # readings can overlap after a clock step
    sources = -(-sums.want // grid.step)
    for part in metered:
        sums.table[:6] += part.table[:6]
        sums.flags |= part.flags
        sources += part.known > 0
    np.minimum(sums.known, grid.step, out=sums.known)
    # What one meter exports, another uses. A meter alone keeps both of its channels.
    used_on_site = np.where(sources > 1, np.minimum(sums.imported, sums.exported), 0)
    sums.imported -= used_on_site
    sums.exported -= used_on_site
    return sums
