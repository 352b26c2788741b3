"""Small faults in the engine that a steady load would hide."""

from decimal import Decimal

import numpy as np
import pytest

from tests.facility.billing.loads import ZONE, at, bill, engine, lines, reader, tariff
from wattlet_host.facility.billing.engine import Engine
from wattlet_host.facility.billing.peaks import peak_of
from wattlet_host.facility.billing.terms import Terms
from wattlet_host.facility.calendar import Calendar
from wattlet_host.model import codes

JUNE = at("2026-06-01"), at("2026-07-01")
MWH = 0.000_004  # the kW that give one mWh in a quarter hour


def test_three_tiers_are_filled_in_order_and_named_by_their_limits():
    text = "price = 1\ntier = [{above = 100.12345, price = 2}, {above = 600, price = 3}]"
    assert lines(bill(text)) == [
        "Energy, tier 1 (up to 100.123 kWh): 100.12345 kWh x 1 = 100.13",
        "Energy, tier 2 (above 100.123 kWh): 499.87655 kWh x 2 = 999.75",
        "Energy, tier 3 (above 600 kWh): 120 kWh x 3 = 360.00",
    ]


@pytest.mark.parametrize("counting", ["in order", "shared"])
def test_nothing_is_in_a_tier_that_is_not_reached(counting):
    text = f'price = 1\ntiers_count = "{counting}"\ntier = {{above = 720, price = 2}}'
    assert [line.quantity for line in bill(text).lines] == [720]


def test_a_part_pays_the_higher_tier_while_the_site_imports_nothing():
    text = "price = 1\ntier = {above = 24, price = 2}"
    site, part = engine(text, end="2026-06-02"), reader("2026-06-01", "2026-06-04")(*JUNE)
    assert [line.quantity for line in site.bill(JUNE[0], part).lines] == [24, 48]


def test_costs_are_exact_however_large():
    text = 'price = 0.123456789\nspot = {prices = "x", factor = 99.999}'
    costs = engine(text, kw=4_000.000_004, prices={JUNE[0]: 10**15 + 1}).costs(*JUNE)
    assert int(costs.charges[0]) == 1_000_000_001 * (123_456_789 + 99_999 * 10**12 + 99)
    assert costs.periods.dtype == costs.tiers.dtype == np.int64


def test_dated_prices_are_asked_for_by_name_for_the_billing_period():
    prices = {("ahead", *JUNE): {JUNE[0]: 4 * 10**9}}
    dated, read = [(0, tariff('spot = {prices = "ahead"}'))], reader("2026-06-01", "2026-06-02")
    found = Engine(dated, Calendar(ZONE), read, JUNE[1], lambda *asked: prices[asked]).bill(JUNE[0])
    assert (found.start, found.end, found.total, str(found.tax)) == (*JUNE, 1, "0.00")


def test_the_smallest_export_counts_and_none_adds_no_line():
    def quantities(rule, kw):
        changes = {"2026-06-01": (-kw, 0.25)}
        text = f'price = 1\nnet_metering = "{rule}"'
        return [line.quantity for line in bill(text, end="2026-06-02", changes=changes).lines]

    assert quantities("hour", MWH) == [Decimal("0.000001"), Decimal("23.749999")]
    assert quantities("bill", 4) == [1, Decimal("22.75")]
    assert quantities("year", 95) == [Decimal("23.75")]
    assert quantities("year", 95 + MWH) == [Decimal("23.75"), Decimal("0.000001")]


def test_export_of_two_periods_is_carried_into_the_one_that_has_their_hours():
    text = """price = 1\nnet_metering = "year"\nyear_ends = "jun"\nexport_price = 0.5
    period = [{months = "may", hours = "0-12", price = 2}, {name = "rest", days = "sun", price = 3}]
    """
    sun = {"2026-05-30T01:00": -10, "2026-05-30T13:00": -20, "2026-05-31T13:00": -40}
    assert lines(bill(text, "2026-05-30", kw=0, changes=sun)) == [
        "Export, other times, left at the year's end: 30 kWh x -0.5 = -15.00",
        "Export, rest, left at the year's end: 40 kWh x -0.5 = -20.00",
    ]


def test_net_metering_may_start_with_no_bill_before_it():
    assert bill({"2026-06-01": 'price = 1\nnet_metering = "year"'}).total == 720


def test_export_is_named_by_its_period():
    text = 'period = {name = "all", price = 0, export_price = 1}'
    assert lines(bill(text, kw=-1)) == ["Export, all: 720 kWh x -1 = -720.00"]


def test_no_demand_is_no_line_even_with_no_reading_in_its_hours():
    text = 'price = 0\ndemand = [{price = 9}, {price = 9, days = "sun"}]'
    found = bill(text, end="2026-06-02", kw=0)
    assert (found.lines, found.billed_watts) == ((), 0)


def test_two_demand_charges_are_numbered_and_days_have_two_decimals():
    text = "price = 0\ndemand = [{price = 0, minutes = 60}, {price = 3}]"
    found = bill({"2026-06-21T08:00": text}, changes={"2026-06-22": (5, 0.25)})
    assert lines(found)[2].startswith("Demand, charge 2, 5 kW for 9.67 of 30 days")
    assert found.peak.watts == 2_000  # over the first charge's minutes


def test_a_peak_is_only_where_there_are_readings():
    load = reader("2026-06-02", "2026-06-03", kw=0)(*JUNE)
    assert peak_of(load, JUNE[0], 15).start == at("2026-06-02")
    assert peak_of(load, JUNE[0], 15, ~load.known) is None
    assert load.first(97).known.sum() == 1 and load.first(97).covered_s.dtype == np.int64


def test_export_with_no_tariff_is_noted_but_no_use_is_not():
    changes = {"2026-06-02": -MWH}
    found = bill({"2026-06-11": "price = 1"}, kw=0, changes=changes)
    assert found.notes == ("1 h of use had no tariff in force, and are not charged.",)


def test_a_tariff_in_the_wrong_unit_does_not_stop_the_next():
    dated = {"2020-01-01": "price = 9", "2026-06-30": "price = 1\nkwh_per_m3 = 2"}
    found = bill(dated, unit=codes.M3)
    assert (found.total, len(found.notes)) == (48_000, 1)


def test_a_tariff_ends_as_the_next_starts_and_a_day_is_charged_from_its_first_second():
    old, new = tariff("price = 1"), tariff("price = 2")
    terms = Terms([(0, old), (JUNE[0], new)], Calendar(ZONE))
    assert (terms.tariffs, terms.at(-1), terms.at(JUNE[0])) == ([old, new], None, new)
    [span] = terms.spans(*JUNE, now=at("2026-06-02"))
    assert (span.charged("day"), len(span.days)) == (2, 30)
    assert Terms([], Calendar(ZONE)).period(JUNE[0]) == JUNE


def test_a_charge_for_each_unit_is_on_energy():
    assert bill('price = 0\ncharge = {name = "Levy", price = 1, per = "unit"}').energy_charge == 720


@pytest.mark.parametrize("counting", ["in order", "shared"])
def test_not_one_mwh_is_lost_or_in_the_wrong_tier(counting):
    text = f'price = 1\ntiers_count = "{counting}"\ntier = {{above = 0.000001, price = 2}}'
    found = bill(text, end="2026-06-01T00:15", kw=3 * MWH)
    assert [line.quantity * 10**6 for line in found.lines] == [1, 2]
