"""The 80% band around a projection, from the errors of earlier ones.

A slot's band is the 10th to the 90th percentile of past errors, each weighted by how like the
slot it was: in time of day, in lead time, in projected power, and in being recent. Percentiles
rather than a variance, because loads are lopsided: a kettle only ever adds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

HISTORY_S = 28 * 86_400  # older projections are not used

_DAY_S = 86_400
_TAIL = 0.1
_MOST_ERRORS = 12_000  # bounds the work, however often projections were kept
_HOURS_WIDTH = 1.5
_MEMORY_S = 14 * _DAY_S
_PRIOR_HOURS = 48  # of outcomes, over which the guess made with no history fades
_PRIOR_SHARE = 0.6  # that guess, as a share of projected power


class Past(NamedTuple):
    """Slots of earlier projections: arrays of one length, in any order."""

    issued: ArrayLike  # Unix seconds
    start: ArrayLike
    projected: ArrayLike  # watts
    measured: ArrayLike  # watts; NaN where unknown


def band(past: Past, issued: float, starts: ArrayLike, watts: ArrayLike) -> tuple[Floats, Floats]:
    """Low and high watts for the slots at `starts`, projected at `issued` to draw `watts`.

    The band always holds the projection, and goes below zero only for a node that exports.
    """
    start, power = np.asarray(starts, dtype=float), np.asarray(watts, dtype=float)
    then, when, projected, measured = _usable(past, issued)
    known = power[np.isfinite(power)]
    guess = _PRIOR_SHARE * (np.abs(power) + (np.abs(known).mean() if known.size else 0)) / 2
    below, above = -guess, guess
    if when.size:
        unit = max(projected.std(), 1e-3 * np.abs(projected).max(), 1e-3)
        centre = projected.mean()
        low, high = _percentiles(
            _features(start, start - issued, (np.nan_to_num(power) - centre) / unit),
            _features(when, when - then, (projected - centre) / unit),
            np.exp((when - issued) / _MEMORY_S),
            measured - projected,
        )
        # Projections of the same hour share one outcome, so they count once.
        trust = 1 - np.exp(-np.unique(when // 3600).size / _PRIOR_HOURS)
        below, above = below + trust * (low - below), above + trust * (high - above)
    floor = -np.inf if (measured < 0).any() or (known < 0).any() else 0
    return np.maximum(power + np.minimum(below, 0), floor), power + np.maximum(above, 0)


def _usable(past: Past, issued: float) -> Floats:
    """The rows of `past` for slots whose outcome is known and recent, in order of error."""
    rows = np.array(past, dtype=float).reshape(4, -1)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    rows = rows[:, (rows[1] < issued) & (rows[1] >= issued - HISTORY_S)]
    if rows.shape[1] > _MOST_ERRORS:
        rows = rows[:, np.lexsort(rows[:2])]
        rows = rows[:, np.random.default_rng(0).permutation(rows.shape[1])[:_MOST_ERRORS]]
    return rows[:, np.argsort(rows[3] - rows[2])]


def _features(start: Floats, lead_s: Floats, level: Floats) -> Floats:
    """Each slot's features, scaled so that a distance of 1 is a clear difference."""
    angle = 2 * np.pi * (start % _DAY_S) / _DAY_S
    radius = 24 / (2 * np.pi * _HOURS_WIDTH)
    lead = np.log(np.maximum(lead_s, 0) + 900)
    return np.array([radius * np.cos(angle), radius * np.sin(angle), lead, level])


def _percentiles(wanted: Floats, seen: Floats, recency: Floats, errors: Floats) -> Floats:
    """The low and high percentile of the sorted `errors` for each point of `wanted`."""
    found = np.empty((2, wanted.shape[1]))
    lengths = (seen * seen).sum(axis=0)
    for at, point in enumerate(wanted.T):
        # Heavy tails: where nothing like the slot was seen, all errors count about equally.
        unlike = 3 + point @ point + lengths - 2 * (point @ seen)
        running = (recency / (unlike * unlike * unlike)).cumsum()
        found[:, at] = errors[running.searchsorted(running[-1] * np.array([_TAIL, 1 - _TAIL]))]
    return found
