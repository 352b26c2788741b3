"""Where devices stand through time. Each has a value of its own, so a sum shows who is in it."""

import pytest

from tests.support import databases
from tests.support.devices import FakeDevice
from wattlet_host.exchange.source import Source
from wattlet_host.facility import Editor, Facility, set_config
from wattlet_host.store import open_store

T, DAY = 1_749_945_600, 86_400
NOW = T + 3 * DAY


@pytest.fixture
def store():
    return open_store(None)


def send(store, name, *watt_hours, first=0, last=3, meters=("main",)):
    """So much each quarter hour, from each of its meters, on the days `first` up to `last`."""
    device = FakeDevice(store, name, NOW, meters=meters)
    for meter, value in enumerate(watt_hours):
        device.readings(T + first * DAY, [value * 10] * 96 * (last - first), meter=meter)


def days(store, node=None):
    history = Facility(store, NOW).history(node, T, NOW, "day")
    return [round(total / 96) if total > 0 else None for total in history.imported.tolist()]


def edit(store):
    return Editor(Facility(store, NOW), "ada", "a test")


def test_a_chain_of_replacements_holds_whichever_link_the_file_names(store):
    for name, value in (("a", 1), ("b", 2), ("c", 4), ("load", 100)):
        send(store, name, value)
    set_config(store, '[circuit.x]\nmeter = "a"\ndevices = "load"')
    edit(store).replace("a", "b", T + DAY).apply()
    edit(store).replace("b", "c", T + 2 * DAY).apply()
    for name in "abc":
        set_config(store, f'[circuit.x]\nmeter = "{name}"\ndevices = "load"')
        assert days(store, "x") == [1, 2, 4] and not Facility(store, NOW).double_counts


def test_a_meter_can_come_back_from_repair_or_go_to_work_elsewhere(store):
    send(store, "a", 1)
    send(store, "loan", 2, first=1)
    set_config(store, 'meter = "a"\n[circuit.x]')
    edit(store).replace("a", "loan", T + DAY).apply()
    edit(store).replace("loan", "a", T + 2 * DAY).apply()
    assert (days(store), days(store, "x")) == ([1, 2, 1], [None] * 3)
    edit(store).move("loan", "x", T + 2 * DAY).apply()
    assert (days(store), days(store, "x")) == ([1, 2, 1], [None, None, 2])


def test_a_plug_that_takes_another_place_keeps_its_own_past(store):
    send(store, "old", 1)
    send(store, "new", 2)
    set_config(store, '[circuit.x]\ndevices = "new"')
    edit(store).replace("old", "new", T + DAY).apply()
    assert (days(store), days(store, "x")) == ([3, 2, 2], [2, None, None])


def test_each_meter_of_a_device_passes_its_place_on(store):
    send(store, "ct", 8, 1, meters=("mains", "oven"))
    send(store, "ct2", 16, 2, first=1, meters=("mains", "oven"))
    set_config(store, 'meter = "ct.mains"\n[circuit.oven]\nmeter = "ct.oven"')
    edit(store).replace("ct", "ct2", T + DAY).apply()
    assert (days(store), days(store, "oven")) == ([8, 16, 16], [1, 2, 2])
    assert days(store, "ct.oven") == [1, 1, 1]


def test_one_phase_is_swapped_by_the_file_alone(store):
    for name, value, first, last in (("l1", 1, 0, 3), ("l2", 2, 0, 2), ("l2b", 4, 1, 3)):
        send(store, name, value, first=first, last=last)
    set_config(store, 'meter = ["l1", "l2"]')
    store.accounts.revoke("l2")
    set_config(store, 'meter = ["l1", "l2b"]')
    assert days(store) == [3, 5, 5]


def test_a_meter_that_left_the_file_can_still_be_replaced_or_made_a_load(store):
    for name, value, first in (("mains", 8, 0), ("load", 1, 0), ("mains2", 16, 2)):
        send(store, name, value, first=first)
    set_config(store, 'meter = "mains"')
    set_config(store, 'name = "No meter"')
    assert days(store) == [9, 9, 25] and Facility(store, NOW).double_counts
    number = edit(store).replace("mains", "mains2", T + 2 * DAY).apply().id
    assert days(store) == [8, 8, 16] and not Facility(store, NOW).double_counts
    edit(store).undo(number).apply()
    set_config(store, 'devices = "mains"')
    assert days(store) == [9, 9, 25] and not Facility(store, NOW).double_counts


def test_a_place_that_a_later_file_drops_keeps_its_past(store):
    send(store, "a", 1)
    set_config(store, '[circuit.x]\ndevices = "a"')
    set_config(store, '[circuit.y]\ndevices = "a"', T + DAY)
    assert (days(store, "x"), days(store, "y")) == ([1, None, None], [None, 1, 1])
    facility = Facility(store, NOW)
    assert facility.span("x") == (T, T + DAY) and facility.span("y") == (T + DAY, NOW)
    shares = facility.breakdown(None, T, NOW)
    assert [(share.node.id, share.imported) for share in shares] == [("_y", 192), ("_x", 96)]


def test_shared_data_follow_a_replacement_and_a_correction(store):
    def shared(before):
        facility = Facility(store, NOW)
        source = Source(facility, facility.site)
        periods, state, _ = source.changes(before)
        series = [each for period in periods for each in source.measured(*period)]
        return sum(row.value for each in series for row in each.readings) / 96_000, state

    send(store, "a", 1)
    send(store, "b", 2, first=1)
    set_config(store, 'meter = "a"')
    edit(store).replace("a", "b", T + DAY).apply()
    total, state = shared({})
    assert (total, shared(state)[0]) == (5, 0)
    edit(store).correct("void", "a", T, T + DAY).apply()
    assert shared(state)[0] == 4


def test_the_last_releases_file_and_moves_apply_to_all_history(where):
    with databases.version_1(where) as db:
        databases.add_rows(db, databases.enter_device(db, "a", records=96), T, [10] * 96)
        db.run("INSERT INTO setting VALUES ('facility.toml', '[circuit.X]')")
        db.run("UPDATE device SET node = 'X'")
    with open_store(where) as migrated:
        assert days(migrated, "x") == [1, None, None]
        edit(migrated).correct("void", "a", T, T + DAY // 2).apply()
        assert Facility(migrated, NOW).breakdown("x", T, NOW)[0].imported == 48
        edit(migrated).delete("a").apply()
        assert Facility(migrated, NOW).span() is None
