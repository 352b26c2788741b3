"""The lines of a bill that are not energy: demand, fixed charges, minimums and taxes.

What is charged by the month is charged for a share of it where a tariff, or a season, holds for
only some of the billing period's days.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from .lines import Item, Line, decimal, to_coins
from .tariff import Charge, Demand
from .terms import Span


def demand_items(span: Span, number: int, demand: Demand, kw: Fraction) -> Iterator[Item]:
    """Of the tariff's demand charge of that number, where `kw` is billed."""
    name = "Demand"
    if demand.name or len(span.tariff.demands) > 1:
        name += f", {demand.name or f'charge {number}'}"
    count = span.charged(demand.per, demand.season)
    days = decimal(round(count * (1 if demand.per == "day" else span.month_days), 2))
    starts = [Fraction(0), *(Fraction(tier.above_kw) for tier in demand.tiers)]
    prices = [demand.price, *(tier.price for tier in demand.tiers)]
    for n, (low, high, price) in enumerate(zip(starts, [*starts[1:], kw], prices, strict=True)):
        billed = min(kw, high) - low
        if billed > 0 and count:
            words = [name, f"tier {n + 1}"] if demand.tiers else [name]
            if demand.per == "day":
                words.append(f"{decimal(billed):,f} kW for {days} days")
            elif count != 1:
                words.append(f"{decimal(billed):,f} kW for {days} of {span.month_days} days")
            unit = "kW day" if demand.per == "day" else "kW"
            yield Item("demand", ", ".join(words), billed * count, unit, Fraction(price))


def fixed_items(span: Span) -> Iterator[Item]:
    tariff = span.tariff
    plain = [
        Charge.model_construct(name="Monthly charge", price=tariff.monthly_charge, per="month"),
        Charge.model_construct(name="Daily charge", price=tariff.daily_charge, per="day"),
    ]
    for charge in plain + tariff.charges:
        if (
            charge.price
            and not charge.on_energy
            and (count := span.charged(charge.per, charge.months))
        ):
            yield Item("fixed", charge.name, count, charge.per, Fraction(charge.price))


def least_charge(span: Span) -> Fraction | None:
    """What the span's lines must come to, before tax."""
    minimums = {"month": span.tariff.monthly_minimum, "day": span.tariff.daily_minimum}
    amounts = [Fraction(price) * span.charged(per) for per, price in minimums.items() if price]
    return max(amounts, default=None)


def top_up(span: Span, name: str, least: Fraction, paid: Fraction) -> list[Line]:
    """The line that raises what is paid to a minimum, if it is under that."""
    least_coins, paid_coins = (to_coins([each], span.tariff.coin)[0] for each in (least, paid))
    if paid_coins >= least_coins:
        return []
    name = f"{name} of {least_coins:,}, less {paid_coins:,} charged"
    price = Fraction(least_coins - paid_coins)
    return rounded([(span, Item("minimum", name, Fraction(1), "bill", price))])


def taxes(span: Span, lines: list[Line]) -> list[Line]:
    """Each is on the rounded lines of its span. One that is on "tax" is on the taxes before it."""
    own, found = [line for line in lines if line.start == span.start], list[Line]()
    for tax in span.tariff.taxes:
        base, rate = total(own + found, *tax.on), Fraction(tax.percent) / 100
        name = f"{tax.name}, {decimal(rate * 100):f}%"
        found += rounded([(span, Item("tax", name, base, span.tariff.currency, rate))])
    return found


def rounded(items: list[tuple[Span, Item]]) -> list[Line]:
    """Lines that add up to the rounded sum of the items."""
    if not items:
        return []
    amounts = to_coins([item.quantity * item.price for _, item in items], items[0][0].tariff.coin)
    return [
        Line(kind, name, decimal(quantity), unit, decimal(price), amount, span.start, span.end)
        for (span, (kind, name, quantity, unit, price)), amount in zip(items, amounts, strict=True)
    ]


def total(lines: Sequence[Line], *kinds: str) -> Fraction:
    return sum((Fraction(line.amount) for line in lines if line.kind in kinds), Fraction(0))
