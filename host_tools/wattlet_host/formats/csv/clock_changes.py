"""One series' local times as UTC, on the days when clocks change too.

Utilities label those days in many ways. These rules apply in order:

1. A day whose rows are numbered straight through, 1 to 23 or 1 to 25, counts from midnight.
2. A time that occurs twice is told apart by the order of the rows. An end may be written by the
   clock before the change or by the one after it.
3. If that leaves a clash, and the rows around the change are just enough to fill its hours, they
   fill them in order.
4. A row of zero in the hour that spring skips is padding. Any other row there is kept, an hour
   later, with a warning.
"""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.notes import Notes
from ..common.times import DAY, Seconds, candidates, need_zone, skipped_time, to_utc, wall
from .dates import Times
from .spacing import distinct, usual_step

Mask = NDArray[np.bool_]
_AROUND_S = 3 * 3600


class Placed(NamedTuple):
    utc: Seconds
    kept: Mask
    near_change: Mask


def place(
    times: Times,
    is_zero: Mask,
    lines: Sequence[int],
    notes: Notes,
    *,
    are_ends: bool = False,
    numbered_step: int | None = None,
) -> Placed:
    """`numbered_step` is given if the times stand for numbered intervals of that length."""
    placed = Placed(times.seconds.copy(), np.ones(len(lines), bool), np.zeros(len(lines), bool))
    if not times.local.any():
        return placed
    zone = need_zone(notes, lines[int(np.argmax(times.local))])
    if not times.has_clock:  # where clocks go forward at midnight, the day still starts
        placed.utc[times.local] = candidates(times.seconds[times.local], zone)[0]
        return placed
    step = numbered_step or usual_step(times.seconds) or 0
    step = step if step <= 3600 else 0
    is_open = times.local.copy()
    if step and times.clock is not None:
        # Each row's start, from the midnight of the day that it is written under.
        since = np.where(times.clock == 0, DAY, times.clock) - step if are_ends else times.clock
        days = times.seconds - since - step * are_ends
        for rows, midnight, length in _counted_days(
            days, since, step, is_zero, is_open, zone, bool(numbered_step)
        ):
            placed.utc[rows] = midnight + since[rows] + step * are_ends
            is_open[rows] = False
            for row in rows[since[rows] >= length]:
                if not is_zero[row]:
                    cause = f"it has an amount for hour {since[row] // 3600 + 1} of a day of"
                    raise notes.error(f"{cause} {length // 3600} hours; check --tz", lines[row])
                placed.kept[row] = False
    rows = np.flatnonzero(is_open)
    if len(rows):
        by_clock = _by_clock(
            times.seconds[rows], step, are_ends, is_zero[rows], np.asarray(lines)[rows], notes
        )
        for whole, part in zip(placed, by_clock, strict=True):
            whole[rows] = part
    return placed


def _counted_days(
    days: Seconds,
    since: Seconds,
    step: int,
    is_zero: Mask,
    is_local: Mask,
    zone: tzinfo,
    is_numbered: bool,
) -> list[tuple[Seconds, int, int]]:
    """Rule 1. Each day's rows, its midnight in UTC and its length."""
    every = distinct(days[is_local])
    midnights = candidates(every, zone)[0]
    day_lengths = candidates(every + DAY, zone)[0] - midnights
    is_odd = day_lengths != DAY
    is_odd[np.searchsorted(every, days[is_local & (since >= DAY)])] = True
    found = []
    for day, midnight, length in zip(
        every[is_odd], midnights[is_odd], day_lengths[is_odd], strict=True
    ):
        rows = np.flatnonzero((days == day) & is_local)
        labels = since[rows]
        end = labels.max() + step
        is_straight = len(distinct(labels)) == len(rows) == (end - labels.min()) // step
        is_whole = labels.min() == 0 and end == length
        if length == DAY:
            # A start of 24:00 is the next day's 0:00, unless that day has its own.
            is_counted = is_numbered or ((days == day + DAY) & (since == 0)).any()
        elif length > DAY:
            in_order = (np.diff(labels) > 0).all() or (np.diff(labels) < 0).all()
            is_counted = is_straight and in_order and (end > DAY or (is_numbered and end < DAY))
        else:
            first, second = candidates(day + labels, zone)
            is_padded = is_zero[rows][first > second].all()
            has_spare_zeros = is_zero[rows][labels >= length].all() and (is_numbered or end == DAY)
            is_counted = is_straight and (is_whole or (has_spare_zeros and not is_padded))
        if is_counted:
            found.append((rows, int(midnight), int(length)))
    return found


def _by_clock(
    clock: Seconds, step: int, are_ends: bool, is_zero: Mask, lines: Seconds, notes: Notes
) -> Placed:
    """Rules 2 to 4."""

    def clashes(shift: int) -> int:
        utc, skipped = to_utc(clock - shift, Notes("", notes.zone))
        is_used = ~(skipped & is_zero)
        return int(is_used.sum() - len(distinct(utc[is_used])) + (skipped & is_used).sum())

    shift = min((0, step), key=clashes) if are_ends and step and clashes(0) else 0
    clock = clock - shift
    first, second = candidates(clock, need_zone(notes))
    kept, near = np.ones(len(clock), bool), np.zeros(len(clock), bool)
    if (first == second).all():
        return Placed(first + shift, kept, near)
    utc, skipped = to_utc(clock, Notes("", notes.zone))
    order = -1 if (np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum() else 1
    changes = distinct(clock[first != second])
    for change in changes[np.diff(changes, prepend=changes[0] - DAY) > DAY // 2].tolist():
        rows = np.flatnonzero(np.abs(clock - change) <= _AROUND_S)[::order]
        near[rows] = True
        lost = rows[skipped[rows]]
        has_clash = len(distinct(utc[rows])) < len(rows)
        if not has_clash and not len(lost):
            if len(rows[first[rows] < second[rows]]) and (utc[rows] == first[rows]).all():
                notes.warn(
                    f"{wall(change + shift)} came twice but is given once; it is taken as the first"
                )
        elif step and utc[rows[-1]] - utc[rows[0]] == (len(rows) - 1) * step:
            utc[rows] = utc[rows[0]] + step * np.arange(len(rows))
            cause = f"as clocks change at {wall(change)}, a row is mislabelled; its place decides"
            notes.warn(cause, int(lines[(lost if len(lost) else rows)[0]]))
        elif len(lost):
            kept[lost] = ~is_zero[lost]
            _report_skipped(lost, kept, clock, lines, notes)
    return Placed(utc + shift, kept, near)


def _report_skipped(
    rows: Seconds, kept: Mask, clock: Seconds, lines: Seconds, notes: Notes
) -> None:
    if len(padding := rows[~kept[rows]]):
        cause = "a row of zero in the hour that clocks skip is left out"
        notes.warn(cause, int(lines[padding[0]]), len(padding))
    if len(used := rows[kept[rows]]):
        cause, line = skipped_time(int(clock[used[0]]), notes), int(lines[used[0]])
        if clock.max() - clock.min() < DAY // 2:
            raise notes.error(cause, line)
        notes.warn(
            f"{cause}, which may be an offset such as +01:00 if the file keeps one time all year; "
            "the row is counted an hour later",
            line,
        )
