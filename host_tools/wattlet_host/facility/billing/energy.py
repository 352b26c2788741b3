"""The price of energy in one billing period, under one tariff.

Amounts are whole thousandths of the meter's unit (mWh), one for each quarter hour. They are Python
integers, which cannot overflow. Each is split among `Block`s, which have one price each. A line of
the bill is a block summed over time, and the cost of a quarter hour is the sum over the blocks.

Tiers are the site's. `tiers_count` says which energy is above a limit:

    in order      all that is used after the bill's running total passes it
    shared        the same share of every period's energy: that of the bill's total
    each period   as "in order", with a running total for each period

A part of the site has the same share above the limit as the site has.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .lines import Item, decimal
from .tariff import PRICE_PLACES, Kind, Period, Tariff, Tier
from .times import QUARTERS, Clock, Mask
from .units import is_volume

Amounts = NDArray[Any]
COST_EXPONENT = -6 - PRICE_PLACES  # of a mWh at the finest price of a kWh


class Flows(NamedTuple):
    imported: Amounts
    exported: Amounts


class Block(NamedTuple):
    kind: Kind
    name: str
    amounts: Amounts
    price: int | Amounts  # in billionths: one price, or one for each quarter hour


class Surplus(NamedTuple):
    """A period's export that net metering carries to the next bill."""

    amount: int
    period: int
    moments: NDArray[np.int64]  # the period's quarter hours of the week


class Energy:
    """`size` is an amount of 1 in the tariff's unit. `days` and `kw` scale the tiers' limits."""

    def __init__(self, tariff: Tariff, clock: Clock, size: Fraction, days: Fraction, kw: Fraction):
        self._tariff, self._clock, self._size = tariff, clock, size
        self._scales = {"bill": Fraction(1), "day": days, "kw": kw, "kw day": kw * days}
        self.periods = tariff.periods_at(clock)
        self.tiers = np.ones(len(self.periods), np.int64)  # in which each quarter hour starts
        self.blocks: list[Block] = []
        self.surplus: list[Surplus] = []

    def net(self, flows: Flows, carried: Sequence[Surplus]) -> Flows:
        """What is left to pay for, and to be paid for, once export is set against import.

        `carried` is what the bill before left. It goes to the period that now has those hours.
        """
        moments = self._clock.weekday * QUARTERS + self._clock.quarter
        keep = self._tariff.net_metering == "year"
        earlier: Counter[int] = Counter()
        for surplus in carried:
            now = np.bincount(self.periods[np.isin(moments, surplus.moments)], minlength=1)
            earlier[int(now.argmax())] += surplus.amount
        imported, exported = flows.imported.copy(), flows.exported.copy()
        hourly = self._tariff.net_metering == "hour"
        groups = np.cumsum(self._clock.quarter % 4 == 0) if hourly else self.periods
        for group in np.unique(groups[exported > 0] if hourly else groups).tolist():
            slots = groups == group
            used, made = imported[slots].sum(), exported[slots].sum()
            left = made + earlier[group] - used
            imported[slots] = _portion(imported[slots], max(-left, 0), used)
            exported[slots] = _portion(exported[slots], 0 if keep else max(left, 0), made)
            if keep and left > 0:
                self.surplus.append(Surplus(left, group, moments[slots]))
        self._add("energy", "Energy met by export", flows.imported - imported, Decimal(0))
        return Flows(imported, exported)

    def price(self, flows: Flows, site: Amounts) -> None:
        """Add the blocks of each period and tier. `site` is what the whole site pays for."""
        tariff = self._tariff
        word = "Volume" if is_volume(tariff.unit) else "Energy"
        for number in np.unique(self.periods).tolist():
            slots, period = self.periods == number, self._period(number)
            base = _given(period.price if period else None, tariff.price)
            tiers = period.tiers if period and period.tiers else tariff.tiers
            limits = self._limits(tiers)
            counted = np.where(slots, site, 0) if tariff.tiers_count == "each period" else site
            amounts = np.where(slots, flows.imported, 0)
            above = [self._above(amounts, counted, limit) for limit in limits]
            above = [amounts, *above, np.zeros_like(amounts)]
            prices = [base, *(_given(tier.price, base + _given(tier.extra)) for tier in tiers)]
            for n, price in enumerate(prices):
                name = self._name(word, number) + self._tier_name(limits, n)
                self._add("energy", name, above[n] - above[n + 1], price)
            for limit in limits:
                self.tiers += slots & (counted.cumsum() - counted >= limit)
            exported = np.where(slots, flows.exported, 0)
            self._add("export", self._name("Export", number), exported, -self._export_price(number))
        for charge in tariff.charges:
            if charge.on_energy:
                in_season = np.isin(self._clock.date, list(charge.months))
                self._add(
                    "energy", charge.name, np.where(in_season, flows.imported, 0), charge.price
                )

    def add_spot(self, flows: Flows, prices: Amounts, known: Mask) -> None:
        spot = self._tariff.spot
        assert spot
        sides: list[tuple[Kind, str, Amounts, Decimal]] = [
            ("energy", "Spot price", flows.imported, spot.factor),
            ("export", "Spot price of export", flows.exported, -spot.export_factor),
        ]
        for kind, name, amounts, factor in sides:
            if factor:
                times, over = factor.as_integer_ratio()
                self.blocks.append(Block(kind, name, amounts * known, prices * times // over))
                if spot.fallback is not None:
                    self._add(kind, f"{name}, fallback", amounts * ~known, spot.fallback * factor)

    def items(self, slots: slice) -> Iterator[Item]:
        """A block with a price for each quarter hour gets their mean, weighted by the amounts."""
        for kind, name, amounts, price in self.blocks:
            if total := amounts[slots].sum():
                mean = Fraction((amounts * price)[slots].sum(), total * 10**PRICE_PLACES)
                yield Item(kind, name, total * self._size, self._tariff.unit, mean)

    def surplus_items(self, year_ends: bool) -> Iterator[Item]:
        """What is left when the year ends is paid for."""
        for amount, number, _ in self.surplus:
            fate = ", left at the year's end" if year_ends else ", carried to the next bill"
            price = Fraction(-self._export_price(number) if year_ends else 0)
            name = self._name("Export", number) + fate
            yield Item("export", name, amount * self._size, self._tariff.unit, price)

    def costs(self, kind: Kind) -> Amounts:
        """Of each quarter hour, in the currency times ten to the `COST_EXPONENT`."""
        costs = np.zeros(len(self.periods), object)
        for block in self.blocks:
            if block.kind == kind:
                costs += block.amounts * block.price
        scale = self._size * 10 ** (-COST_EXPONENT - PRICE_PLACES)
        scaled: Amounts = costs * scale.numerator // scale.denominator
        return scaled

    def _add(self, kind: Kind, name: str, amounts: Amounts, price: Decimal) -> None:
        self.blocks.append(Block(kind, name, amounts, int(price.scaleb(PRICE_PLACES))))

    def _period(self, number: int) -> Period | None:
        return self._tariff.periods[number - 1] if number else None

    def _export_price(self, number: int) -> Decimal:
        period = self._period(number)
        return _given(period.export_price if period else None, self._tariff.export_price)

    def _name(self, word: str, number: int) -> str:
        if period := self._period(number):
            return f"{word}, {period.name or f'period {number}'}"
        return f"{word}, other times" if self._tariff.periods else word

    def _tier_name(self, limits: list[int], n: int) -> str:
        if not limits:
            return ""
        words, limit = ("above", limits[n - 1]) if n else ("up to", limits[0])
        quantity = decimal(round(limit * self._size, 3))
        return f", tier {n + 1} ({words} {quantity:,f} {self._tariff.unit})"

    def _limits(self, tiers: list[Tier]) -> list[int]:
        """Where each tier starts. One that a later tier has overtaken gets no energy."""
        starts = [
            max(Fraction(tier.limit) * self._scales[tier.per], Fraction(tier.at_least))
            for tier in reversed(tiers)
        ]
        return [round(start / self._size) for start in itertools.accumulate(starts, min)][::-1]

    def _above(self, amounts: Amounts, counted: Amounts, limit: int) -> Amounts:
        """How much of each amount is above a limit on the total of `counted`."""
        running = np.append(0, counted.cumsum())
        if self._tariff.tiers_count == "shared":
            return _portion(amounts, max(running[-1] - limit, 0), running[-1])
        over = np.diff(np.maximum(running - limit, 0))
        return np.where(running[:-1] >= limit, amounts, amounts * over // np.maximum(counted, 1))


def _portion(amounts: Amounts, part: int, whole: int) -> Amounts:
    """A share of each amount, taken from their running total so that nothing is lost."""
    shares: Amounts = np.diff(np.append(0, amounts.cumsum()) * part // max(whole, 1))
    return shares


def _given(*prices: Decimal | None) -> Decimal:
    return next((price for price in prices if price is not None), Decimal(0))
