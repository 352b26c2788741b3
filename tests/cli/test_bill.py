"""`wattlet bill`, `wattlet tariff` and `wattlet prices`."""

import json
import time
from decimal import Decimal
from pathlib import Path

import pytest

from tests.docs.pages import blocks
from tests.docs.shell import Shell, commands
from tests.support import needs
from tests.support.devices import FakeDevice
from wattlet_host.facility import Facility, set_config
from wattlet_host.facility.billing.wording import as_json
from wattlet_host.store import open_store

T = 1_780_272_000  # 1 June 2026, UTC
DAY = 86_400
FLAT = 'currency = "EUR"\nprice = 0.25\n'
SPOT = f'zone = "UTC"\n[tariff]\n{FLAT}tax = {{percent = 19}}\nspot = {{prices = "ahead"}}'
USE = "start,kWh\n2026-06-01 00:00,1\n2026-06-01 01:00,3\n"
PRICES = "start,EUR/MWh\n2026-06-01 00:00,150\n2026-06-01 01:00,-50\n"


@pytest.fixture
def bill(tmp_path, wattlet, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def bill(usage, tariff, *options, **expected):
        Path("use.csv").write_text(usage)
        Path("tariff").write_text(tariff)
        return wattlet("bill", "use.csv", "--tariff", "tariff", "--tz", "UTC", *options, **expected)

    return bill


def bills(result):
    return json.loads(result.stdout)["bills"]


def test_the_manuals_bill_and_commands(tmp_path, wattlet):
    with Shell(tmp_path, quick=True) as shell:
        printed = [shell.run(command) for command in commands("tariffs.md")]
    shown = [line.rstrip() for line in printed[2].splitlines()]
    assert shown == blocks("tariffs.md", "text")[0].splitlines()
    assert "removed the prices of 8 quarter hours" in printed[-1]
    (path := tmp_path / "all.toml").write_text("".join(blocks("tariffs.md", "toml")))
    assert not wattlet("tariff", str(path)).stderr


def test_a_real_urdb_rate_gives_pysams_bills_and_the_same_as_toml(bill, wattlet):
    given = json.loads(needs.shared("data/urdb-bill.json").read_text())
    rows = (
        f"{1_514_764_800 + n * 900},{(50 + 5 * (n % 96 // 4) + 40 * (n % 96 == 70)) / 4}\n"
        for n in range(365 * 96)
    )
    usage = f"start,kWh\n{''.join(rows)}"
    found = bills(bill(usage, json.dumps({"items": [given["rate"]]}), "--json"))
    assert [float(each["total"]) for each in found] == given["expected"]["monthly_usd"]["total"]
    assert (found[0]["start"], found[-1]["end"]) == (1_514_764_800, 1_514_764_800 + 365 * DAY)
    assert bills(bill(usage, wattlet("tariff", "tariff").stdout, "--json")) == found


def test_a_file_and_a_facility_give_the_same_bill(bill):
    text = f"""zone = "UTC"\n[tariff]\n{FLAT}daily_charge = 1\nexport_price = 0.1
        period = {{hours = "7-9", price = 0.4}}\ndemand = {{price = 3, minutes = 30}}"""
    steps = [(n * 37 % 101, n * 11 % 7) for n in range(30 * 96)]
    store = open_store(None)
    set_config(store, text)
    FakeDevice(store, "mains", export=True).readings(T, *map(list, zip(*steps, strict=True)))
    rows = "".join(f"{T + n * 900},{a / 10},{b / 10}\n" for n, (a, b) in enumerate(steps))
    [found] = bills(bill(f"start,import Wh,export Wh\n{rows}", text, "--json"))
    assert found == as_json(Facility(store, T + 30 * DAY).bill(offset=-1)) | {
        "service": "electricity"
    }


def test_hourly_prices_from_a_file(bill):
    assert "give them with --prices FILE" in bill(USE, SPOT, status=1).stderr
    Path("ahead.csv").write_text(PRICES.replace("-50", "50"))
    [found] = bills(bill(USE, SPOT, "--json"))
    assert [line["amount"] for line in found["lines"]] == ["1.00", "0.30", "0.25"]
    assert "cover 0.08 of the period's 30 days" in found["notes"][0]
    Path("other.csv").write_text(PRICES)
    assert "electricity: 1.19 EUR in 1 bill\n" in bill(USE, SPOT, "--prices", "other.csv").stdout
    assert "[tariff.spot]" in bill(USE, FLAT, "--prices", "other.csv", status=1).stderr


def test_hourly_prices_in_a_hub(store, where, tmp_path, wattlet, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: T + DAY)
    set_config(store, SPOT)
    FakeDevice(store, "mains").readings(T, [2_500] * 4 + [7_500] * 4)
    (path := tmp_path / "p.csv").write_text(PRICES.replace("-50", "50"))

    def hub(*words, **expected):
        return wattlet(*words, "--db" if "://" in str(where) else "--data", str(where), **expected)

    assert "spot price is not known for 2 h" in hub("facility", "bill").stdout
    assert "8 new quarter hours" in hub("prices", "add", "ahead", str(path)).stdout
    assert Facility(store, T + DAY).bill().total == Decimal("1.55")
    path.write_text(PRICES)
    assert "4 quarter hours had another price" in hub("prices", "add", "ahead", str(path)).stderr
    assert Facility(store, T + DAY).cost(None, T + 3_600, T + 7_200) == Decimal("0.6")
    hub("prices", "remove", "ahead", "--start", "2026-06-01T00:30", "--end", "2026-06-01T01:00")
    assert hub("prices", "list").stdout.split()[-1] == "0.5"
    assert "no such prices" in hub("prices", "remove", "other", status=1).stderr
    assert "is named by" in hub("prices", "add", "a b", str(path), status=1).stderr


def test_gas(bill):
    usage = "start,end,therms\n2026-06-01 00:00,2026-07-01 00:00,30\n"
    keys = 'unit = "therm"\nprice = 2\ntier = {above = 20, price = 1}'
    for tariff in (f"{FLAT}[gas]\n{keys}", f'currency = "EUR"\n{keys}'):
        [found] = bills(bill(usage, tariff, "--json"))
        assert (found["service"], found["total"]) == ("gas", "50.00")
    assert "no prices for the gas in use.csv" in bill(usage, FLAT, status=1).stderr
    assert "no prices for the electricity" in bill(USE, tariff, status=1).stderr
    wrong = bill(usage, f'{FLAT}gas = {{unit = "m3", price = 1}}', status=1)
    assert "counts therm and the tariff prices m3" in wrong.stderr


def test_a_volume_is_gas_or_water_by_the_tariff(bill):
    usage = "start,end,m3\n2026-06-01 00:00,2026-07-01 00:00,30\n"
    gas, water = (
        'gas = {unit = "kWh", kwh_per_m3 = 10, price = 1}',
        'water = {unit = "L", price = 1}',
    )
    for keys, total in ((gas, "300.00"), (water, "30000.00")):
        assert bills(bill(usage, FLAT + keys, "--json"))[0]["total"] == total
    assert "gas or water" in bill(usage, f"{FLAT}{gas}\n{water}", status=1).stderr


def test_doubts_are_warned_of(bill):
    daily = "start,kWh\n2026-06-29,24\n2026-06-30,24\n2026-07-01,24\n"
    periods = 'period = [{hours = "0-12", price = 1}, {hours = "1-2", price = 2}]'
    result = bill(daily, f"{FLAT}{periods}\ndemand = {{price = 1}}")
    for words in ("period[2] can never apply", "peaks of 15 minutes are not seen", "spread evenly"):
        assert words in result.stderr
    assert result.stdout.endswith("electricity: 47.00 EUR in 2 bills\n")
    assert not bill(
        USE, f"{FLAT}period = {{hours = '0-1', price = 1}}\ndemand = {{price = 1, minutes = 60}}"
    ).stderr
