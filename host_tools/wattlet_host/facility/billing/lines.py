"""A bill and its lines.

A line's quantity times its price is its amount, to the coin. Energy, export, demand and fixed
charges are each summed exactly and rounded half up once. The lines of one kind add up to that sum:
where rounding each alone would not, those nearest to half a coin go the other way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ..results import Peak
from .tariff import PRICE_PLACES, Kind


class Item(NamedTuple):
    """A line before it is rounded."""

    kind: Kind
    name: str
    quantity: Fraction
    unit: str
    price: Fraction


@dataclass(frozen=True, slots=True)
class Line:
    """A credit has a negative price. `start` to `end` is when the line's tariff was in force."""

    kind: Kind
    name: str
    quantity: Decimal
    unit: str
    price: Decimal
    amount: Decimal
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Bill:
    """One billing period, or as much of it as has passed. Money is in whole currency.

    A part of the site pays for its energy at the site's prices, and the tax on that.
    """

    start: int
    end: int
    currency: str  # such as "USD"
    imported: Decimal  # in the meter's unit: Wh, for electricity
    exported: Decimal
    coverage: float
    peak: Peak | None
    billed_watts: Decimal | None  # the most that any demand charge is on
    energy_charge: Decimal
    export_credit: Decimal
    demand_charge: Decimal
    fixed_charge: Decimal
    minimum_charge: Decimal  # what was added to reach the tariff's minimum
    tax: Decimal
    lines: tuple[Line, ...]
    notes: tuple[str, ...]  # what a reader must know to trust the total

    @property
    def total(self) -> Decimal:
        charges = self.energy_charge + self.demand_charge + self.fixed_charge
        return charges - self.export_credit + self.minimum_charge + self.tax


def to_coins(exact: Sequence[Fraction], coin: Decimal) -> list[Decimal]:
    """Amounts in whole coins that add up to the rounded sum."""
    counts = [amount / Fraction(coin) for amount in exact]
    coins = [math.floor(count) for count in counts]
    nearest = sorted(range(len(counts)), key=lambda n: coins[n] - counts[n])
    for n in nearest[: _half_up(sum(counts, Fraction(0))) - sum(coins)]:
        coins[n] += 1
    return [count * coin for count in coins]


def decimal(value: Fraction) -> Decimal:
    """With as many places as a price may have, and no zeros at the end."""
    digits, places = _half_up(value * 10**PRICE_PLACES), PRICE_PLACES
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return Decimal(f"{digits}e-{places}")


def _half_up(value: Fraction) -> int:
    """A half goes away from zero, so that a credit rounds as a charge does."""
    whole = math.floor(abs(value) + Fraction(1, 2))
    return whole if value >= 0 else -whole
