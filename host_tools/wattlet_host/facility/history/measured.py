"""What a node's meters measured, on any slots."""

import functools
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby

import numpy as np

from ...store import Store, queries
from ...store.queries import Key
from ...store.readings import END_OF_TIME
from ..calendar import QUARTER
from ..config.tree import Meter, Node
from ..results import Integers
from . import validation
from .kept import BLOCK_S, Block, Kept
from .sums import Grid, Sums, expected, fold, spread, thousandths

_WINDOW = 1_344  # slots worked on at once: two weeks of quarter hours


class Measured:
    def __init__(self, store: Store, now: int) -> None:
        self.store = store
        self.now = now
        self.kept = functools.cache(functools.partial(Kept, store.db))
        self.span = functools.cache(self._span)
        self._since = functools.cache(_since)

    @functools.cached_property
    def longest(self) -> int:
        return queries.longest_interval(self.store.db)

    def between(self, node: Node, edges: Integers, validated: bool = False) -> Sums:
        """The sums from each edge to the next."""
        last = self.now
        if edges[-1] > self.now + BLOCK_S:  # a device's clock may have run ahead
            last = max(last, (self.span(node) or (0, 0))[1])
        return regrouped(
            edges, self._since(node), last + BLOCK_S, lambda grid: self.on(node, grid, validated)
        )

    def on(self, node: Node, grid: Grid, validated: bool = False) -> Sums:
        if validated:
            sums = fold(node, grid, lambda meters: self._validated(meters, grid))
        elif grid.step == QUARTER and grid.slots and self.kept(node).enabled:
            sums = self._by_blocks(node, grid)
        else:
            sums = fold(node, grid, lambda meters: self._raw(meters, grid))
        # Nothing is due of a slot that has not ended.
        sums.want[(grid.starts + grid.step > self.now) & (sums.known == 0)] = 0
        return sums

    def _span(self, node: Node) -> tuple[int, int] | None:
        keys = [series.key for meter in node.meters() for series in meter.series]
        end = queries.last_end(self.store.db, keys)
        return (self._since(node), end) if end else None

    def _by_blocks(self, node: Node, grid: Grid) -> Sums:
        first = grid.start - grid.start % BLOCK_S
        closed = min(grid.end, self.now - self.now % BLOCK_S)
        kept = self.kept(node)
        blocks = self._unchanged(kept.load("measured", first, closed))
        starts = range(first, closed, BLOCK_S)
        runs: list[list[int]] = []
        for at in starts:
            if at not in blocks:
                if runs and runs[-1][1] == at and at - runs[-1][0] < _WINDOW * QUARTER:
                    runs[-1][1] += BLOCK_S
                else:
                    runs.append([at, at + BLOCK_S])
        for start, end in runs:
            fresh = self._blocks(node, start, end)
            kept.save("measured", {at: b for at, b in fresh.items() if b.sums.known.any()})
            blocks |= fresh
        tail = Grid.over(first + len(starts) * BLOCK_S, grid.end)
        parts = [blocks[at].sums for at in starts]
        if tail.slots:
            parts.append(fold(node, tail, lambda meters: self._raw(meters, tail)))
        skipped = (grid.start - first) // QUARTER
        return Sums.concatenate(parts)[skipped : skipped + grid.slots]

    def _unchanged(self, blocks: dict[int, Block]) -> dict[int, Block]:
        """Those that no late reading has fallen into. A dead device costs one query in all."""
        good = {}
        for (_, lacking), group in groupby(
            enumerate(sorted(blocks)),
            lambda pair: (pair[1] // BLOCK_S - pair[0], blocks[pair[1]].lacking),
        ):
            run = {at: blocks[at] for _, at in group}
            had = queries.seconds_read(
                self.store.db, lacking, min(run), max(run) + BLOCK_S, self.longest
            )
            if had == sum(block.seconds for block in run.values()):
                good.update(run)
        return good

    def _blocks(self, node: Node, start: int, end: int) -> dict[int, Block]:
        grid, coarse = Grid.over(start, end), Grid.over(start, end, BLOCK_S)
        seconds: dict[Key, Integers] = defaultdict(lambda: np.zeros(coarse.slots, np.int64))

        def tally(rows: Integers) -> None:
            devices, which = np.unique(rows[0], return_inverse=True)
            index, slot, overlap, _ = spread(coarse, rows[2], rows[3], rows[3])
            table = np.zeros((len(devices), coarse.slots), np.int64)
            np.add.at(table, (which[index], slot), overlap)
            seconds.update(
                zip(((d, int(rows[1, 0])) for d in devices.tolist()), table, strict=True)
            )

        sums = fold(node, grid, lambda meters: self._raw(meters, grid, tally))
        lives = [(s.key, m.since, m.until) for m in node.meters() for s in m.series]
        had = np.array([seconds[key] for key, *_ in lives]).reshape(-1, coarse.slots)
        since, until = np.array([life[1:] for life in lives], np.int64).reshape(-1, 2).T
        blocks, size = {}, BLOCK_S // QUARTER
        for n, at in enumerate(coarse.starts.tolist()):
            short = np.flatnonzero((had[:, n] != BLOCK_S) & (since < at + BLOCK_S) & (until > at))
            lacking = [lives[index][0] for index in short.tolist()]
            blocks[at] = Block(sums[n * size : (n + 1) * size], lacking, int(had[short, n].sum()))
        return blocks

    def _raw(
        self, meters: list[Meter], grid: Grid, tally: Callable[[Integers], None] | None = None
    ) -> Sums:
        sums = Sums.zeros(grid.slots)
        sums.want[:] = expected(meters, grid)
        alike: dict[tuple[int, bool, bool], list[Key]] = defaultdict(list)
        for meter in meters:
            if meter.since < grid.end and meter.until > grid.start:
                for series in meter.series:
                    alike[series.exponent, series.reverse, meter.times(series)].append(series.key)
        for (exponent, reverse, times), keys in alike.items():
            for rows in queries.readings(self.store.db, keys, grid.start, grid.end, self.longest):
                _add(sums, grid, rows[2:], exponent, reverse, times)
                if tally:
                    tally(rows)
        return sums

    def _validated(self, meters: list[Meter], grid: Grid) -> Sums:
        sums = Sums.zeros(grid.slots)
        sums.want[:] = expected(meters, grid)
        for meter in meters:
            checked = validation.validate(
                self.store, meter, grid.start - self.longest + 1, grid.end
            )
            for series, columns in checked.columns.items():
                _add(
                    sums,
                    grid,
                    np.array(columns),
                    series.exponent,
                    series.reverse,
                    meter.times(series),
                )
        return sums


def regrouped(edges: Integers, first: int, last: int, read: Callable[[Grid], Sums]) -> Sums:
    """Sums between `edges`, from finer ones that are read a window at a time.

    Nothing is read before `first` or after `last`. Export nets off within a quarter hour, unless
    the edges are finer, so hours, days and months all add up to the same import.
    """
    step = int(np.gcd.reduce(np.append(edges, QUARTER)))
    sums = Sums.zeros(len(edges) - 1)
    start = max(int(edges[0]), first - first % step)
    end = min(int(edges[-1]), last + -last % step)
    for at in range(start, end, _WINDOW * step):
        grid = Grid.over(at, min(at + _WINDOW * step, end), step)
        slots, firsts = np.unique(
            np.searchsorted(edges, grid.starts, "right") - 1, return_index=True
        )
        part = read(grid).grouped(firsts)
        flags = sums.flags[slots] | part.flags
        sums.table[:, slots] += part.table
        sums.flags[slots] = flags
    return sums


def _add(sums: Sums, grid: Grid, rows: Integers, exponent: int, reverse: bool, times: bool) -> None:
    start, duration, value, quality = rows
    amount = thousandths(value, exponent)
    sums.add(
        grid, start, duration, -amount if reverse else amount, quality, np.full(len(start), times)
    )


def _since(node: Node) -> int:
    """When the first of its meters began."""
    return min((meter.since for meter in node.meters() if meter.series), default=END_OF_TIME)
