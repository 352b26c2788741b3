"""When a price applies: seasons, days of the week, hours and holidays, as people write them.

A season is a set of dates, each counted from 0 through a leap year. Days of the week count from 0
for Monday, and a holiday is a Sunday. Hours are a set of the day's 96 quarter hours.
"""

import re
from calendar import monthrange
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, TypeAdapter, ValidationError

from ...tomlfile import Many, Table, Text, first_mistake
from ..calendar import QUARTER, Calendar

Mask = NDArray[np.bool_]
_ReadRange = Callable[[list[str]], tuple[int, int] | None]  # gives both ends of a range

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
MAX_ENTRIES = 100  # of any table that may be repeated
QUARTERS = 96
ALL_YEAR, ALL_WEEK, ALL_DAY = (frozenset(range(count)) for count in (366, 7, QUARTERS))

_SUNDAY = 6
_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_LEAP_YEAR = 2000
_MONTH_STARTS = np.cumsum([0, *(monthrange(_LEAP_YEAR, month)[1] for month in range(1, 13))])
_SETS = {"weekdays": "mon-fri", "weekends": "sat-sun"}
_DASH = re.compile(r"\s*(?:[-\u2013]|\bto\b)\s*")
_CLOCK = re.compile(r"(\d{1,2})(?:[:.](\d\d))?\s*(am|pm)?")
_WEEKS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}


class Holiday(NamedTuple):
    """A day of a month, or with `weekday` the first (0) to last (-1) such day in it."""

    year: int | None  # None for every year
    month: int
    day: int
    weekday: int | None = None

    def dates(self, year: int) -> list[date]:
        if self.year not in (None, year):
            return []
        month = [date(year, self.month, n + 1) for n in range(monthrange(year, self.month)[1])]
        if self.weekday is None:
            return month[self.day - 1 : self.day]
        return [[day for day in month if day.weekday() == self.weekday][self.day]]


class Clock(NamedTuple):
    """The local time of some quarter hours."""

    date: NDArray[np.int64]
    weekday: NDArray[np.int64]
    quarter: NDArray[np.int64]

    @classmethod
    def over(cls, calendar: Calendar, start: int, end: int, holidays: Iterable[Holiday]) -> "Clock":
        number, second = np.divmod(calendar.local_quarters(start, end), _DAY_S)
        days = [_EPOCH + timedelta(n) for n in range(number.min(), number.max() + 1)]
        years = {day.year for day in days}
        free = {day for holiday in holidays for year in years for day in holiday.dates(year)}
        weekdays = np.array([_SUNDAY if day in free else day.weekday() for day in days])
        index = number - number.min()
        dates = np.array([date_number(day) for day in days])
        return cls(dates[index], weekdays[index], second // QUARTER)

    @classmethod
    def every_moment(cls) -> "Clock":
        """Each quarter hour of each date, on each day of the week, along three axes."""
        return cls(*np.ogrid[: len(ALL_YEAR), : len(ALL_WEEK), :QUARTERS])


def date_number(day: date) -> int:
    return int(_MONTH_STARTS[day.month - 1]) + day.day - 1


def _named(word: str, names: tuple[str, ...]) -> int | None:
    return next(
        (n for n, name in enumerate(names) if len(word) > 2 and name.startswith(word)), None
    )


def _month(word: str) -> int | None:
    numbered = re.fullmatch(r"0*([1-9]|1[0-2])", word)
    return int(numbered[1]) - 1 if numbered else _named(word, MONTHS)


def _date(word: str) -> date | None:
    """From "jun 15" or "15 jun"."""
    parts = sorted(word.split(), key=str.isdecimal)
    if len(parts) == 2 and (month := _named(parts[0], MONTHS)) is not None:
        try:
            return date(_LEAP_YEAR, month + 1, int(parts[1]))
        except (ValueError, OverflowError):
            pass
    return None


def _dates(word: str) -> tuple[int, int] | None:
    """The first and last date of a month, or one date twice."""
    if day := _date(word):
        return date_number(day), date_number(day)
    month = _month(word)
    return None if month is None else (int(_MONTH_STARTS[month]), int(_MONTH_STARTS[month + 1]) - 1)


def _season_range(words: list[str]) -> tuple[int, int] | None:
    first, last = _dates(words[0]), _dates(words[-1])
    return (first[0], last[1]) if first and last else None


def _day_range(words: list[str]) -> tuple[int, int] | None:
    # Days have no numbers, because people start the week on different ones.
    first, last = _named(words[0], DAYS), _named(words[-1], DAYS)
    return None if first is None or last is None else (first, last)


def _hour_range(words: list[str]) -> tuple[int, int] | None:
    first, end = _quarter(words[0]), _quarter(words[-1])
    unclear = ("m" in words[0]) != ("m" in words[-1])  # "4-9pm" could start at either four o'clock
    return None if first is None or end is None or len(words) < 2 or unclear else (first, end - 1)


def _quarter(word: str) -> int | None:
    if not (clock := _CLOCK.fullmatch(word)):
        return None
    hour, minute = int(clock[1]), int(clock[2] or 0)
    if minute not in (0, 15, 30, 45) or hour * 60 + minute > 1440 or (clock[3] and hour > 12):
        return None
    return (hour % 12 + 12 * (clock[3] == "pm") if clock[3] else hour) * 4 + minute // 15


_TEXTS: TypeAdapter[list[str]] = TypeAdapter(Many[Text])


def _ranges(read: _ReadRange, size: int, hint: str) -> PlainValidator:
    return PlainValidator(lambda value: _set_of(value, read, size, hint))


def _set_of(value: object, read: _ReadRange, size: int, hint: str) -> frozenset[int]:
    """A set from ranges that may wrap round, such as "nov-mar"."""
    try:
        texts = _TEXTS.validate_python(value)
    except ValidationError as error:
        raise ValueError(first_mistake(error)[1]) from None
    if not texts:
        raise ValueError("is empty; leave it out to mean all")
    found: set[int] = set()
    for text in dict.fromkeys(part.strip() for part in ",".join(texts).lower().split(",")):
        words = _DASH.split(_SETS.get(text, text))
        if len(words) > 2 or not (ends := read(words)):
            raise ValueError(f"has {text!r}; write {hint}")
        first, last = ends
        found.update((first + n) % size for n in range((last - first) % size + 1))
    return frozenset(found)


def _holiday(value: object) -> Holiday:
    text = str(value).lower()
    if day := _date(text):
        return Holiday(None, day.month, day.day)
    if (rule := re.fullmatch(r"(\w+) (\w+) (?:of|in) (\w+)", text)) and rule[1] in _WEEKS:
        weekday, month = _named(rule[2], DAYS), _named(rule[3], MONTHS)
        if weekday is not None and month is not None:
            return Holiday(None, month + 1, _WEEKS[rule[1]], weekday)
    try:
        day = date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(
            'must be dates such as 2026-12-25, "dec 25" or "last monday of may"'
        ) from None
    return Holiday(day.year, day.month, day.day)


def _month_number(value: object) -> int:
    if (month := _month(str(value).lower())) is None:
        raise ValueError('must be a month, such as "dec"')
    return month + 1


Season = Annotated[
    frozenset[int],
    _ranges(_season_range, 366, 'names or ranges, such as "jan-may" or "jun 15 to sep 15"'),
]
Days = Annotated[frozenset[int], _ranges(_day_range, 7, 'names or ranges, such as "mon-fri"')]
Hours = Annotated[
    frozenset[int], _ranges(_hour_range, QUARTERS, 'quarter hours such as "16:00-21:30"')
]
Holidays = Many[Annotated[Holiday, PlainValidator(_holiday)]]
Month = Annotated[int, PlainValidator(_month_number)]


class Window(Table):
    """Some hours of some days in a season."""

    months: Season = ALL_YEAR
    days: Days = ALL_WEEK
    hours: Hours = ALL_DAY

    def holds(self, clock: Clock, any_season: bool = False) -> Mask:
        in_season = np.isin(clock.date, list(ALL_YEAR if any_season else self.months))
        on_day = in_season & np.isin(clock.weekday, list(self.days))
        return on_day & np.isin(clock.quarter, list(self.hours))


class Timed(Window):
    """A table of a tariff that applies in its own window, and in those that `also` lists."""

    name: Text | None = None
    also: Annotated[Many[Window], Field(max_length=MAX_ENTRIES)] = Field([])

    @property
    def windows(self) -> list[Window]:
        return [self, *self.also]

    @property
    def season(self) -> frozenset[int]:
        return frozenset().union(*(window.months for window in self.windows))

    @property
    def at_all_hours(self) -> bool:
        return all(w.days == ALL_WEEK and w.hours == ALL_DAY for w in self.windows)

    def applies(self, clock: Clock, any_season: bool = False) -> Mask:
        mask: Mask = np.any([window.holds(clock, any_season) for window in self.windows], axis=0)
        return mask
