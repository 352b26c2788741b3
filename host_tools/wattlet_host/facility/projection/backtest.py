"""Runs the firmware's forecaster over a recorded series, and scores what it projected."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattlet.flash import Flash
from wattlet.forecast import Projector

from ...errors import WattletError
from ...formats import Trace
from ...formats.common.zones import named_zone, posix_rule

Floats = NDArray[np.float64]

WARM_UP_DAYS = 14

_DAY_S = 86_400
_ISSUE_HOURS = (0, 6, 12, 18)
_USUAL_STEP_S = 900
_MOST_DAYS = 7_305
_MOST_STEPS = 1_100_000
_MOST_WATTS = 1e10
_EXPONENT = -6  # so fine that no series is rounded


class Scores(NamedTuple):
    """Errors are RMS, as a share of those of "the same time yesterday"; NaN if it has none."""

    day_ahead: float
    first_hour: float
    bias: float  # projected energy over measured, less one
    error_w: float
    targets: int


@dataclass(frozen=True)
class Backtest:
    """A series in even steps, and a day of projections for each time of issue."""

    first: int  # Unix seconds
    step_s: int
    measured: Floats  # mean watts in each step; NaN where unknown
    issued: NDArray[np.int64]
    projected: Floats  # a row for each of `issued`

    @property
    def starts(self) -> NDArray[np.int64]:
        """When each of `projected` begins."""
        begin = self.issued + (self.first - self.issued) % self.step_s
        return begin[:, None] + np.arange(self.projected.shape[1]) * self.step_s

    def outcomes(self, earlier_s: int = 0) -> Floats:
        """What was measured for each of `projected`, or that long before it."""
        at = (self.starts - earlier_s - self.first) // self.step_s
        inside = (at >= 0) & (at < len(self.measured))
        return np.where(inside, self.measured[np.where(inside, at, 0)], np.nan)

    def scores(self) -> Scores | None:
        """None if nothing after the warm-up was measured on two days running."""
        actual, yesterday = self.outcomes(), self.outcomes(_DAY_S)
        issued = self.issued[:, None]
        scored = np.isfinite(actual + yesterday) & (issued >= self.first + WARM_UP_DAYS * _DAY_S)
        if not scored.any():
            return None
        ours, theirs = (self.projected - actual) ** 2, (yesterday - actual) ** 2
        soon = scored & (self.starts < issued + 3600)
        return Scores(
            day_ahead=_ratio(ours[scored], theirs[scored]) ** 0.5,
            first_hour=_ratio(ours[soon], theirs[soon]) ** 0.5,
            bias=_ratio(self.projected[scored], actual[scored]) - 1,
            error_w=float(ours[scored].mean() ** 0.5),
            targets=int(scored.sum()),
        )

    def csv(self) -> Iterator[bytes]:
        yield b"issued,start,watts\n"
        for issued, starts, watts in zip(self.issued, self.starts, self.projected, strict=True):
            rows = zip(starts.tolist(), watts.tolist(), strict=True)
            yield "".join(f"{issued},{start},{value:z.4f}\n" for start, value in rows).encode()


def backtest(trace: Trace, zone: str, name: str = "the series") -> Backtest:
    """Project a day at 00, 06, 12 and 18 local time, each from earlier readings alone."""
    first, step_s, measured = _even_steps(trace, name)
    # A device's intervals are aligned to its clock, so its clock is set to suit the series.
    lag_s = first % step_s
    clock: Any = SimpleNamespace(known=True, minute=0)
    meter: Any = SimpleNamespace(exponent=_EXPONENT)
    projector = Projector(0, meter, Flash(_NoFiles()), clock, step_s // 60, posix_rule(zone))

    amounts = (measured * (step_s / 3600 / 10.0**_EXPONENT)).tolist()
    offsets = np.arange(_DAY_S // step_s) * step_s
    issued, projected = [], []
    learned = 0
    for now in _issue_times(first, first + len(measured) * step_s, zone):
        while first + (learned + 1) * step_s <= now:
            if (amount := amounts[learned]) == amount:
                clock.minute = minute = (first - lag_s + learned * step_s) // 60
                projector.learn(minute, round(max(amount, 0)), round(max(-amount, 0)), 0)
            learned += 1
        clock.minute = (now - lag_s) // 60
        if projection := projector.projection():
            start, slot_s, watts = projection
            begin = now + (first - now) % step_s - lag_s
            issued.append(now)
            projected.append(np.array(watts)[(begin + offsets - start) // slot_s])
    rows = np.array(projected).reshape(-1, len(offsets))
    return Backtest(first, step_s, measured, np.array(issued, dtype=np.int64), rows)


def _even_steps(trace: Trace, name: str) -> tuple[int, int, Floats]:
    """The series at its own step if a device could have that interval, or else in quarter hours."""
    spacing, times, ends = round(trace.spacing), trace.times, trace.ends
    if len(times) < 2:
        raise WattletError(f"{name}: one reading is too few to project from")
    if spacing > 3600:
        raise WattletError(f"{name}: readings are {spacing} s apart, and must be at most an hour")
    if np.abs(trace.watts).max() > _MOST_WATTS:
        raise WattletError(f"{name}: a reading is over 10 GW; the values must be in watts")
    step_s = spacing if spacing and not spacing % 60 and not 3600 % spacing else _USUAL_STEP_S
    first = int(times[0])
    if step_s != spacing or np.median((times - first) % step_s):
        first -= first % step_s
    count = int(np.ceil((ends[-1] - first) / step_s))
    if count > _MOST_STEPS or count * step_s > _MOST_DAYS * _DAY_S:
        raise WattletError(
            f"{name}: it spans {count * step_s // _DAY_S:,} days in {count:,} steps, and the "
            f"limits are {_MOST_DAYS:,} and {_MOST_STEPS:,}; check its first and last times"
        )
    # Cut at every sample and step, so that each piece has one power and lies in one step.
    cuts = np.unique(np.concatenate([times, ends, first + np.arange(count + 1.0) * step_s]))
    sample = np.searchsorted(times, cuts[:-1], side="right") - 1
    seconds = np.diff(cuts) * ((sample >= 0) & (cuts[:-1] < ends[sample]))
    step = ((cuts[:-1] - first) // step_s).astype(np.int64)
    covered = np.bincount(step, seconds)
    joules = np.bincount(step, seconds * trace.watts[sample])
    return first, step_s, joules / np.where(covered >= 0.9 * step_s, covered, np.nan)


def _issue_times(first: int, last: int, name: str) -> Iterator[int]:
    zone = named_zone(name)
    day = datetime.fromtimestamp(first, zone).date()
    latest = first
    while True:
        for hour in _ISSUE_HOURS:
            now = int(datetime.combine(day, time(hour), zone).timestamp())
            if now > last:
                return
            if now > latest:
                yield (latest := now)
        day += timedelta(days=1)


def _ratio(above: Floats, below: Floats) -> float:
    return float(above.sum() / below.sum()) if below.sum() else np.nan


class _NoFiles:
    """A backtest starts from nothing, and keeps nothing."""

    def list(self, folder: str) -> list[str]:
        return []

    def size(self, name: str) -> int:
        return 0

    def read(self, name: str, offset: int, size: int) -> bytes:
        return b""

    def write(self, name: str, offset: int, data: bytes) -> None:
        pass

    def remove(self, name: str) -> None:
        pass
