"""Summaries of usage and of power quality. Money is in whole currency."""
# ruff: noqa: RUF009

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from . import codes
from .base import DateTimeInterval, IdentifiedObject
from .codes import Code
from .fields import many, one


@dataclass(slots=True, kw_only=True)
class SummaryMeasurement:
    """One figure of a summary: `value` times ten to the `multiplier`, in `unit`."""

    multiplier: int | None = one("multiplier", codes.MULTIPLIER)
    time_stamp: int | None = one("timeStamp", "time")
    unit: Code | None = one("unit", codes.UNIT)
    value: Decimal | None = one("value", "decimal")


def _measurement(name: str, *, extension: bool = False) -> Any:
    return one(name, SummaryMeasurement, extension=extension)


@dataclass(slots=True, kw_only=True)
class LineItem:
    """A line of a bill, from ESPI."""

    amount: Decimal | None = one("amount", "decimal")
    rounding: Decimal | None = one("rounding", "decimal")
    date_time: int | None = one("dateTime", "time")
    note: str | None = one("note", "text")
    measurement: SummaryMeasurement | None = _measurement("measurement")
    item_kind: int | None = one("itemKind", "integer")
    unit_cost: Decimal | None = one("unitCost", "decimal")
    item_period: DateTimeInterval | None = one("itemPeriod", DateTimeInterval)


@dataclass(slots=True, kw_only=True)
class UsageSummary(IdentifiedObject):
    """The totals and costs of a billing period."""

    billing_period: DateTimeInterval | None = one("billingPeriod", DateTimeInterval)
    bill_last_period: Decimal | None = one("billLastPeriod", "decimal")
    bill_to_date: Decimal | None = one("billToDate", "decimal")
    cost_additional_last_period: Decimal | None = one("costAdditionalLastPeriod", "decimal")
    currency: Code | None = one("currency", codes.CURRENCY)
    current_billing_period_overall_consumption: SummaryMeasurement | None = _measurement(
        "currentBillingPeriodOverAllConsumption"
    )
    current_day_last_year_net_consumption: SummaryMeasurement | None = _measurement(
        "currentDayLastYearNetConsumption"
    )
    current_day_net_consumption: SummaryMeasurement | None = _measurement(
        "currentDayNetConsumption"
    )
    current_day_overall_consumption: SummaryMeasurement | None = _measurement(
        "currentDayOverallConsumption"
    )
    peak_demand: SummaryMeasurement | None = _measurement("peakDemand")
    previous_day_last_year_overall_consumption: SummaryMeasurement | None = _measurement(
        "previousDayLastYearOverallConsumption"
    )
    previous_day_net_consumption: SummaryMeasurement | None = _measurement(
        "previousDayNetConsumption"
    )
    previous_day_overall_consumption: SummaryMeasurement | None = _measurement(
        "previousDayOverallConsumption"
    )
    quality_of_reading: Code | None = one("qualityOfReading", codes.QUALITY)
    ratchet_demand: SummaryMeasurement | None = _measurement("ratchetDemand")
    ratchet_demand_period: DateTimeInterval | None = one("ratchetDemandPeriod", DateTimeInterval)
    overall_consumption_last_period: SummaryMeasurement | None = _measurement(
        "overallConsumptionLastPeriod", extension=True
    )
    line_items: list[LineItem] = many("costAdditionalDetailLastPeriod", LineItem, extension=True)
    status_time_stamp: int | None = one("statusTimeStamp", "time", extension=True)
    commodity: Code | None = one("commodity", codes.COMMODITY, extension=True)
    tariff_profile: str | None = one("tariffProfile", "text", extension=True)
    read_cycle: str | None = one("readCycle", "text", extension=True)


@dataclass(slots=True, kw_only=True)
class ElectricPowerQualitySummary(IdentifiedObject):
    """Voltages are in V and frequency in Hz; the integers count events."""

    flicker_plt: Decimal | None = one("flickerPlt", "decimal")
    flicker_pst: int | None = one("flickerPst", "integer")
    harmonic_voltage: Decimal | None = one("harmonicVoltage", "decimal")
    long_interruptions: int | None = one("longInterruptions", "integer")
    mains_voltage: Decimal | None = one("mainsVoltage", "decimal")
    measurement_protocol: str | None = one("measurementProtocol", "text")
    power_frequency: Decimal | None = one("powerFrequency", "decimal")
    rapid_voltage_changes: int | None = one("rapidVoltageChanges", "integer")
    short_interruptions: int | None = one("shortInterruptions", "integer")
    summary_interval: DateTimeInterval | None = one("summaryInterval", DateTimeInterval)
    supply_voltage_dips: int | None = one("supplyVoltageDips", "integer")
    supply_voltage_imbalance: int | None = one("supplyVoltageImbalance", "integer")
    supply_voltage_variations: int | None = one("supplyVoltageVariations", "integer")
    temp_overvoltage: int | None = one("tempOvervoltage", "integer")
