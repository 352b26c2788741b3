"""The likely peak: how high the highest slot of the next 24 hours will be, and when.

A projection is a mean, so its top is not that. A kettle is projected as a little all evening, and
then draws it all in one slot. The estimate therefore starts from the node's own true peaks:

- Each 24 hours of the last four weeks, taken every six hours, is one sample.
- A sample is moved by how far today's top is from the top that was projected then. How much of
  that difference to follow is learned from the same samples: all of it for a factory, and little
  for a home. A day that was never projected cannot be moved, and is only raised to today's top.
- Samples count more if they are recent, from this time of the week, or had a top like today's.
- The estimate, the range and each chance are read from those weighted samples.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..results import Floats, Integers, LikelyPeak

_HOUR_S = 3_600
_DAY_S = 86_400
_WEEK_S = 7 * _DAY_S
_MEASURED = 0.9  # of a day's slots, for its peak to count
_MEMORY_S = 21 * _DAY_S
_SAME_WEEKDAY = 4  # times the weight
_LIKENESS = 0.25  # how quickly weight falls with the difference in tops
_SHARES = np.array([0, 0.5, 1, 1.5])  # of the difference in tops, that may be followed
_SHARPNESS = 12  # how strongly the share that fits best is preferred
_TAIL = 0.09  # a little under a tenth, since four weeks show too little of the tails
_GUESSES = np.array([0.9, 1.1, 1.3, 1.7, 2.5])  # times the top, for a node with no history
_GUESS_SAMPLES = 6  # those fade over so many
_IN_HOURS = 0.65  # of past peaks, in the hours that are called likely
_GENERATOR = 0.05  # it never imports more than this share of its export


class Outcomes(NamedTuple):
    """Mean net watts in even slots, up to now. NaN where unknown."""

    start: int
    step_s: int
    watts: Floats


def likely_peak(
    measured: Outcomes,
    earlier: Mapping[int, Floats],
    start: int,
    projected: Floats,
    planned: NDArray[np.bool_] | None = None,
) -> LikelyPeak:
    """For the day of `projected` watts from `start`, in the slots of `measured`.

    `earlier` has the projections of past days by their starts, empty where there was none.
    `planned` marks the slots that a device has declared a load for.
    """
    everything = np.concatenate([measured.watts, projected])
    exports = np.nanmax(everything) < -_GENERATOR * np.nanmin(everything)
    sign = -1 if exports else 1
    projected = sign * projected
    top = float(np.nanmax(projected))
    starts, peaks, times, tops = _past_days(measured, earlier, sign)

    differences = np.nan_to_num(top - tops)
    weights = _weights(start - starts, differences)
    samples = peaks + _share(peaks, differences, weights) * differences
    samples = np.where(np.isnan(tops), np.maximum(samples, top), samples)
    guess_weight = np.exp(-len(samples) / _GUESS_SAMPLES)
    samples = np.append(samples, top + abs(top) * (_GUESSES - 1))
    weights = np.append(weights, np.full(len(_GUESSES), guess_weight))
    times = np.append(times, [start + np.nanargmax(projected) * measured.step_s] * len(_GUESSES))

    if planned is not None and planned.any():  # a declared load is known, not guessed
        declared = np.where(planned, np.nan_to_num(projected, nan=-np.inf), -np.inf)
        times[samples < declared.max()] = start + declared.argmax() * measured.step_s
        samples = np.maximum(samples, declared.max())
    samples, weights = np.maximum(samples, 0), weights / weights.sum()
    low, watts, high = _quantiles(samples, weights, [_TAIL, 0.5, 1 - _TAIL]).tolist()
    hours = _likely_hours(start, times, weights)
    return LikelyPeak("export" if exports else "import", watts, low, high, *hours, samples, weights)


def _past_days(
    measured: Outcomes, earlier: Mapping[int, Floats], sign: int
) -> tuple[Integers, Floats, Integers, Floats]:
    """Of each that has ended: its start, its true peak, the time of that, and its projected top."""
    slots = _DAY_S // measured.step_s
    starts = np.array(list(earlier), dtype=np.int64)
    firsts = (starts - measured.start) // measured.step_s
    inside = (firsts >= 0) & (firsts + slots <= len(measured.watts))
    days = sign * measured.watts[firsts[inside, None] + np.arange(slots)]
    whole = np.isfinite(days).mean(axis=1) >= _MEASURED
    starts, days = starts[inside][whole], np.nan_to_num(days[whole], nan=-np.inf)
    tops = [np.max(sign * day) if len(day := earlier[at]) else np.nan for at in starts.tolist()]
    return starts, days.max(axis=1), starts + days.argmax(axis=1) * measured.step_s, np.array(tops)


def _weights(ages_s: Integers, differences: Floats) -> Floats:
    weights = np.exp(-ages_s / _MEMORY_S)
    weights[(ages_s + 3 * _HOUR_S) % _WEEK_S < 6 * _HOUR_S] *= _SAME_WEEKDAY
    if len(differences) and (spread := differences.std()):
        # Far from every past top, all of them count about equally.
        unlike = 1 + _LIKENESS * (differences / spread) ** 2
        weights *= unlike.min() / unlike
    return weights


def _share(peaks: Floats, differences: Floats, weights: Floats) -> float:
    """A mean of `_SHARES`, in favour of those that bring the samples closest together."""
    if not len(peaks):
        return 0
    moved = peaks + _SHARES[:, None] * differences
    errors = np.array([weights @ abs(row - _quantiles(row, weights, [0.5])) for row in moved])
    votes = ((errors.min() + 1e-9) / (errors + 1e-9)) ** _SHARPNESS
    return float(votes @ _SHARES / votes.sum())


def _quantiles(values: Floats, weights: Floats, levels: list[float]) -> Floats:
    order = values.argsort()
    running = weights[order].cumsum()
    found: Floats = values[order][running.searchsorted(running[-1] * np.array(levels))]
    return found


def _likely_hours(start: int, times: Integers, weights: Floats) -> tuple[int, int]:
    """The fewest whole hours in a row that held most past peaks, by their time of day."""
    first = start - start % _HOUR_S
    by_hour = np.bincount((times - first) % _DAY_S // _HOUR_S, weights, minlength=24)
    running = np.append(0, by_hour.cumsum())
    for hours in range(1, 25):
        held = running[hours:] - running[:-hours]
        if held.max() >= _IN_HOURS:
            break
    begin = first + int(held.argmax()) * _HOUR_S
    return max(begin, start), begin + hours * _HOUR_S
