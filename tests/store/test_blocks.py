"""Blocks against a dictionary of plain readings."""

import random

import pytest

from tests.docs import pages
from tests.support.devices import FakeDevice, batch, block, descriptor
from wattlet_host.store import blocks, open_store
from wattlet_host.store.blocks import DAY, Run

T = 1_749_945_600  # a UTC midnight


def rows(columns):
    return list(zip(*(column.tolist() for column in columns), strict=True))


def random_run(dice, key, ends):
    """Mostly the next reading, but also gaps, repeats, flags and other intervals."""
    start, duration = ends.get(key, (T - 1_800, 900))
    if dice.random() < 0.3:
        duration = dice.choice([60, 300, 900, 900, 25_200, DAY])
        start = T + 300 * dice.randrange(-30, 330)
    count = dice.choice([1] * 8 + [2, 7, 150 if duration <= 900 else 3])
    values = [dice.choice([0, 1, 5, 70_000]) for _ in range(count)]
    ends[key] = start + count * duration, duration
    return Run(*key, start, duration, values, dice.choice([0] * 6 + [8, 16]))


@pytest.mark.parametrize("seed", range(3))
def test_any_writes_read_back_as_plain_rows_would(store, seed):
    dice, readings = random.Random(seed), store.readings
    FakeDevice(store, "plug", export=True)
    series = readings.series()
    keys = [each.key for each in series]
    plain, refused, ends = {key: {} for key in keys}, set(), {}
    for _ in range(25):
        runs = [random_run(dice, dice.choice(keys), ends) for _ in range(dice.randrange(1, 5))]
        new = 0
        for run in runs:
            for start, value in zip(run.starts, run.values, strict=True):
                row = (start, run.duration, value, run.quality)
                new += start not in plain[run[:2]]
                if plain[run[:2]].setdefault(start, row) != row:
                    refused.add((run[:2], row))
        with store.db.transaction():
            assert blocks.write(store.db, runs) == new

    stored = {key: sorted(plain[key].values()) for key in keys}
    assert {(s.key, row) for s in series for row in rows(readings.conflicts(s))} == refused
    viewed = store.db.rows("SELECT device, channel, start, duration, value, quality FROM reading")
    assert sorted(viewed) == [(*key, *row) for key in keys for row in stored[key]]
    for amounts, *sums in store.db.rows("SELECT amounts, total, highest FROM reading_block"):
        values = list(map(int, amounts.split(",")))
        assert sums == [sum(values), max(values)] and len(values) <= blocks.BLOCK_READINGS
    assert readings.first_starts() == {key: stored[key][0][0] for key in keys}

    for _ in range(12):
        low = T + dice.choice([1, 300]) * dice.randrange(-30, 330)
        high = low + dice.choice([1, 900, 30_000, 3 * DAY])
        inside = {key: [row for row in stored[key] if low <= row[0] < high] for key in keys}
        assert readings.count(keys, low, high) == sum(map(len, inside.values()))
        assert [row for piece in readings.bulk(keys, low, high) for row in rows(piece)] == [
            (index, *row)
            for index, key in enumerate(keys)
            for row in stored[key]
            if row[0] < high and row[0] + row[1] > low
        ]
        one = dice.choice(series)
        found, starts = inside[one.key], sorted(plain[one.key])
        assert rows(readings.columns(one, low, high)) == found
        assert rows(readings.columns(one, low, high, limit=3)) == found[:3]
        span = (found[0][0], found[-1][0] + found[-1][1]) if found else None
        assert readings.span(one, low, high) == span
        assert readings.widened(one.key, low, high) == (
            max((start for start in starts if start < low), default=low),
            min((start + 1 for start in starts if start >= high), default=high),
        )


@pytest.mark.parametrize("midnight", [T, 2**31 // DAY * DAY])  # also where 32 bits end
def test_live_readings_fill_a_block_a_day(store, midnight):
    plug = FakeDevice(store, "plug", interval=21_600, export=True)
    for n in range(6):
        plug.readings(midnight + 21_600 * n, [n], [0], quality=8 * (n == 1))
    select = "SELECT amounts, qualities FROM reading_block WHERE channel = 0 ORDER BY start"
    assert store.db.rows(select) == [("0,1,2,3", "0,8"), ("4,5", "")]


def test_a_reading_that_continues_one_block_does_not_repeat_a_start_of_another(store):
    plug = FakeDevice(store, "plug")
    plug.readings(T, [1, 2, 3])
    plug.send(descriptor(interval=300, revision=2))
    for n in (1, 2, 3):
        plug.send(batch(n, 1, block(T + 300 * n, [10 * n]), revision=2))
    (series,) = store.readings.series()
    assert store.readings.columns(series).value.tolist() == [1, 10, 20, 2, 3]
    assert store.readings.conflicts(series).value.tolist() == [30]


def test_the_largest_amounts_do_not_overflow_a_blocks_total(store):
    plug = FakeDevice(store, "plug")
    for n in range(4):
        plug.readings(T + 900 * n, [2**62 - 1])
    assert store.db.rows("SELECT readings, highest FROM reading_block") == [(4, 2**62 - 1)]


def test_a_days_version_rises_with_every_change_of_it_alone():
    with open_store(None) as store:
        plug, versions = FakeDevice(store, "plug", interval=7_200), {}

        def changed():
            before = dict(versions)
            versions.update(store.readings.day_versions(0, 2 * T))
            return [
                (day - T) // DAY for day in sorted(versions) if versions[day] != before.get(day)
            ]

        for hour, days in ((19, [0]), (21, [0]), (21, []), (23, [0, 1]), (25, [1])):
            plug.readings(T + 3_600 * hour, [1])
            assert changed() == days
        assert store.readings.delete(store.devices.key("plug")) == 4
        assert changed() == [0, 1] and not store.readings.series()


def test_the_view_for_dashboards_has_names_units_and_times(store):
    FakeDevice(store, "plug", export=True).readings(T, [25, 3], [0, 7], quality=8)
    found = store.db.rows(
        "SELECT device, meter, direction, start, duration, amount, uom, quality"
        " FROM device_reading WHERE amount > 0.5 ORDER BY start"
    )
    assert [(*row[:5], float(row[5]), *row[6:]) for row in found] == [
        ("plug", "main", "import", T, 900, 2.5, 72, 8),
        ("plug", "main", "export", T + 900, 900, 0.7, 72, 8),
    ]
    count = "SELECT count(*) FROM device_reading WHERE time = '2025-06-15T00:15:00Z'"
    assert store.db.value(count) == 2


def test_the_manuals_query(store):
    FakeDevice(store, "fridge", export=True).readings(1_767_225_600 - 900, [250] * 98, [0] * 98)
    (query,) = pages.blocks("storage.md", "sql")
    assert [watts for _, watts in store.db.rows(query)] == [100] * 96
