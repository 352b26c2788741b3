"""What a tariff's table means, and its mistakes."""

from datetime import date

import pytest

from tests.facility.billing.loads import ZONE, at, bill, lines, tariff
from wattlet_host.errors import WattletError
from wattlet_host.facility.billing.times import Clock
from wattlet_host.facility.billing.wording import as_json, bill_lines, bill_title, describe_tariff
from wattlet_host.facility.calendar import Calendar


def period(keys):
    return tariff(f"price = 1\nperiod = {{price = 2, {keys}}}").periods[0]


@pytest.mark.parametrize(
    "hours, quarters",
    [
        ("7am-9:30am", range(28, 38)),
        ("12am to 12pm", range(48)),
        ("12:15pm - 1 pm", range(49, 52)),
        ("23.45-0:15", [95, 0]),
        ("22-24, 0-1", [*range(88, 96), *range(4)]),
        ("6-6", range(96)),
        ("24:00-0:45", range(3)),
    ],
)
def test_hours(hours, quarters):
    assert period(f'hours = "{hours}"').hours == set(quarters)


def test_days_and_seasons():
    assert period('days = "Fri-Mon"').days == {4, 5, 6, 0}
    assert period('days = ["weekends", "tues"]').days == {5, 6, 1}
    assert period('months = [2, "012"]').months == {*range(31, 60), *range(335, 366)}
    assert period('months = "dec 31 to 2 january"').months == {365, 0, 1}
    assert period('months = "feb 29"').months == {59}


@pytest.mark.parametrize(
    "holiday, days",
    [
        ("last monday of may", ["2026-05-25"]),
        ("fourth thu in nov", ["2026-11-26"]),
        ("first monday of june", ["2026-06-01"]),
        ("dec 31", ["2026-12-31"]),
        ("feb 29", []),
    ],
)
def test_holidays(holiday, days):
    [found] = tariff(f'price = 1\nholidays = "{holiday}"').holidays
    assert found.dates(2026) == list(map(date.fromisoformat, days))


def test_the_clock_follows_summer_time_and_the_year():
    clock = Clock.over(Calendar(ZONE), at("2026-10-31"), at("2026-11-03"), [])
    assert clock.quarter.tolist() == [*range(96), *range(8), *range(4, 96), *range(96)]
    assert (clock.date[[0, -1]].tolist(), clock.weekday[[0, -1]].tolist()) == ([304, 306], [5, 0])


def test_a_period_that_can_never_apply_is_named():
    periods = """period = [{hours = "6-22", price = 2}, {hours = "22-6", months = "may", price = 1},
        {name = "Peak", hours = "17-19", price = 3}, {months = "may", price = 3},
        {hours = "17-19", also = {days = "sun"}, price = 4}]"""
    found = tariff(f'price = 1\n{periods}\n[gas]\nunit = "m3"\nprice = 1\n{periods}').warnings()
    assert [text.partition(" can never apply: the periods before")[0] for text in found] == [
        *("tariff.period[3] (Peak)", "tariff.period[4]"),
        *("tariff.gas.period[3] (Peak)", "tariff.gas.period[4]"),
    ]


def test_gas_takes_the_currency_and_the_billing_day_unless_it_has_its_own():
    found = tariff(
        """billing_day = 9\ngas = {unit = "m3", price = 1}
        water = {Unit = "m3", price = 2, Billing-Day = 3}"""
    )
    assert [(t.currency, t.billing_day) for t in (found.gas, found.of("water"))] == [
        *(("USD", 9), ("USD", 3))
    ]
    assert found.of("electricity") is found.of("heat") is found.of("name") is None
    for keys in ("price = 0", "period = {price = 1}", 'spot = {prices = "x"}'):
        assert tariff(keys).of("electricity")


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "price is missing"),
        ('period = {hours = "0-23", price = 1}', "price is missing"),
        ("period = {export_price = 1}", "price is missing"),
        ("price = 1\nperiod = {days = 'mon'}", r"period\[1\].price is missing"),
        ("price = 1\ntier = {price = 1}", r"tier\[1\].above_kwh is missing"),
        (
            "price = 1\ntier = {above = 1, above_kwh = 1, price = 1}",
            r"tier\[1\].above means the same",
        ),
        ("price = 1\ntier = {above = 1}", r"tier\[1\] needs either price or extra"),
        (
            "price = 1\ntier = [{above = 2, extra = 1}, {above = 2, extra = 1}]",
            r"tier\[2\].above must",
        ),
        (
            "price = 1\ntier = [{above = 2, extra = 1}, {above_kwh = 1, extra = 1}]",
            r".*\].above_kwh must",
        ),
        ("period = {price = 1}\ntier = {above = 1, price = 1}", r"tier\[1\].price would hide"),
        (
            "price = 1\ndemand = {price = 1, minutes = 20}",
            r"demand\[1\].minutes must be 15, 30 or 60",
        ),
        (
            "price = 1\n[demand]\nprice = 1\n"
            "tier = [{above_kw = 2, price = 1}, {above_kw = 2, price = 1}]",
            r"demand\[1\].tier\[2\].above_kw must be more",
        ),
        ("price = 1\nunit = 'MWh'\ndemand = {price = 1}", "unit must be kWh"),
        ("price = 1\nunit = 'pint'", "unit must be one of Wh, kWh"),
        ("price = 1\ncurrency = 'EURO'", "currency must be three letters"),
        ("gas = {price = 1}", "gas.unit is missing"),
        ("gas = 1", "gas must be a table"),
        ("gas = {unit = 'm3', price = 1, demand = {price = 1}}", "gas.demand belongs in"),
        ("price = 1\nyear_ends = 13", "year_ends must be a month"),
        ("price = 1\nholidays = 'fifth monday of may'", r"holidays\[1\] must be dates"),
        ("price = 1\nholidays = 'last day of may'", r"holidays\[1\] must be dates"),
        ("period = {price = 1, months = 'feb 30'}", ".*months has 'feb 30'; write names"),
        ("period = {price = 1, months = 'ma'}", ".*months has 'ma'"),
        ("period = {price = 1, months = 'jan-foo'}", ".*months has"),
        ("period = {price = 1, days = 'mon-tue-wed'}", ".*days has"),
        ("period = {price = 1, days = 'mon-foo'}", ".*days has"),
        ("period = {price = 1, days = []}", ".*days is empty"),
        ("period = {price = 1, days = true}", ".*days must be text"),
        ("period = {price = 1, hours = '4-9pm'}", ".*hours has"),
        ("period = {price = 1, hours = '7'}", ".*hours has"),
        ("period = {price = 1, hours = '7-24:15'}", ".*hours has"),
        ("period = {price = 1, hours = '13pm-2pm'}", ".*hours has"),
    ],
    ids=lambda text: text[-28:],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(WattletError, match=rf"^t\.toml: {words}"):
        tariff(text)


def test_two_real_tariffs_are_entered_exactly():
    """South Central Public Power District's LP1, and Public Service of Colorado's SPVTOU."""
    lp1 = """
        period = [
          {months = "jun-sep", price = 0.049, tier = {above_kwh = 300, per = "kW", price = 0.033}},
          {price = 0.042, tier = {above_kwh = 300, per = "kW", price = 0.029}}]
        demand = [{months = "jun-sep", price = 16.3, tier = {above_kw = 100, price = 14.9}},
                  {months = "oct-may", price = 13.5, tier = {above_kw = 100, price = 12.1}}]
        monthly_minimum = 1000"""
    assert lines(bill(lp1, kw=100, changes={"2026-06-09": 200})) == [
        "Energy, period 1, tier 1 (up to 60,000 kWh): 60000 kWh x 0.049 = 2940.00",
        "Energy, period 1, tier 2 (above 60,000 kWh): 12100 kWh x 0.033 = 399.30",
        "Demand, charge 1, tier 1: 100 kW x 16.3 = 1630.00",
        "Demand, charge 1, tier 2: 100 kW x 14.9 = 1490.00",
    ]
    assert bill(lp1).total == 1_000
    spvtou = """
        price = 0.0421641
        period = {months = "jun-sep", days = "mon-fri", hours = "12-20", price = 0.1394093}
        demand = [{price = 9.27}, {months = "jun-sep", days = "mon-fri", price = 4.11},
                  {months = "oct-may", also = {months = "jun-sep", days = "sat-sun"}, price = 2.33}]
        monthly_charge = 44.57"""
    # 176 h at 10 kW and 20 kWh more; 544 h and 40 kWh more; 50, 30 and 50 kW.
    found = bill(spvtou, kw=10, changes={"2026-06-06": 50, "2026-06-08T13:00": 30})
    amounts = ["231.06", "248.15", "463.50", "123.30", "116.50", "44.57"]
    assert [str(line.amount) for line in found.lines] == amounts


def test_a_tariff_is_tiered_if_any_period_is():
    assert tariff("period = {price = 1, tier = {above = 1, extra = 1}}").tiered
    assert not tariff("period = {price = 1}").tiered


def test_a_tariff_is_described():
    found = tariff(
        """price = 0.1\nnet_metering = "bill"\nspot = {prices = "ahead"}\ndaily_minimum = 2
        period = {hours = "1-3", days = "weekends", months = "may-jul", export_price = 1, tier = [
            {above = 5, per = "day", price = 2}]}
        tier = {above_kwh = 9, extra = 0.5}
        demand = [{price = 3, ratchet = 0.8, tier = {above_kw = 4, price = 1}},
                  {price = 1, per = "day", minutes = 30, months = "may", also = {days = "sun"}}]
        charge = [{name = "Levy", price = 0.01, per = "kWh"}, {name = "Rent", price = 3}]
        tax = {percent = 19, on = ["energy", "fixed"]}
        water = {unit = "m3", period = {price = 2}}"""
    )
    assert list(describe_tariff(found)) == [
        "tariff: 0.1 USD/kWh, export 0, 0 a month from day 1, 0 a day",
        "  0.1 for 2 h a day, 2 days a week, 3 months a year",
        "    2 above 5 kWh a day",
        "  +0.5 above 9 kWh",
        "  plus 1 times the dated prices 'ahead'",
        "  export is set against import within each bill",
        "  3/kW over 15 minutes, at least 80% of the peak of 11 months",
        "    1/kW above 4 kW",
        "  1/kW a day over 30 minutes for 24 h a day, 7 days a week, 1 months a year"
        " and for 24 h a day, 1 days a week, 12 months a year",
        "  Levy: 0.01 a kWh",
        "  Rent: 3 a month",
        "  at least 2 a day",
        "  Tax: 19% on energy, fixed",
        "water: by period USD/m3, export 0, 0 a month from day 1, 0 a day",
        "  2 for 24 h a day, 7 days a week, 12 months a year",
    ]


def test_a_bill_is_worded_under_the_dates_of_each_tariff():
    found = bill({"2020-01-01": "price = 0.0000001", "2026-06-11": "price = 2"}, kw=10)
    assert bill_title(found, ZONE) == "period 2026-06-01 00:00 to 2026-07-01 00:00, coverage 100.0%"
    rows = list(bill_lines(found, ZONE))
    assert rows[0] == ["from 2026-06-01 00:00 to 2026-06-11 00:00:", "", "", "", ""]
    assert rows[2][0].startswith("from 2026-06-11")
    assert [rows[n] for n in (1, 3, 4)] == [
        ["Energy", "2,400", "kWh", "0.0000001", "0.00"],
        ["Energy", "4,800", "kWh", "2", "9,600.00"],
        ["total", "", "", "", "9,600.00"],
    ]
    assert len(list(bill_lines(bill("price = 1"), ZONE))) == 2
    plain = as_json(found)
    assert (plain["total"], plain["lines"][0]["price"]) == ("9600.00", "0.0000001")
