"""The one table of points that every gateway serves. What is unknown is None."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..facility import Facility, Node, Quality
from ..facility.calendar import QUARTER
from ..facility.config.file import Config
from ..facility.config.tree import ELECTRICITY
from ..store import Store, points
from .registers import Counter

REFRESH_S = 2
SITE = 1  # its number
# A quality's code is its place here, from 1. Never reorder them.
QUALITIES = ("unknown", "raw", "mixed")

_DUTY = 10  # at a large site, the table rests this many times as long as it worked
_STALE_S = 300  # if it cannot be refreshed for this long, its rates become unknown
_PROJECTION_S = 20  # the least time between two projections of a node
_PROJECTING_S = 0.3  # of CPU in one refresh; the other nodes have their turn later
_HOUR_S = 3_600


class Billed(NamedTuple):
    """The last billing period that has ended, and the imported total at its start and end."""

    start: int
    end: int
    at_start: int
    at_end: int


@dataclass(frozen=True, slots=True)
class Row:
    """A node's points. Rates are in its unit an hour (W), and negative for export."""

    number: int
    id: str
    label: str
    unit: str
    electric: bool
    config: Config
    time: int
    demand: float | None
    quality: Quality | None  # of the demand
    imported: int | None  # the registers, in thousandths of the unit (mWh)
    exported: int | None
    next_hour: float | None  # the projection's mean over four quarter hours, from this one
    peak: float | None  # the likely peak of the next 24 hours
    billed: Billed | None

    @property
    def quality_code(self) -> int:
        name = "raw" if self.quality == "raw" else "mixed" if self.quality else "unknown"
        return QUALITIES.index(name) + 1


class _Ahead(NamedTuple):
    at: float = -math.inf
    watts: tuple[float, ...] = ()  # by quarter hour, from the one under way at `at`
    peak: float | None = None

    def points(self, now: int) -> tuple[float | None, float | None]:
        if not self.watts or not 0 <= now - self.at < _HOUR_S:
            return None, None
        first, slots = now // QUARTER - int(self.at) // QUARTER, _HOUR_S // QUARTER
        mean = sum(self.watts[first : first + slots]) / slots
        return None if math.isnan(mean) else mean, self.peak


def stored_name(node: Node) -> str:
    """A place is the same in any letter case."""
    return node.id.casefold() if node.is_place else node.id


def numbered(facility: Facility) -> dict[int, Node]:
    """Every node by its number, in order. A new node is given one, which it keeps for ever."""
    tree = facility.tree
    # A DEVICE.METER that only the file names may turn out to be the whole device.
    nodes = {
        stored_name(node): node
        for node in (tree.site, *tree.nodes.values())
        if node.kind != "meter" or node.device
    }
    numbers = points.numbers(facility.store.db, list(nodes))
    return {numbers[name]: nodes[name] for name in sorted(nodes, key=numbers.__getitem__)}


class Table:
    """One thread refreshes it, and any may read it."""

    def __init__(self, store: Store, clock: Callable[[], float], site_only: bool = False) -> None:
        self._store, self._clock, self._site_only = store, clock, site_only
        self._counter = Counter()
        self._ahead: dict[int, _Ahead] = {}
        self._rows: dict[int, Row] = {}
        self._rest_until = 0.0
        self.nodes: tuple[tuple[int, str], ...] = ()  # each one's number and id

    def row(self, number: int) -> Row | None:
        row = self._rows.get(number)
        if row and self._clock() - row.time > _STALE_S:
            return replace(row, demand=None, quality=None, next_hour=None, peak=None)
        return row

    def run(self) -> None:
        """The hub's job."""
        if time.monotonic() >= self._rest_until:
            began = time.thread_time()
            self.refresh()
            rest_s = min(_DUTY * (time.thread_time() - began), _STALE_S / 5)
            self._rest_until = time.monotonic() + rest_s

    def refresh(self) -> None:
        facility = Facility(self._store, self._clock())
        nodes = numbered(facility)
        if self._site_only:
            nodes = {SITE: nodes[SITE]}
        self._counter.count(facility, {stored_name(node): node for node in nodes.values()})
        self._project(facility, nodes)
        self._rows = {number: self._row(facility, number, node) for number, node in nodes.items()}
        self.nodes = tuple((number, node.id) for number, node in nodes.items())

    def _project(self, facility: Facility, nodes: dict[int, Node]) -> None:
        """The site first, and then those that have waited longest."""
        now, deadline = facility.now, math.inf
        last = {number: self._ahead.get(number, _Ahead()).at for number in nodes}
        for number in sorted(nodes, key=lambda number: (number != SITE, last[number])):
            if time.thread_time() > deadline:
                break
            if 0 <= now - last[number] < _PROJECTION_S and self._ahead[number].watts:
                continue
            ahead = _Ahead(now)
            if projection := facility.projection(nodes[number]):
                likely = projection.likely_peak
                peak = -likely.watts if likely.flow == "export" else likely.watts
                ahead = _Ahead(now, tuple(projection.watts.tolist()), peak)
            self._ahead[number] = ahead
            deadline = min(deadline, time.thread_time() + _PROJECTING_S)

    def _row(self, facility: Facility, number: int, node: Node) -> Row:
        name, counter = stored_name(node), self._counter
        demand, registers = facility.present(node), counter.registers.get(name)
        next_hour, peak = self._ahead.get(number, _Ahead()).points(facility.now)
        at_start, at_end = (counter.totals_at[edge].get(name) for edge in counter.period)
        return Row(
            number=number,
            id=node.id,
            label=node.label,
            unit=node.unit,
            electric=node.quantity == ELECTRICITY,
            config=facility.config,
            time=facility.now,
            demand=demand.watts,
            quality=demand.quality,
            imported=registers.imported if registers else None,
            exported=registers.exported if registers else None,
            next_hour=next_hour,
            peak=peak,
            # Before its first reading, a node's total was truly zero.
            billed=Billed(*counter.period, (at_start or (0, 0))[0], at_end[0]) if at_end else None,
        )
