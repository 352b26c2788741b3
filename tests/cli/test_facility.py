import json
import time
import tracemalloc
from decimal import Decimal

import pytest

from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.cli.common.options import FORMATS
from wattlet_host.facility import Facility
from wattlet_host.model import totals
from wattlet_host.store import open_store

T = 1_749_938_400  # 15 June 2025, 00:00 in Berlin
DAY = 86_400
FILE = """
name = "<Works> & Co"
zone = "Europe/Berlin"
meter = "mains"
customer = {id = "C-1", name = "=1+1", agreement = "A-1"}
supplier = {name = "Stadtwerke"}
service_point = {id = "DE001"}
tariff = {name = "Flat", currency = "EUR", price = 0.3, monthly_charge = 9}
[circuit.kitchen]
devices = ["fridge"]
"""
BILL = "start,end,kWh\n2025-06-15 00:00,2025-06-15 01:00,1.5\n2025-06-15 01:00,2025-06-15 02:00,2\n"


@pytest.fixture
def hub(tmp_path, wattlet, monkeypatch):
    """Runs a command on a hub with two days of a main meter at 400 W, and a fridge at 40 W."""
    monkeypatch.setattr(time, "time", lambda: T + 2 * DAY)
    monkeypatch.chdir(tmp_path)
    with open_store(tmp_path / "hub") as store:
        for name, value in (("mains", 1_000), ("fridge", 100)):
            device = FakeDevice(store, name, now=T + 2 * DAY)
            device.readings(T, [value] * 192)
            device.projection(T + 2 * DAY, T + 2 * DAY, [value / 10] * 112)
            device.present(value * 0.4)
    (tmp_path / "hub/facility.toml").write_text(FILE)
    (tmp_path / "bill.csv").write_text(BILL)
    return lambda *arguments, **options: wattlet(*arguments, "--data", "hub", **options)


def exported(hub, *options):
    hub("export", "-o", "out", *options)
    model = formats.read("out", warn=lambda _: None)
    return [(total.count, total.total, total.forecast) for total in totals(model)]


@pytest.mark.parametrize("to", FORMATS)
def test_every_format_holds_each_raw_series_once_or_the_total_or_the_projection(hub, wattlet, to):
    assert "2 new readings" in hub("import", "bill.csv").stdout
    assert "2 unchanged" in hub("import", "bill.csv").stdout
    raw = [(2, 3_500, False), (192, 1_920, False), (192, 19_200, False)]
    assert sorted(exported(hub, "--to", to)) == raw
    wattlet("validate", "out")
    both = exported(hub, "--to", to, "--total", "--projected", "--measured")
    assert [row[:2] for row in both] == [(192, 19_200), (96, 9_600)]
    assert to == "cmep" or [row[2] for row in both] == [False, True]
    wattlet("validate", "out")


def test_export_by_node_and_time(hub):
    assert exported(hub, "--node", "kitchen", "--start", "2025-06-16") == [(96, 960, False)]
    assert exported(hub, "--node", "fridge", "--end", "2025-06-14T23:00Z") == [(4, 40, False)]
    assert exported(hub, "--node", "fridge", "--projected") == [(96, 960, True)]
    assert exported(hub, "--total", "--step", "day") == [(2, 19_200, False)]
    assert exported(hub, "--total", "--step", "300", "--start", T + DAY) == [(288, 9_600, False)]
    assert exported(hub, "--total", "--validated", "--step", "Month") == [(1, 19_200, False)]
    hub("import", "bill.csv", "--source", "utility")
    assert exported(hub, "--source", "utility", "--start", T + 3_600) == [(1, 2_000, False)]
    assert "no such readings" in hub("export", "-o", "out", "--start", "2030-01").stderr


def test_the_total_is_full_eui(hub, wattlet):
    hub("export", "-o", "out", "--total")
    model = formats.read("out")
    (supplier,), (point,) = model.service_suppliers, model.usage_points
    (customer,), (delivery,) = supplier.customers, point.service_delivery_points
    assert (supplier.name, customer.name, point.name) == ("Stadtwerke", "=1+1", "<Works> & Co")
    assert (customer.usage_point_ids, customer.agreements[0].id) == ([point.id], "A-1")
    assert (delivery.id, delivery.tariff_profile.name) == ("DE001", "Flat")
    assert point.local_time.tz_offset == 3_600
    assert point.usage_summaries[0].bill_to_date == Decimal("14.76")
    assert json.loads(wattlet("show", "out", "--json").stdout)["series"][0]["cost"] == "5.76"
    with open("out") as file:
        assert "fridge" not in file.read()


@pytest.mark.parametrize(
    "options, words",
    [
        (["--node", "frige"], "did you mean fridge"),
        (["--start", "1/2/2025"], "is not a time"),
        (["--start", "2025-06-16", "--end", "2025-06-16"], "must be after"),
        (["--total", "--step", "7"], "whole minutes"),
        (["--step", "day"], "goes with --total"),
        (["--source", "nobody"], "nothing was imported"),
    ],
)
def test_a_bad_request_writes_nothing(hub, tmp_path, options, words):
    status = 2 if words in ("must be after", "goes with --total") else 1
    assert words in hub("export", "-o", "out", *options, status=status).stderr
    assert not (tmp_path / "out").exists()


def test_one_bad_input_imports_nothing(hub, tmp_path):
    (tmp_path / "cut.xml").write_text("<feed xmlns='http://www.w3.org/2005/Atom'><entry>")
    assert "cut.xml" in hub("import", "bill.csv", "cut.xml", status=1).stderr
    assert "provider" not in hub("facility", "imports").stdout
    hub("import", "bill.csv")
    assert "2025-06-15 00:00" in hub("facility", "imports").stdout
    hub("facility", "imports", "--remove", "provider")
    assert "provider" not in hub("facility", "imports").stdout


def test_the_file_is_checked_set_and_shown(hub, wattlet, tmp_path):
    assert "circuit kitchen" in wattlet("facility", "check", "hub/facility.toml").stdout
    lines = [" ".join(line.split()) for line in hub("facility", "show").stdout.splitlines()]
    assert "(unmetered) 360.0 W -" in lines and "_kitchen kitchen circuit 40.0 W - 0%" in lines
    assert hub("facility", "bill").stdout.split()[-2:] == ["total", "14.76"]
    assert "found nothing" in hub("facility", "findings").stderr
    (tmp_path / "new.toml").write_text('devices = "ghost"\n')
    assert "ghost" in hub("facility", "set", "new.toml").stderr
    assert hub("facility", "show", "--toml").stdout == 'devices = "ghost"\n'
    assert "no [tariff]" in hub("facility", "bill", status=1).stderr


@pytest.mark.parametrize("options", [{}, {"validated": True}, {"devices": False, "total": True}])
def test_an_export_holds_a_chunk_at_a_time(options):
    store = open_store(None)
    device = FakeDevice(store, "a")
    for month in range(12):
        device.readings(T + month * 30 * DAY, [100] * 2_880)
    facility = Facility(store, T + 360 * DAY)
    ((_, series),) = facility.export(**options).series()
    tracemalloc.start()
    chunk = next(series.readings.chunks())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert chunk.start[0] == T and held < 34_560 * 32 and len(series.readings) == 34_560
