"""Each kind of charge, beside a sum worked out on paper."""

from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest

from tests.facility.billing.loads import at, bill, engine, lines, reader, tariff
from wattlet_host.facility.billing.energy import COST_EXPONENT
from wattlet_host.facility.billing.lines import decimal, to_coins
from wattlet_host.model import codes

PEAK = 'period = [{name = "peak", hours = "16-22", price = 0.3, export_price = 0.2}]\n'
JUNE = at("2026-06-01"), at("2026-07-01")


def money(costs):
    return Decimal(int(costs.sum())).scaleb(COST_EXPONENT)


@pytest.mark.parametrize("holiday", ["2026-06-19", '"jun 19"', '"Third Friday of June"'])
def test_a_holiday_is_priced_as_a_sunday_and_not_as_a_saturday(holiday):
    days = 'period = [{days = "sat", price = 2}, {name = "rest", days = "sun", price = 3}]'
    assert lines(bill(f"price = 1\nholidays = [{holiday}, 2025-06-18]\n{days}")) == [
        "Energy, other times: 504 kWh x 1 = 504.00",
        "Energy, period 1: 96 kWh x 2 = 192.00",
        "Energy, rest: 120 kWh x 3 = 360.00",
    ]


@pytest.mark.parametrize(
    "counting, expected",
    [  # 24 kWh a day, of which 6 are at the peak; the limit is that of 20 days
        ("in order", [360, 180, 120, 60]),
        ("shared", [360, 180, 120, 60]),
        ("each period", [480, 60, 180]),
    ],
)
def test_tiers_count_in_three_ways(counting, expected):
    text = f'price = 0.1\n{PEAK}tiers_count = "{counting}"\ntier = {{above_kwh = 480, extra = 1}}'
    assert [line.quantity for line in bill(text).lines] == expected


def test_shared_tiers_ignore_when_the_limit_was_passed():
    text = f"price = 0.1\n{PEAK}tier = {{above_kwh = 720, extra = 1}}\n"
    late = {"changes": {"2026-06-30T17:00": 181}}  # 900 kWh, of which 360 are at the peak
    assert bill(text, **late).lines[-1].quantity == 178
    assert lines(bill(text + 'tiers_count = "shared"', **late)) == [
        "Energy, other times, tier 1 (up to 720 kWh): 432 kWh x 0.1 = 43.20",
        "Energy, other times, tier 2 (above 720 kWh): 108 kWh x 1.1 = 118.80",
        "Energy, peak, tier 1 (up to 720 kWh): 288 kWh x 0.3 = 86.40",
        "Energy, peak, tier 2 (above 720 kWh): 72 kWh x 1.3 = 93.60",
    ]


@pytest.mark.parametrize(
    "limit, first",
    [
        ('10, per = "day"', 300),
        ('100, per = "kW"', 500),
        ('2, per = "kW day"', 300),
        ('100, per = "kW", at_least = 650', 650),
        ("0.0005", Decimal("0.0005")),
    ],
)
def test_a_limit_may_grow_with_days_and_demand(limit, first):
    found = bill(f"price = 1\ntier = {{above_kwh = {limit}, price = 2}}", changes={"2026-06-09": 5})
    assert [(line.quantity, line.price) for line in found.lines] == [(first, 1), (724 - first, 2)]


def test_tiers_follow_the_billed_demand_and_a_later_tier_overtakes_an_earlier():
    tiers = 'tier = [{above_kwh = 500, price = 2}, {above_kwh = 100, per = "kW", price = 3}]'
    demands = 'demand = [{price = 0, minimum_kw = 4}, {price = 0, hours = "1-2", minimum_kw = 9}]'
    found = bill(f"price = 1\n{tiers}\n{demands}")
    assert lines(found)[:2] == [
        "Energy, tier 1 (up to 400 kWh): 400 kWh x 1 = 400.00",
        "Energy, tier 3 (above 400 kWh): 320 kWh x 3 = 960.00",
    ]
    assert found.billed_watts == 9_000


def test_a_period_has_its_own_tiers_and_takes_what_it_lacks_from_the_tariff():
    found = bill(
        """price = 1\nexport_price = 0.5\ntiers_count = "each period"
        tier = {above_kwh = 100, extra = 0.25}
        period = [{hours = "0-6", price = 0, tier = {above_kwh = 30, price = 4}},
                  {hours = "6-7", export_price = 0.125}]""",
        changes={"2026-06-02T01:00": -2, "2026-06-02T06:00": -8},
    )
    assert [(line.quantity, line.price) for line in found.lines] == [
        *((100, 1), (410, 1.25), (30, 0), (149, 4), (29, 1)),
        *((2, -0.5), (8, -0.125)),
    ]
    assert (found.imported, found.exported, found.export_credit) == (718_000, 10_000, 2)


def test_several_demand_charges_by_time_of_use_and_in_tiers():
    found = bill(
        """price = 0
        demand = [{price = 10, tier = [{above_kw = 5, price = 7}, {above_kw = 8, price = 1},
                                       {above_kw = 50, price = 9}]},
                  {name = "evening", days = "mon-fri", hours = "17-20", price = 3, minutes = 60},
                  {months = "dec", price = 99, minimum_kw = 50},
                  {per = "day", price = 0.5, minutes = 30}]""",
        changes={"2026-06-06T18:00": (12, 0.25), "2026-06-08T19:30": (9, 1)},
    )
    assert lines(found)[1:] == [
        "Demand, charge 1, tier 1: 5 kW x 10 = 50.00",
        "Demand, charge 1, tier 2: 3 kW x 7 = 21.00",
        "Demand, charge 1, tier 3: 4 kW x 1 = 4.00",
        "Demand, evening: 5 kW x 3 = 15.00",
        "Demand, charge 4, 9 kW for 30 days: 270 kW day x 0.5 = 135.00",
    ]
    assert (found.demand_charge, found.billed_watts) == (225, 12_000)
    assert (found.peak.start, found.peak.watts) == (at("2026-06-06T18:00"), 12_000)


def test_a_season_that_starts_within_a_bill_pays_for_its_days():
    found = bill(
        """price = 0\ndemand = {months = "jun 21 to sep 15", price = 6}
        charge = [{name = "Pool", price = 9, months = "21 jun - aug"},
                  {name = "Levy", price = 0.5, per = "kWh", months = "jun 30 - jan 1"}]""",
        changes={"2026-06-20T23:00": 40, "2026-06-21": 3},
    )
    assert lines(found)[1:] == [
        "Levy: 24 kWh x 0.5 = 12.00",
        "Demand, 3 kW for 10 of 30 days: 1 kW x 6 = 6.00",
        "Pool: 0.333333333 month x 9 = 3.00",
    ]


@pytest.mark.parametrize(
    "keys, kw",
    [
        ("ratchet_months = 5", 50),
        ("ratchet_months = 4", 20),
        ("ratchet_months = 1", 1),
        ('ratchet_season = "mar-dec"', 20),
        ('hours = "12-13", months = "jun"', 15),  # April's peak counts, though out of season
        ('days = "sun"', 20),  # 3 March is a holiday
    ],
)
def test_a_ratchet_looks_back_over_its_own_months_and_hours(keys, kw):
    peaks = {"2026-01-15": 100, "2026-03-03": 40, "2026-04-03T12:00": 30}
    text = f'price = 0\nholidays = "mar 3"\ndemand = {{price = 1, ratchet = 0.5, {keys}}}'
    found = bill(text, "2026-01-01", changes=peaks)
    assert found.demand_charge == kw


def test_of_two_equal_peaks_the_later_sets_the_ratchet():
    model = tariff("price = 0\ndemand = {price = 1, ratchet = 0.5, ratchet_months = 3}")
    peaks = engine(model, "2026-01-01", changes={"2026-03-03": 40, "2026-04-03": 40}).peaks
    found = peaks.ratchet(model, model.demands[0], JUNE[0])
    assert found == (20_000, at("2026-04-03"), at("2026-05-01"), at("2026-08-01"))
    assert peaks.ratchet(model, model.demands[0], at("2026-01-20")) is None


def test_fixed_charges_credits_a_minimum_and_taxes():
    found = bill(
        """price = 0.1\nexport_price = 1\nmonthly_charge = 5\ndaily_charge = 0.2
        monthly_minimum = 40\ndaily_minimum = 3
        charge = [{name = "Meter", price = 24, per = "year"}, {name = "Credit", price = -8}]
        tax = [{percent = 10}, {name = "City", percent = 2.5, on = ["tax", "export"]}]""",
        end="2026-06-11",
        changes={"2026-06-02": -2},
    )
    assert lines(found) == [
        "Energy: 239 kWh x 0.1 = 23.90",
        "Export: 2 kWh x -1 = -2.00",
        "Monthly charge: 1 month x 5 = 5.00",
        "Daily charge: 10 day x 0.2 = 2.00",
        "Meter: 0.083333333 year x 24 = 2.00",
        "Credit: 1 month x -8 = -8.00",
        "Minimum of 40.00, less 22.90 charged: 1 bill x 17.1 = 17.10",
        "Tax, 10%: 42 USD x 0.1 = 4.20",
        "City, 2.5%: 2.2 USD x 0.025 = 0.06",
    ]
    assert (found.fixed_charge, found.minimum_charge) == (1, Decimal("17.1"))
    assert (found.tax, found.coverage, found.notes) == (Decimal("4.26"), 1 / 3, ())
    assert bill("price = 0.1\ndaily_minimum = 3").total == 90
    assert len(bill("price = 0.1\nmonthly_minimum = 72").lines) == 1


def test_a_yearly_minimum_is_settled_when_the_year_ends():
    text = "price = 0\nmonthly_charge = 4\nmonthly_minimum = 5\nyearly_minimum = 120\n"
    assert bill(text, "2026-04-01").total == 5
    assert lines(bill(text + 'year_ends = "jun"', "2026-04-01"))[-1] == (
        "Yearly minimum of 30.00, less 15.00 charged: 1 bill x 15 = 15.00"
    )
    assert bill(text + "year_ends = 6", "2025-05-01").total == 65


SUN = {"2026-05-10T08:00": (-100, 8), "2026-06-10T16:30": (-400, 0.5)}


@pytest.mark.parametrize(
    "rule, charged, credit",
    [  # June has 540 kWh off the peak, 179.5 kWh at it, and 200 kWh of export at it
        ('"none"', "107.85", "40.00"),
        ('"hour"', "107.70", "39.90"),
        ('"bill"', "54.00", "4.10"),
        ('"year"', "29.00", "0.00"),  # May left 800 - 550 kWh
        ('"year"\nyear_ends = "jun"', "29.00", "4.10"),
        ('"year"\nyear_ends = "may"', "54.00", "0.00"),
    ],
)
def test_net_metering(rule, charged, credit):
    found = bill(f"price = 0.1\n{PEAK}net_metering = {rule}", "2026-05-01", changes=SUN)
    assert (str(found.energy_charge), str(found.export_credit)) == (charged, credit)


def test_netting_by_the_hour_follows_the_clock():
    changes = {"2026-06-02T10:00": (-3, 0.25), "2026-06-02T09:00": 0}
    assert bill('price = 1\nnet_metering = "hour"', changes=changes).total == 718


def test_carried_export_goes_to_the_period_that_has_its_hours_in_the_new_season():
    seasons = """period = [{name = "peak", hours = "16-22", price = 0.3},
        {name = "summer", months = "jun-sep", price = 0.2}]"""
    found = bill(f'price = 0.1\nnet_metering = "year"\n{seasons}', "2026-05-01", changes=SUN)
    assert lines(found) == [
        "Energy met by export: 429.5 kWh x 0 = 0.00",
        "Energy, summer: 290 kWh x 0.2 = 58.00",
        "Export, peak, carried to the next bill: 20.5 kWh x 0 = 0.00",
    ]


def test_hourly_prices():
    hours = range(JUNE[0], JUNE[1] - 7_200, 900)
    prices = {
        time: 300_000_000 if (time - JUNE[0]) % 7_200 < 3_600 else -100_000_000 for time in hours
    }
    text = 'price = 0.05\n[spot]\nprices = "x"\nfactor = 1.5\nexport_factor = 0.5\n'
    load = {"prices": prices, "changes": {"2026-06-01": -10, "2026-06-01T01:00": 0}}
    found = bill(text, **load)
    assert lines(found) == [
        "Energy: 718 kWh x 0.05 = 35.90",
        "Spot price: 716 kWh x 0.15 = 107.40",
        "Export: 10 kWh x 0 = 0.00",
        "Spot price of export: 10 kWh x -0.15 = -1.50",
    ]
    assert found.notes == ("The spot price is not known for 2 h, and is left out there.",)
    found = bill(text + "fallback = 2", **load)
    assert lines(found)[2] == "Spot price, fallback: 2 kWh x 3 = 6.00"
    assert "2 h, and is taken as the fallback" in found.notes[0]
    costs = engine(text, **load).costs(*JUNE)
    assert (money(costs.charges[8:12]), money(costs.credits)) == (Decimal("0.5"), Decimal("1.5"))
    assert bill(text, end="2026-06-30", **load).notes == ()


OLD = (
    "price = 0.1\nmonthly_charge = 30\ndaily_charge = 1\ndemand = {price = 3}\ntax = {percent = 10}"
)
NEW = "price = 0.2\nmonthly_charge = 60\ntier = {above_kwh = 600, price = 1}\nmonthly_minimum = 450"


def test_a_tariff_that_changes_within_a_period_gives_one_bill():
    dated = {"2020-01-01": OLD, "2026-06-05": OLD, "2026-06-11": NEW, "2026-07-01": OLD}
    found = bill(dated, changes={"2026-06-30": 6})
    assert lines(found) == [
        "Energy: 240 kWh x 0.1 = 24.00",
        "Energy, tier 1 (up to 600 kWh): 360 kWh x 0.2 = 72.00",
        "Energy, tier 2 (above 600 kWh): 125 kWh x 1 = 125.00",
        "Demand, 6 kW for 10 of 30 days: 2 kW x 3 = 6.00",
        "Monthly charge: 0.333333333 month x 30 = 10.00",
        "Daily charge: 10 day x 1 = 10.00",
        "Monthly charge: 0.666666667 month x 60 = 40.00",
        "Minimum of 300.00, less 237.00 charged: 1 bill x 63 = 63.00",
        "Tax, 10%: 50 USD x 0.1 = 5.00",
    ]
    assert [(x.start, x.end) for x in found.lines[:2]] == [
        (JUNE[0], at("2026-06-11")),
        (at("2026-06-11"), JUNE[1]),
    ]
    costs = engine(dated).costs(*JUNE)
    assert (money(costs.charges[:960]), money(costs.charges[960:])) == (24, 192)
    assert costs.tiers.tolist() == [1] * 2_400 + [2] * 480


def test_a_change_at_noon_shares_that_day():
    found = bill({"2020-01-01": "price = 0\ndaily_charge = 2", "2026-06-02T12:05": "price = 0"})
    assert found.total == 3


def test_a_new_billing_day_ends_the_bill():
    found = engine({"2020-01-01": OLD, "2026-06-11": f"billing_day = 21\n{OLD}"}, end="2026-08-01")
    edges = [at(f"2026-{day}") for day in ("05-01", "06-01", "06-11", "06-21", "07-21")]
    periods = [found.terms.period(at("2026-06-11"), offset) for offset in (-2, -1, 0, 1)]
    assert periods == list(pairwise(edges))
    assert [str(found.bill(start).fixed_charge) for start in edges[1:4]] == [
        "20.00",
        "19.68",
        "60.00",
    ]


def test_a_new_currency_ends_the_bill():
    found = engine({"2020-01-01": "price = 1", "2026-06-11": 'price = 1\ncurrency = "JPY"'})
    bills = [found.bill(time) for time in (JUNE[0], JUNE[1] - 1)]
    assert [(b.currency, str(b.total)) for b in bills] == [("USD", "240.00"), ("JPY", "480")]


def test_use_with_no_tariff_is_not_charged_and_the_bill_says_so():
    found = engine(
        {"2020-01-01": None, "2026-06-11": "price = 1", "2026-06-30": None}, "2026-05-01"
    )
    assert found.bill(at("2026-05-05")) is None and found.terms.at(at("2026-06-30")) is None
    assert found.bill(JUNE[0]).total == 456
    assert found.bill(JUNE[0]).notes == (
        "264 h of use had no tariff in force, and are not charged.",
    )
    assert engine("price = 1").bill(at("2026-07-05")) is None


def test_a_part_pays_the_sites_prices_for_energy_and_the_tax_on_that():
    text = (
        f'{OLD}\nmonthly_minimum = 999\ntiers_count = "shared"\ntier = {{above = 720, extra = 1}}'
    )
    site, part = engine(text, kw=4), reader("2026-06-01", "2026-06-11")(*JUNE)
    found = site.bill(JUNE[0], part)
    assert [line.amount for line in found.lines] == [6, 198, Decimal("20.40")]
    assert (found.billed_watts, found.peak.watts) == (None, 1_000)
    assert money(site.costs(*JUNE, part).charges) == 204


@pytest.mark.parametrize(
    "metered, keys, line",
    [  # the meter counts 720,000 of its unit
        ("m3", 'unit = "kWh"\nkwh_per_m3 = 10.5', "Energy: 7560000 kWh"),
        ("m3uncompensated", 'unit = "M3"', "Volume: 720000 m3"),
        ("L", 'unit = "m3"', "Volume: 720 m3"),
        ("ft3compensated", 'unit = "CCF"', "Volume: 7200 ccf"),
        ("usGal", 'unit = "kgal"', "Volume: 720 kgal"),
        ("btu", 'unit = "therms"', "Energy: 7.2 therm"),
        ("Wh", 'unit = "GJ"', "Energy: 2.592 GJ"),
    ],
)
def test_gas_and_water_are_priced_in_the_tariffs_unit(metered, keys, line):
    unit = codes.UNIT.code(metered)
    found = bill(f"price = 2\n{keys}", unit=unit)
    assert lines(found)[0].startswith(f"{line} x 2 =")
    assert (found.peak is None) == (metered != "Wh")
    cost = money(engine(f"price = 2\n{keys}", unit=unit).costs(*JUNE).charges)
    assert round(cost, 2) == found.total


def test_a_volume_is_not_taken_for_energy():
    found = bill('price = 2\nunit = "therm"\nmonthly_charge = 1', unit=codes.M3)
    assert found.lines == () and "counts m3 and the tariff prices therm" in found.notes[0]


@pytest.mark.parametrize(
    "exact, coins",
    [
        (["0.004", "0.003", "0.0045"], ["0.00", "0.00", "0.01"]),
        (["0.006", "0.007"], ["0.00", "0.01"]),
        (["0.005"], ["0.01"]),
        (["-0.005"], ["-0.01"]),
        (["-1.0049", "2"], ["-1.00", "2.00"]),
    ],
)
def test_lines_add_up_to_their_rounded_sum(exact, coins):
    assert list(map(str, to_coins(list(map(Fraction, exact)), Decimal("0.01")))) == coins


def test_a_quantity_has_nine_places_at_most():
    assert [f"{decimal(Fraction(n, 3)):f}" for n in (300, 2, -1)] == [
        *("100", "0.666666667", "-0.333333333")
    ]
