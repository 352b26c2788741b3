"""Files that people write, and a device's last crash, as the second release had them."""

import json
from pathlib import Path

from wattlet.appliance.crash import last_crash
from wattlet.flash import Flash
from wattlet_host.facility import parse
from wattlet_host.sim.rig.files import MemoryFiles

RELEASE = Path(__file__).with_name("2")


def test_a_layout_file(wattlet, tmp_path):
    rows = "".join(f"01.06.2026,0{hour}:00,{100 + 2 * hour}\n" for hour in range(1, 5))
    (tmp_path / "in.csv").write_text("Dyddiad,Amser,Allforio\n" + rows)
    options = ["--layout", RELEASE / "layout.toml", "--tz", "UTC", "--to", "csv"]
    wattlet("convert", tmp_path / "in.csv", *options, "-o", tmp_path / "out.csv")
    (series,) = json.loads(wattlet("show", "--json", tmp_path / "out.csv").stdout)["series"]
    assert series["count"] == 4 and "reverse" in json.dumps(series)


def test_a_facility_file_with_a_tariff_and_alerts(wattlet, tmp_path):
    config = parse((RELEASE / "facility.toml").read_text(), "facility.toml")
    assert [(limit.watts, limit.minutes) for limit in config.alerts.limit] == [(11_000, 5)]
    (tmp_path / "in.csv").write_text(
        "start,end,kWh\n2026-06-01 00:00,2026-06-10 17:00,466\n"
        "2026-06-10 17:00,2026-06-10 18:00,6\n2026-06-10 18:00,2026-07-01 00:00,972\n"
    )
    options = ["--tariff", RELEASE / "facility.toml", "--tz", "America/New_York", "--json"]
    (bill,) = json.loads(wattlet("bill", tmp_path / "in.csv", *options).stdout)["bills"]
    assert bill["total"] == "270.98"


def test_a_devices_last_crash():
    files = MemoryFiles()
    files.data["appliance/crash"] = (RELEASE / "crash").read_bytes()
    crash = last_crash(Flash(files))
    assert (crash["time"], crash["memory"]) == (1_790_000_040, True)
