"""Which tariff is in force when, and the billing periods that follow from that."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import timedelta
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from ..calendar import LAST_TIME, QUARTER, Calendar
from .tariff import Tariff
from .times import ALL_YEAR, date_number

Dated = Sequence[tuple[int, Tariff | None]]  # each from a Unix time on, oldest first


class Day(NamedTuple):
    date: int  # as a season counts it
    share: Fraction  # of that day, for which the tariff is in force
    begun: bool


class Span(NamedTuple):
    """The part of a billing period that one tariff prices."""

    tariff: Tariff
    start: int
    end: int
    days: list[Day]
    month_days: int  # of a whole billing period

    def charged(self, per: str, season: frozenset[int] = ALL_YEAR) -> Fraction:
        """How many of "day", "month" or "year" are charged. A day is once it has begun."""
        days = [day for day in self.days if day.date in season and (day.begun or per != "day")]
        length = {"day": 1, "month": self.month_days, "year": self.month_days * 12}[per]
        return sum((day.share for day in days), Fraction(0)) / length


class Terms:
    def __init__(self, tariffs: Dated, calendar: Calendar) -> None:
        self._calendar = calendar
        latest = {since - since % QUARTER: tariff for since, tariff in tariffs}
        self._dated = [next(same) for _, same in groupby(latest.items(), lambda pair: pair[1])]
        self.tariffs = [tariff for _, tariff in self._dated if tariff]
        # A cycle is a run of tariffs whose billing periods follow on from each other.
        rules = [(since, t.billing_day, t.currency) for since, t in self._dated if t]
        cycles = [next(same) for _, same in groupby(rules, lambda rule: rule[1:])]
        self._cycle_starts = [-LAST_TIME, *(since for since, _, _ in cycles[1:]), 2 * LAST_TIME]
        self._billing_days = [day for _, day, _ in cycles] or [1]

    def at(self, time: int) -> Tariff | None:
        return next((tariff for since, tariff in reversed(self._dated) if since <= time), None)

    def period(self, time: int, offset: int = 0) -> tuple[int, int]:
        """The billing period `offset` from that of `time`."""
        cycle = bisect_right(self._cycle_starts, time) - 1
        start, end = self._calendar.period(time, self._billing_days[cycle])
        start, end = max(start, self._cycle_starts[cycle]), min(end, self._cycle_starts[cycle + 1])
        for _ in range(abs(offset)):
            start, end = self.period(end if offset > 0 else start - 1)
        return start, end

    def spans(self, start: int, end: int, now: int) -> list[Span]:
        """Those of a billing period. A time with no tariff is in none."""
        ends = [since for since, _ in self._dated[1:]] + [end]
        return [
            self._span(tariff, max(since, start), min(until, end), now)
            for (since, tariff), until in zip(self._dated, ends, strict=False)
            if tariff and since < end and until > start
        ]

    def _span(self, tariff: Tariff, start: int, end: int, now: int) -> Span:
        calendar = self._calendar
        first, last = calendar.date_of(start), calendar.date_of(end - 1)
        days = []
        for day in (first + timedelta(n) for n in range((last - first).days + 1)):
            opens, closes = calendar.midnight(day), calendar.midnight(day + timedelta(1))
            share = Fraction(min(closes, end) - max(opens, start), closes - opens or 1)
            days.append(Day(date_number(day), share, max(opens, start) <= now))
        month = [calendar.date_of(time) for time in calendar.period(start, tariff.billing_day)]
        return Span(tariff, start, end, days, (month[1] - month[0]).days)
