"""Bills beside sums worked out on paper, and beside a plain loop in fractions."""

import random
from collections import Counter
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest

from tests.support.devices import FakeDevice, batch, block, descriptor
from wattlet_host.facility import Facility, set_config
from wattlet_host.model import UsageSummary, codes, totals
from wattlet_host.model.fields import fields_of
from wattlet_host.store import open_store

ZONE = ZoneInfo("America/New_York")
HEAD = 'zone = "America/New_York"\n[tariff]\ncurrency = "USD"\n'
NIGHT = HEAD + 'price = 0.30\n[[tariff.period]]\nhours = "22:00-06:00"\nprice = 0.10\n'


@pytest.fixture
def where():
    """In memory: these try arithmetic, and other tests try the same SQL on each database."""


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp())


def load(store, start, end, watts=1_000, changes=None, name="mains", interval=900):
    """Steady `watts`, but for `changes` at some times. Negative watts are export."""
    changes = {at(time): value for time, value in (changes or {}).items()}
    times = range(at(start), at(end), interval)
    steps = [round(changes.get(time, watts) * interval / 360) for time in times]
    meter = FakeDevice(store, name, export=True, interval=interval, rated=100_000)
    for n in range(0, len(steps), 9_000):
        part = steps[n : n + 9_000]
        meter.readings(times[n], [max(v, 0) for v in part], [max(-v, 0) for v in part])


def value(measurement):
    return measurement.value.scaleb(measurement.multiplier)


@pytest.mark.parametrize(
    "day, after, hours, cost",
    [
        ("2025-03-08", "2025-03-09", 24, "5.60"),  # 16 h at 0.30, and 8 h at 0.10
        ("2025-03-09", "2025-03-10", 23, "5.50"),  # the night is 7 h
        ("2025-03-10", "2025-03-11", 24, "5.60"),
        ("2025-11-02", "2025-11-03", 25, "5.70"),  # the night is 9 h
    ],
)
def test_a_day_of_one_kilowatt(store, day, after, hours, cost):
    set_config(store, NIGHT)
    load(store, day, f"{after}T12:00")
    facility = Facility(store, at(f"{after}T12:00"))
    assert facility.cost(None, *facility.day(-1)) == Decimal(cost)
    summary = facility.summary()
    assert value(summary.previous_day_overall_consumption) == hours * 1_000
    morning = 11 if after == "2025-03-09" else 12  # hours, of which 6 are at 0.30
    assert value(summary.current_day_overall_consumption) == morning * 1_000
    assert summary.bill_to_date == Decimal(cost) + Decimal("1.80") + Decimal("0.10") * (morning - 6)


@pytest.mark.parametrize("month, after, hours", [("03", "04", 743), ("11", "12", 721)])
def test_a_month_with_a_change_of_the_clocks(store, month, after, hours):
    set_config(store, HEAD + "price = 0.2\ndaily_charge = 0.5\nmonthly_charge = 3")
    load(store, f"2025-{month}-01", f"2025-{after}-02", interval=3_600)
    bill = Facility(store, at(f"2025-{after}-02")).bill(offset=-1)
    assert (bill.imported, bill.end - bill.start) == (hours * 1_000, hours * 3_600)
    assert bill.total == {743: Decimal("167.10"), 721: Decimal("162.20")}[hours]


def test_tiers_start_again_each_period_and_split_an_interval(store):
    tiers = "tier = [{above_kwh = 100.1, price = 0.2}, {above_kwh = 500, price = 0.4}]"
    set_config(store, f"{HEAD}price = 0.1\nbilling_day = 31\n{tiers}")
    load(store, "2025-01-31", "2025-03-01", 750, name="a")
    load(store, "2025-01-31", "2025-03-01", 250, name="b")
    facility = Facility(store, at("2025-03-01"))
    last = facility.bill(offset=-1)
    assert (last.start, last.end) == (at("2025-01-31"), at("2025-02-28"))
    assert last.total == Decimal("158.79")  # 672 kWh: 100.1 x 0.1 + 399.9 x 0.2 + 172 x 0.4
    assert facility.bill().total == Decimal("2.40")
    assert facility.cost("b", last.start, last.end) == Decimal("158.79") / 4


def test_every_field_of_the_summary(store):
    demand = "[tariff.demand]\nprice = 10\nratchet = 0.8\nratchet_months = 6"
    rates = "price = 0.10\nexport_price = 0.04\nmonthly_charge = 25\nbilling_day = 15"
    set_config(store, f'{HEAD}name = "GS-2"\n{rates}\n{demand}')
    changes = {
        "2024-03-09T12:00": 2_000,
        "2024-03-10T12:00": -1_000,
        "2024-07-20T15:00": 50_000,  # too long ago to ratchet
        "2024-11-20T15:00": 20_000,
        "2025-02-01T15:00": 18_000,
        "2025-03-01T08:00": 5_000,
        "2025-03-09T12:00": -3_000,
        "2025-03-10T05:00": -500,
    }
    load(store, "2024-03-01", "2025-03-11", changes=changes, interval=3_600)
    summary = Facility(store, at("2025-03-10T10:00")).summary()
    assert all(
        getattr(summary, f.attribute) not in (None, "")
        for f in fields_of(UsageSummary)
        if not f.extension
    )
    period = summary.billing_period
    assert (period.start, period.end) == (at("2025-02-15"), at("2025-03-15"))
    # 23 days and 10 hours, less the hour skipped: 561 h, two of export and one of 5 kW.
    assert value(summary.current_billing_period_overall_consumption) == 563_000
    assert value(summary.current_day_overall_consumption) == 9_000
    assert value(summary.current_day_net_consumption) == 8_500
    assert value(summary.previous_day_overall_consumption) == 22_000
    assert value(summary.previous_day_net_consumption) == 19_000
    assert value(summary.current_day_last_year_net_consumption) == 21_000  # 23 h that year
    assert value(summary.previous_day_last_year_overall_consumption) == 25_000
    assert (value(summary.peak_demand), summary.peak_demand.unit) == (5_000, codes.W)
    assert summary.peak_demand.time_stamp == at("2025-03-01T08:00")
    assert value(summary.ratchet_demand) == 16_000
    held = summary.ratchet_demand_period
    assert (held.start, held.end) == (at("2024-12-15"), at("2025-06-15"))
    assert summary.bill_to_date == Decimal("241.16")  # 56.30 - 0.14 + 160 + 25
    # The last period had 761 kWh and a peak of 18 kW, but July's 50 kW still held it at 40.
    assert value(summary.overall_consumption_last_period) == 761_000
    assert (summary.bill_last_period, summary.cost_additional_last_period) == (
        Decimal("501.10"),
        425,
    )
    assert [item.amount for item in summary.line_items] == [400, 25]
    assert (summary.currency, summary.quality_of_reading) == (840, codes.RAW)


def test_demand_is_averaged_over_its_window_and_a_part_pays_for_energy_alone(store):
    set_config(
        store, HEAD + "price = 0\nmonthly_charge = 1\n[tariff.demand]\nprice = 7\nminutes = 30"
    )
    load(store, "2025-06-01", "2025-06-02", changes={"2025-06-01T10:15": 9_000})
    facility = Facility(store, at("2025-06-03"))
    bill = facility.bill()
    assert (bill.peak.start, bill.billed_watts, bill.total) == (at("2025-06-01T10:00"), 5_000, 36)
    assert (bill.coverage, facility.summary().quality_of_reading) == (0.5, codes.MIXED)
    assert facility.bill("mains").total == 0 and facility.bill(offset=-1) is None


def test_lines_are_rounded_half_up_to_the_currencys_coin():
    for currency, price, total in (("EUR", "0.125", "0.13"), ("jpy", "30.5", "31")):
        store = open_store(None)
        set_config(store, HEAD.replace("USD", currency) + f"price = {price}")
        load(store, "2025-06-01", "2025-06-01T01:00")
        assert str(Facility(store, at("2025-06-02")).bill().total) == total


@pytest.mark.parametrize(
    "first, last", [("2025-02-20", "2025-03-20"), ("2025-10-20", "2025-11-20")]
)
def test_a_random_load_costs_what_a_plain_loop_says(first, last):
    store, rng = open_store(None), random.Random(first)
    set_config(
        store,
        HEAD
        + """price = 0.123456\nexport_price = 0.05\nbilling_day = 20\nholidays = [2025-11-11]
        period = [
            {days = "weekdays", hours = ["7am-9:30am", "16-21"], price = 0.41, export_price = 0.2},
            {days = "sat, sun", months = "nov-feb", hours = "01:00-03:00", price = -0.02},
        ]
        tier = [{above_kwh = 300, extra = 0.033}]""",
    )
    times = range(at(first), at(last), 900)
    house, roof = ([rng.randrange(most) for _ in times] for most in (9_000, 5_000))
    FakeDevice(store, "house").readings(times[0], house)
    FakeDevice(store, "roof", export=True).readings(times[0], [0] * len(roof), roof)

    used, paid, credit, by_day = 0, 0, 0, Counter()
    for time, drawn, made in zip(times, house, roof, strict=True):
        when, kwh = datetime.fromtimestamp(time, ZONE), Fraction(drawn - made, 10_000)
        hour = when.hour + when.minute / 60
        working = when.weekday() < 5 and (when.month, when.day) != (11, 11)
        buy, sell = Fraction("0.123456"), Fraction("0.05")
        if working and (7 <= hour < 9.5 or 16 <= hour < 21):
            buy, sell = Fraction("0.41"), Fraction("0.2")
        elif not working and when.month in (11, 12, 1, 2) and 1 <= hour < 3:
            buy = Fraction("-0.02")
        if kwh < 0:
            credit -= kwh * sell
        else:
            used += kwh
            cost = kwh * buy + Fraction("0.033") * max(0, min(kwh, used - 300))
            paid += cost
            by_day[when.date()] += cost

    facility = Facility(store, times.stop)
    assert Fraction(facility.cost(None, 0, times.stop)) == paid - credit
    bill = facility.bill(offset=-1)
    assert (bill.energy_charge, bill.export_credit) == (round(paid, 2), round(credit, 2))
    imported, exported = totals(facility.export(devices=False, total=True))
    assert (imported.total, imported.cost) == (used * 1_000, round(paid, 5))
    assert abs(Fraction(exported.cost) + credit) <= Fraction(1, 200_000)
    days = facility.export(devices=False, total=True, step="day").usage_points[0].meter_readings[0]
    costs = [float(row.cost) for row in days.readings]
    assert costs == pytest.approx([float(cost) for cost in by_day.values()], abs=1e-5)


def test_minimums_and_taxes_are_additional_costs_in_the_summary(store):
    set_config(store, HEAD + "price = 1\nmonthly_minimum = 30\ntax = {percent = 10}")
    load(store, "2025-06-30", "2025-07-01")
    summary = Facility(store, at("2025-07-02")).summary()
    assert (summary.bill_last_period, summary.cost_additional_last_period) == (33, 9)
    items = [(item.note, item.amount, item.item_kind) for item in summary.line_items]
    assert items == [("Minimum charge", 6, 2), ("Tax", 3, 5)]


def test_a_gas_meter_has_a_bill_of_its_own(store):
    gas = 'gas = {unit = "kWh", kwh_per_m3 = 10, price = 0.1, monthly_charge = 4, billing_day = 2}'
    set_config(store, f"{HEAD}price = 1\n{gas}")
    load(store, "2025-06-03", "2025-06-04")
    for name, commodity in (("gas", 7), ("water", 9)):
        described = descriptor(revision=2)
        [channel] = described[-1]["meters"][0]["channels"]
        channel |= {"commodity": commodity, "uom": codes.M3, "kind": codes.VOLUME}
        device = FakeDevice(store, name)
        device.send(described, batch(0, 1, block(at("2025-06-03"), [5] * 4), revision=2))
    facility = Facility(store, at("2025-06-05"))
    bill = facility.bill("gas")
    assert (bill.start, bill.imported, bill.total, bill.peak) == (at("2025-06-02"), 2, 6, None)
    assert facility.cost("gas", bill.start, bill.end) == 2 and facility.bill().total == 24
    assert facility.summary("gas").billing_period.start == bill.start
    assert facility.bill("water") is facility.cost("water", bill.start, bill.end) is None


def test_a_parts_bill_has_only_the_quarter_hours_that_have_ended(store):
    set_config(store, HEAD + "price = 1")
    load(store, "2025-06-01", "2025-06-02")
    facility = Facility(store, at("2025-06-01T02:10"))
    assert facility.bill("mains").total == facility.bill().total == 2
    assert facility.summary().current_day_overall_consumption.unit == codes.WH


def test_a_bill_says_that_an_impossible_reading_is_left_out(store):
    set_config(store, HEAD + "price = 1")
    FakeDevice(store, "plug").readings(at("2025-06-01"), [5_000, 4_000_000, 5_000])
    bill = Facility(store, at("2025-06-02")).bill()
    assert bill.total == 1 and "1 " in bill.notes[0] and "left out" in bill.notes[0]


def test_the_costs_of_each_quarter_hour_go_on_into_the_next_bill(store):
    set_config(store, HEAD + "price = 1\nexport_price = 0.5\ntier = {above = 1, price = 2}")
    load(store, "2025-06-30T22:00", "2025-07-01T01:00", changes={"2025-07-01T00:15": -4_000})
    facility = Facility(store, at("2025-07-02"))
    charges, credits = facility.costs(None, at("2025-06-30T23:35"), at("2025-07-01T00:31"))
    assert charges.tolist() == pytest.approx([0.5, 0.5, 0.25, 0, 0.25])
    assert credits.tolist() == pytest.approx([0, 0, 0, 0.5, 0])
