"""How far apart a series' times are. `np.unique` is avoided, since its first use is slow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.times import DAY, Seconds

_STEADY_ROWS = 12  # so many rows in a row with one spacing are a change of step, and not gaps


def distinct(times: Seconds) -> Seconds:
    """Sorted, and each once."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def usual_step(times: Seconds) -> int | None:
    steps, counts = np.unique(np.diff(distinct(times)), return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else None


def following(starts: Seconds) -> Seconds:
    """The next later start of each, or -1 for the last."""
    ordered = distinct(starts)
    return np.append(ordered[1:], -1)[np.searchsorted(ordered, starts)]


def steady(rooms: NDArray[Any]) -> NDArray[np.bool_]:
    """Which of the times between rows are in a long run of equal ones."""
    run = np.cumsum(np.diff(rooms, prepend=rooms[:1]) != 0)
    return np.asarray(np.bincount(run)[run] >= _STEADY_ROWS)


def lengths(starts: Seconds, step: int) -> Seconds:
    """Each row lasts until the next, unless that is further off than the step at the time."""
    ordered = distinct(starts)
    rooms = np.diff(ordered)
    if not len(rooms):
        return np.full(len(starts), step)
    is_steady = steady(rooms) & (rooms <= max(step, 3600))
    latest = np.maximum.accumulate(np.where(is_steady, np.arange(len(rooms)), -1))
    steps = np.where(latest >= 0, rooms[latest], step)
    # Days differ by an hour, months by days, and a logger's clock by a little.
    slack = step // 2 if step >= 28 * DAY or step % 60 else 3600 if step >= DAY else 0
    held = np.where(rooms <= steps + slack, rooms, steps)
    return np.append(held, steps[-1])[np.searchsorted(ordered, starts)]
