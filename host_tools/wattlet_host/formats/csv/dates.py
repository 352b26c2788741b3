"""Dates and times as spreadsheets and utilities spell them.

A column is read as a whole, because one cell alone may not show whether the day or the month is
first.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.readings import MAX_TIME, MIN_TIME
from ..common.notes import FormatError, Notes
from ..common.times import DAY, Seconds, need_zone, parse_plain_stamps, skipped_time, to_utc
from .time_cells import Clock, parse_clock, tidy

_MONTH_NAMES = (
    "jan,jän,ene,gen feb,fév,fev mar,mär,mrz,mrt,maa apr,avr,abr may,mai,mei,maj,mag jun,juin,giu "
    "jul,juil,lug aug,aoû,aou,ago sep,set oct,okt,ott,out nov dec,déc,dez,dic,des"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split(",")}
# Zones where one order of day and month is all but universal. Canada's are not among them.
_CUSTOMS = re.compile(
    r"(?P<day>Europe/|Australia/|Pacific/Auckland)|(?P<month>US/|Pacific/Honolulu|America/"
    r"(?:New_York|Chicago|Denver|Los_Angeles|Phoenix|Anchorage|Detroit|Boise|Indiana|Kentucky))"
)
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|[a-z]{2,3}[.,]+ (?=\d\d?[./-]\d\d?[./-]))"
)
_DATE = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?=$|[t :]|\d{4}$|\d{6}$)"
    r"|(\d{1,4}|[^\W\d_]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d{1,2}|[^\W\d_]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]{1,2}(\d{4}|\d{1,2})(?![\d:])"
)
_NUMBER = re.compile(r"[+-]?\d{1,19}(?:[.,]\d*)?(?:e\+?\d\d?)?", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569


@dataclass
class Times:
    """A column. Where `local`, `seconds` counts on the local clock and not in UTC."""

    seconds: Seconds
    fraction: NDArray[np.float64]
    local: NDArray[np.bool_]
    has_clock: bool
    clock: Seconds | None = None  # as written, which may be 24:00 or 25:00

    def __getitem__(self, rows: NDArray[Any]) -> "Times":
        clock = None if self.clock is None else self.clock[rows]
        seconds, fraction, local = self.seconds[rows], self.fraction[rows], self.local[rows]
        return Times(seconds, fraction, local, self.has_clock, clock)


class BadTimeError(FormatError):
    """The cell on one line is no date and time."""

    def __init__(self, cell: str, line: int, notes: Notes) -> None:
        self.cause, self.line = f"{cell.strip()[:40]!r} is not a date and time", line
        advice = notes.advice("--time-format can say its form", "write it as 2026-03-08T14:00")
        super().__init__(str(notes.error(f"{self.cause}; {advice}", line)))


def date_of(cell: str) -> str:
    """The date that a cell starts with, or ""."""
    match = _DATE.match(_WEEKDAY.sub("", tidy(cell)))
    return match[0] if match else ""


def month_of(cell: str) -> str:
    """The first day of the month that a cell such as 2024-01 or Jan 2024 names, or ""."""
    found = re.fullmatch(r"(\d{4})[-/ ](\w{1,9})-?|(\w{1,9})\.?[-/ ]((?:19|20)\d\d)", tidy(cell))
    if not found:
        return ""
    year, month = found[1] or found[4], found[2] or found[3]
    day = _day((year, month, "1"), False) if year[:2] in ("19", "20") else None
    return "" if day is None else date.fromordinal(day + _EPOCH).isoformat()


def is_real_date(cell: str) -> bool:
    """Whether a cell starts with a date of the calendar, unlike a code such as 1.8.0."""
    if not (match := _DATE.match(_WEEKDAY.sub("", tidy(cell)))):
        return False
    parts = match.groups()[:3] if match[1] else match.groups()[3:]
    has_year = parts[0][:2] in ("19", "20") if match[1] else max(len(parts[0]), len(parts[2])) > 1
    return has_year and any(_day(parts, order) is not None for order in (False, True))


def looks_like_date(cell: str) -> bool:
    """Whether a cell starts with a date, or is a number that may stand for one."""
    return bool(date_of(cell) or _NUMBER.fullmatch(tidy(cell)))


def _day(parts: tuple[str, ...], day_first: bool) -> int | None:
    """Days since 1970."""
    first, second, _ = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = parts
    elif not second.isdigit() or (day_first and first.isdigit()):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        number = int(month) if month.isdigit() else _MONTHS.get(month[:4]) or _MONTHS[month[:3]]
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
        return date(full_year, number, int(day)).toordinal() - _EPOCH
    except (ValueError, KeyError):
        return None


def _days(
    dates: list[tuple[str, ...]], dotted: bool, has_clock: bool, notes: Notes
) -> dict[tuple[str, ...], int | None]:
    """Each date's day, by the one order of day and month that makes sense of them all."""
    orders = month_first, day_first = [
        {d: _day(d, order) for d in dates} for order in (False, True)
    ]
    failures = [list(days.values()).count(None) for days in orders]
    if any(failures) or dotted or month_first == day_first:
        return month_first if failures[0] < failures[1] else day_first
    if has_clock:  # without one, days in a row might as well be the same day of each month
        runs = [(np.diff(sorted(d or 0 for d in days.values())) == 1).sum() for days in orders]
        if min(runs) == 0 < max(runs):
            return month_first if runs[0] else day_first
    else:
        gaps = [np.diff(sorted(d or 0 for d in days.values())) for days in orders]
        # A bill may start on the day after the last one ended.
        bills = [gap[gap != 1] for gap in gaps]
        monthly = [len(gap) > 1 and ((gap >= 25) & (gap <= 66)).all() for gap in bills]
        daily = [len(gap) > 1 and (gap == 1).mean() > 0.5 for gap in gaps]
        if monthly[0] != monthly[1] and not any(daily):
            return month_first if monthly[0] else day_first
    example = "/".join(next(d for d in dates if month_first[d] != day_first[d]))
    doubt = f"{example} may have the day or the month first, and no other date shows which"
    if not (custom := _CUSTOMS.match(str(notes.zone))):
        option = "give --time-format %d/%m/%Y or --time-format %m/%d/%Y"
        raise notes.error(f"{doubt}; {notes.advice(option, 'write the dates as 2026-03-08')}")
    notes.warn(f"{doubt}; the {custom.lastgroup} is taken as first, as is usual in {notes.zone}")
    return month_first if custom.lastgroup == "month" else day_first


def _from_numbers(cells: Sequence[str], may_be_days: bool) -> Times | None:
    """Unix time in seconds or a finer unit, or a spreadsheet's count of days."""
    try:
        numbers = np.array([cell.replace(",", ".") for cell in cells], np.float64)
    except ValueError:
        return None
    low, high = np.abs(numbers).min(), np.abs(numbers).max()
    if not high < 1e20 or all(is_compact(cell.strip()) for cell in (cells[0], cells[-1])):
        return None
    is_days = may_be_days and low > _SPREADSHEET_EPOCH and high < 80_000
    if is_days:
        numbers = np.round((numbers - _SPREADSHEET_EPOCH) * DAY)
    elif low >= 1e11:
        numbers = numbers / (1e3 if low < 1e14 else 1e6 if low < 1e17 else 1e9)
    seconds = np.floor(np.clip(numbers, MIN_TIME - 1, MAX_TIME + 1))
    has_clock = not is_days or bool((seconds % DAY).any())
    return Times(
        seconds.astype(np.int64), numbers - seconds, np.full(len(cells), is_days), has_clock
    )


def is_compact(cell: str) -> bool:
    """Whether digits are a date such as 20240310 or 202403100130, and not Unix time."""
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])[0-3]\d(\d{4}|\d{6})?", cell))


def parse_times(
    cells: Sequence[str],
    line_numbers: Sequence[int],
    notes: Notes,
    *,
    may_be_days: bool = True,
    beside: Iterable[str] = (),
    day_first: bool | None = None,
) -> Times:
    """A column of dates, each with or without a time and a zone.

    `beside` are other dates of the file, which may show whether days or months come first.
    """
    count = len(cells)
    if cells and cells[0].endswith("Z") and (plain := parse_plain_stamps(cells)) is not None:
        return Times(plain, np.zeros(count), np.zeros(count, bool), True)
    times = (_from_numbers(cells, may_be_days) if cells else None) or _from_text(
        cells, line_numbers, notes, beside, day_first
    )
    outside = np.flatnonzero((times.seconds < MIN_TIME) | (times.seconds > MAX_TIME))
    if len(outside):
        cause = f"{cells[outside[0]][:40]!r} is outside the years 1 to 9999"
        raise notes.error(cause, line_numbers[outside[0]])
    return times


def _from_text(
    cells: Sequence[str],
    line_numbers: Sequence[int],
    notes: Notes,
    beside: Iterable[str],
    day_first: bool | None,
) -> Times:
    def refuse(index: int) -> Exception:
        return BadTimeError(cells[index], line_numbers[index], notes)

    dates: list[tuple[str, ...]] = []
    clocks: list[Clock] = []
    known: dict[str, Clock | None] = {"": Clock(0)}
    dotted = False
    for index, cell in enumerate(cells):
        text = _WEEKDAY.sub("", tidy(cell))
        if not (match := _DATE.match(text)):
            # Among Unix times, it is the cell that is no number that is wrong.
            numeric = (bool(_NUMBER.fullmatch(tidy(each))) for each in cells)
            is_unix = not index and _NUMBER.fullmatch(text)
            raise refuse(
                next((i for i, ok in enumerate(numeric) if not ok), 0) if is_unix else index
            )
        rest = text[match.end() :].lstrip("t,-_@.: ").removeprefix("at ")
        if rest not in known:
            known[rest] = parse_clock(rest)
        if (clock := known[rest]) is None:
            raise refuse(index)
        dotted |= not index and "." in match[0]
        dates.append(match.groups()[:3] if match[1] else match.groups()[3:])
        clocks.append(clock)
    distinct = list(dict.fromkeys(dates))
    # A year in front leaves no doubt, and the other dates need not be looked at.
    beside = () if all(len(parts[0]) == 4 for parts in distinct) else {c[:30] for c in beside}
    others = (m.groups()[3:] for cell in beside if (m := _DATE.match(date_of(cell))) and m[4])
    every = list(dict.fromkeys(distinct + sorted(others)))
    if all(any(_day(parts, order) is None for parts in every) for order in (False, True)):
        every = distinct  # the others are in another order, or are no dates
    if day_first is None:
        days = _days(every, dotted, len(set(known.values())) > 1, notes)
    else:
        days = {parts: _day(parts, day_first) for parts in distinct}
    for parts in dict.fromkeys(dates):
        if days[parts] is None:
            raise refuse(dates.index(parts))
    seconds = np.array([days[parts] for parts in dates], np.int64) * DAY
    offsets = np.array([clock.offset or 0 for clock in clocks], np.int64)
    written = np.array([clock.seconds for clock in clocks], np.int64)
    return Times(
        seconds + written - offsets,
        np.array([clock.fraction for clock in clocks], np.float64),
        np.array([clock.offset is None for clock in clocks], bool),
        len(known) > 1,
        written,
    )


def series_to_utc(times: Times, line_numbers: Sequence[int], notes: Notes) -> Seconds:
    """One series' times in UTC. A local time that never happened is an error."""
    seconds = times.seconds.copy()
    if times.local.any():
        need_zone(notes, line_numbers[int(np.argmax(times.local))])
        seconds[times.local], skipped = to_utc(seconds[times.local], notes)
        # Where clocks go forward at midnight, the day still starts.
        for index in np.flatnonzero(times.local)[skipped & times.has_clock][:1]:
            raise notes.error(skipped_time(int(times.seconds[index]), notes), line_numbers[index])
    if ((seconds < MIN_TIME) | (seconds > MAX_TIME)).any():
        raise notes.error("a time is outside the years 1 to 9999")
    return seconds
