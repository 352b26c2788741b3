"""URDB rates, in the shapes that people download. tests/interop compares their bills with PySAM."""

import json
from decimal import Decimal

import pytest

from tests.facility.billing.loads import tariff
from wattlet_host.errors import WattletError
from wattlet_host.facility.billing.files import read_tariff

ZEROS = [[0] * 24] * 12
SUMMER = [[0] * 24] * 5 + [[1, 0] + [0] * 14 + [1] * 5 + [0] * 3] * 4 + [[0] * 24] * 3
FLAT = {"label": "a1", "name": "Home", "energyratestructure": [[{"rate": 0.1, "unit": "kWh"}]]}
TIMED = {"energyweekdayschedule": SUMMER, "energyweekendschedule": ZEROS}
DEMAND = {"flatdemandstructure": [[{"rate": 5}]]}
TIMED_DEMAND = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 4}], [{"rate": 0}]],
    "demandweekdayschedule": SUMMER,
    "demandweekendschedule": SUMMER,
}
BLOCK = (0, 200, "kWh/kW")
PEAK = 'months = "jun-sep", hours = "0-1, 16-21"'


@pytest.fixture
def read(tmp_path):
    def read(content, rate=None):
        text = content if isinstance(content, str) else json.dumps(FLAT | content)
        (path := tmp_path / ("rate.toml" if " = " in text else "rate.json")).write_text(text)
        return read_tariff(path, rate)

    return read


def tiers(*steps):
    """Each is (rate, max, unit)."""
    return [dict(zip(("rate", "max", "unit"), step, strict=False)) for step in steps]


def energy(*steps):
    return {"energyratestructure": [tiers(*steps)]}


BULK = {
    "_id": {"$oid": "a1"},
    "rateName": "Home",
    "effectiveDate": {"$date": 1_400_000_000_000},
    "energyRateStrux": [{"energyRateTiers": [{"rate": {"$numberDouble": "0.1"}, "max": None}]}],
    "energyWeekdaySched": ZEROS,
    "energyWeekendSched": ZEROS,
}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"items": [FLAT]}, indent=2),
        json.dumps([[[[[FLAT]]]]]),
        json.dumps(FLAT).replace("Home", "Home\x1b\n"),
        json.dumps({"Scenario": {"ElectricTariff": {"urdb_response": FLAT}}}),
        json.dumps(json.dumps({"items": [FLAT]})),
        json.dumps(BULK) + "\n",
        json.dumps(FLAT | {"energyratestructure": [[{"Rate": "0.06", "adj": 0.04, "max": 1e38}]]}),
        json.dumps(
            FLAT | energy((0.1 + 1e-16, 0)) | {"mincharge": None, "eiaid": 5, "country": "USA"}
        ),
        '[Tariff]\nname = "Home"\ncurrency = "USD"\nprice = 0.1\nnet_metering = "year"',
        'name = "Home"\ncurrency = "USD"\nprice = 0.1\nnet_metering = "year"',
    ],
    ids=range(10),
)
def test_each_shape_gives_the_same_tariff(read, text):
    found = read(text)
    assert found.tariff == tariff('name = "Home"\nprice = 0.1\nnet_metering = "year"')
    assert found.warnings == []


def test_one_rate_of_several_must_be_chosen(read):
    other = FLAT | {"label": "b2", "name": "Home office", "utility": "City\nPower"}
    text = f"{json.dumps(BULK)}\n{json.dumps(other)}"
    names = [read(text, wanted).tariff.name for wanted in ("A1", "home", "office")]
    assert names == ["Home", "Home", "City Power: Home office"]
    for wanted, words in ((None, "2 rates; choose"), ("om", "2 fit 'om'"), ("x", "0 fit")):
        with pytest.raises(WattletError, match=rf"{words}.*--rate.*a1 \(Home\); b2"):
            read(text, wanted)


@pytest.mark.parametrize(
    "fields, keys",
    [
        ({"fixedmonthlycharge": 9}, 'charge = {name = "Fixed charge", price = 9}'),
        (
            {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/Day", "fixedmonthlycharge": 60},
            'charge = {name = "Fixed charge", price = 2, per = "day"}',
        ),
        ({"mincharge": 0.4, "minchargeunits": "$/day"}, "daily_minimum = 0.4"),
        ({"mincharge": 8, "minmonthlycharge": 7}, "monthly_minimum = 8"),
        (
            {"minmonthlycharge": 7, "annualmincharge": 90},
            "monthly_minimum = 7\nyearly_minimum = 90",
        ),
        (
            {"fueladjustmentsmonthly": [0.02] + [0] * 9 + [0.02] * 2},
            'charge = {name = "Fuel adjustment", price = 0.02, per = "kWh", months = "nov-jan"}',
        ),
        (energy((0.1, 9, "kWh daily"), (2,)), 'tier = {above_kwh = 9, per = "day", price = 2}'),
        (
            energy((0.1, 500, "kWh"), (2, 200, "kWh/kW"), (3, None, "kWh/hp")),
            """demand = {name = "all hours", price = 0}\ntier = [{above_kwh = 500, price = 2},
            {above_kwh = 200, per = "kW", at_least = 500, price = 3}]""",
        ),
        (
            energy(
                (0, 200, "kWh/kW"),
                (0.1, 30),
                (2,),
                (0, 400, "kWh/kW"),
                (3, 90),
                (4,),
                (5, 0, "kWh/kW"),
            ),
            """demand = {name = "all hours", price = 0}\ntier = [{above_kwh = 30, price = 2},
            {above_kwh = 200, per = "kW", price = 3},
            {above_kwh = 200, per = "kW", at_least = 90, price = 4},
            {above_kwh = 400, per = "kW", price = 5}]""",
        ),
        (
            {
                "flatdemandstructure": [tiers((5, 10), (4,)), tiers((0,)), tiers((5, 10), (4,))],
                "flatdemandmonths": [0] + [1] * 10 + [2],
                "flatdemandunit": "kW daily",
                "demandwindow": 30,
            },
            """[demand]\nname = "all hours"\nmonths = "dec-jan"\nprice = 5\nper = "day"
            minutes = 30\ntier = {above_kw = 10, price = 4}""",
        ),
        (
            DEMAND | TIMED_DEMAND | {"lookbackpercent": 0.8, "lookbackrange": 6},
            f"""demand = [{{name = "all hours", price = 5, ratchet = 0.8, ratchet_months = 6}},
            {{name = "period 2", {PEAK}, price = 4}}]""",
        ),
        (
            TIMED_DEMAND | {"lookbackpercent": 60, "lookbackmonths": ["False"] * 11 + ["True"]},
            f'demand = {{name = "period 2", {PEAK}, price = 4, '
            'ratchet = 0.6, ratchet_season = "dec"}',
        ),
        (
            {"flatdemandstructure": [tiers((0, 10), (4,))], "demandwindow": 60, "country": "us"},
            'demand = {name = "all hours", price = 0, minutes = 60, '
            "tier = {above_kw = 10, price = 4}}",
        ),
        (
            DEMAND | {"lookbackpercent": 1, "lookbackrange": 3, "demandratchetpercentage": 0.5},
            'demand = {name = "all hours", price = 5, ratchet = 1, ratchet_months = 3}',
        ),
        (
            energy((0.1, 50), (2, 500), (3, 200, "kWh/kW"), (4,)),
            """demand = {name = "all hours", price = 0}\ntier = [{above_kwh = 50, price = 2},
            {above_kwh = 500, price = 3},
            {above_kwh = 200, per = "kW", at_least = 500, price = 4}]""",
        ),
        (
            energy((None, 200, "kWh/kW"), (0.1, 30), (2,)),
            "tier = {above_kwh = 30, price = 2}",
        ),
        (
            energy((0.1, 200, "kWh/kW"), (2,)),
            """demand = {name = "all hours", price = 0}
            tier = {above_kwh = 200, per = "kW", price = 2}""",
        ),
        (
            {"fueladjustmentsmonthly": 1, "energyweekdayschedule": "", "riders": ["A"]},
            'charge = {name = "Fuel adjustment", price = 1, per = "kWh"}',
        ),
        (
            {
                "flatdemandunit": "kVA",
                "coincidentratestructure": [[{"rate": 0}]],
                "demandwindow": 5,
            },
            "",
        ),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_fields_become_keys(read, fields, keys):
    found = read(fields)
    assert found.tariff == tariff(f'name = "Home"\nprice = 0.1\nnet_metering = "year"\n{keys}')
    assert found.warnings == []


def test_schedules_become_periods(read):
    found = read(TIMED | {"energyratestructure": [tiers((1,)), tiers((2,))]}).tariff
    assert (
        found.periods
        == tariff(
            """[[period]]\nname = "period 1"\nprice = 1\nmonths = "oct-may"
        also = [{months = "jun-sep", days = "mon-fri", hours = "1-16, 21-24"},
                {months = "jun-sep", days = "sat-sun"}]
        [[period]]\nname = "period 2"\nprice = 2\ndays = "mon-fri"\nmonths = "jun-sep"
        hours = "0-1, 16-21" """
        ).periods
    )


@pytest.mark.parametrize(
    "fields, sell, limit, expected",
    [
        ({}, 0, 5, ("year", "shared")),
        ({}, 0.5, 5, ("none", "shared")),
        ({"usenetmetering": True}, 0.5, 5, ("year", "shared")),
        ({"dgrules": "Net Billing Hourly"}, 0.5, 5, ("hour", "in order")),
        ({}, 0, 6, ("year", "each period")),
    ],
)
def test_export_and_the_counting_of_tiers(read, fields, sell, limit, expected):
    periods = [tiers((1, 5), (2,)), [{"rate": 3, "max": limit, "sell": sell}, {"rate": 4}]]
    found = read(TIMED | fields | {"energyratestructure": periods})
    assert (found.tariff.net_metering, found.tariff.tiers_count) == expected
    assert found.tariff.periods[1].export_price == (Decimal(sell) or None)
    warned = ["energyratestructure has other tiers in each" in text for text in found.warnings]
    assert warned == [True] * (limit != 5)


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"demandreactivepowercharge": 0.5}, "demandreactivepowercharge of 0.5 a kVAR is left out"),
        (
            {"energyattrs": [{"Rider": "$0.01"}]},
            "energyattrs is free text, and is not applied: Rider: $0.01",
        ),
        ({"surcharge": [2]}, "'surcharge' is not a field"),
        ({"flatdemandstructure": [tiers((1, 9))]}, "flatdemandstructure period 1 ends at 9"),
        (DEMAND | {"lookbackpercent": 0.5}, "lookbackpercent does not say"),
        (
            energy((7, 200, "kWh/kW"), (1,), (2, None, "kWh/kW")),
            "energyratestructure period 1 has steps in kWh within a block",
        ),
        ({"country": "MEX"}, "country is MEX"),
        ({"energyratestructure": [], "fixedmonthlycharge": 3}, "energyratestructure is missing"),
        (energy((1, 900)), "energyratestructure period 1 ends at 900"),
        (energy((None, 900), (1,)), "energyratestructure period 1 has a tier with no rate"),
        (
            {"energyratestructure": [[{"rate": 1, "max": 5, "sell": 1}, {"rate": 1, "sell": 2}]]},
            "energyratestructure period 1 has another sell rate",
        ),
        (
            TIMED | {"energyratestructure": [tiers((1,)), tiers((2,)), tiers((3,)), []]},
            "energyratestructure period 3 can never apply",
        ),
        (
            {"flatdemandstructure": [tiers((1,)), tiers((2,))], "flatdemandmonths": [0] * 12},
            "flatdemandstructure period 2 can never apply",
        ),
        (
            TIMED_DEMAND | {"demandratestructure": [tiers((1,))] * 3},
            "demandratestructure period 3 can never apply",
        ),
        (DEMAND | {"demandratchetpercentage": [0.35] * 12}, "demandratchetpercentage does not say"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_what_is_left_out_or_assumed_is_named(read, fields, words):
    [warning] = read(fields).warnings
    assert f"rate.json: {words}" in warning


@pytest.mark.parametrize(
    "content, words",
    [
        ({"coincidentratestructure": [[{"rate": 1}]]}, "coincidentratestructure charges for"),
        (DEMAND | {"flatdemandunit": "kVA"}, "flatdemandunit is kVA"),
        (TIMED_DEMAND | {"demandrateunit": "hp"}, "demandrateunit is hp"),
        (
            {"flatdemandstructure": [tiers((1, 0, "kVA"))]},
            "flatdemandstructure period 1 unit is kVA",
        ),
        ({"flatdemandstructure": [tiers((1,))] * 2}, "flatdemandmonths is missing"),
        (DEMAND | {"flatdemandmonths": [0] * 11}, "flatdemandmonths must have a value for each"),
        (DEMAND | {"flatdemandmonths": [1] * 12}, "flatdemandmonths names the period 1"),
        (
            TIMED_DEMAND | {"demandratestructure": [tiers((1,), (2,))] * 2},
            "demandratestructure period 1 has no max",
        ),
        (DEMAND | {"demandwindow": 5}, "demandwindow is 5 minutes"),
        (DEMAND | {"demandratchetpercentage": [0] * 11 + [1]}, "demandratchetpercentage differs"),
        (energy((1, 50, "kWh/hp"), (2,)), "energyratestructure period 1 has tiers in kWh/hp"),
        (energy((1,), (2,)), "energyratestructure period 1 has no max in tier 1"),
        (energy((1, 5), (2, 5), (3,)), "energyratestructure period 1 has a max in tier 2"),
        (
            energy((1, 5, "kWh daily"), (2, 900), (3,)),
            "energyratestructure period 1 mixes the units",
        ),
        (energy((1, 5), (1, 50, "kWh/hp"), (2,)), "energyratestructure period 1 has tiers in"),
        (energy(BLOCK, (1, 5, "kWh daily"), BLOCK), "energyratestructure period 1 mixes"),
        (energy(BLOCK, (1,), BLOCK, BLOCK), "energyratestructure period 1 has a max in tier 2"),
        (energy(BLOCK, (1,), (2,), BLOCK), "energyratestructure period 1 has no max in tier 1"),
        ({"mincharge": "low"}, "mincharge has 'low'"),
        ({"lookbackmonths": "may", **DEMAND}, "lookbackmonths has 'may'"),
        ({"energyratestructure": [[1]]}, "energyratestructure must be a list of periods"),
        ("5", "this JSON holds no URDB rate$"),
        ("[" * 6 + json.dumps(FLAT) + "]" * 6, "this JSON holds no URDB rate$"),
        (energy((None,)), "energyratestructure gives no rate"),
        (energy(("free",)), "energyratestructure has 'free', which is not a number"),
        (energy(("NaN",)), "energyratestructure has 'NaN'"),
        (energy((1e38,)), "energyratestructure has a rate that is too large"),
        (
            {"energyratestructure": [[{"rate": 1, "tax": 2}]]},
            "energyratestructure has a tier with 'tax'",
        ),
        ({"energyratestructure": [1]}, "energyratestructure must be a list of periods"),
        ({"energyratestructure": [[]] * 101}, "energyratestructure has over 100 periods"),
        ({"energyratestructure": [tiers((1,))] * 2}, "energyweekdayschedule is missing"),
        (TIMED, "energyweekdayschedule names the period 1, but there are 1"),
        ({"energyweekendschedule": ZEROS[1:]}, "energyweekendschedule must be 12 months of 24"),
        ({"energyweekendschedule": [[0]] * 12}, "energyweekendschedule must be 12 months of 24"),
        ({"dgrules": "Barter"}, "dgrules is 'Barter'"),
        ({"realtimepricing": [1]}, "realtimepricing has no dates"),
        ({"mincharge": 1, "minchargeunits": "$/kW"}, r"minchargeunits is '\$/kW'"),
        (" ", "it is empty"),
        ("<html>", "this is not JSON"),
        ('{"items": []}', "this JSON holds no URDB rate$"),
        ('{"error": {"code": "API_KEY_MISSING"}}', "this JSON holds no.*said.*API_KEY_MISSING"),
        ('{"items": [{', "this is not JSON: .*line 1"),
        ('{"a":' * 50_000, "it is nested too deeply"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_what_cannot_be_represented_is_refused_by_name(read, content, words):
    with pytest.raises(WattletError, match=rf"rate\.json: {words}"):
        read(content)


def test_a_periods_tiers_in_kw_get_a_demand_to_follow(read):
    periods = [tiers((1,)), tiers((2, 200, "kWh/kW"), (3,))]
    found = read(TIMED | {"energyratestructure": periods, "name": ""})
    assert found.table["demand"] == [{"name": "all hours", "price": 0}]
    assert "name" not in found.table


@pytest.mark.parametrize(
    "text, words",
    [("price = ", ""), ("price = 1", "currency"), ("price = 1" + " " * 2**22, "at most 4 MiB")],
    ids=range(3),
)
def test_a_mistake_in_toml_names_the_file(read, text, words):
    with pytest.raises(WattletError, match=rf"rate\.toml.*{words}"):
        read(text)


def test_energy_is_free_in_a_rate_that_does_not_price_it(read):
    assert read({"energyratestructure": [], "fixedmonthlycharge": 3}).tariff.price == 0


def test_a_tier_may_have_only_an_adjustment_and_end_at_one_kwh(read):
    found = read({"energyratestructure": [[{"rate": "", "adj": 2, "max": 1}, {"rate": 3}]]})
    assert (found.tariff.price, found.tariff.tiers[0].limit, found.warnings) == (2, 1, [])


def test_a_period_with_two_windows_keeps_both_in_short_words(read):
    found = read(TIMED_DEMAND | {"demandweekendschedule": [[1] * 24, *ZEROS[1:]]})
    [demand] = found.table["demand"]
    assert (demand["months"], demand["days"]) == ("jan", "sat-sun")
    assert demand["also"] == [
        {"months": "jun-sep", "days": "mon-fri", "hours": "00:00-01:00, 16:00-21:00"}
    ]
