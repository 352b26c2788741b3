"""When each row of a utility's download starts and ends, in UTC."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...model.readings import MAX_TIME, MIN_TIME
from ..common.notes import Notes
from ..common.times import DAY, Seconds, candidates, need_zone, to_utc
from .dates import Times, date_of, looks_like_date, parse_clock, parse_times, series_to_utc, tidy
from .layout import Layout
from .table import Row, folded

_RANGE = re.compile(r" (?:to|through|thru|until|-) | ?[\u2013\u2014] ?")
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", re.IGNORECASE)
_CLOSING = re.compile(r"\b(read|reading|bill|statement|invoice) date\b")
_TIGHT_RANGE = re.compile(r"((?:[^t]* )?\d\d?:\d\d(?: ?[ap]m)?)-(\d\d?:\d\d(?: ?[ap]m)?)")


class Periods(NamedTuple):
    """A section's rows as the file gives them. At least one of `start` and `end` is there."""

    start: Times | None
    end: Times | None
    end_is_clock: bool  # the end has the start's date, and may mean the next day
    duration: Seconds | None

    def rows(self, picked: Seconds) -> "Periods":
        start, end = (times and times[picked] for times in (self.start, self.end))
        return Periods(
            start, end, self.end_is_clock, None if self.duration is None else self.duration[picked]
        )


def _halves(cell: str) -> list[str]:
    text = tidy(cell)
    if len(halves := _RANGE.split(text, maxsplit=1)) == 2:
        return halves
    tight = _TIGHT_RANGE.fullmatch(text)
    return list(tight.groups()) if tight else [text]


def is_dated(cell: str) -> bool:
    """Whether a cell has a date, or a number large enough to be a time."""
    return bool(date_of(cell)) or (
        looks_like_date(cell) and len(re.split(r"[.,]", cell.strip())[0]) > 4
    )


def parse_periods(
    layout: Layout, rows: Sequence[Row], mentioned: Sequence[str], notes: Notes
) -> Periods:
    """`mentioned` are the dates in the lines above the header."""
    lines = [line for line, _ in rows]
    parts: dict[tuple[str, str], list[str]] = {}

    def offer(side: str, cells: list[str]) -> None:
        if is_dated(cells[0]):
            parts.setdefault((side, "date"), cells)
        elif parse_clock(tidy(cells[0])) or re.match(r"\s*\d\d?:\d", cells[0]):
            if not side and "24" in cells and "0" not in cells:
                side = "end"  # hours counted from 1 to 24 are named by their ends
            parts.setdefault((side, "clock"), cells)

    for side, columns in (("start", layout.starts), ("end", layout.ends), ("", layout.times)):
        for column in columns:
            cells = [row[column] for _, row in rows]
            if len(_halves(cells[0])) == 2:
                pairs = [_halves(cell) for cell in cells]
                offer("start", [pair[0] for pair in pairs])
                offer("end", [pair[-1] if len(pair) == 2 else "?" for pair in pairs])
            else:
                offer(side, cells)

    zones = [""] * len(rows)
    if layout.zone is not None:
        zones = [tidy(row[layout.zone]) for _, row in rows]
        zones = [zone if parse_clock(f"0:00 {zone}") else "" for zone in zones]

    def times(dates: list[str] | None, clocks: list[str] | None) -> Times | None:
        if dates is None:
            return None
        if clocks and not date_of(dates[0]):  # a spreadsheet's count of days
            days = parse_times(dates, lines, notes).seconds
            dates = np.datetime_as_string(days.astype("M8[s]"), "D").tolist()
        elif clocks:
            bare = {cell: date_of(cell) or cell for cell in set(dates)}
            dates = [bare[cell] for cell in dates]
        if clocks or any(zones):
            dates = [
                " ".join(p) for p in zip(dates, clocks or [""] * len(rows), zones, strict=True)
            ]
        every_date = (
            cell for (_, kind), cells in parts.items() if kind == "date" for cell in cells
        )
        parsed = parse_times(dates, lines, notes, beside=chain(every_date, mentioned))
        if any(_IN_UTC.search(layout.header[column]) for column in layout.time_columns):
            parsed.local[:] = False
        return parsed

    start_dates = parts.get(("start", "date")) or parts.get(("", "date"))
    start_clocks = parts.get(("start", "clock")) or parts.get(("", "clock"))
    end_dates, end_clocks = parts.get(("end", "date")), parts.get(("end", "clock"))
    end_is_clock = bool(end_clocks and not end_dates)
    end = times(end_dates or (start_dates if end_clocks else None), end_clocks)
    start = times(start_dates, start_clocks)
    if start and end_is_clock and not start.has_clock:
        start, end_is_clock = None, False
    if not (start or end):
        raise notes.error("no column of this row has a date", lines[0])
    if not (start and end) and layout.duration is None:
        start, end = _bills(layout, rows, start, end)
    return Periods(start, end, end_is_clock, _durations(layout, rows, start, notes))


def _bills(
    layout: Layout, rows: Sequence[Row], start: Times | None, end: Times | None
) -> tuple[Times | None, Times | None]:
    """A bill's only date is its last if the meter was read on it. Its days give the other date."""
    dates = start or end
    assert dates
    if dates.has_clock:
        return start, end
    cells = [] if layout.days is None else [row[layout.days].strip() for _, row in rows]
    has_days = bool(cells) and all(re.fullmatch(r"[1-9]\d{0,2}", c, re.ASCII) for c in cells)
    is_long = has_days or (_usual_step(dates.seconds) or 0) >= 7 * DAY
    is_closing = any(_CLOSING.search(folded(layout.header[i])) for i in layout.times)
    length = np.array([int(cell) if has_days else 0 for cell in cells or "0"], np.int64) * DAY
    # Whatever the column is called, the days may lead back to the date before, or on to the next.
    back, on = (np.isin(dates.seconds + sign * length, dates.seconds).sum() for sign in (-1, 1))
    if is_long and not layout.starts and (is_closing if back == on else back > on):
        start, end = None, dates
    if not has_days:
        return start, end
    span = length - DAY
    if end:
        return replace(end, seconds=end.seconds - span), end
    return dates, replace(dates, seconds=dates.seconds + span)


def _durations(
    layout: Layout, rows: Sequence[Row], start: Times | None, notes: Notes
) -> Seconds | None:
    if layout.duration is None:
        return None
    name = folded(layout.header[layout.duration])
    units = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hour": 3600, "hr": 3600, "day": DAY}
    pattern = rf"\b({'|'.join(units)})(?:s|onds?|utes?)?$"
    named = re.search(pattern, name)
    seconds, is_bare = [], False
    for line, row in rows:
        text = tidy(row[layout.duration])
        match = re.fullmatch(r"(\d{1,9})(?:[.,]0*)? ?([a-z]*)", text, re.ASCII)
        unit = re.match(pattern, match[2]) if match and match[2] else named
        if match and (unit or not match[2]):
            seconds.append(int(match[1]) * units[unit[1] if unit else "min"])
            is_bare |= not unit
        elif ":" in text and (clock := parse_clock(text)):
            seconds.append(clock.seconds)
        else:
            raise notes.error(f"{text[:40]!r} is not a duration", line)
    durations = np.array(seconds, np.int64)
    # A bare number is minutes, unless the spacing of the rows shows that it is seconds.
    spacing = _usual_step(start.seconds) if start else None
    if is_bare and (durations[0] == 60 * spacing if spacing else durations[0] >= 300 * 60):
        return durations // 60
    return durations


def _usual_step(times: Seconds) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else None


def _following(starts: Seconds) -> Seconds:
    """The next later start of each, or -1 for the last."""
    distinct, index = np.unique(starts, return_inverse=True)
    return np.append(distinct[1:], -1)[index]


def _shifted(times: Times, clock: Seconds, notes: Notes) -> tuple[Seconds, Seconds]:
    """The two UTC times that each of `clock` may be, where `times` is local."""
    if not times.local.any():
        return clock, clock
    first, second = candidates(clock, need_zone(notes))
    return np.where(times.local, first, clock), np.where(times.local, second, clock)


def resolve(periods: Periods, lines: Sequence[int], notes: Notes) -> tuple[Seconds, Seconds]:
    """One series' starts and durations."""
    start, end, _, duration = periods
    if start is None:
        assert end
        if not end.has_clock and duration is None and (step := _usual_step(end.seconds)):
            first = replace(end, seconds=_first_days(end.seconds, step))
            return resolve(Periods(first, end, False, None), lines, notes)
        ends = end.seconds + (0 if end.has_clock else DAY)
        if end.local.any():
            ends[end.local] = to_utc(ends[end.local], notes)[0]
        duration = np.full(len(ends), _step(ends, lines, notes)) if duration is None else duration
        return ends - duration, duration
    starts = series_to_utc(start, lines, notes)
    if end:
        duration = _until_end(periods, starts, notes)
    elif not start.has_clock:
        duration = _shifted(start, _next_day_or_bill(start.seconds), notes)[0] - starts
    elif duration is None:
        step, room = _step(starts, lines, notes), _following(starts) - starts
        is_day = step == DAY and start.local.all()
        duration = np.where((room > 0) & (room <= step + 3600 * is_day), room, step)
    for index in np.flatnonzero((duration < 0) | (starts + duration > MAX_TIME))[:1]:
        raise notes.error("the row ends before it starts, or after the year 9999", lines[index])
    return starts, duration


def _step(times: Seconds, lines: Sequence[int], notes: Notes) -> int:
    step = _usual_step(times)
    if step is None:
        notes.warn("a lone row has no end, so its duration is unknown", lines[0])
    return step or 0


def _next_day_or_bill(days: Seconds) -> Seconds:
    step, following = _usual_step(days) or DAY, _following(days)
    if step < 7 * DAY:
        return days + DAY
    months = days.astype("M8[s]").astype("M8[M]")
    length = ((months + 1).astype("M8[s]") - months.astype("M8[s]")).astype(np.int64)
    usual = days + (length if 28 * DAY <= step <= 31 * DAY else step)
    return np.where((following > 0) & (following - days < 1.5 * step), following, usual)


def _first_days(last_days: Seconds, step: int) -> Seconds:
    """Each period starts after the one before, unless one seems to be missing between them."""
    distinct, index = np.unique(last_days, return_inverse=True)
    gaps = np.diff(distinct, prepend=distinct[0] - step)
    return np.maximum(distinct - np.where(gaps < 1.5 * step, gaps, step) + DAY, MIN_TIME)[index]


def _until_end(periods: Periods, starts: Seconds, notes: Notes) -> Seconds:
    start, end = periods.start, periods.end
    assert start and end
    clock, following = end.seconds, _following(start.seconds)
    # Many files give the last day, minute or second that a row covers, and not the one after.
    if not end.has_clock and not start.has_clock:
        adjoining = (clock == following).sum() > (clock + DAY == following).sum()
        clock = clock + (0 if adjoining else DAY)
    elif (clock % 60 == 59).mean() > 0.5:
        clock = clock + 1
    elif ((clock - start.seconds) % 300 == 240).mean() > 0.5 or (
        clock + 60 == following
    ).mean() > 0.4:
        clock = clock + 60 * (clock != following)
    first, second = _shifted(end, clock, notes)
    if periods.end_is_clock and (past_midnight := np.maximum(first, second) <= starts).any():
        clock = clock + DAY * past_midnight
        first, second = _shifted(end, clock, notes)
    elapsed = np.where((first <= starts) & (first < second), second, first) - starts
    # As clocks change, some files give the end by the old offset and some by the new.
    on_clock = clock - start.seconds
    overshoots = (starts + elapsed != _following(starts)) & (on_clock > 0) & (on_clock < DAY)
    use_clock = overshoots & (on_clock < elapsed) & (start.local == end.local)
    return np.where(use_clock, on_clock, elapsed)
