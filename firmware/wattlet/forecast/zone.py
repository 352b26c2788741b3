"""Local time from a POSIX TZ rule, such as "CET-1CEST,M3.5.0,M10.5.0/3"."""

import re

from ..compat import transient

transient(__name__)

_NAME = "(<[^>]+>|[A-Za-z]+)"


class Zone:
    def __init__(self, rule: str) -> None:
        self._changes: list[tuple[str, int, int]] = []  # a date, its time in UTC, the new offset
        self._from = self._until = 0  # the minutes for which `_offset` holds
        parts = rule.split(",")
        match = re.match(_NAME + "([0-9:+-]+)" + _NAME + "?([0-9:+-]*)$", parts[0])
        try:
            if not match or len(parts) != (3 if match.group(3) else 1):
                raise ValueError
            self._offset = old = -_minutes(match.group(2))
            new = -_minutes(match.group(4)) if match.group(4) else old + 60
            for part in parts[1:]:
                date, time = (part + "/2").split("/")[:2]
                _day(date, 1970)
                self._changes.append((date, _minutes(time) - old, new))
                old, new = new, old
        except ValueError:
            raise ValueError("a zone is a POSIX TZ rule, such as EST5EDT,M3.2.0,M11.1.0") from None

    def local(self, minute: int) -> int:
        """A Unix minute as the local clock shows it, in minutes from 1970."""
        if self._changes and not self._from <= minute < self._until:
            year = 1970 + minute // 525_949  # may be a day out, so its neighbours are tried too
            self._from, self._until = minute - 600_000, minute + 600_000
            for near in range(year - 1, year + 2):
                for date, time, offset in self._changes:
                    at = _day(date, near) * 1440 + time
                    if at > minute:
                        self._until = min(self._until, at)
                    elif at >= self._from:
                        self._from, self._offset = at, offset
        return minute + self._offset


def _minutes(text: str) -> int:
    fields = (text + ":0").split(":")
    minutes = abs(int(fields[0])) * 60 + int(fields[1])
    if minutes >= 168 * 60:
        raise ValueError
    return -minutes if text[0] == "-" else minutes


def _first(year: int, month: int) -> int:
    """Days from 1970 to the first of a month. Years start in March, so that leap days come last."""
    year -= month < 3
    days = year * 365 + year // 4 - year // 100 + year // 400
    return days + ((month + 9) % 12 * 153 + 2) // 5 - 719_468


def _day(date: str, year: int) -> int:
    """Days from 1970 to "Mmonth.week.weekday", "Jday" (leap days not counted) or "day"."""
    if date[:1] == "M":
        month, week, weekday = map(int, date[1:].split("."))
        if 0 < month < 13 and 0 < week < 6 and 0 <= weekday < 7:
            day = _first(year, month)
            day += (weekday - day - 4) % 7 + 7 * week - 7
            return day if day < _first(year, month + 1) else day - 7
    elif date[:1] == "J":
        day = int(date[1:])
        if 0 < day < 366:
            return _first(year, 1) + day - 1 if day < 60 else _first(year, 3) + day - 60
    elif 0 <= int(date) < 366:
        return _first(year, 1) + int(date)
    raise ValueError
