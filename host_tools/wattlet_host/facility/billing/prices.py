"""Dated prices, such as a spot market's.

They are kept as whole billionths for each quarter hour. Finer prices are averaged over it.
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ...errors import WattletError
from ...formats.common.times import stamp
from ..calendar import LAST_TIME, QUARTER
from .tariff import MAX_PRICE, PRICE_PLACES

MAX_QUARTERS = 400_000  # at one time: over eleven years


class Priced(NamedTuple):
    start: int
    end: int
    price: Decimal


def by_quarter(prices: Iterable[Priced]) -> dict[int, int]:
    """A row that is given twice counts once. Rows that overlap otherwise are refused."""
    seconds: dict[int, int] = defaultdict(int)
    sums: dict[int, int] = defaultdict(int)
    reached = 0
    for start, end, price in sorted(set(prices)):
        if not 0 <= start < end <= LAST_TIME:
            raise WattletError("a price must end after it starts, in the years 1970 to 2241")
        if start < reached:
            raise WattletError(f"there are two prices for {stamp(start)}")
        if price.copy_abs() > MAX_PRICE:
            raise WattletError(f"the price for {stamp(start)} is over {MAX_PRICE:,}")
        if len(sums) + (end - start) // QUARTER > MAX_QUARTERS:
            raise WattletError(f"give prices for at most {MAX_QUARTERS:,} quarter hours at a time")
        billionths, reached = round(price.scaleb(PRICE_PLACES)), end
        for quarter in range(start - start % QUARTER, end, QUARTER):
            overlap = min(end, quarter + QUARTER) - max(start, quarter)
            seconds[quarter] += overlap
            sums[quarter] += overlap * billionths
    return {quarter: total // seconds[quarter] for quarter, total in sums.items()}
