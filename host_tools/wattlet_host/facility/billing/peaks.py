"""Demand: the highest mean power over fixed windows, and ratchets on earlier peaks."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..calendar import QUARTER, Calendar
from ..results import Integers, Peak
from .tariff import Demand, Tariff
from .terms import Terms
from .times import ALL_YEAR, Clock, Mask


class Load(NamedTuple):
    """Consecutive quarter hours. Amounts are whole thousandths of the meter's unit (mWh)."""

    imported: Integers
    exported: Integers
    known: Mask  # whether there is any reading
    covered_s: Integers  # this over `expected_s` is the coverage
    expected_s: Integers

    def first(self, slots: int) -> "Load":
        """With nothing in the quarter hours after these."""
        kept = np.arange(len(self.known)) < slots
        columns: list[Any] = [column * kept for column in self]
        return Load(*columns)


Read = Callable[[int, int], Load]  # a billing period, by its start and end


class Ratchet(NamedTuple):
    watts: Decimal
    set_at: int
    start: int  # this and `end`: when it applies
    end: int


def peak_of(load: Load, start: int, minutes: int, counts: Mask | None = None) -> Peak | None:
    """The highest window, of those that start in a quarter hour that `counts`."""
    firsts = np.arange(0, len(load.known), minutes * 60 // QUARTER)
    known = np.logical_or.reduceat(load.known, firsts)
    if counts is not None:
        known &= counts[firsts]
    if not known.any():
        return None
    amounts = np.add.reduceat(load.imported, firsts)
    top = int(np.where(known, amounts, -1).argmax())
    return Peak(start + top * minutes * 60, int(amounts[top]) * (60 // minutes) / 1000)


def exact(peak: Peak | None) -> Decimal:
    """A peak is whole milliwatts, which a float's shortest spelling gives back."""
    return Decimal(str(peak.watts if peak else 0))


class Peaks:
    def __init__(self, terms: Terms, calendar: Calendar, read: Read) -> None:
        self._terms, self._calendar, self._read = terms, calendar, read

    def billed_watts(self, tariff: Tariff, demand: Demand, start: int, end: int) -> Decimal | None:
        """The most of the peak, the ratchet and the minimum. None for a charge out of season."""
        counts = demand.applies(Clock.over(self._calendar, start, end, tariff.holidays))
        if not counts.any():
            return None
        peak = peak_of(self._read(start, end), start, demand.minutes, counts)
        ratchet = self.ratchet(tariff, demand, start)
        return max(exact(peak), ratchet.watts if ratchet else Decimal(0), demand.minimum_kw * 1000)

    def ratchet(self, tariff: Tariff, demand: Demand, time: int) -> Ratchet | None:
        """The least that the bill of a time is for, by the peaks in the bills before it."""
        if not demand.ratchet:
            return None
        top = None
        for _ in range(demand.ratchet_months):
            time, end = self._terms.period(time, -1)
            peak = self._earlier_peak(tariff, demand, time, end)
            # Of two equal peaks, the later holds for longer.
            if peak and (not top or peak.watts > top.watts):
                top = peak
        if not top:
            return None
        start = self._terms.period(top.start, 1)[0]
        end = self._terms.period(top.start, demand.ratchet_months)[1]
        return Ratchet(exact(top) * demand.ratchet, top.start, start, end)

    def _earlier_peak(self, tariff: Tariff, demand: Demand, start: int, end: int) -> Peak | None:
        """In the charge's hours, whatever its season: a summer peak may raise a winter bill."""
        load, counts = self._read(start, end), None
        if load.known.any() and not (demand.at_all_hours and demand.ratchet_season == ALL_YEAR):
            clock = Clock.over(self._calendar, start, end, tariff.holidays)
            counts = demand.applies(clock, any_season=True)
            counts &= np.isin(clock.date, list(demand.ratchet_season))
        return peak_of(load, start, demand.minutes, counts)
