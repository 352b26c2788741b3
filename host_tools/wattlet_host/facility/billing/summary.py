"""A node's UsageSummary. "Overall" consumption is what it imported; "net" is that less export."""

from decimal import Decimal

from ...model import DateTimeInterval, LineItem, SummaryMeasurement, UsageSummary, codes
from ...model.decimals import split
from ..config.tree import ELECTRICITY, Node
from ..history.sums import EXPONENT, Sums
from .bills import Billing
from .peaks import exact

_DELIVERY, _TAX = 2, 5  # ESPI's ItemKind for an energy delivery fee, and for a tax


def usage_summary(billing: Billing, node: Node) -> UsageSummary:
    now, unit = billing.now, node.quantity[0]

    def used(span: tuple[int, int]) -> tuple[Sums, int]:
        return billing.used(node, *span), min(span[1], now)

    def amount(total: tuple[Sums, int], net: bool = False) -> SummaryMeasurement | None:
        sums, time = total
        value = Decimal(int((sums.net if net else sums.imported)[0])).scaleb(EXPONENT)
        return _measurement(value, unit, time) if sums.known[0] else None

    day, this_period = billing.calendar.day, billing.period(node=node)
    period, today, yesterday = used(this_period), used(day(now)), used(day(now, -1))
    quality = period[0].qualities("raw")[0]
    summary = UsageSummary(
        id=str(this_period[0]),
        name="Billing period",
        billing_period=DateTimeInterval(*this_period),
        current_billing_period_overall_consumption=amount(period),
        current_day_last_year_net_consumption=amount(used(day(now, 0, -1)), net=True),
        current_day_net_consumption=amount(today, net=True),
        current_day_overall_consumption=amount(today),
        previous_day_last_year_overall_consumption=amount(used(day(now, -1, -1))),
        previous_day_net_consumption=amount(yesterday, net=True),
        previous_day_overall_consumption=amount(yesterday),
        overall_consumption_last_period=amount(used(billing.period(-1, node=node))),
        quality_of_reading=quality and (codes.RAW if quality == "raw" else codes.MIXED),
        status_time_stamp=now,
    )
    if node.quantity == ELECTRICITY and (peak := billing.peak(node, *this_period)):
        summary.peak_demand = _measurement(exact(peak), codes.W, peak.start)
    if tariff := billing.tariff(node):
        summary.currency = codes.CURRENCY.code(tariff.currency)
        summary.tariff_profile = tariff.name
        if current := billing.bill(node, 0):
            summary.bill_to_date = current.total
        if last := billing.bill(node, -1):
            summary.bill_last_period = last.total
            lines = {
                ("Demand charge", _DELIVERY): last.demand_charge,
                ("Fixed charge", _DELIVERY): last.fixed_charge,
                ("Minimum charge", _DELIVERY): last.minimum_charge,
                ("Tax", _TAX): last.tax,
            }
            summary.cost_additional_last_period = sum(lines.values(), Decimal(0))
            summary.line_items = [
                LineItem(amount=charge, date_time=last.end, note=note, item_kind=kind)
                for (note, kind), charge in lines.items()
                if charge
            ]
        if node is billing.site and (ratchet := billing.ratchet()):
            summary.ratchet_demand = _measurement(ratchet.watts, codes.W, ratchet.set_at)
            summary.ratchet_demand_period = DateTimeInterval(ratchet.start, ratchet.end)
    return summary


def _measurement(value: Decimal, unit: int | None, time: int) -> SummaryMeasurement:
    """A whole number, as ESPI needs, under a multiplier that the EUI model has a name for."""
    multiplier = max(split(str(value))[1], EXPONENT)
    digits = Decimal(round(value.scaleb(-multiplier)))
    return SummaryMeasurement(multiplier=multiplier, time_stamp=time, unit=unit, value=digits)
