"""Ordinary events in a building's life, as an integrator would type them."""

import json
import os
import time
from decimal import Decimal

import pytest

from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.facility import Facility
from wattlet_host.model import totals
from wattlet_host.store import open_store

DAY = 86_400
JUNE = 1_748_728_800  # 1 June 2025, 00:00 in Berlin
START, NOW = JUNE - 2 * DAY, JUNE + 2 * DAY
FILE = """
name = "Works"
zone = "Europe/Berlin"
meter = "mains"
tariff = {currency = "EUR", price = 0.28}
[circuit.kitchen]
devices = ["fridge"]
[circuit.office]
"""
UNMETERED = FILE.replace('meter = "mains"', "")
MAY = "the closed bill of Works for 2025-05-01 to 2025-05-31 changes by"


class Hub:
    """Two days of May and two of June: 24 kWh a day in all, and 12 kWh of them the fridge's."""

    def __init__(self, wattlet, folder):
        self.wattlet, self.folder = wattlet, folder
        for name, value in (("mains", 2_500), ("fridge", 1_250)):
            self.send(name, START, [value] * 384)
        self.set(FILE)

    def __call__(self, *arguments, **options):
        return self.wattlet(*arguments, "--data", self.folder, **options)

    def send(self, name, start, values, **described):
        with open_store(self.folder) as store:
            FakeDevice(store, name, NOW, **described).readings(start, values)

    def set(self, text, *options, **more):
        (path := self.folder.parent / "new.toml").write_text(text)
        return self("facility", "set", path, *options, **more)

    def bills(self, node=None):
        """May's and June's."""
        with open_store(self.folder) as store:
            facility = Facility(store, time.time())
            return [facility.bill(node, offset) for offset in (-1, 0)]

    def kwh(self, node=None):
        return [bill and bill.imported / 1_000 for bill in self.bills(node)]

    def exported(self, *options):
        self("export", "-o", self.folder.parent / "out", *options)
        return [total.total / 1_000 for total in totals(formats.read(self.folder.parent / "out"))]


@pytest.fixture
def hub(wattlet, tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOW)
    return Hub(wattlet, tmp_path / "hub")


@pytest.fixture
def a_day_on(monkeypatch):
    return lambda: monkeypatch.setattr(time, "time", lambda: NOW + DAY)


def test_a_revoked_meter_is_not_added_to_its_own_sub_meters(hub, a_day_on):
    hub("device", "revoke", "mains")
    hub("device", "add", "mains2")
    told = hub.set(FILE.replace("mains", "mains2")).stderr
    assert "stays the meter of site until mains2 begins" in told and MAY not in told
    assert hub.kwh() == [48, 48] and [bill.coverage for bill in hub.bills()] == [1, 1]
    a_day_on()
    hub.send("mains2", NOW - DAY, [2_500] * 192)  # both ran for a day
    assert hub.kwh() == [48, 72] and hub.exported("--total") == [120]
    hub.set(FILE.replace("mains", "mains2").replace("Works", "Mill"))
    assert hub.kwh() == [48, 72]
    assert "not counted now: mains (replaced by mains2)" in hub("facility", "show").stdout


def test_a_meter_that_leaves_the_file_before_it_is_revoked_is_warned_of(hub):
    hub("device", "add", "mains2")
    told = hub.set(FILE.replace("mains", "mains2")).stderr
    assert f"{MAY} +6.72 EUR" in told and "wattlet device replace mains mains2" in told
    bill = hub("facility", "bill")
    assert "counted twice" in bill.stdout and "mains was the meter of site" in bill.stderr
    hub("device", "revoke", "mains")
    assert hub.kwh() == [48, 48] and not hub("facility", "bill").stderr


def test_a_swap_from_before_the_log_is_warned_of_and_can_be_repaired(hub, a_day_on):
    hub("facility", "undo", 1)
    hub("device", "revoke", "mains")
    a_day_on()
    hub.send("mains2", NOW, [2_500] * 96)
    assert "device replace mains mains2" in hub.set(FILE.replace("mains", "mains2")).stderr
    assert hub.kwh() == [72, 96]
    assert f"{MAY} -6.72" in hub("device", "replace", "mains", "mains2", "--at", NOW).stderr
    assert hub.kwh() == [48, 72] and not hub("facility", "bill").stderr


@pytest.mark.parametrize("meter", ['"mains2"', '["mains", "mains2"]'])
def test_a_replacement_holds_whichever_the_file_names(hub, a_day_on, meter):
    done = hub("device", "replace", "mains", "mains2")
    assert done.stdout.startswith("mains2:") and "warning" not in done.stderr
    a_day_on()
    hub.send("mains2", NOW, [2_500] * 96)
    hub.send("mains", NOW, [9] * 96)
    assert hub.kwh() == [48, 72]
    assert "warning" not in hub.set(FILE.replace('"mains"', meter)).stderr
    assert hub.kwh() == [48, 72] and hub.bills()[0].coverage == 1
    assert "already" in hub("device", "replace", "mains", "mains3", status=1).stderr


def test_what_replaces_another_makers_device_must_be_added_first(hub):
    hub("device", "add", "plug1", "--kind", "tasmota")
    refusal = hub("device", "replace", "plug1", "plug2", status=1).stderr
    assert "wattlet device add plug2 --kind tasmota" in refusal
    hub("device", "add", "plug2", "--kind", "tasmota")
    assert "replace plug1 by plug2" in hub("device", "replace", "plug1", "plug2").stderr


def test_two_meters_of_one_place_that_overlap_are_warned_of(hub):
    hub.send("mains2", NOW - DAY, [2_500] * 96)
    hub("device", "revoke", "mains")
    assert "added together" in hub.set(FILE.replace('"mains"', '["mains", "mains2"]')).stderr


def test_an_impossible_reading_is_left_out_until_it_is_accepted(hub):
    hub.send("plug", JUNE - DAY, [0, 4_000_000_000, 0])  # 400 MWh, from 3,680 W
    hub.set(UNMETERED.replace("name =", 'devices = "mains"\nname ='))
    bill = hub("facility", "bill", "--last")
    assert bill.stdout.split()[-1] == "20.16" and "1 reading is impossible" in bill.stdout
    assert "wattlet device accept plug" in bill.stderr
    assert "left out" in hub("export", "-o", "-", "--total").stderr
    assert hub.exported("--node", "plug") == [0]
    assert hub.exported("--node", "plug", "--raw") == [400_000]

    assert f"{MAY} +112,000.00 EUR" in hub("device", "accept", "plug").stderr
    assert "impossible" not in hub("facility", "bill", "--last").output
    assert hub.exported("--node", "plug") == [400_000]
    hub("device", "void", "plug", "--from", "2025-05-31", "--reason", "A glitch")
    assert hub.bills()[0].total == Decimal("20.16") and not hub.bills()[0].notes


def test_a_dated_price_leaves_closed_bills_alone_and_an_undated_one_says_what_it_does(hub):
    dearer = FILE.replace("0.28", "0.50")
    assert "warning" not in hub.set(dearer, "--from", "2025-06-02").stderr
    assert [bill.total for bill in hub.bills()] == [Decimal("13.44"), Decimal("18.72")]
    assert hub("facility", "show", "--toml", "--at", "2025-06-01").stdout == FILE

    change = f"{MAY} +10.56 EUR, from 13.44 to 24.00"
    assert hub.set(dearer, "--dry-run").stdout == f"{change}\n"
    assert hub.bills()[0].total == Decimal("13.44")
    told = hub.set(dearer).stderr
    assert told.index(change) < told.index("wattlet facility undo 3")
    assert hub.bills()[0].total == 24 and not hub.set(dearer).stderr
    assert f"{MAY} -10.56" in hub("facility", "undo", 3).stderr
    assert [bill.total for bill in hub.bills()] == [Decimal("13.44"), Decimal("18.72")]


def test_an_edit_of_the_hubs_own_file_can_be_given_its_date_afterwards(hub):
    (own := hub.folder / "facility.toml").write_text(FILE.replace("0.28", "0.50"))
    assert f"{MAY} +10.56" in hub("facility", "show").stderr
    hub("facility", "set", own, "--from", "2025-06-01")
    os.utime(own, (1, 1))  # as when it is restored from a backup
    hub("facility", "show")
    assert [bill.total for bill in hub.bills()] == [Decimal("13.44"), 24]


def test_a_move_changes_the_bills_of_places_only_from_its_date(hub):
    assert "warning" not in hub("device", "move", "fridge", "office", "--from", "2025-06-02").stderr
    assert (hub.kwh("kitchen"), hub.kwh("office")) == ([24, 12], [None, 12])
    assert hub.exported("--node", "kitchen") == hub.exported("--node", "kitchen", "--total") == [36]
    told = hub("device", "move", "fridge", "office").stderr
    assert "bill of kitchen for 2025-05-01 to 2025-05-31 changes by -6.72" in told
    assert "bill of office" in told and "Works" not in told


def test_a_correction_has_a_reason_and_an_author_and_can_be_undone(hub):
    span = "--from", "2025-05-31", "--until", "2025-06-02"
    hub("device", "scale", "mains", "0.5", *span, "--reason", "Wrong clamp", "--author", "Ada")
    assert hub.kwh() == [36, 36] and hub.exported("--node", "mains") == [72]
    hub("device", "void", "mains", "--from", "2025-06-02", "--reason", "Unplugged")
    assert hub.kwh() == [36, 24]  # the fridge stands in
    hub("facility", "undo", 2, "--author", "Bo")
    assert hub.kwh() == [48, 36] and hub.exported("--node", "mains", "--raw") == [96]
    log = " ".join(hub("facility", "changes", "--device", "mains").stdout.split())
    assert "Ada scale mains by 0.5 from 2025-05-31 00:00 until 2025-06-02 00:00 Wrong clamp" in log
    assert "by Bo" in log and "set the file" not in log


def test_a_retired_device_keeps_its_past_and_a_deleted_one_does_not(hub):
    hub("device", "retire", "fridge", "--at", "2025-06-02")
    assert hub.kwh("kitchen") == [24, 12]
    fridge, _ = json.loads(hub("device", "list", "--json").stdout)["devices"]
    assert (fridge["state"], fridge["out_of_use"]) == ("revoked", "retired")
    assert "--yes" in hub("device", "delete", "fridge", status=1).stderr
    assert "kitchen" in hub("device", "delete", "fridge", "--yes").stderr
    assert hub.kwh("kitchen") == [None, None] and hub.exported() == [96]
    assert "cannot be undone" in hub("facility", "undo", 3, status=1).stderr
    hub("device", "add", "fridge")
    assert "retired" not in hub("device", "list").stdout


@pytest.mark.parametrize(
    "command, words",
    [
        ("device scale mains 0 --from 2025-06 --reason x", "a factor is from"),
        ("device scale mains 0,5 --from 2025-06 --reason x", "not a number"),
        ("device void mains --from 2026 --reason x", "ends after it starts"),
        ("device void mains.aux --from 2025-06 --reason x", "no meter 'aux'; it has main"),
        ("device accept mains", "no reading of mains is left out"),
        ("device replace mains mains", "cannot replace itself"),
        ("device replace mains a/b", "cannot be used"),
        ("device replace nobody mains2", "no device 'nobody'"),
        ("device retire mains --at 2030", "now or in the past"),
        ("device move fridge attic --from 2025-06", "no place 'attic'"),
        ("facility bill --at 9999-12-31", "in the years"),
        ("facility undo 99", "no change 99"),
    ],
)
def test_a_bad_change_is_refused_and_leaves_no_trace(hub, command, words):
    assert words in hub(*command.split(), status=1).stderr
    with open_store(hub.folder) as store:
        assert (len(store.changes.all()), len(store.devices.all())) == (1, 2)


def test_a_dated_file_cannot_change_the_zone(hub):
    text = FILE.replace("Berlin", "London")
    assert "one zone" in hub.set(text, "--from", "2025-06-01", status=1).stderr
