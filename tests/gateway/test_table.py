"""The table of points: its addresses, and registers that never go back."""

import json
import socket
from decimal import Decimal

import pytest

from tests.support.devices import FakeDevice
from tests.support.gateways import DAY, fill
from wattlet_host.facility import Editor, Facility, set_config
from wattlet_host.gateway import addresses
from wattlet_host.gateway.connections import CpuLimit
from wattlet_host.gateway.table import Table
from wattlet_host.store import open_store

NOW = 1_773_576_000  # 2026-03-15 12:00 UTC
FEBRUARY, MARCH = 1_769_904_000, 1_772_323_200


@pytest.fixture
def memory():
    with open_store(None) as store:
        yield store


def rows(store, table=None):
    """By node. With no `table`, as after a restart."""
    table = table or Table(store, lambda: NOW)
    table.refresh()
    return {name: table.row(number) for number, name in table.nodes}


def edit(store):
    return Editor(Facility(store, NOW), "ada", "a test")


def test_every_point_of_every_node(memory):
    fill(memory, NOW)
    found = rows(memory)
    roof, idle, works = found["roof"], found["idle"], found["_Works"]
    assert (roof.demand, roof.imported, roof.exported) == (-1_600, 300, 900_500)
    assert (roof.next_hour, roof.quality) == (-1_600, "raw")
    assert roof.peak < 0
    assert (works.imported, works.next_hour) == (700_000_100 * 70 * 96, 2_800_060)
    assert works.peak == Facility(memory, NOW).projection("Works").likely_peak.watts
    start, end, at_start, at_end = works.billed
    assert (start, end, at_end - at_start) == (FEBRUARY, MARCH, 700_000_100 * 28 * 96)
    assert found["_site"].quality == "mixed"
    unknown = idle.demand, idle.imported, idle.exported, idle.next_hour, idle.peak, idle.billed
    assert set(unknown) == {None}


def test_rates_become_unknown_if_the_table_cannot_be_refreshed(memory):
    fill(memory, NOW)
    clock = [NOW]
    table = Table(memory, lambda: clock[0])
    before = rows(memory, table)["_site"]
    clock[0] += 301
    after = table.row(1)
    assert (after.demand, after.next_hour, after.peak, after.quality) == (None,) * 4
    assert after.imported == before.imported


def test_numbers_outlast_new_and_deleted_devices(store):
    def numbers():
        return {name: row.number for name, row in rows(store).items()}

    for name in ("m", "n"):
        FakeDevice(store, name, NOW).readings(NOW - 900, [10])
    assert numbers() == {"_site": 1, "m": 2, "n": 3}
    edit(store).delete("n").apply()
    FakeDevice(store, "a", NOW, meters=("x", "y"))
    set_config(store, "[panel.East]")
    assert numbers() == {"_site": 1, "m": 2, "_East": 4, "a.x": 5, "a.y": 6, "a": 7}
    set_config(store, "[panel.EAST]")
    assert numbers()["_EAST"] == 4


@pytest.mark.parametrize("restarts", [False, True])
def test_registers_go_on_counting_through_corrections_and_moves(memory, restarts):
    table = None if restarts else Table(memory, lambda: NOW)

    def watt_hours():
        found = rows(memory, table)
        return [found[name].imported / 1000 for name in ("_site", "_hall", "plug")]

    set_config(memory, '[circuit.hall]\ndevices = ["plug"]')
    plug, start = FakeDevice(memory, "plug", NOW), NOW - 9 * DAY
    plug.readings(start, [1_000, 2_000])
    assert watt_hours() == [300, 300, 300]
    edit(memory).correct("void", "plug", start + 900, start + 1_800).apply()
    assert watt_hours() == [300, 300, 300]
    plug.readings(NOW - 2_700, [50])
    assert watt_hours() == [305, 305, 305]
    edit(memory).undo(memory.changes.in_force()[-1].id).apply()
    assert watt_hours() == [305, 305, 305]  # and not 505
    plug.readings(start + DAY, [10])  # it comes days late
    assert watt_hours() == [306, 306, 306]
    edit(memory).move("plug", "site").apply()
    assert watt_hours() == [306, 306, 306]
    plug.readings(NOW - 1_800, [40])
    assert watt_hours() == [310, 306, 310]
    edit(memory).correct("scale", "plug", 0, factor=Decimal(2)).apply()
    assert watt_hours() == [620, 306, 620]


def test_a_generators_late_readings_add_nothing(memory):
    load, roof = FakeDevice(memory, "load", NOW), FakeDevice(memory, "roof", NOW, export=True)
    roof.readings(NOW - 2_700, [0], [0])
    load.readings(NOW - 1_800, [1_000])
    assert rows(memory)["_site"].imported == 100_000
    roof.readings(NOW - 1_800, [0], [300])
    assert rows(memory)["_site"].imported == 100_000
    load.readings(NOW - 900, [1_000])
    assert rows(memory)["_site"].imported == 170_000


def test_addresses_are_unique_and_lead_back():
    for number in (1, 247, 248, 1_000, 12_597):
        unit, base = addresses.modbus_address(number)
        assert addresses.modbus_node(unit, base + 322) == (number, 322)
        for point in addresses.POINTS:
            found = addresses.bacnet_point(*addresses.bacnet_object(number, point))
            assert found == (number, point)
    assert addresses.modbus_address(12_598) is None
    ids = ("_site", "site", "a-b", "a_b_N3", "_Küche", "7", "M1234")
    domains = [addresses.mms_domain(number, name) for number, name in enumerate(ids, 1)]
    assert domains == ["site", "site_N2", "a_b_N3", "a_b_N3_N4", "k_che_N5", "node_N6", "M1234"]


def test_the_list_of_points(wattlet, tmp_path):
    with open_store(tmp_path) as store:
        fill(store, NOW)
    listed = json.loads(wattlet("points", "--data", tmp_path, "--json").stdout)["points"]
    assert len(listed) == 36
    assert list(listed[1].values()) == [
        *("_site", "import", "Wh", 1, 40_307, "uint64 x0.001"),
        *("large-analog-value,12", "site/MMTR1$ST$DmdWh$actVal"),
    ]
    lines = wattlet("points", "--data", tmp_path, "--node", "works").stdout.splitlines()
    assert len(lines) == 7
    assert "analog-input,21" in lines[1]


def test_a_gateway_waits_once_it_has_used_its_share(monkeypatch):
    used = iter([0, 1, 4])
    monkeypatch.setattr("time.thread_time", lambda: next(used))
    monkeypatch.setattr("time.monotonic", lambda: 100)
    limit = CpuLimit()
    assert [limit.delay() for _ in range(3)] == [0, 0, 8]


@pytest.mark.parametrize(
    ("flag", "kind"), [("--sunspec-port", socket.SOCK_STREAM), ("--bacnet-port", socket.SOCK_DGRAM)]
)
def test_a_port_that_is_taken(wattlet, tmp_path, flag, kind):
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        result = wattlet("hub", "--data", tmp_path, "--mqtt-port", 0, flag, port, status=1)
    assert f"cannot listen on 127.0.0.1 port {port}" in result.output
