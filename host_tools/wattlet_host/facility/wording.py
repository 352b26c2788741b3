"""A facility's file and bills, in words for a terminal."""

import math
from collections.abc import Iterator
from datetime import tzinfo

from ..formats.common.times import local_text
from .config.plan import SITE, Plan
from .results import Bill


def amount(value: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.1f} {unit}" if unit in ("W", "Wh") else f"{value:,.3f} {unit}"


def local(time: int | None, zone: tzinfo) -> str:
    return "-" if time is None else local_text(time, zone)


def describe(plan: Plan) -> Iterator[str]:
    yield f"{plan.name} ({plan.zone.key})"
    under: dict[str, list[str]] = {}
    for name, (key, measures) in plan.members.items():
        under.setdefault(key, []).append(f"{name} (its meter)" if measures else name)

    def branch(key: str, indent: str) -> Iterator[str]:
        yield from (indent + name for name in under.get(key, ()))
        for place in plan.places:
            if place.parent == key:
                yield f"{indent}{place.kind} {place.key}: {place.name}"
                yield from branch(place.key.casefold(), indent + "  ")

    yield from branch(SITE, "  ")
    parties = {
        "customer": plan.customer,
        "supplier": plan.supplier,
        "service point": plan.service_point,
    }
    for role, party in parties.items():
        if party:
            yield f"{role}: {' '.join(dict.fromkeys(filter(None, party)))}"
    if tariff := plan.tariff:
        yield (
            f"tariff: {tariff.price} {tariff.currency}/kWh, export {tariff.export_price}, "
            f"{tariff.monthly_charge} a month from day {tariff.billing_day}, "
            f"{tariff.daily_charge} a day"
        )
        for period in tariff.periods:
            yield (
                f"  {period.price} for {len(period.quarters) / 4:g} h a day, "
                f"{len(period.days)} days a week, {len(period.months)} months a year"
            )
        for tier in tariff.tiers:
            yield f"  {tier.extra:+} above {tier.above_kwh} kWh"
        if demand := tariff.demand:
            ratchet = f", at least {demand.ratchet:%} of the peak of {demand.ratchet_months} months"
            ratchet = ratchet if demand.ratchet else ""
            yield f"  {demand.price}/kW over {demand.seconds // 60} minutes{ratchet}"


def bill_lines(bill: Bill, zone: tzinfo) -> Iterator[list[str]]:
    yield ["period", f"{local(bill.start, zone)} to {local(bill.end, zone)}", ""]
    yield ["coverage", f"{bill.coverage:.1%}", ""]
    yield ["energy", f"{bill.imported / 1000:,.3f} kWh", f"{bill.energy_charge:,}"]
    if bill.exported:
        yield ["export", f"{bill.exported / 1000:,.3f} kWh", f"{-bill.export_credit:,}"]
    if bill.billed_watts is not None:
        yield ["demand", f"{bill.billed_watts / 1000:,.3f} kW", f"{bill.demand_charge:,}"]
    if bill.fixed_charge:
        yield ["fixed", "", f"{bill.fixed_charge:,}"]
    yield ["total", "", f"{bill.total:,}"]
