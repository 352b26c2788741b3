import numpy as np
import pytest

from tests.support.devices import FakeDevice
from wattlet_host.facility import Facility, set_config
from wattlet_host.model import codes, totals
from wattlet_host.store import open_store, queries

T = 1_749_945_600
HOUR, DAY = 3_600, 86_400


def device(store, name, watt_hours, issued=T, minutes=15, **described):
    made = FakeDevice(store, name, now=T, **described)
    made.projection(issued, issued, watt_hours, minutes)
    return made


def test_projections_of_any_step_add_up_and_export_nets_off(store):
    device(store, "a", [25] * 40 + [500] + [25] * 71)
    device(store, "b", [60] * 84, minutes=20)
    device(store, "roof", [-400] + [0] * 27, minutes=60, export=True)
    projection = Facility(store, T + 1_000).projection()
    assert projection.start.tolist() == list(range(T + 900, T + 900 + DAY, 900))
    assert projection.watts[:5].tolist() == [-120, -120, -120, 280, 280]
    assert (projection.peak.start, projection.peak.watts) == (T + 10 * HOUR, 2_180)
    assert set(projection.quality) == {"forecast"} and projection.coverage.min() == 1
    assert (projection.low <= projection.watts).all() and (projection.watts < projection.high).all()


def test_a_stale_projection_lowers_coverage_and_is_never_zero(store):
    device(store, "fresh", [25] * 112)
    device(store, "stale", [50] * 112, issued=T - 20 * HOUR)
    facility = Facility(store, T)
    site, stale = facility.projection(), facility.projection("stale")
    assert site.watts[31:33].tolist() == [300, 100]
    assert set(site.coverage) == {0.5} and set(site.quality) == {"mixed"}
    assert stale.quality[31:33] == ["mixed", None] and np.isnan(stale.watts[32:]).all()
    (series,) = (
        facility.export("stale", measured=False, projected=True).usage_points[0].meter_readings
    )
    assert [row.tags.qualities for row in series.readings] == [(codes.FORECAST, codes.MIXED)] * 32
    assert Facility(store, T + 29 * HOUR).projection() is None


def test_a_metered_place_is_projected_once(store):
    set_config(store, 'meter = "mains"')
    device(store, "mains", [100] * 8)
    device(store, "plug", [25] * 112)
    facility = Facility(store, T)
    projection = facility.projection()
    assert (projection.watts[7:9].tolist(), projection.quality[7:9]) == (
        [400, 100],
        ["forecast", "mixed"],
    )
    (total,) = totals(facility.export(devices=False, total=True, projected=True))
    assert (total.forecast, total.total) == (True, 800 + 88 * 25)


def planning(store, name, watt_hours, planned, minutes=15):
    FakeDevice(store, name, now=T, export=True).projection(
        T, T, watt_hours, minutes, planned=planned
    )


def test_a_plan_reaches_the_site_through_every_meter_above_it(store):
    plan = 'meter = "mains"\n[circuit.garage]\nmeter = "clamp"\ndevices = ["car"]'
    set_config(store, plan)
    device(store, "mains", [200] * 4)
    device(store, "clamp", [50] * 4)
    planning(store, "car", [20, 1_820], [0, 1_800], minutes=30)
    facility = Facility(store, T)
    assert facility.projection("garage").watts[:4].tolist() == [200, 200, 3_800, 3_800]
    assert facility.projection().watts[:4].tolist() == [800, 800, 4_400, 4_400]
    (total,) = totals(facility.export(devices=False, total=True, measured=False, projected=True))
    assert total.total == 2_600


@pytest.mark.parametrize(
    "mains, own_plan, part, change, watts",
    [
        (2_000, 0, 1_800, 0, 8_000),  # a habit, which the meter has learned too
        (500, 0, 0, -300, 800),  # a setback
        (200, 0, 0, -300, 0),  # one of more than the meter expected
        (-100, 0, 0, -300, -1_600),  # one under a roof that exports
        (100, 0, -500, -500, -1_600),  # a battery
        (900, 400, 1_800, 1_800, 3_600),  # the meter's own plan stands
    ],
)
def test_a_plan_under_a_meter(store, mains, own_plan, part, change, watts):
    set_config(store, 'meter = "mains"')
    planning(store, "mains", [mains], [own_plan])
    planning(store, "part", [part], [change])
    assert Facility(store, T).projection().watts[0] == watts


def test_only_what_had_been_issued_counts(store):
    device(store, "a", [25] * 112).projection(T + HOUR, T + HOUR, [50] * 112)
    assert [Facility(store, now).projection().watts[0] for now in (T + 900, T + HOUR)] == [100, 200]


def noisy(store, days, projected=True):
    """A load of 400 W, give or take 200, that is projected as 420 W."""
    plug = FakeDevice(store, "plug")
    plug.readings(T - days * DAY, np.random.default_rng(1).integers(500, 1_501, days * 96))
    for issued in range(T - days * DAY * projected, T + 1, 6 * HOUR):
        plug.projection(issued, issued, [105] * 112)


def test_the_band_and_the_accuracy_come_from_past_errors(store, monkeypatch):
    noisy(store, 10)
    projection, accuracy = Facility(store, T).projection(), Facility(store, T).accuracy("plug")
    assert np.median(projection.low) == pytest.approx(240, abs=15)
    assert np.median(projection.high) == pytest.approx(560, abs=15)
    assert accuracy.slots == 25 * 96 + 72 + 48 + 24
    assert accuracy.bias_watts == pytest.approx(420 - accuracy.mean_watts)
    assert accuracy.rmse_watts == pytest.approx(117, abs=6)
    assert accuracy.score == pytest.approx(0.72, abs=0.04)

    asked, ask = [], queries.latest_projections
    monkeypatch.setattr(queries, "latest_projections", lambda *a: asked.append(a) or ask(*a))
    assert Facility(store, T).projection().high.tolist() == projection.high.tolist()
    assert len(asked) == 1


def test_with_no_past_projections_the_band_comes_from_history():
    store = open_store(None)
    noisy(store, 14, projected=False)
    facility = Facility(store, T)
    projection = facility.projection()
    assert np.median(projection.high - projection.low) == pytest.approx(340, abs=30)
    assert facility.accuracy() is None
