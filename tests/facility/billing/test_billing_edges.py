"""Which readings a facility's bills, costs and summaries take: raw ones, up to the present."""

import pytest

from tests.facility.billing.loads import at
from tests.support.devices import FakeDevice, batch, block, descriptor
from wattlet_host.facility import Facility, set_config
from wattlet_host.model import codes, totals

HEAD = 'zone = "America/New_York"\n[tariff]\ncurrency = "USD"\n'
T = at("2026-06-01")


@pytest.fixture
def where():
    """In memory."""


def measured(measurement):
    return measurement.value, measurement.multiplier, measurement.unit, measurement.time_stamp


def test_an_estimate_is_priced_only_in_a_validated_export(store):
    set_config(store, HEAD + "price = 1_000")
    plug = FakeDevice(store, "plug")
    plug.readings(T, [10])
    plug.readings(T + 1_800, [30])
    plug.register(T, 5_000)
    plug.register(T + 2_700, 5_140)  # so the lost quarter hour had 10 Wh
    facility = Facility(store, T + 86_400)
    for node in (None, "plug"):
        assert facility.bill(node).total == facility.cost(node, T, T + 2_700) == 4
        assert measured(facility.summary(node).peak_demand)[-1] == T + 1_800
    for validated, cost in ((False, 4), (True, 14)):
        export = facility.export(devices=False, total=True, validated=validated)
        assert totals(export)[0].cost == cost


def test_only_quarter_hours_that_have_ended_count(store):
    set_config(store, HEAD + "price = 1_000\ndemand = {price = 0, minutes = 30}")
    FakeDevice(store, "plug").readings(T, [10, 30, 500, 500])
    facility = Facility(store, now := T + 2_500)
    assert facility.cost(None, T, T + 86_400) == 4
    assert facility.cost(None, T + 1_800, T + 86_400) is None
    for node in (None, "plug"):
        assert facility.costs(node, T, T + 2_700)[0].tolist() == pytest.approx([1, 3, 50])
    summary = facility.summary()
    assert measured(summary.current_day_overall_consumption) == (4, 0, codes.WH, now)
    assert measured(summary.peak_demand) == (8, 0, codes.W, T)
    assert (summary.id, summary.name, summary.status_time_stamp) == (str(T), "Billing period", now)


def test_a_summary_with_no_tariff(store):
    set_config(store, 'zone = "America/New_York"')
    FakeDevice(store, "plug", export=True).readings(T - 900, [10, 30, 0], [0, 0, 5])
    summary = Facility(store, T + 3_600).summary()
    assert measured(summary.peak_demand) == (12, 0, codes.W, T)
    assert measured(summary.overall_consumption_last_period) == (1, 0, codes.WH, T)
    assert summary.current_billing_period_overall_consumption.value == 3
    assert summary.previous_day_last_year_overall_consumption is summary.bill_to_date is None


def test_the_summary_has_the_last_bills_lines_and_the_highest_ratchet(store):
    demands = "demand = [{price = 1, ratchet = 0.5}, {price = 0, ratchet = 0.25}, {price = 0}]"
    set_config(store, f'{HEAD}name = "GS"\nprice = 0\nmonthly_charge = 7\n{demands}')
    FakeDevice(store, "plug").readings(T - 900, [5_000])
    facility = Facility(store, T + 900)
    summary = facility.summary()
    assert [(x.note, x.amount, x.date_time) for x in summary.line_items] == [
        *(("Demand charge", 2, T), ("Fixed charge", 7, T))
    ]
    assert measured(summary.ratchet_demand)[2:] == (codes.W, T - 900)
    assert summary.ratchet_demand.value.scaleb(summary.ratchet_demand.multiplier) == 1_000
    assert summary.tariff_profile == "GS" and facility.summary("plug").ratchet_demand is None


def test_gas_keeps_to_its_own_billing_day_and_reactive_energy_has_no_bill(store):
    gas = 'gas = {unit = "m3", price = 1, billing_day = 2, tier = {above = 1, price = 10}}'
    set_config(store, f"{HEAD}price = 1\n{gas}")
    kinds = {
        "gas": {"commodity": 7, "uom": codes.M3, "kind": codes.VOLUME},
        "reactive": {"uom": codes.UNIT.code("VArh")},
    }
    for name, kind in kinds.items():
        described = descriptor(revision=2)
        described[-1]["meters"][0]["channels"][0] |= kind
        readings = block(at("2026-06-01T23:30"), [10, 10, 10])
        FakeDevice(store, name).send(described, batch(0, 1, readings, revision=2))
    facility = Facility(store, at("2026-06-03"))
    assert facility.cost("gas", T, facility.now) == 12 and facility.bill("reactive") is None
    summary = facility.summary("gas")
    assert (summary.bill_last_period, summary.bill_to_date, summary.peak_demand) == (11, 1, None)
    assert summary.overall_consumption_last_period.value == 2


def test_stored_prices_reach_the_bill_and_a_peak_keeps_its_decimals(store):
    demand = 'demand = {price = 0, ratchet = 0.5, hours = "0-12"}'
    set_config(store, f'{HEAD}spot = {{prices = "ahead"}}\n{demand}')
    store.prices.put("ahead", {T: 10**13})
    FakeDevice(store, "plug").readings(T - 86_400, [1] * 97)
    summary = Facility(store, T + 900).summary()
    assert summary.bill_to_date == 1
    assert measured(summary.peak_demand) == (4, -1, codes.W, T)
