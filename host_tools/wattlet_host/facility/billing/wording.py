"""Tariffs and bills, in words for a terminal."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from datetime import tzinfo
from decimal import Decimal
from typing import Any

from ...formats.common.times import local_text
from .lines import Bill
from .tariff import SERVICES, Demand, Tariff, Tier
from .times import ALL_YEAR, Timed

_PER = {"bill": "", "day": " a day", "kw": " for each kW", "kw day": " a day for each kW"}


def describe_tariff(tariff: Tariff, title: str = "tariff") -> Iterator[str]:
    unit = tariff.unit
    price = "by period" if tariff.price is None else f"{tariff.price:f}"
    yield (
        f"{title}: {price} {tariff.currency}/{unit}, export {tariff.export_price:f}, "
        f"{tariff.monthly_charge:f} a month from day {tariff.billing_day}, "
        f"{tariff.daily_charge:f} a day"
    )
    for period in tariff.periods:
        yield f"  {period.price if period.price is not None else price}{_when(period)}"
        yield from (f"    {_tier(tier, unit)}" for tier in period.tiers)
    yield from (f"  {_tier(tier, unit)}" for tier in tariff.tiers)
    if tariff.spot:
        yield f"  plus {tariff.spot.factor:f} times the dated prices {tariff.spot.prices!r}"
    if tariff.net_metering != "none":
        yield f"  export is set against import within each {tariff.net_metering}"
    for demand in tariff.demands:
        yield f"  {_demand(demand)}"
        yield from (f"    {tier.price:f}/kW above {tier.above_kw:f} kW" for tier in demand.tiers)
    for charge in tariff.charges:
        yield f"  {charge.name}: {charge.price:f} a {unit if charge.on_energy else charge.per}"
    minimums = tariff.daily_minimum, tariff.monthly_minimum, tariff.yearly_minimum
    for least, per in zip(minimums, ("day", "month", "year"), strict=True):
        if least:
            yield f"  at least {least:f} a {per}"
    yield from (f"  {tax.name}: {tax.percent:f}% on {', '.join(tax.on)}" for tax in tariff.taxes)
    for service in SERVICES:
        if other := tariff.of(service):
            yield from describe_tariff(other, service)


def _when(timed: Timed) -> str:
    return " and".join(
        f" for {len(window.hours) / 4:g} h a day, {len(window.days)} days a week, "
        f"{round(len(window.months) * 12 / len(ALL_YEAR), 1):.2g} months a year"
        for window in timed.windows
    )


def _tier(tier: Tier, unit: str) -> str:
    price = f"{tier.extra:+f}" if tier.price is None else f"{tier.price:f}"
    return f"{price} above {tier.limit:f} {unit}{_PER[tier.per]}"


def _demand(demand: Demand) -> str:
    text = f"{demand.price:f}/kW{' a day' * (demand.per == 'day')} over {demand.minutes} minutes"
    if not demand.at_all_hours or demand.season != ALL_YEAR:
        text += _when(demand)
    if demand.ratchet:
        text += f", at least {demand.ratchet:%} of the peak of {demand.ratchet_months} months"
    return text


def bill_headings(bill: Bill) -> tuple[str, ...]:
    """For `options.print_table`."""
    return "item", "quantity>", "unit", "price>", f"{bill.currency}>"


def bill_title(bill: Bill, zone: tzinfo) -> str:
    period = f"{local_text(bill.start, zone)} to {local_text(bill.end, zone)}"
    return f"period {period}, coverage {bill.coverage:.1%}"


def bill_lines(bill: Bill, zone: tzinfo) -> Iterator[list[str]]:
    """Where the tariff changed, the lines of each stand under its dates."""
    spans = sorted({(line.start, line.end) for line in bill.lines})
    for start, end in spans:
        if len(spans) > 1:
            yield [f"from {local_text(start, zone)} to {local_text(end, zone)}:", "", "", "", ""]
        for line in bill.lines:
            if line.start == start:
                quantity = f"{line.quantity:,.3f}".rstrip("0").rstrip(".")
                yield [line.name, quantity, line.unit, f"{line.price:f}", f"{line.amount:,}"]
    yield ["total", "", "", "", f"{bill.total:,}"]


def as_json(value: object) -> Any:
    """A bill or any part of one, with exact numbers as text."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, tuple):
        return [as_json(each) for each in value]
    if is_dataclass(value):
        names = [field.name for field in fields(value)] + ["total"] * isinstance(value, Bill)
        return {name: as_json(getattr(value, name)) for name in names}
    return value
