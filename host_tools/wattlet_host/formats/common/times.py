"""Times and durations as text, and local clock times as UTC."""

import calendar
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.decimals import parse_integers
from ...model.readings import MAX_TIME, MIN_TIME
from .notes import Notes

Seconds = NDArray[np.int64]
DAY = 86400

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_DURATION = re.compile(
    r"P(?=.)(?:0+Y)?(?:0+M)?(?:(\d{1,9})W)?(?:(\d{1,9})D)?"
    r"(?:T(?=.)(?:(\d{1,9})H)?(?:(\d{1,12})M)?(?:(\d{1,12})(?:\.0*)?S)?)?",
    re.ASCII,
)
_UTC_STAMPS = re.compile(r"(?:\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)*", re.ASCII)


def stamp(time: int) -> str:
    return (_EPOCH + timedelta(seconds=time)).isoformat() + "Z"


def stamps(times: Seconds) -> list[str]:
    texts: list[str] = np.datetime_as_string(times.astype("M8[s]"), timezone="UTC").tolist()
    return texts


def checked(time: int) -> int:
    if not MIN_TIME <= time <= MAX_TIME:
        hint = "; is it in milliseconds?" * (10**12 <= time < 10**13)
        raise ValueError(f"the time {str(time)[:30]} is outside the years 1 to 9999{hint}")
    return time


def parse_stamp(text: str) -> tuple[int, bool, bool]:
    """ISO 8601 or Unix seconds as (whole seconds, whether local, whether a fraction was cut)."""
    text = text.strip()
    if len(text) < 20 and text.isascii() and text.isdigit():
        return checked(int(text)), False, False
    if re.fullmatch(r"[+-]?\d{1,20}(\.\d*)?([eE][+-]?\d\d?)?", text, re.ASCII):
        number = Decimal(text)
        return checked(number.__floor__()), False, number != number.__floor__()
    spelling, midnight = re.subn(r"(?<=[T ])24(?=:00(:00(\.0+)?)?($|[Z+-]))", "00", text.upper())
    try:
        when = datetime.fromisoformat(spelling)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date and time") from None
    seconds = calendar.timegm(when.timetuple()) - (when.utcoffset() or timedelta()) // _SECOND
    return checked(seconds + midnight * DAY), when.tzinfo is None, bool(when.microsecond)


def parse_plain_stamps(texts: Sequence[Any]) -> Seconds | None:
    """A column that is all Unix seconds or all like 2024-03-10T07:00:00Z, quickly; else None."""
    times = parse_integers(texts)
    if times is None:
        if not all(texts) or set(map(len, texts)) != {20}:
            return None
        if not _UTC_STAMPS.fullmatch(joined := "".join(texts)):
            return None
        try:
            times = (
                np.frombuffer(joined.encode(), "S20").astype("S19").astype("M8[s]").view(np.int64)
            )
        except ValueError:
            return None
    return times if times.min() >= MIN_TIME and times.max() <= MAX_TIME else None


def parse_duration(text: str) -> int:
    """Seconds, given as such or in ISO 8601."""
    text = text.strip()
    if len(text) < 13 and text.isascii() and text.isdigit():
        return int(text)
    if re.fullmatch(r"\+?\d{1,12}(\.\d*)?", text, re.ASCII):
        return round(Decimal(text))
    if not (match := _DURATION.fullmatch(text.upper())):
        raise ValueError(f"{text[:40]!r} is not a duration in seconds, or one like PT15M")
    units = (7 * DAY, DAY, 3600, 60, 1)
    return sum(int(n or 0) * unit for n, unit in zip(match.groups(), units, strict=True))


def candidates(clock: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """The UTC time of each local clock time, by the offset before a change and by that after.

    The first is the smaller in a repeated hour, and the larger in a skipped one.
    """

    def offset(time: int, fold: int = 0) -> int:
        time = min(max(time, MIN_TIME), MAX_TIME)
        local = (_EPOCH + timedelta(seconds=time)).replace(fold=fold)
        return (zone.utcoffset(local) or timedelta()) // _SECOND

    days, day_of = np.unique(clock // DAY * DAY, return_inverse=True)
    before = np.array([offset(day - DAY) for day in days.tolist()], np.int64)[day_of]
    after = np.array([offset(day + 2 * DAY) for day in days.tolist()], np.int64)[day_of]
    near = np.flatnonzero(before != after)
    before[near] = [offset(time) for time in clock[near].tolist()]
    after[near] = [offset(time, 1) for time in clock[near].tolist()]
    return clock - before, clock - after


def need_zone(notes: Notes, place: str | int | None = None) -> tzinfo:
    if notes.zone is None:
        raise notes.error(
            "its times are local and name no zone; give one with --tz, such as "
            "--tz America/Toronto",
            place,
        )
    return notes.zone


def to_utc(clock: Seconds, notes: Notes) -> tuple[Seconds, NDArray[np.bool_]]:
    """One series' local times, in the file's order, as UTC; and which of them never happened.

    In the repeated hour, a time is the later one if it was seen before or the clock went back.
    """
    first, second = candidates(clock, need_zone(notes))
    steps = np.diff(clock)
    repeated = np.flatnonzero(first < second).tolist()
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    seen: set[int] = set()
    went_back: set[int] = set()
    doubtful: dict[int, int] = {}
    times, last = first.copy(), None
    for index in reversed(repeated) if newest_first else repeated:
        time = int(clock[index])
        night = (time + DAY // 2) // DAY
        if last is not None and 0 < last - time < DAY // 2:
            went_back.add(night)
        doubtful.setdefault(night, time)
        if time in seen or night in went_back:
            times[index] = second[index]
            doubtful[night] = 0
        seen.add(time)
        last = time
    for time in filter(None, doubtful.values()):
        notes.warn(f"{wall(time)} came twice but is given once; it is taken as the first")
    return times, first > second


def ends_to_utc(clock: Seconds, starts: Seconds, notes: Notes) -> Seconds:
    """Local ends as UTC: where there are two readings of one, the first after its start."""
    first, second = candidates(clock, need_zone(notes))
    return np.where((first < second) & (first <= starts), second, first)


def instant(text: str, notes: Notes, place: int | None) -> int:
    """One time that is no part of a series."""
    time, is_local, _ = parse_stamp(text)
    if is_local:
        time = int(candidates(np.array([time]), need_zone(notes, place))[0][0])
    return checked(time)


def skipped_time(clock: int, notes: Notes) -> str:
    return f"{wall(clock)} never happened in {notes.zone}, where clocks went forward; check --tz"


def wall(clock: int) -> str:
    return stamp(clock)[:16].replace("T", " ")


def local_text(time: int, zone: tzinfo | None) -> str:
    inside = min(max(time, MIN_TIME + DAY), MAX_TIME - DAY)
    offset = datetime.fromtimestamp(inside, zone or UTC).utcoffset() or timedelta()
    return wall(min(max(time + offset // _SECOND, MIN_TIME), MAX_TIME))
