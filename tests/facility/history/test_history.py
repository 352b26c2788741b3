"""Sums of history and present demand. Readings are in 0.1 Wh, and answers in Wh."""

import random
from datetime import datetime
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.devices import FakeDevice, descriptor
from wattlet import WATER, codes
from wattlet_host.errors import WattletError
from wattlet_host.facility import Editor, Facility, UnknownNodeError, set_config
from wattlet_host.facility.history import kept
from wattlet_host.store import StoreError, open_store

T = 1_749_945_600  # a UTC midnight
HOUR, DAY = 3_600, 86_400
PANEL = '[panel.main]\nmeter = "mains"\n[circuit.kitchen]\nparent = "main"\ndevices = ["a", "b"]'


def device(store, name, forward, reverse=None, start=T, **described):
    made = FakeDevice(store, name, now=T + HOUR, export=reverse is not None, **described)
    made.readings(start, forward, reverse)
    return made


@pytest.fixture(autouse=True)
def keep_small_groups(monkeypatch):
    monkeypatch.setattr(kept, "FEWEST_SERIES", 1)


def listed(array):
    return [None if np.isnan(value) else value for value in array.tolist()]


def test_with_no_file_all_devices_form_one_site(store):
    device(store, "a", [10, 20]).present(40)
    device(store, "b", [5, 5]).present(2.5)
    facility = Facility(store, T + HOUR)
    assert [node.id for node in facility.site.walk()] == ["_site", "a", "b"]
    history = facility.history(None, T, T + 2_700)
    assert listed(history.imported) == [1.5, 2.5, None]
    assert listed(history.watts) == [6, 10, None]
    assert history.quality == ["raw", "raw", None] and history.rest is None
    assert (facility.present().watts, facility.span()) == (42.5, (T, T + 1_800))


def test_an_empty_store_has_nothing_rather_than_zeros(store):
    facility = Facility(store, T)
    assert listed(facility.history(None, T - HOUR, T, HOUR).imported) == [None]
    assert facility.present().watts is facility.span() is facility.projection() is None
    assert facility.accuracy() is facility.bill() is facility.provider(0, T, "month") is None
    assert facility.breakdown(None, 0, T) == facility.findings(None, 0, T) == []
    assert facility.summary().current_day_overall_consumption is None


@pytest.mark.parametrize("seed", range(4))
def test_mixed_intervals_are_resampled_with_energy_conserved(seed):
    store, rng, minutes = open_store(None), random.Random(seed), [Fraction(0)] * 1_440
    for n, interval in enumerate((60, 240, 300, 720, 900, 1_200, 3_600)):
        values = [rng.randrange(1_000) for _ in range(DAY // interval)]
        device(store, f"d{n}", values, interval=interval, rated=6_000)
        for minute in range(1_440):
            minutes[minute] += Fraction(values[minute * 60 // interval], 10 * interval // 60)
    facility = Facility(store, T + DAY)
    for step in (60, 600, 900, 1_200, HOUR, DAY):
        history = facility.history(None, T, T + DAY, step)
        exact = [float(sum(minutes[at : at + step // 60])) for at in range(0, 1_440, step // 60)]
        assert history.imported == pytest.approx(exact, abs=0.007)  # a mWh for each device
        assert np.rint(history.imported * 1_000).sum() == sum(minutes) * 1_000
        assert set(history.quality) == {"raw"}


def test_a_range_that_starts_inside_a_reading_gets_its_share(store):
    device(store, "a", [400], interval=HOUR)
    facility = Facility(store, T + HOUR)
    assert listed(facility.history("a", T + 1_800, T + HOUR).imported) == [10, 10]
    assert facility.breakdown(None, T + 900, T + 1_800)[0].imported == 10


def test_a_device_under_a_meter_counts_once_and_the_rest_is_shown(store):
    set_config(store, PANEL)
    for name, value, watts in (("mains", 100, 50), ("a", 30, 10), ("b", 20, 15), ("shed", 7, 1)):
        device(store, name, [value] * 4).present(watts)
    facility = Facility(store, T + HOUR)
    assert listed(facility.history(None, T, T + HOUR, HOUR).imported) == [42.8]
    assert listed(facility.history("main", T, T + HOUR, HOUR).rest) == [20]
    assert (facility.present().watts, facility.present("main").rest_watts) == (51, 25)

    def rows(node, **options):
        shares = facility.breakdown(node, T, T + HOUR, **options)
        assert sum(share.fraction for share in shares) == pytest.approx(1)
        return [(share.node and share.node.id, share.imported, share.watts) for share in shares]

    assert rows(None) == [("_main", 40, 50), ("shed", 2.8, 1)]
    assert rows("main") == [("_kitchen", 20, 25), (None, 20, 25)]
    assert rows(None, devices=True) == [
        ("a", 12, 10),
        ("b", 8, 15),
        ("shed", 2.8, 1),
        (None, 20, 25),
    ]


def test_the_parts_stand_in_for_a_silent_meter(store):
    set_config(store, PANEL)
    device(store, "mains", [100, 100])
    device(store, "a", [30, 30, 30]).present(12)
    device(store, "b", [20])
    facility = Facility(store, T + HOUR)
    history = facility.history("main", T, T + 2_700)
    assert listed(history.imported) == [10, 10, 3]
    assert history.coverage.tolist() == [1, 1, 1 / 3]
    assert (history.quality, listed(history.rest)) == (["raw", "raw", "mixed"], [5, 7, None])
    demand = facility.present()
    assert (demand.watts, demand.coverage, demand.quality, demand.silent) == (12, 1 / 3, "mixed", 2)


def test_the_meters_of_one_device_can_measure_different_places(store):
    set_config(store, 'meter = ["ct.l1", "ct.l2"]\n[circuit.oven]\nmeter = "ct.oven"')
    monitor = FakeDevice(store, "ct", now=T + 900, meters=("l1", "l2", "oven", "spare"))
    for meter, value in enumerate((100, 200, 50, 10)):
        monitor.readings(T, [value], meter=meter)
    monitor.present(1, 2, 3, None)
    facility = Facility(store, T + 900)
    site = facility.history(None, T, T + 900)
    assert (listed(site.imported), listed(site.rest)) == ([30], [24])
    assert [facility.present(n).watts for n in (None, "oven", "ct.l2", "ct")] == [3, 3, 2, None]


def test_export_nets_off_in_each_quarter_hour_at_every_resolution(store):
    device(store, "roof", [0, 0, 1, 0], [300, 50, 4, 0])
    device(store, "house", [100] * 4)
    facility = Facility(store, T + HOUR)
    quarters, hour = (facility.history(None, T, T + HOUR, step) for step in (900, HOUR))
    assert (listed(quarters.imported), listed(quarters.exported)) == (
        [0, 5, 9.7, 10],
        [20, 0, 0, 0],
    )
    assert (listed(hour.imported), listed(hour.exported)) == ([24.7], [20])
    alone = facility.history("roof", T + 1_800, T + 2_700)
    assert (listed(alone.imported), listed(alone.exported)) == ([0.1], [0.4])


def test_silence_lowers_coverage_and_is_never_zero(store):
    device(store, "a", [10] * 4)
    device(store, "b", [20]).readings(T + 2_700, [20], quality=codes.ESTIMATED)
    facility = Facility(store, T + HOUR)
    site = facility.history(None, T, T + HOUR)
    assert site.coverage.tolist() == [1, 0.5, 0.5, 1]
    assert site.quality == ["raw", "mixed", "mixed", "estimated"]
    assert listed(facility.history("b", T, T + HOUR).imported) == [2, None, None, 2]
    hour = facility.history("b", T, T + HOUR, HOUR)
    assert (listed(hour.watts), listed(hour.coverage), hour.quality) == ([8], [0.5], ["mixed"])


def test_a_meter_is_missed_only_from_its_first_reading_until_it_is_revoked(store):
    device(store, "a", [10] * 4).present(5)
    device(store, "late", [10], start=T + 2_700).present(5)
    device(store, "gone", [10]).present(5)
    store.accounts.revoke("gone")
    store.accounts.add("boxed")
    facility = Facility(store, T + HOUR)
    assert facility.history(None, T, T + HOUR).quality == ["raw"] * 4
    assert facility.history(None, T, T + DAY, "day").quality == ["raw"]
    assert (facility.present().watts, facility.present().coverage) == (10, 1)
    set_config(store, 'devices = ["boxed", "unheard"]')
    assert Facility(store, T + HOUR).present().coverage == 0.5


def test_present_demand_goes_stale_and_ends_with_a_last_will(store):
    device(store, "a", [1]).present(5)
    leaving = device(store, "b", [1])
    leaving.present(7)
    leaving.send("offline 1")
    assert Facility(store, T + HOUR + 60).present().watts == 5
    assert Facility(store, T + HOUR + 400).present().watts is None


def test_water_is_not_added_to_electricity(store):
    device(store, "plug", [10])
    tap, described = FakeDevice(store, "tap", now=T + 900), descriptor()
    described[4]["meters"][0]["channels"] = [WATER | {"flowDirection": 1}]
    described[2] = 8
    tap.send(described, [1, 8, 0, 0, 1, 1, [0, T // 60, 250]])
    facility = Facility(store, T + 900)
    site = facility.history(None, T, T + 900)
    assert (listed(site.imported), site.quality) == ([1], ["raw"])
    assert facility.node("tap").unit == "m3"
    assert listed(facility.history("tap", T, T + 900).imported) == [0.25]
    assert [share.node.id for share in facility.breakdown(None, T, T + 900)] == ["plug"]


def test_a_move_overrides_the_file(store):
    set_config(store, PANEL + "\n[circuit.a]")
    device(store, "a", [10])
    Editor(Facility(store, T), "ada").move("a", "MAIN").apply()
    facility = Facility(store, T)
    assert facility.node("a").parent.id == "_main" and facility.node("_a").kind == "circuit"
    with pytest.raises(WattletError, match="no place 'attic'; it has site, main, kitchen"):
        facility.place("attic")
    with pytest.raises(UnknownNodeError, match="did you mean kitchen"):
        facility.node("kichen")
    set_config(store, "")
    assert Facility(store, T).node("a").parent.id == "_site"


@pytest.mark.parametrize(
    "zone, day, hours",
    [
        ("America/New_York", "2025-03-09", 23),
        ("America/New_York", "2025-11-02", 25),
        ("America/Santiago", "2025-09-07", 23),  # midnight is skipped
        ("America/Havana", "2025-11-02", 25),  # and repeated
        ("Australia/Lord_Howe", "2025-10-05", 23.5),
        ("Asia/Kathmandu", "2025-06-01", 24),
    ],
)
def test_days_are_local_days(zone, day, hours):
    store = open_store(None)
    set_config(store, f'zone = "{zone}"')
    noon = int(datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=ZoneInfo(zone)).timestamp())
    device(store, "a", [2_500] * 400, start=noon - 2 * DAY)
    history = Facility(store, noon + 2 * DAY).history(None, noon - DAY, noon + DAY, "day")
    assert listed(history.imported) == [24_000, hours * 1_000, 24_000]
    assert listed(history.watts) == [1_000] * 3


def test_pages_join_up_across_a_change_of_the_clocks():
    store = open_store(None)
    set_config(store, 'zone = "Europe/Berlin"')
    facility, start, end = Facility(store, T), 1_743_200_000, 1_743_900_000
    for step in (2 * HOUR, 420, "day", "month"):
        at, starts = start, []
        while at < end:
            page = facility.history(None, at, end, step, limit=1 if step == "month" else 7)
            starts, at = starts + page.start.tolist(), int(page.end[-1])
        assert starts == facility.history(None, start, end, step).start.tolist()


@pytest.mark.parametrize(
    "start, end, step", [(T, T, 900), (-1, T, 900), (0, T, 900), (T, T + 1, 61), (T, 2**60, "day")]
)
def test_a_senseless_request_is_refused(start, end, step):
    with pytest.raises(WattletError):
        Facility(open_store(None), T).history(None, start, end, step)


def test_kept_sums_spare_the_readings_until_a_late_one_comes(store, monkeypatch):
    device(store, "a", [10] * 192)
    late = device(store, "b", [10] * 40)
    reads, read = [], store.readings.bulk
    monkeypatch.setattr(
        store.readings, "bulk", lambda keys, *r: reads.extend(keys) or read(keys, *r)
    )

    def days():
        reads.clear()
        facility = Facility(store, T + 2 * DAY)
        history = facility.history(None, T, T + 2 * DAY, "day")
        return listed(history.imported), len(set(reads))

    assert (days(), days()) == (([136, 96], 2), ([136, 96], 0))
    late.readings(T + DAY + 900, [5])
    assert days() == ([136, 96.5], 2)
    device(store, "new", [1], start=T + 2 * DAY)
    assert days() == ([136, 96.5], 1)  # only the new device is read


@pytest.mark.parametrize("where, seed", [(None, seed) for seed in range(5)])
def test_kept_sums_always_equal_fresh_ones(store, seed):
    rng = random.Random(seed)
    devices = [FakeDevice(store, name, export=True) for name in ("mains", "a", "b")]
    for _ in range(20):
        count, change = rng.randrange(1, 60), rng.random()
        columns = [[rng.randrange(50) for _ in range(count)] for _ in range(2)]
        rng.choice(devices).readings(T + 900 * rng.randrange(100), *columns)
        if change < 0.2:
            set_config(store, rng.choice([PANEL, "", 'meter = "a"']))
        elif change < 0.3:
            rng.choice([store.accounts.revoke, store.accounts.enrol])("b")
        kept = Facility(store, T + 2 * DAY).history(None, T, T + 2 * DAY)
        store.db.run("DELETE FROM node_sum")
        assert repr(kept) == repr(Facility(store, T + 2 * DAY).history(None, T, T + 2 * DAY))


def test_a_store_that_cannot_be_written_still_answers(monkeypatch):
    def refuse(*_):
        raise StoreError("the disk is full")

    store = open_store(None)
    device(store, "a", [10] * 96)
    monkeypatch.setattr(store.db, "run_many", refuse)
    assert listed(Facility(store, T + DAY).history(None, T, T + DAY, "day").imported) == [96]
