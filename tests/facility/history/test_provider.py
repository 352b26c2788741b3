from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.facility import Facility, set_config
from wattlet_host.model import (
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    UsagePoint,
    codes,
    totals,
)
from wattlet_host.store.imports import Imports

T = 1_749_945_600
HOUR = 3_600


def series(step, values, start=T, unit=codes.WH, **fields):
    readings = Readings([start + step * n for n in range(len(values))], step, values)
    return MeterReading(reading_type=ReadingType(unit=unit, **fields), readings=readings)


def keep(store, *listed, source="provider", point="01", now=0):
    points = [UsagePoint(id=point, meter_readings=list(listed))]
    Imports(store.db).add(source, EnergyUsageInformation(usage_points=points), now)


def net(store, hours, **options):
    history = Facility(store, T).provider(T, T + hours * HOUR, HOUR, **options)
    return history and [
        round(n, 3) if q else None for n, q in zip(history.net, history.quality, strict=True)
    ]


def test_the_same_energy_given_several_ways_counts_once(store):
    keep(
        store,
        series(2 * HOUR, [8, 6], multiplier=3),
        series(HOUR, [2_900, 5_000], direction=codes.NET),
        series(HOUR, [3_000, 5_000], direction=codes.FORWARD),
        series(HOUR, [-100], direction=codes.REVERSE),
        series(HOUR, [9] * 4, unit=codes.W),
        series(HOUR, [9] * 4, accumulation=codes.SUMMATION),
    )
    assert net(store, 5) == [2_900, 5_000, 3_000, 3_000, None]
    assert net(store, 5, projected=True) is None


def test_times_of_use_add_up(store):
    keep(store, series(HOUR, [1], tou=1), series(HOUR, [2], tou=2))
    assert net(store, 1) == [3]


def test_a_projection_is_apart_from_history_and_may_be_power(store):
    forecast = {"default_quality": codes.FORECAST, "unit": codes.W}
    keep(store, series(HOUR, [5]), series(1_800, [100, 300], T + HOUR, **forecast))
    assert (net(store, 2), net(store, 2, projected=True)) == ([5, None], [None, 200])


def test_the_file_chooses_among_sources_and_gas_is_passed_over(store):
    keep(store, series(HOUR, [1]), source="old")
    keep(store, series(HOUR, [2]), source="old", point="02")
    keep(store, series(HOUR, [3]), source="new", now=1)
    keep(store, series(HOUR, [4], commodity=7), source="gas", now=2)
    assert (net(store, 1), net(store, 1, source="old")) == ([3], [1])
    set_config(store, '[supplier]\nsource = "old"\nusage_point = "02"')
    assert net(store, 1) == [2]


def test_series_whose_ids_collide_stay_apart_in_an_export(store):
    FakeDevice(store, "01").readings(T, [10])
    keep(store, series(900, [2]), source="a")
    keep(store, series(900, [3]), source="b")
    written = b"".join(formats.encode(Facility(store, T).export(imported=True)))
    found = [(total.usage_point, total.total) for total in totals(formats.read(written))]
    assert found == [("01", 1), ("a.01", 2), ("b.01", 3)]
