"""Bills for a usage file's readings: which series are priced, by which tariff, and the doubts."""

from datetime import UTC

import pytest

from tests.facility.billing.loads import ZONE, at, tariff
from wattlet_host.errors import WattletError
from wattlet_host.facility.billing.usage import Supply, bills_of, supplies
from wattlet_host.facility.calendar import LAST_TIME
from wattlet_host.model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    ServiceCategory,
    UsagePoint,
    codes,
)

T = 1_780_272_000  # 1 June 2026, UTC
DAY = 86_400
GAS, WATER = 'gas = {unit = "m3", price = 2}', 'water = {unit = "L", price = 3}'


def series(unit, value=5, name=None, **kind):
    kind = ReadingType(unit=codes.UNIT.code(unit), **kind)
    return MeterReading(id="s", name=name, reading_type=kind, readings=Readings([T], 900, [value]))


def found(text, *given, warn=pytest.fail, **point):
    model = EnergyUsageInformation(
        usage_points=[UsagePoint(id="p", meter_readings=list(given), **point)]
    )
    return supplies(model, "use.csv", tariff(text), warn)


def priced(supply):
    flows = [flow.value.sum() for flow in (supply.imported, supply.exported)]
    return supply.service, supply.tariff.price, codes.UNIT.name(supply.unit), *flows


def bills(text, imported, exported=None, warn=pytest.fail, prices=None, unit=codes.WH):
    supply = Supply("electricity", tariff(text), unit, imported, exported or Readings())
    return list(bills_of(supply, UTC, prices or {}, warn))


def test_each_service_gets_its_own_tariff():
    given = [
        *(series("Wh", commodity=1), series("Wh", 4, commodity=1, direction=codes.REVERSE)),
        series("m3", commodity=7, accumulation=codes.SUMMATION),  # a register is not priced
        *(series("m3", commodity=7, multiplier=2), series("m3", commodity=9)),
    ]
    assert list(map(priced, found(f"price = 1\n{GAS}\n{WATER}", *given))) == [
        ("electricity", 1, "Wh", 5, 4),
        ("gas", 2, "m3", 500, 0),
        ("water", 3, "m3", 5, 0),
    ]


@pytest.mark.parametrize(
    "text, unit, kind, service, price",
    [
        (GAS, "m3", None, "gas", 2),
        (WATER, "m3", None, "water", 3),
        (f"{GAS}\n{WATER}", "m3", 2, "water", 3),
        ('heat = {unit = "GJ", price = 4}', "J", None, "heat", 4),
        ('unit = "therm"\nprice = 5', "therm", None, "gas", 5),
        ('unit = "m3"\nprice = 5', "m3", None, "gas or water", 5),
        ('unit = "kWh"\nprice = 5\ngas = {unit = "kWh", price = 6}', "Wh", 1, "gas", 6),
        ('gas = {unit = "kWh", kwh_per_m3 = 10, price = 6}', "m3", None, "gas", 6),
    ],
    ids=range(8),
)
def test_the_service_is_the_files_or_else_the_tariffs(text, unit, kind, service, price):
    [supply] = found(text, series(unit), service_category=kind and ServiceCategory(kind))
    assert priced(supply) == (service, price, unit, 5, 0)


def test_what_has_no_price_is_named():
    warnings = []
    others = series("m3", commodity=7), series("m3", commodity=9)
    assert len(found("price = 1", series("Wh", commodity=1), *others, warn=warnings.append)) == 1
    assert warnings == ["the tariff has no prices for the gas and water in use.csv"]


@pytest.mark.parametrize(
    "text, given, words",
    [
        ("price = 1", [], "use.csv has no readings of energy, gas or water"),
        ("price = 1", [series("VArh")], "use.csv: it has no electricity"),
        ("price = 1", [series("m3")], "the tariff has no prices for the gas or water in use.csv"),
        ('price = 1\nunit = "m3"', [series("Wh")], "the tariff has no prices for the electricity"),
        (GAS, [series("therm")], "use.csv: the meter counts therm and the tariff prices m3"),
        (GAS, [series("m3", name="a"), series("L")], r"use.csv has several .* gas \('a', 's'\)"),
    ],
    ids=range(6),
)
def test_what_cannot_be_priced_is_refused(text, given, words):
    with pytest.raises(WattletError, match=f"^{words}"):
        found(text, *given)


def test_a_reading_is_spread_over_its_time_and_a_month_with_none_has_no_bill():
    imported = Readings([T + 29 * DAY, T + 95 * DAY], [3 * DAY, 1], [3_000, 7_000])
    exported = Readings([T + 29 * DAY], DAY, [500])
    june, july, september = bills("price = 1\nexport_price = 1", imported, exported)
    assert [(bill.imported, bill.exported) for bill in (june, july, september)] == [
        *((1_000, 500), (2_000, 0), (7_000, 0))
    ]
    assert june.notes == (
        "The readings cover 1.00 of the period's 30 days. "
        "Nothing is estimated for the rest, and monthly charges are in full.",
    )


def test_a_whole_month_has_no_note_and_no_day_after_the_readings_is_charged():
    text = 'price = 0\ndaily_charge = 1\nunit = "m3"'
    for seconds, days in ((DAY, 1), (DAY + 1, 2), (30 * DAY, 30)):
        [bill] = bills(text, Readings([T], seconds, [1]), unit=codes.M3)
        assert bill.total == days
    assert bill.notes == ()


def test_dated_prices_reach_the_bill():
    [bill] = bills('spot = {prices = "x"}', Readings([T], 900, [2_000]), prices={T: 3 * 10**9})
    assert bill.total == 6


@pytest.mark.parametrize(
    "readings, words",
    [
        (Readings([T, T + 900], [0, 900], Decimals.parse(["1", ""])), "no reading has both"),
        (Readings([-1], 900, [1]), "readings can be priced only in the years 1970"),
        (Readings([LAST_TIME], 1, [1]), "readings can be priced only in the years 1970"),
    ],
)
def test_readings_that_cannot_be_placed_are_refused(readings, words):
    with pytest.raises(WattletError, match=f"^{words}"):
        bills("price = 1", readings)


PEAKS = "each reading is of about 0.25 h, so peaks of 15 minutes are not seen, and may be higher"
SPREAD = "each reading is of about 1 h, and is spread evenly over the times of use, which is only"


@pytest.mark.parametrize(
    "keys, seconds, warning",
    [
        ("demand = {price = 1}", 900, ""),
        ("demand = {price = 1}", 901, PEAKS),
        ('tier = {above = 1, per = "kW", price = 1}', 901, PEAKS),
        ('period = {hours = "1-2", price = 1}', 3_600, ""),
        ('period = {hours = "1-2", price = 1}', 3_601, f"{SPREAD} an estimate"),
        ('spot = {prices = "x"}', 3_601, f"{SPREAD} an estimate"),
        ('period = {months = "jun", price = 1}', 3_601, ""),
    ],
    ids=range(7),
)
def test_readings_too_long_for_the_tariff_are_warned_of(keys, seconds, warning):
    warnings = []
    bills(f"price = 1\n{keys}", Readings([T], seconds, [1]), warn=warnings.append)
    assert "".join(warnings) == warning


def test_a_billing_period_starts_at_midnight_in_the_given_zone():
    supply = Supply("gas", tariff("price = 1"), codes.WH, Readings([T], 900, [1]), Readings())
    [bill] = bills_of(supply, ZONE, {}, pytest.fail)
    assert (bill.start, bill.end) == (at("2026-05-01"), at("2026-06-01"))
