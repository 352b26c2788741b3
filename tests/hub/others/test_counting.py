"""Totals that reset, jump and repeat; restarts of the hub; and several hubs."""

import gzip
import json
import random

import numpy as np
import pytest

from tests.support import needs, others
from tests.support.others import START, VirtualHub, enrol, intervals, tasmota
from wattlet import codes
from wattlet_host.store import open_store

HOUR = 3600


@pytest.fixture
def memory():
    with open_store(None) as store:
        yield store


def run(hubs, seconds, message, name="x"):
    """`message(second)` is what the device sends."""
    for second in seconds:
        for hub in hubs:
            hub.hear(START + second, name, message(second))
    for hub in hubs:
        hub.settle()


def steady(second):
    return tasmota("x", 5_000 + second / 10, 360)


def total(store):
    return store.devices.get("x").totals[0][0] / 10


def busiest_hours(file, hours):
    """Watts in each second, and the watt-hours before it."""
    with gzip.open(needs.shared(f"data/loads/fast/tracebase_{file}.csv.gz"), "rt") as lines:
        times, values = np.loadtxt(lines, delimiter=",", skiprows=1, unpack=True)
    watts = values[np.searchsorted(times, np.arange(times[0], times[-1]), "right") - 1]
    sums, length = np.cumsum(watts), hours * HOUR + 1
    first = int(np.argmax(sums[length:] - sums[:-length]))
    watts = watts[first : first + length]
    return watts, np.concatenate([[0], np.cumsum(watts)]) / HOUR


# How often it reports and refreshes its total, in seconds, and what a restart leaves of that.
HABITS = {
    "tasmota": ("tasmota", 300, 1, lambda wh: 0),
    "shelly_gen1": ("shelly", 30, 60, lambda wh: 0),
    "shelly_gen2": ("shelly", 60, 60, lambda wh: max(0, wh - 150)),
    "esphome": ("esphome", 60, 1, lambda wh: 0),
    "zigbee2mqtt": ("zigbee2mqtt", 30, 600, lambda wh: wh),
}


@pytest.mark.parametrize(
    ("family", "file"), list(zip(HABITS, ["dishwasher", "washer"] * 3, strict=False))
)
def test_a_real_trace_adds_up_or_is_flagged(memory, family, file):
    kind, every, refresh, restarted = HABITS[family]
    watts, wh = busiest_hours(file, 4)
    rng = random.Random(family + file)
    seconds = range(0, 4 * HOUR + 1, every)
    restarts, spikes = rng.sample(seconds[2:-4], 2), rng.sample(seconds[2:-4:3], 3)
    enrol(memory, "x", kind)
    hub, offset = VirtualHub(memory), 94_000
    for second in seconds:
        counted = wh[second - second % refresh]
        if second in restarts:
            before = wh[second - every - (second - every) % refresh]
            offset = restarted(before + offset) - before
        spike = rng.choice([5e6, 40_000, 400, -counted - offset]) if second in spikes else 0
        sent = getattr(others, family)("x", counted + offset + spike, watts[second])
        hub.hear(START + second, "x", sent)
    hub.settle()

    stored = intervals(memory, "x")
    assert [start for start, _, _ in stored[:15]] == list(range(START, START + 13_500, 900))
    flagged = [start - START for start, _, flags in stored if flags & codes.QUESTIONABLE]
    assert len(flagged) <= 6
    # A total is as much as `refresh` old, and Zigbee's has steps of 10 Wh.
    for start, amount, flags in stored:
        first, end = start - START, start - START + 900
        doubt = sum(
            wh[min(t + refresh, len(wh) - 1)] - wh[max(0, t - refresh)] for t in (first, end)
        )
        assert flags or abs(amount - (wh[end] - wh[first])) <= doubt + 10
    missing = wh[4 * HOUR] - total(memory)
    assert -10 <= missing <= 10 + sum(wh[first + 900] - wh[first] for first in flagged)


def test_a_reset_is_flagged_and_what_follows_it_is_counted(memory):
    enrol(memory, "x", "tasmota")

    def message(second):
        return steady(second) if second < 1200 else tasmota("x", (second - 1140) / 10, 360)

    run([VirtualHub(memory)], range(0, 2701, 60), message)
    assert intervals(memory, "x") == [
        (START, 90, 0),
        (START + 900, 90, codes.QUESTIONABLE),
        (START + 1800, 90, 0),
    ]
    assert memory.db.rows("SELECT code, value FROM event ORDER BY time") == [
        (codes.METER_FAULT, codes.METER_IMPOSSIBLE),
        (codes.METER_FAULT, codes.METER_RESET),
    ]
    assert memory.projections.latest(memory.readings.series("x")[0])


@pytest.mark.parametrize("spike", [300, 1e6, -5_000])
def test_a_spike_adds_nothing(memory, spike):
    enrol(memory, "x", "tasmota")

    def message(second):
        return tasmota("x", 5_000 + second / 10 + spike * (second == 1200), 360)

    run([VirtualHub(memory)], range(0, 1801, 300), message)
    assert intervals(memory, "x") == [(START, 90, 0), (START + 900, 90, 0)]


def test_a_short_load_between_two_reports_keeps_its_interval(memory):
    enrol(memory, "x", "tasmota")
    run([VirtualHub(memory)], range(0, 1801, 300), lambda s: tasmota("x", 150 * (s >= 900), 0))
    assert intervals(memory, "x") == [(START, 150, 0), (START + 900, 0, 0)]


def test_a_total_that_is_refreshed_seldom_is_no_jump(memory):
    enrol(memory, "x", "zigbee2mqtt")

    def message(second):
        return others.zigbee2mqtt("x", 2_000 * (second // HOUR), 2_000)

    run([VirtualHub(memory)], range(0, HOUR + 1, 30), message)
    assert total(memory) == 2_000
    assert all(
        abs(wh - 500) < 15 and flags == codes.ESTIMATED for _, wh, flags in intervals(memory, "x")
    )


def test_a_device_with_no_total_is_integrated_until_it_has_one(memory):
    enrol(memory, "x", "zigbee2mqtt")

    def message(second):
        energy = None if second < 900 else round(7 + second / 6_000, 2)
        return [("zigbee2mqtt/x", json.dumps({"energy": energy, "power": 600}))]

    run([VirtualHub(memory)], range(0, 1801, 60), message)
    assert intervals(memory, "x") == [(START, 150, codes.DERIVED), (START + 900, 150, 0)]


def test_import_and_export_in_separate_messages(memory):
    enrol(memory, "x", "shelly")

    def message(second):
        used, returned = min(second, 900) / 10, max(0, second - 900) / 5
        changes = {"aenergy": 70 + used + returned, "ret_aenergy": 50 + returned}
        return [
            ("x/events/rpc", json.dumps({"params": {"pm1:0": {key: {"total": wh}}}}))
            for key, wh in changes.items()
        ]

    run([VirtualHub(memory)], range(0, 1801, 60), message)
    assert intervals(memory, "x", 0) == [(START, 90, 0), (START + 900, 0, 0)]
    assert intervals(memory, "x", 1) == [(START, 0, 0), (START + 900, 180, 0)]


def test_an_assumed_rating_rises_with_the_load_but_a_stated_one_does_not(memory):
    enrol(memory, "x", "tasmota")
    enrol(memory, "y", "tasmota", rated_w=2_000)
    for name in "xy":
        run(
            [VirtualHub(memory)],
            range(0, 1801, 60),
            lambda s: tasmota("x", s * 5, 18_000 + s / 60),
            name,
        )
    assert intervals(memory, "x")[1] == (START + 900, 4_500, 0)
    assert memory.devices.get("y").totals == [[0]]


def test_a_retained_total_is_not_a_baseline(memory):
    enrol(memory, "x", "esphome")
    hub = VirtualHub(memory)
    hub.hear(START - 60, "x", others.esphome("x", 19_500, 600), retained=True)
    assert memory.devices.get("x").state(hub.now) == "waiting"
    run([hub], [0, 60], lambda second: others.esphome("x", 19_570 + second / 6, 600))
    assert total(memory) == 10


def test_a_will_or_silence_makes_it_offline(memory):
    enrol(memory, "x", "tasmota")
    hub = VirtualHub(memory)
    states = []
    for second, sent in (
        (0, steady(0)),
        (50, [("tele/x/LWT", "Offline")]),
        (99, steady(99)),
        (1_100, []),
    ):
        run([hub], [second], lambda _, sent=sent: sent)
        states.append(memory.devices.get("x").state(hub.now))
    assert states == ["online", "offline", "online", "offline"]


@pytest.mark.parametrize("cleanly", [True, False])
def test_what_is_used_while_the_hub_is_off_is_counted_once(store, cleanly):
    enrol(store, "x", "tasmota")
    first = VirtualHub(store)
    run([first], range(0, 1201, 300), steady)
    if cleanly:
        first.fleet.close()
    run([VirtualHub(store)], range(3_000, 4_501, 300), steady)
    assert [wh for _, wh, _ in intervals(store, "x")] == [90] * 5
    assert [flags for _, _, flags in intervals(store, "x")] == [0, 8, 8, 8, 0]


def test_two_hubs_count_it_once_through_take_overs(store):
    enrol(store, "x", "tasmota")
    a, b = VirtualHub(store), VirtualHub(store)
    run([a, b], range(0, 1000, 100), steady)
    run([b], range(1000, 2000, 100), steady)  # a is frozen, and wakes with an old agent
    run([a, b], range(2000, 2800, 100), steady)
    run([a], range(2800, 3601, 100), steady)
    assert [wh for _, wh, _ in intervals(store, "x")] == [90] * 4
    assert total(store) == 360
    assert not store.db.value("SELECT count(*) FROM reading_conflict")


def test_a_deleted_device_is_not_brought_back(store):
    enrol(store, "x", "tasmota")
    hub = VirtualHub(store)
    run([hub], [0, 300], steady)
    store.accounts.remove("x")
    store.devices.delete("x")
    run([hub], [600, 900], steady)
    assert not store.devices.all()
    assert not store.db.value("SELECT count(*) FROM other_file")
