"""The sum of devices' own projections, and how earlier sums turned out."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ...errors import WattletError
from ...store import Store, queries
from ..calendar import QUARTER
from ..config.meters import Meter
from ..config.tree import Node
from ..history.measured import Measured
from ..history.sums import Grid, Sums, fold, spread, thousandths
from ..results import Accuracy, Floats, Peak, Projection
from . import band
from .kept import EVERY_S, KeptProjections
from .peak import Outcomes, likely_peak

STALE_S = 4 * 3_600  # devices issue every three hours
_DAY = 86_400
_SLOTS = _DAY // QUARTER
_OLDEST_S = 2 * _DAY
_SETTLE_S = 120  # a past sum is taken this long after the hour, when devices have just issued
_ENOUGH = 0.95  # coverage to be trusted; at a large site some device is always silent
_BUDGET = 5_000  # devices' past projections that one request may add up


class Projected:
    def __init__(self, store: Store, measured: Measured) -> None:
        self._db = store.db
        self._measured = measured
        self.now = measured.now

    def sums(self, node: Node, at: int, slots: int = _SLOTS) -> tuple[Grid, Sums]:
        """From the quarter hour under way at `at`, by what had been issued then."""
        grid = Grid(at - at % QUARTER, QUARTER, slots)
        (era,) = self._measured.timeline.eras(node, at, at + 1)
        return grid, fold(era.node, grid, lambda group, grid: self._read(group.meters, grid, at))

    def ahead(self, node: Node) -> Projection | None:
        grid, sums = self.sums(node, self.now)
        if not sums.known.any():
            return None
        watts = sums.watts
        marks = self._marks(band.HISTORY_S)
        earlier, outcomes = self._earlier(node, marks), self._outcomes(node, marks)
        issued, start, projected, measured, _ = _beside(earlier, outcomes)
        past = band.Past(issued, start, projected, measured)
        if np.isfinite(projected - measured).sum() < _SLOTS:
            past = _stand_in(outcomes)
        low, high = band.band(past, self.now, grid.starts, watts)
        top = int(np.nanargmax(watts))
        peak = Peak(grid.start + top * QUARTER, float(watts[top]))
        earlier = {at: earlier.get(at, np.zeros(0)) for at in marks}
        likely = likely_peak(outcomes, earlier, grid.start, watts, sums.planned != 0)
        qualities = sums.qualities("forecast")
        return Projection(
            self.now, QUARTER, grid.starts, watts, low, high, sums.coverage, qualities, peak, likely
        )

    def accuracy(self, node: Node, days: int) -> Accuracy | None:
        if not 0 < days * _DAY <= band.HISTORY_S:
            raise WattletError(f"accuracy is over 1 to {band.HISTORY_S // _DAY} days")
        marks = self._marks(days * _DAY)
        rows = _beside(self._earlier(node, marks), self._outcomes(node, marks))
        _, _, projected, measured, yesterday = rows
        errors = projected - measured
        known = np.isfinite(errors)
        if not known.any():
            return None
        both = known & np.isfinite(yesterday)
        naive = float(((yesterday - measured)[both] ** 2).sum())
        return Accuracy(
            int(known.sum()),
            float(measured[known].mean()),
            float(np.abs(errors[known]).mean()),
            float(np.sqrt((errors[known] ** 2).mean())),
            float(errors[known].mean()),
            float(np.sqrt((errors[both] ** 2).sum() / naive)) if naive else None,
        )

    def _marks(self, seconds: int) -> range:
        """The times at which past sums are taken."""
        first = self.now - seconds + (seconds - self.now) % EVERY_S
        return range(first, self.now - _SETTLE_S, EVERY_S)

    def _outcomes(self, node: Node, marks: range) -> Outcomes:
        """From a day before the first mark."""
        grid = Grid.over(marks.start - _DAY, self.now)
        sums = self._measured.between(node, np.append(grid.starts, grid.end))
        return Outcomes(grid.start, QUARTER, _watts(sums))

    def _earlier(self, node: Node, marks: range) -> dict[int, Floats]:
        """The watts that were projected at each mark, where enough meters had projected."""
        kept = KeptProjections(self._db, self._measured.timeline, node)
        blocks, size = kept.load(marks.start, self.now), max(len(node.meters()), 1)
        began = (self._measured.span(node) or (self.now, 0))[0]
        missing = [at for at in marks if at not in blocks and at >= began]
        fresh = {
            at: self.sums(node, at + _SETTLE_S)[1] for at in missing[::-1][: _BUDGET // size + 1]
        }
        # A sum with low coverage may still be completed. It is kept only if it is slow to redo.
        large = size * len(missing) > _BUDGET
        kept.save({at: b for at, b in fresh.items() if large or _trusted(b).any()})
        return {at: _watts(b) for at, b in (blocks | fresh).items() if _trusted(b).any()}

    def _read(self, meters: list[Meter], grid: Grid, at: int) -> Sums:
        due = [
            m for m in meters if m.until > at and (m.since <= at or (m.series and at == self.now))
        ]
        keys = [(m.series[0].key[0], p) for m in due if (p := m.position) is not None]
        alike: dict[tuple[int, int, int, bool], list[tuple[int, list[int]]]] = defaultdict(list)
        sums = Sums.zeros(grid.slots)
        for issued, start, step, exponent, values, planned in queries.latest_projections(
            self._db, keys, at - _OLDEST_S, at
        ):
            alike[start, step, len(values), at - issued <= STALE_S].append((exponent, values))
            if planned:
                starts = start + step * np.arange(len(planned))
                changes = thousandths(planned, exponent)
                _, slot, _, share = spread(grid, starts, np.full_like(starts, step), changes)
                np.add.at(sums.planned, slot, share)
        for (start, step, count, fresh), rows in alike.items():
            exponents = np.array([[exponent] for exponent, _ in rows])
            amounts = thousandths([values for _, values in rows], exponents).sum(axis=0)
            covered_s, ones = sums.covered_s.copy(), np.ones(count, np.int64)
            sums.add(
                grid,
                start + step * np.arange(count),
                step * ones,
                amounts,
                0 * ones,
                len(rows) * ones,
            )
            sums.known += (sums.covered_s - covered_s) // len(rows)
            if not fresh:  # it is still the best guess, but adds nothing to coverage
                sums.covered_s[:] = covered_s
        sums.expected_s[:] = len(due) * grid.step
        return sums


def _beside(earlier: dict[int, Floats], outcomes: Outcomes) -> Floats:
    """Rows for the slots of past projections: issued, start, and the watts projected, measured,
    and measured a day before."""
    if not earlier:
        return np.zeros((5, 0))
    measured = np.append(outcomes.watts, np.full(_SLOTS, np.nan))
    issued = np.repeat(list(earlier), _SLOTS)
    start = issued + np.tile(np.arange(_SLOTS) * QUARTER, len(earlier))
    index = (start - outcomes.start) // QUARTER
    projected = np.concatenate(list(earlier.values()))
    return np.array([issued, start, projected, measured[index], measured[index - _SLOTS]])


def _stand_in(outcomes: Outcomes) -> band.Past:
    """Until there are past projections: the errors of each day's mean over the week before."""
    days = outcomes.watts[-14 * _SLOTS :].reshape(-1, _SLOTS)
    means = np.full_like(days, np.nan)
    for day in range(1, len(days)):
        week = days[max(day - 7, 0) : day]
        counts = np.isfinite(week).sum(axis=0)
        means[day] = np.nansum(week, axis=0) / np.where(counts, counts, np.nan)
    starts = outcomes.start + QUARTER * np.arange(len(outcomes.watts))[-days.size :]
    return band.Past(starts[::_SLOTS].repeat(_SLOTS), starts, means.ravel(), days.ravel())


def _trusted(sums: Sums) -> NDArray[np.bool_]:
    return sums.coverage >= _ENOUGH


def _watts(sums: Sums) -> Floats:
    return np.where(_trusted(sums), sums.watts, np.nan)
