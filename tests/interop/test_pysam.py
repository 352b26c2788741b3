"""`wattlet bill` beside NREL's PySAM, for each month of a year. Run with -s to see each rate."""

import json
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from tests.interop import install
from tests.interop.urdb import rates, sam
from wattlet_host.cli import main

CENTS = 0.03
HOURS = np.arange(365 * 96) / 4


@pytest.fixture(scope="module", autouse=True)
def pysam():
    folder = str(install.pypi("pysam", "--no-deps", "nrel-pysam==7.1.1.post1"))
    sys.path.append(folder)
    yield
    sys.path.remove(folder)


@pytest.fixture(scope="module")
def real():
    return rates.real_rates()


@pytest.fixture(scope="module")
def loads(tmp_path_factory):
    """For each: the net kW of a year's quarter hours, and a file of them."""
    rng, folder = np.random.default_rng(15), tmp_path_factory.mktemp("loads")
    day, season = -np.cos(HOURS * 2 * np.pi / 24), -np.cos(HOURS * 2 * np.pi / 8760)
    shape = (1.3 + 0.5 * day) * (1.5 + 0.8 * season) * rng.uniform(0.4, 1.6, len(HOURS))
    sun = np.maximum(day, 0) * (5.5 + np.sin(HOURS * 2 * np.pi / 8760) * 2.5)
    start, found = datetime(sam.YEAR, 1, 1, tzinfo=UTC).timestamp(), {}
    times = np.datetime_as_string((start + HOURS * 3600).astype("datetime64[s]"), timezone="UTC")
    kinds = {"house": shape * 0.8, "works": shape * 150, "solar": shape - sun, "empty": shape / 200}
    for name, kw in kinds.items():
        wh = np.round(kw * 250).astype(int)
        rows = (f"{time},{max(n, 0)},{max(-n, 0)}\n" for time, n in zip(times, wh, strict=True))
        (path := folder / f"{name}.csv").write_text(f"start,import Wh,export Wh\n{''.join(rows)}")
        found[name] = wh / 250, path
    return found


def ours(rate, path):
    """Each month's total, or the words of a refusal."""
    (tariff := path.with_suffix(".json")).write_text(json.dumps({"items": [rate]}))
    words = ["bill", str(path), "--tariff", str(tariff), "--tz", "UTC", "--json"]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    if result.exit_code:
        return result.stderr
    return np.array([float(bill["total"]) for bill in json.loads(result.stdout)["bills"]])


@pytest.mark.parametrize("load", ["house", "works"])
def test_real_rates_agree(real, loads, load):
    kw, path = loads[load]
    worst, plain = {}, 0
    for name, rate in real.items():
        if isinstance(totals := ours(rate, path), str):
            print(f"{name}: {totals.strip()}")
            continue
        try:
            expected, corrections = sam.bills(rate, kw)
        except Exception as error:  # PySAM raises nothing narrower
            print(f"{name}: PySAM refuses it: {' '.join(str(error).split())[:150]}")
            continue
        worst[name] = round(abs(totals - expected).max(), 3)
        plain += not corrections
        print(f"{name}: at most {worst[name]} a month apart", *set(corrections), sep="; ")
    print(f"{len(worst)} rates, {plain} with no correction; at most {max(worst.values())} apart")
    assert plain >= 5 and {"LP1", "SPVTOU"} <= worst.keys()
    assert {name: gap for name, gap in worst.items() if gap > CENTS} == {}


def test_the_difference_for_a_daily_charge_is_pysams_own(real, loads):
    kw, path = loads["house"]
    rate = real["LP1"] | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}
    difference = ours(rate, path) - sam.bills(rate, kw, corrected=False)[0]
    assert difference == pytest.approx(2 * (sam.DAYS - 365 / 12), abs=CENTS)


def kwh(rate, most=None, unit="kWh"):
    return {"rate": rate, "unit": unit} | ({"max": most} if most else {})


STEPS = [kwh(0.13, 3_000), kwh(0.12, 10_000), kwh(0.1, 100_000), kwh(0.08)]
BLOCKS = [kwh(0, 200, "kWh/kW"), *STEPS, kwh(0.014, 300, "kWh/kW"), kwh(0.007, None, "kWh/kW")]
TIERED = [[kwh(0.1, 9, "kWh daily"), kwh(price, None, "kWh daily")] for price in (0.2, 0.4)]
SELLING = [[kwh(0.1) | {"sell": 0.03}], [kwh(0.3) | {"sell": 0.07}]]
EVENINGS = [[0] * 16 + [1] * 5 + [0] * 3] * 12
TIMED = {"energyweekdayschedule": EVENINGS, "energyweekendschedule": [[0] * 24] * 12}
SUMMER = [5 <= month < 9 for month in range(12)]


@pytest.mark.parametrize(
    "load, changes",
    [
        ("works", {"lookbackpercent": 0.8, "lookbackrange": 3}),
        ("works", {"lookbackpercent": 0.9, "lookbackmonths": SUMMER}),
        ("works", {"demandratchetpercentage": [0.75] * 12}),
        ("works", {"energyratestructure": [BLOCKS, BLOCKS]}),
        ("house", TIMED | {"energyratestructure": TIERED}),
        ("house", TIMED | {"energyratestructure": TIERED, "dgrules": "Net Billing Instantaneous"}),
        ("house", {"fueladjustmentsmonthly": [0.01] * 6 + [-0.002] * 6}),
        ("solar", TIMED | {"energyratestructure": TIERED, "dgrules": "Net Metering"}),
        ("solar", TIMED | {"energyratestructure": SELLING, "dgrules": "Net Billing Instantaneous"}),
        ("empty", {"mincharge": 0.7, "minchargeunits": "$/month"}),
        ("empty", {"mincharge": 120, "minchargeunits": "$/year"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_what_few_real_rates_have_agrees_too(real, loads, load, changes):
    kw, path = loads[load]
    rate = real["LP1"] | changes
    assert ours(rate, path) == pytest.approx(sam.bills(rate, kw)[0], abs=CENTS)
