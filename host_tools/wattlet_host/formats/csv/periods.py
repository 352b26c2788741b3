"""When each row of one series starts and ends, in UTC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.readings import MAX_TIME, MIN_TIME
from ..common.notes import Notes
from ..common.times import DAY, Seconds, candidates, need_zone
from .clock_changes import Mask, Placed, place
from .dates import Times
from .spacing import following, lengths, usual_step
from .stamps import Stamps


def resolve(
    stamps: Stamps, side: str, is_zero: Mask, lines: Sequence[int], notes: Notes
) -> tuple[Mask, Seconds, Seconds]:
    """Which rows are kept, and each row's start and duration.

    `side` says what a row's time is if it has no end: "start", "end", "last-day" or "instant".
    """
    time, end = stamps.time, stamps.end
    if not end and not time.has_clock and side != "instant":
        stamps, side = _whole_days(stamps, side)
        time, end = stamps.time, stamps.end
    are_ends = side == "end" and not end
    placed = place(
        time, is_zero, lines, notes, are_ends=are_ends, numbered_step=stamps.numbered_step
    )
    starts, duration = placed.utc, stamps.duration
    if side == "instant":
        duration = np.zeros(len(starts), np.int64)
    elif end:
        duration = _mended(_until_end(stamps, starts, notes), placed, stamps, lines, notes)
    elif not time.has_clock and not are_ends:
        duration = _shifted(time, _next_day_or_bill(time.seconds), notes)[0] - starts
    elif duration is None:
        step = stamps.numbered_step or usual_step(starts[placed.kept])
        if step is None:
            notes.warn("a lone row has no end, so its duration is unknown", lines[0])
        duration = lengths(-starts if are_ends else starts, step or 0)
    starts = starts - duration if are_ends else starts
    for index in np.flatnonzero((duration < 0) | (starts + duration > MAX_TIME))[:1]:
        raise notes.error("the row ends before it starts, or after the year 9999", lines[index])
    if starts.min() < MIN_TIME:
        raise notes.error("a time is outside the years 1 to 9999")
    return placed.kept, starts, duration


def _whole_days(stamps: Stamps, side: str) -> tuple[Stamps, str]:
    """A row's only date, with the other one if its count of days or the row before gives that."""
    time, is_last = stamps.time, side == "last-day"
    step = usual_step(time.seconds)
    if stamps.days is not None:
        last = time.seconds + DAY * (stamps.days - 1 if side == "start" else -int(side == "end"))
        first = last - (stamps.days - 1) * DAY
    elif is_last and step and stamps.duration is None:
        first, last = _first_days(time.seconds, step), time.seconds
    else:
        ends = replace(time, seconds=time.seconds + DAY * is_last)
        return stamps._replace(time=ends), "end" if is_last else side
    return stamps._replace(time=replace(time, seconds=first), end=replace(time, seconds=last)), side


def _mended(
    duration: Seconds, placed: Placed, stamps: Stamps, lines: Sequence[int], notes: Notes
) -> Seconds:
    """A row whose end cannot be right lasts as long as nearly all the others do."""
    values, counts = np.unique(duration, return_counts=True)
    usual = int(values[np.argmax(counts)])
    if usual <= 0 or counts.max() < 0.75 * len(duration):
        return duration
    has_wrapped = stamps.end_is_clock & (duration > max(DAY // 2, usual)) & (duration != DAY)
    is_odd = (duration < 0) | has_wrapped | (placed.near_change & (duration != usual))
    is_odd &= placed.kept & (placed.utc + duration != following(placed.utc))
    for row in np.flatnonzero(is_odd)[:1]:
        cause = "a row's end does not fit its start, so it is taken to last as long as the others"
        notes.warn(cause, lines[row], int(is_odd.sum()))
    return np.where(is_odd | ~placed.kept, usual, duration)


def _shifted(times: Times, clock: Seconds, notes: Notes) -> tuple[Seconds, Seconds]:
    """The two UTC times that each of `clock` may be, where `times` is local."""
    if not times.local.any():
        return clock, clock
    first, second = candidates(clock, need_zone(notes))
    return np.where(times.local, first, clock), np.where(times.local, second, clock)


def _next_day_or_bill(days: Seconds) -> Seconds:
    step, later = usual_step(days) or DAY, following(days)
    if step < 7 * DAY:
        return days + DAY
    months = days.astype("M8[s]").astype("M8[M]")
    length = ((months + 1).astype("M8[s]") - months.astype("M8[s]")).astype(np.int64)
    usual = days + (length if 28 * DAY <= step <= 31 * DAY else step)
    return np.where((later > 0) & (later - days < 1.5 * step), later, usual)


def _first_days(last_days: Seconds, step: int) -> Seconds:
    """Each period starts after the one before, unless one seems to be missing between them."""
    distinct, index = np.unique(last_days, return_inverse=True)
    gaps = np.diff(distinct, prepend=distinct[0] - step)
    return np.maximum(distinct - np.where(gaps < 1.5 * step, gaps, step) + DAY, MIN_TIME)[index]


def _until_end(stamps: Stamps, starts: Seconds, notes: Notes) -> Seconds:
    start, end = stamps.time, stamps.end
    assert end
    clock, later = end.seconds, following(start.seconds)
    # Many files give the last day, minute or second that a row covers, and not the one after.
    if not end.has_clock and not start.has_clock:
        adjoining = (clock == later).sum() > (clock + DAY == later).sum()
        clock = clock + (0 if adjoining else DAY)
    elif (clock % 60 == 59).mean() > 0.5:
        clock = clock + 1
    elif ((clock - start.seconds) % 300 == 240).mean() > 0.5 or (clock + 60 == later).mean() > 0.4:
        clock = clock + 60 * (clock != later)
    first, second = _shifted(end, clock, notes)
    if stamps.end_is_clock and (past_midnight := np.maximum(first, second) <= starts).any():
        clock = clock + DAY * past_midnight
        first, second = _shifted(end, clock, notes)
    elapsed = np.where((first <= starts) & (first < second), second, first) - starts
    # As clocks change, some files give the end by the old offset and some by the new.
    on_clock = clock - start.seconds
    overshoots = (starts + elapsed != following(starts)) & (on_clock > 0) & (on_clock < DAY)
    use_clock = overshoots & (on_clock < elapsed) & (start.local == end.local)
    return np.where(use_clock, on_clock, elapsed)
