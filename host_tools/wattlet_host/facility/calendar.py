"""Real local days, months and billing periods, as Unix times."""

import math
import re
from calendar import monthrange
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from ..errors import WattletError
from ..formats.common.times import parse_stamp

Step = int | Literal["day", "month"]
MAX_SLOTS = 100_000
LAST_TIME = 2**33  # no device's message can name a later one
QUARTER = 900  # every zone's offset is a multiple, so local days are made of these
_DAY = 86_400
_MAX_STEP = 366 * _DAY
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3_600}
_STEPS = {"hour": 3_600, "1d": "day"}


class Calendar:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone

    def date_of(self, time: int) -> date:
        return datetime.fromtimestamp(time, self.zone).date()

    def midnight(self, day: date) -> int:
        """Where clocks skip or repeat midnight, this is the day's first moment."""
        time = int(datetime(day.year, day.month, day.day, tzinfo=self.zone).timestamp())
        return time - time % QUARTER

    def offset(self, time: int) -> int:
        return int(
            (datetime.fromtimestamp(time, self.zone).utcoffset() or timedelta()).total_seconds()
        )

    def local_quarters(self, start: int, end: int) -> NDArray[np.int64]:
        """What the local clock shows at each quarter hour, as seconds from 1970."""
        times = np.arange(start, end, QUARTER, dtype=np.int64)
        for day in np.split(times, range(96, len(times), 96)):
            first, last = self.offset(int(day[0])), self.offset(int(day[-1]))
            day += first if first == last else [self.offset(time) for time in day.tolist()]
        return times

    def day(self, time: int, offset: int = 0, years: int = 0) -> tuple[int, int]:
        """The day `offset` days from that of `time`, and then `years` from that."""
        day = self.date_of(time) + timedelta(offset)
        day = _in_month(day, 12 * years, day.day)
        return self.midnight(day), self.midnight(day + timedelta(1))

    def period(self, time: int, first_day: int, offset: int = 0) -> tuple[int, int]:
        """The billing period `offset` from that of `time`. A short month uses its last day."""
        day = self.date_of(time)
        offset -= day < _in_month(day, 0, first_day)
        start, end = (self.midnight(_in_month(day, offset + n, first_day)) for n in (0, 1))
        return start, end

    def edges(
        self, start: int, end: int, step: Step, limit: int | None = None
    ) -> NDArray[np.int64]:
        """Where the slots that cover a range begin, and where the last, or `limit`th, ends."""
        check_step(step)
        _check_range(start, end)
        if limit is not None and limit < 1:
            raise WattletError("a limit is at least 1")
        if isinstance(step, int):
            # On the local clock, so that an hour in India starts on the hour. It is the clock at
            # the end, so that all pages of one range agree.
            grain = step if _DAY % step == 0 else math.gcd(step, QUARTER)
            start -= (start + self.offset(end) // QUARTER * QUARTER) % grain
            slots = min(-((start - end) // step), limit or LAST_TIME)
            if slots > MAX_SLOTS:
                raise WattletError(
                    f"that is over {MAX_SLOTS:,} slots; ask for less time or a longer step"
                )
            return start + step * np.arange(slots + 1, dtype=np.int64)
        first, last = self.date_of(start), self.date_of(end - 1)
        if step == "day":
            slots = min((last - first).days + 1, limit or MAX_SLOTS)
            days = [first + timedelta(n) for n in range(slots + 1)]
        else:
            months = (last.year - first.year) * 12 + last.month - first.month
            days = [_in_month(first, n, 1) for n in range(min(months + 1, limit or MAX_SLOTS) + 1)]
        return np.unique([self.midnight(day) for day in days])


def quarters(start: int, end: int) -> tuple[int, int]:
    """A range, widened to whole quarter hours."""
    _check_range(start, end)
    return start - start % QUARTER, end + -end % QUARTER


def _check_range(start: int, end: int) -> None:
    if not 0 <= start < end <= LAST_TIME:
        raise WattletError("a time range ends after it starts, in the years 1970 to 2241")


def check_step(step: Step) -> None:
    if step not in ("day", "month") and not (
        isinstance(step, int) and 0 < step <= _MAX_STEP and step % 60 == 0
    ):
        raise WattletError("a step is whole minutes, as 900, 15m or 1h; or day or month")


def parse_step(text: str) -> Step:
    word = text.strip().lower()
    step: Any = _STEPS.get(word, word)
    if (match := re.fullmatch(r"([0-9]{1,9}) ?([a-z]*)", word)) and match[2] in _SECONDS:
        step = int(match[1]) * _SECONDS[match[2]]
    check_step(step)
    return cast(Step, step)


def parse_time(text: str, zone: tzinfo) -> int:
    """Unix seconds, or an ISO 8601 year, month, date or time, which is local with no offset."""
    word = text.strip().replace("/", "-")
    if match := re.fullmatch(r"(\d{4})(?:-(\d\d)|(\d\d)(\d\d))?", word):
        word = f"{match[1]}-{match[2] or match[3] or '01'}-{match[4] or '01'}"
    try:
        if word.isdecimal() and word != "0" and not 9 <= len(word) <= 10:
            raise ValueError
        time, local, _ = parse_stamp(word)
        if local:
            return int((datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=time)).timestamp())
    except (ValueError, OverflowError):
        hint = ", not milliseconds" * (word.isdecimal() and len(word) == 13)
        raise WattletError(
            f"{text[:40]!r} is not a time; write 2026-03-08, 2026-03-08T14:00 or Unix seconds{hint}"
        ) from None
    return time


def _in_month(day: date, months: int, number: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(number, monthrange(year, month + 1)[1]))
