"""The stretch of time that a page shows.

With no date it ends today: the last 7 days, 30 days or 12 months. With a date it is the calendar's
week, month or year that holds the date.
"""

from datetime import date, timedelta
from typing import Literal

from ...facility import Calendar

Length = Literal["day", "week", "month", "year"]


def bounds(
    calendar: Calendar, now: int, length: Length, day: date | None, back: int
) -> tuple[int, int]:
    """The start and end of the period that is `back` periods before the one of `day`."""
    time = calendar.midnight(day) if day else now
    if length == "year" or (length == "month" and day):
        months = 12 if length == "year" else 1
        last = (12 - day.month if day and length == "year" else 0) - months * back
        return calendar.period(time, 1, last - months + 1)[0], calendar.period(time, 1, last)[1]
    days = {"day": 1, "week": 7, "month": 30}[length]
    last = (6 - day.weekday() if day and length == "week" else 0) - days * back
    return calendar.day(time, last - days + 1)[0], calendar.day(time, last)[1]


def most_back(length: Length, day: date) -> int:
    """How many periods one can go back from a day, and still have one more after 1970."""
    days = {"day": 1, "week": 7, "month": 31, "year": 366}[length]
    return max((day - date(1972, 1, 1)) // timedelta(days), 0)
