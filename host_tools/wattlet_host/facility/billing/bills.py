"""Costs and bills, exact until each line of a bill is rounded to the coin.

A price is whole millionths of the currency for a kWh and energy is whole mWh, so a cost is a whole
number of 10**-12. Those are Python integers, which cannot overflow.
"""

import functools
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.decimals import join
from ..calendar import QUARTER, Calendar
from ..config.tree import ELECTRICITY, Node
from ..history.measured import Measured
from ..history.sums import EXPONENT, Sums
from ..results import Bill, Integers, Peak
from .tariff import Tariff

COST_EXPONENT = -12
_MILLION = 10**6


class Costs(NamedTuple):
    charges: NDArray[Any]
    credits: NDArray[Any]
    periods: Integers  # of each slot, as `Tariff.period_at` counts them
    tiers: Integers  # in which each slot starts, from 1


class Ratchet(NamedTuple):
    watts: Decimal
    set_at: int
    start: int  # this and `end`: when it applies
    end: int


class Billing:
    def __init__(
        self, tariff: Tariff | None, calendar: Calendar, measured: Measured, site: Node
    ) -> None:
        self.calendar, self.measured, self.site = calendar, measured, site
        self.now = measured.now
        self._tariff = tariff
        self._quarters = functools.lru_cache(maxsize=4)(self._read)
        self._costs = functools.lru_cache(maxsize=2)(self._price)
        self.peak = functools.cache(self._peak)

    def tariff(self, node: Node) -> Tariff | None:
        return self._tariff if node.quantity == ELECTRICITY else None

    def period(self, offset: int = 0, time: int | None = None) -> tuple[int, int]:
        day = self._tariff.billing_day if self._tariff else 1
        return self.calendar.period(self.now if time is None else time, day, offset)

    def used(self, node: Node, start: int, end: int) -> Sums:
        """The total of a range, as far as it has passed."""
        end = min(end, self.now - self.now % QUARTER)
        return self.measured.between(node, np.array([start, end])) if start < end else Sums.zeros(1)

    def costs(self, node: Node, start: int, end: int, validated: bool = False) -> Costs:
        """Of each quarter hour in a range. There must be a tariff."""
        parts = []
        while start < end:
            opens, closes = self.period(time=start)
            slots = slice((start - opens) // QUARTER, (min(end, closes) - opens) // QUARTER)
            parts.append([column[slots] for column in self._costs(node, opens, closes, validated)])
            start = closes
        return Costs(*map(np.concatenate, zip(*parts, strict=True)))

    def cost(self, node: Node, start: int, end: int) -> Decimal | None:
        if not self.tariff(node) or not self.used(node, start, end).known[0]:
            return None
        first = (self.measured.span(node) or (start, end))[0]
        costs = self.costs(
            node, max(start, first - first % QUARTER), min(end, self.now - self.now % QUARTER)
        )
        return join(int(costs.charges.sum() - costs.credits.sum()), COST_EXPONENT)

    def bill(self, node: Node, offset: int) -> Bill | None:
        tariff = self.tariff(node)
        if not tariff:
            return None
        start, end = self.period(offset)
        used = self._passed(node, start, end).total()
        if not used.known[0]:
            return None
        costs = self.costs(node, start, min(end, self.now - self.now % QUARTER))
        peak, billed = self.peak(node, start, end), None
        demand = fixed = Decimal(0)
        if node is self.site:
            days = self.calendar.date_of(min(end - 1, self.now)) - self.calendar.date_of(start)
            fixed = tariff.monthly_charge + tariff.daily_charge * (days.days + 1)
            if tariff.demand:
                ratchet = self.ratchet(offset)
                billed = max(exact(peak), ratchet.watts if ratchet else Decimal(0))
                demand = billed * tariff.demand.price / 1000
        charges = [join(int(column.sum()), COST_EXPONENT) for column in costs[:2]]
        energy, credit, demand, fixed = (
            amount.quantize(tariff.coin, ROUND_HALF_UP) for amount in (*charges, demand, fixed)
        )
        return Bill(
            start,
            end,
            tariff.currency,
            join(int(used.imported[0]), EXPONENT),
            join(int(used.exported[0]), EXPONENT),
            float(used.coverage[0]),
            peak,
            billed,
            energy,
            credit,
            demand,
            fixed,
        )

    def ratchet(self, offset: int = 0) -> Ratchet | None:
        """The least demand that the site is billed for in a period, by the peaks before it."""
        demand = self._tariff and self._tariff.demand
        if not demand or not demand.ratchet:
            return None
        # Latest first: of two equal peaks, that one holds for longer.
        periods = [self.period(offset - back) for back in range(1, demand.ratchet_months + 1)]
        peaks = filter(None, (self.peak(self.site, *period) for period in periods))
        top = max(peaks, key=lambda peak: peak.watts, default=None)
        if not top:
            return None
        start, end = self.period(1, top.start)[0], self.period(demand.ratchet_months, top.start)[1]
        return Ratchet(exact(top) * demand.ratchet, top.start, start, end)

    def _read(self, node: Node, start: int, end: int, validated: bool) -> Sums:
        return self.measured.between(node, np.arange(start, end + 1, QUARTER), validated)

    def _passed(self, node: Node, start: int, end: int) -> Sums:
        return self._quarters(node, start, end, False)[: max(0, (self.now - start) // QUARTER)]

    def _peak(self, node: Node, start: int, end: int) -> Peak | None:
        demand = self._tariff and self._tariff.demand
        seconds = demand.seconds if demand else QUARTER
        sums = self._passed(node, start, end)
        if not sums.known.any():
            return None
        sums = sums.grouped(np.arange(0, len(sums.known), seconds // QUARTER))
        top = int(np.where(sums.known, sums.imported, -1).argmax())
        return Peak(start + top * seconds, int(sums.imported[top]) * (3600 // seconds) / 1000)

    def _price(self, node: Node, start: int, end: int, validated: bool) -> Costs:
        tariff, zone = self._tariff, self.calendar.zone
        assert tariff
        sums = self._quarters(node, start, end, validated)
        periods = np.zeros(len(sums.known), np.int64)
        if tariff.periods:
            known = np.flatnonzero(sums.known)
            periods[known] = [tariff.period_at(start + n * QUARTER, zone) for n in known.tolist()]
        rates = [(tariff.price, tariff.export_price), *(period[:2] for period in tariff.periods)]
        buy, sell = np.array([[int(r * _MILLION) for r in pair] for pair in rates], object)[
            periods
        ].T
        imported = sums.imported.astype(object)
        charges, tiers = imported * buy, np.ones(len(periods), np.int64)
        if tariff.tiers:
            # Tiers are the site's. A part of it pays the site's mean price of that quarter hour.
            site = self._quarters(self.site, start, end, validated).imported
            running, before = np.append(0, site.cumsum()), Decimal(0)
            for tier in tariff.tiers:
                limit = int(tier.above_kwh * _MILLION)
                over = np.diff(np.maximum(running - limit, 0))
                share = np.where(
                    running[:-1] >= limit, imported, imported * over // np.maximum(site, 1)
                )
                charges += share * int((tier.extra - before) * _MILLION)
                tiers += running[:-1] >= limit
                before = tier.extra
        return Costs(charges, sums.exported.astype(object) * sell, periods, tiers)


def exact(peak: Peak | None) -> Decimal:
    """A peak is whole milliwatts, which a float's shortest spelling gives back."""
    return Decimal(str(peak.watts if peak else 0))
