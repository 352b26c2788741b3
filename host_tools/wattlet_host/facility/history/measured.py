"""What a node's meters measured, on any slots: corrected, and by the tree of each time."""

import functools
from collections.abc import Callable

import numpy as np

from ...store import Store
from ...store.readings import END_OF_TIME, Bulk
from ..calendar import QUARTER
from ..config.timeline import Timeline
from ..config.tree import Node
from ..results import Integers
from . import validation
from .corrections import Channels, Roster
from .kept import Tallies, add_readings
from .sums import Grid, Group, Sums, expected, fold

_DAY = 86_400  # the longest that a reading lasts
_WINDOW = 35 * 96  # slots worked on at once: a month of quarter hours fits
_AHEAD_S = 6 * 3_600  # readings later than this are looked for only if there are some


class Measured:
    def __init__(self, store: Store, timeline: Timeline, now: int) -> None:
        self.store = store
        self.timeline = timeline
        self.now = now
        self.span = functools.cache(self._span)
        self._since = functools.cache(self._first_start)
        self._roster = functools.lru_cache(maxsize=8)(Roster.of)
        self._tallies = Tallies(store, now)

    def between(
        self, node: Node, edges: Integers, validated: bool = False, *, rest: bool = False
    ) -> Sums:
        """The sums from each edge to the next. With `rest`, a place's unmetered rest too."""
        last = self.now
        if edges[-1] > self.now + _AHEAD_S:  # a device's clock may have run ahead
            last = max(last, (self.span(node) or (0, 0))[1])
        return regrouped(
            edges,
            self._since(node),
            last + _AHEAD_S,
            lambda grid: self.on(node, grid, validated, rest),
        )

    def on(self, node: Node, grid: Grid, validated: bool = False, rest: bool = False) -> Sums:
        """The grid's step must divide a quarter hour."""
        sums = Sums.concatenate(
            [
                self._fold(era.node, Grid.over(era.start, era.end, grid.step), validated, rest)
                for era in self.timeline.eras(node, grid.start, grid.end)
            ]
        )
        # Nothing is due of a slot that has not ended.
        sums.expected_s[(grid.starts + grid.step > self.now) & (sums.known == 0)] = 0
        return sums

    def _fold(self, node: Node, grid: Grid, validated: bool, rest: bool) -> Sums:
        def read(group: Group, grid: Grid) -> Sums:
            if validated:
                sums = self._validated(group, grid)
            else:
                name = group.name if node.is_place else None
                sums = self._tallies.sums(name, self._roster(tuple(group.meters)), grid)
            sums.infer_known(grid.step)
            sums.expected_s[:] = expected(group.meters, grid)
            return sums

        return fold(node, grid, read, [node] if rest else [])

    def _validated(self, group: Group, grid: Grid) -> Sums:
        sums = Sums.zeros(grid.slots)
        for meter in group.meters:
            checked = validation.validate(self.store, meter, grid.start - _DAY + 1, grid.end)
            for series, columns in checked.columns.items():
                readings = Bulk(np.zeros(len(columns.start), np.int64), *columns)
                channels = Channels.of([(meter, series)])
                add_readings(sums, grid, channels, readings, {0: meter.corrections})
        return sums

    def _first_start(self, node: Node) -> int:
        """When the first of its meters began, or came to it."""
        for era in self.timeline.eras(node):
            meters = (m for m in era.node.meters() if m.series and m.until > era.start)
            since = min((meter.since for meter in meters), default=END_OF_TIME)
            if since < era.end:
                return max(since, era.start)
        return END_OF_TIME

    def _span(self, node: Node) -> tuple[int, int] | None:
        since = self._since(node)
        # Most nodes have a reading in the last day, and then no earlier era is needed.
        recently = max(self.now - _DAY, 0)
        for start, end in ((recently, END_OF_TIME), (0, recently)):
            for era in reversed(list(self.timeline.eras(node, start, end))):
                meters = [meter for meter in era.node.meters() if meter.since < era.end]
                last = self.store.readings.last_end(s.key for meter in meters for s in meter.series)
                if last and last > era.start:
                    return since, min(last, era.end)
        return None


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
        sums.table[:, slots] += read(grid).grouped(firsts).table
    return sums
