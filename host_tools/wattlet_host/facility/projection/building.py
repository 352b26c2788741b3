"""Backtests a building: the sum of its series, and the hub's estimate of each next day's peak."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import WattletError
from ..calendar import QUARTER
from ..results import Floats, LikelyPeak
from .backtest import Backtest
from .band import HISTORY_S
from .peak import Outcomes, likely_peak

_DAY_S = 86_400
_MINUTE_S = 60


def total(parts: Sequence[Backtest]) -> Backtest:
    """Over the time that they share, in the longest of their steps, but at least quarter hours."""
    coarsest = max(parts, key=lambda part: part.step_s)
    step_s = max(coarsest.step_s, QUARTER)
    phase = coarsest.first % step_s if step_s == coarsest.step_s else 0
    first = max(part.first for part in parts)
    first += (phase - first) % step_s
    end = min(part.first + part.step_s * len(part.measured) for part in parts)
    issued = parts[0].issued
    for part in parts:
        issued = np.intersect1d(issued, part.issued)
    if end - first < step_s or not len(issued):
        raise WattletError("the series have no time in common, so they are not one building")

    begins = issued + (first - issued) % step_s
    measured = np.zeros((end - first) // step_s)
    projected = np.zeros((len(issued), _DAY_S // step_s))
    for part in parts:
        measured += _regrid(part.measured, first - part.first, part.step_s, step_s, len(measured))
        rows = part.issued.searchsorted(issued)
        lags = begins - part.starts[rows, 0]
        for into, watts, lag_s in zip(projected, part.projected[rows], lags, strict=True):
            into += _regrid(watts, int(lag_s), part.step_s, step_s, len(into))
    return Backtest(first, step_s, measured, issued, projected)


def peaks(building: Backtest) -> Iterator[tuple[int, LikelyPeak]]:
    """At each time of issue, from what the hub would have known then."""
    starts, step_s = building.starts[:, 0], building.step_s
    for row, issued in enumerate(building.issued.tolist()):
        oldest = int(building.issued.searchsorted(issued - HISTORY_S))
        earlier = dict(
            zip(starts[oldest:row].tolist(), building.projected[oldest:row], strict=True)
        )
        ended = max(0, (issued - building.first) // step_s)
        first = max(0, ended - (HISTORY_S + _DAY_S) // step_s)
        measured = Outcomes(building.first + first * step_s, step_s, building.measured[first:ended])
        yield issued, likely_peak(measured, earlier, int(starts[row]), building.projected[row])


def peaks_csv(building: Backtest) -> Iterator[bytes]:
    yield b"issued,watts,low,high\n"
    for issued, peak in peaks(building):
        yield f"{issued},{peak.watts:.4f},{peak.low:.4f},{peak.high:.4f}\n".encode()


def _regrid(watts: Floats, lag_s: int, old_s: int, new_s: int, count: int) -> Floats:
    """Means in `count` new steps, which begin `lag_s` after the old. The ends are held."""
    if old_s == new_s and not lag_s % old_s:
        at = lag_s // old_s + np.arange(count)[:, None]
    else:
        at = (lag_s + np.arange(0, count * new_s, _MINUTE_S).reshape(count, -1)) // old_s
    means: Floats = watts[np.clip(at, 0, len(watts) - 1)].mean(axis=1)
    return means
