"""The forecaster's model: what is usual for a slot, corrected by what has just happened.

A residual is a reading less what is usual. The correction is a regression on features drawn from
recent residuals. It is learned apart for the horizons of 1, 2, 3-4, 5-8 ... 65-128 slots, and
interpolated between them. No history is kept: each horizon holds the features of one earlier
moment, and takes over those of the horizon below when they are as old as its shortest lead. So
every reading gives every horizon one sample.

Within the hour, a running cycle is recognised in two ways: by what followed the same two levels
of power before, and by what earlier cycles drew at the same time from their start.
"""

from ..compat import const, transient
from . import ridge, sizes
from .profiles import MEAN, SEEN, Profiles
from .sizes import FAR_FEATURES, FAR_FIT, NEAR, NEAR_FEATURES, NEAR_FIT

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from .ridge import Floats

transient(__name__)

_TINY = 1e-9  # keeps divisors above zero when a load never varies
_NO_GAINS: tuple[float, ...] = (0, 0, 0, 0, 0)

# In `_totals`.
_VARIANCE = const(0)  # of residuals, over a month
_LATE_VARIANCE = const(1)  # over five days
_LOWEST = const(2)
_HIGHEST = const(3)
_TICK = const(4)
_CYCLES = const(5)
_RUNNING = const(6)
_USUAL = const(7)  # this and the next four fade over hours
_SWING = const(8)  # how far the usual is from the mean: times the residual, and squared
_CONTRAST = const(10)  # likewise, weekdays less weekends

# In a horizon's `near` features.
_AGE = const(3)  # slots since a cycle started
_STATE = const(4)


class Model:
    """Slots are of local time, counted from 1970.

    `state` is everything learned, as sizes.py lays it out. Without one, it starts afresh.
    """

    def __init__(self, slots: int, state: "array[float] | None" = None) -> None:
        self._slots = slots  # in a day
        self._hour = slots // 24
        horizons = sizes.horizon_count(slots)
        self.state = state or sizes.zeros(sizes.state_size(slots))
        view: Any = memoryview(self.state)
        at = sizes.HEADER

        def floats(count: int) -> "Floats":
            nonlocal at
            at += count
            return view[at - count : at]

        self._profiles = Profiles(slots, floats)
        self._totals = floats(sizes.TOTALS)
        self._near = floats(NEAR * NEAR_FEATURES)
        self._far = floats(horizons * FAR_FEATURES)
        # For each state: a residual for each near horizon, and a count.
        self._sequels = floats(sizes.STATES * (NEAR + 1))
        self._cycle = floats(sizes.CYCLE_HOURS * self._hour)
        self._fits = [floats(NEAR_FIT if n < NEAR else FAR_FIT) for n in range(horizons)]

    def spread(self) -> float:
        """The typical error, in watts."""
        return float(self._totals[_VARIANCE] ** 0.5)

    def learn(self, local: int, watts: float, missed: int) -> None:
        """Take a slot's mean power, after `missed` slots of which nothing is known."""
        profiles, totals, slots = self._profiles, self._totals, self._slots
        seen = profiles.totals[SEEN] + 1
        usual, contrast = profiles.usual(local)
        if seen == 1:
            usual = totals[_LOWEST] = totals[_HIGHEST] = watts
            self._near[_AGE] = slots
        elif missed:
            self._forget(missed)
        totals[_LOWEST] = min(totals[_LOWEST], watts)
        totals[_HIGHEST] = max(totals[_HIGHEST], watts)
        residual = watts - usual
        square = residual * residual
        totals[_VARIANCE] += (square - totals[_VARIANCE]) / min(seen, 30 * slots)
        totals[_LATE_VARIANCE] += (square - totals[_LATE_VARIANCE]) / min(seen, 5 * slots)
        variance = totals[_VARIANCE] + _TINY
        weight = (10 / (1 + 9 * totals[_LATE_VARIANCE] / variance)) ** 0.5  # wild weeks teach less

        if seen > slots:
            self._train(usual, contrast, residual, weight, variance)
        profiles.learn(local, watts, missed, weight, variance)
        self._climb()
        self._note_drift(usual, contrast, residual, variance)
        self._note_cycle(watts, residual)

    def project(self, local: int, ahead: int, projected: "Floats") -> None:
        """Fill in watts for the slots from `local`, which is `ahead` after the last learned."""
        usual_at, mean = self._profiles.usual, self._profiles.totals[MEAN]
        lowest, highest, cycle = self._totals[_LOWEST], self._totals[_HIGHEST], self._cycle
        age = int(self._near[_AGE])
        horizon = before = reach = 0
        a = b = _NO_GAINS
        for lead in range(ahead, ahead + len(projected)):
            while lead > reach:  # `a` holds at the lead `before`, and `b` at `reach`
                before, reach = reach, (3 << horizon) // 4 + 1 if horizon < 10 else lead
                a, b = b, self._gains(horizon)
                horizon += 1
            usual, contrast = usual_at(local + lead - ahead)
            size, swing = abs(usual), usual - mean
            step = cycle[age + lead] if age + lead < len(cycle) else 0
            early = a[0] + a[1] * size + a[2] * swing + a[3] * contrast + a[4] * step
            late = b[0] + b[1] * size + b[2] * swing + b[3] * contrast + b[4] * step
            usual += late + (early - late) * (reach - lead) / (reach - before)
            projected[lead - ahead] = min(max(usual, lowest), highest)

    def _gains(self, horizon: int) -> tuple[float, ...]:
        """A horizon's correction now: a constant, then factors of what `project` knows."""
        if horizon >= len(self._fits):
            return _NO_GAINS
        w, near, far = self._fits[horizon], self._near, self._far
        if horizon < NEAR:
            sequel = self._sequels[int(near[_STATE]) * (NEAR + 1) + horizon]
            return w[0] * near[0] + w[1] * near[1] + w[4] * sequel, w[2] * near[2], 0, 0, w[3]
        return w[0] * far[0] + w[1] * far[1], 0, w[2] * far[2], w[3] * far[3], 0

    def _train(
        self, usual: float, contrast: float, residual: float, weight: float, variance: float
    ) -> None:
        near, far, sequels, cycle = self._near, self._far, self._sequels, self._cycle
        swing = usual - self._profiles.totals[MEAN]
        turn = int(self._totals[_TICK]) % len(self._fits)
        xs: tuple[float, ...]
        for horizon, w in enumerate(self._fits):
            if horizon < NEAR:
                at = horizon * NEAR_FEATURES
                if near[at + _STATE] < 0:
                    continue
                age, state = int(near[at + _AGE]) + 1, int(near[at + _STATE]) * (NEAR + 1)
                step = cycle[age] if age < len(cycle) else 0
                sequel = sequels[state + horizon]
                xs = near[at], near[at + 1], near[at + 2] * abs(usual), step, sequel
                rest = residual - w[0] * xs[0] - w[1] * xs[1] - w[2] * xs[2] - w[3] * step
                if not horizon:
                    sequels[state + NEAR] = min(sequels[state + NEAR] + 1, 120)
                sequels[state + horizon] += (rest - sequel) / (sequels[state + NEAR] + 5)
                memory_days, prior_hours = 60, 6
            else:
                at = horizon * FAR_FEATURES
                xs = far[at], far[at + 1], far[at + 2] * swing, far[at + 3] * contrast
                memory_days, prior_hours = 120, 16
            ridge.add(w, xs, residual, weight, 1 - 1 / (memory_days * self._slots))
            if horizon == turn or residual * residual > 9 * variance:  # a surprise cannot wait
                ridge.sweep(w, len(xs), prior_hours * self._hour * variance)

    def _climb(self) -> None:
        """Hand the features up one horizon, as far as they are due."""
        near, far = self._near, self._far
        tick = int(self._totals[_TICK] + 1) % 1344  # a multiple of 64, and of 6, 7 and 8
        self._totals[_TICK] = tick
        top = 1
        while top + 1 < len(self._fits) and not tick % (1 << top):
            top += 1
        far[FAR_FEATURES : (top + 1) * FAR_FEATURES] = far[: top * FAR_FEATURES]
        top = min(top, NEAR - 1)
        near[NEAR_FEATURES : (top + 1) * NEAR_FEATURES] = near[: top * NEAR_FEATURES]
        for at in range(_AGE, len(near), NEAR_FEATURES):
            near[at] = min(near[at] + 1, self._slots)

    def _forget(self, missed: int) -> None:
        """After a gap, features fade, and horizons whose lead it has spoilt sit out."""
        near, far, totals = self._near, self._far, self._totals
        fade = 1 / (1 + missed / (6 * self._hour)) ** 2
        for at in range(len(far)):
            far[at] *= fade if at < FAR_FEATURES or 1 << at // FAR_FEATURES > 2 * missed else 0
        for at in range(_USUAL, len(totals)):
            totals[at] *= fade
        near[0] *= fade / 2
        near[_AGE] = min(near[_AGE] + missed, self._slots)
        for at in range(_STATE, len(near), NEAR_FEATURES):
            near[at] = -1

    def _note_drift(self, usual: float, contrast: float, residual: float, variance: float) -> None:
        """Features that today is higher, more marked, or more like a weekend than usual."""
        near, far, totals, hour = self._near, self._far, self._totals, self._hour
        mean, spread = self._profiles.totals[MEAN], variance**0.5
        far[0] += (residual - far[0]) / (12 * hour)
        far[1] = residual * spread / (abs(residual) + spread)  # a spike counts for little
        far[2] = _slope(totals, _SWING, usual - mean, residual, 12 * hour, variance / 5)
        far[3] = _slope(totals, _CONTRAST, contrast, residual, 3 * hour, variance / 2)
        totals[_USUAL] += (abs(usual) - totals[_USUAL]) / (12 * hour)
        near[1] = near[0]
        near[0] = residual
        near[2] = far[0] / (totals[_USUAL] + abs(mean) / 3 + 1e-3)

    def _note_cycle(self, watts: float, residual: float) -> None:
        near, totals, cycle = self._near, self._totals, self._cycle
        mean, spread = self._profiles.totals[MEAN], self.spread()
        age = int(near[_AGE])
        if age < len(cycle):
            cycle[age] += (residual - cycle[age]) / (totals[_CYCLES] + 3)
        running = watts > mean + spread / 2
        if running and not totals[_RUNNING] and age >= 2 * self._hour:
            near[_AGE] = 0
            totals[_CYCLES] = min(totals[_CYCLES] + 1, 50)
        totals[_RUNNING] = running
        level = 2 + (watts > mean + 2 * spread) if running else int(watts >= mean / 3)
        near[_STATE] = 4 * level + (near[_STATE] // 4 if near[_STATE] >= 0 else level)


def _slope(sums: "Floats", at: int, x: float, y: float, slots: int, doubt: float) -> float:
    """The slope of y on x over the last `slots` or so, drawn towards zero by `doubt`."""
    sums[at] += (x * y - sums[at]) / slots
    sums[at + 1] += (x * x - sums[at + 1]) / slots
    return sums[at] / (sums[at + 1] + doubt)
