import csv

import numpy as np
import pytest

from tests.support.devices import FakeDevice
from wattlet_host.facility import Facility
from wattlet_host.facility.projection.peak import Outcomes, likely_peak
from wattlet_host.store import open_store

T = 1_749_945_600  # a UTC midnight
HOUR, DAY = 3_600, 86_400


def estimate(days, tops, top, **options):
    """`days` has each day's hourly watts, and `tops` the level at which each was projected."""
    first = T - len(days) * DAY
    earlier = {first + n * DAY: np.full(24 * bool(t), t * 1.0) for n, t in enumerate(tops)}
    outcomes = Outcomes(first, HOUR, np.array(days, dtype=float).ravel())
    return likely_peak(outcomes, earlier, T, np.full(24, top * 1.0), **options)


def evenings(peaks, base=100):
    return [[base] * 18 + [peak] + [base] * 5 for peak in peaks]


def test_a_home_is_told_its_true_peaks_and_their_hour():
    peaks = np.random.default_rng(1).permutation(np.linspace(2_000, 3_000, 28))
    peak = estimate(evenings(peaks), [500] * 28, 500)
    assert 2_000 < peak.low < 2_250 < peak.watts < 2_750 < peak.high <= 3_000
    assert (peak.flow, peak.start, peak.end) == ("import", T + 18 * HOUR, T + 19 * HOUR)
    chances = [peak.chance_over(watts) for watts in (1_000, peak.low, peak.watts, peak.high, 5_000)]
    assert chances == pytest.approx([1, 0.9, 0.5, 0.1, 0], abs=0.06)


@pytest.mark.parametrize("top", [1_000, 9_000, 12_000])
def test_a_factory_follows_its_projection(top):
    tops = [1_000 if day % 7 > 4 else 9_000 for day in range(28)]
    peak = estimate(evenings([each + 300 for each in tops]), tops, top)
    assert (peak.low, peak.watts, peak.high) == pytest.approx((top + 300,) * 3, rel=0.01)


def test_days_that_were_never_projected_count_but_half_measured_ones_do_not():
    days = evenings([2_000] * 28)
    for day in days[::2]:
        day[3:9] = [np.nan] * 5 + [9_000]
    assert estimate(days, [0] * 28, 500).high == 2_000
    assert estimate(days, [0] * 28, 3_000).low == 3_000


def test_with_no_history_it_is_a_wide_guess_above_the_top():
    peak = estimate([], [], 1_000)
    assert peak.low < 1_000 < peak.watts < 2_000 < peak.high
    assert estimate([], [], 0).chance_over(1) == 0


def test_a_generator_has_a_peak_of_export():
    peak = estimate(evenings([-4_000] * 28, base=5), [-900] * 28, -900)
    assert (peak.flow, peak.watts, peak.start) == ("export", 4_000, T + 18 * HOUR)
    home_with_solar = [[-3_000] * 12 + [800] * 12] * 28
    assert estimate(home_with_solar, [-900] * 28, -900).flow == "import"


def test_a_declared_load_is_its_floor():
    peak = estimate(evenings([2_000] * 28), [500] * 28, 7_000, planned=np.arange(24) == 2)
    assert (peak.low, peak.start, peak.end) == (7_000, T + 2 * HOUR, T + 3 * HOUR)


def test_the_hub_uses_the_nodes_own_readings(tmp_path):
    with open_store(tmp_path) as store:
        device = FakeDevice(store, "kettle", now=T)
        device.projection(T, T, [25] * 112)
        day = [0] * 72 + [5_000] + [0] * 23  # in 0.1 Wh
        store.readings.add(store.readings.series()[0].key, T - 20 * DAY, 900, day * 20)
        facility = Facility(store, T + 60)
        ahead = facility.projection()
        assert (ahead.peak.watts, ahead.likely_peak.watts) == (100, 2_000)
        assert (facility.period_peak(), facility.period_peak(flow="export")) == (2_000, 0)


def test_a_backtest_of_a_building_uses_earlier_readings_alone(wattlet, tmp_path):
    def run(days):
        kettle = [(T + n * 900, 2_000 * (n % 96 == 72)) for n in range(96 * days)]
        heater = [(T + DAY + n * HOUR, 500 + 900 * (n >= 24 * 17)) for n in range(24 * (days - 1))]
        for name, rows in (("kettle", kettle), ("heater", heater)):
            (tmp_path / name).write_text("time,watts\n" + "".join(f"{t},{w}\n" for t, w in rows))
        files = tmp_path / "kettle", tmp_path / "heater"
        printed = wattlet("backtest", *files, "--tz", "UTC", "--peaks", "-").stdout
        return list(csv.DictReader(printed.splitlines()))

    short, long = run(18), run(20)
    assert long[: len(short)] == short and list(short[0]) == ["issued", "watts", "low", "high"]
    assert float(short[-1]["watts"]) == pytest.approx(1_000, rel=0.01)  # in hours, as the heater is


def test_series_that_share_no_time_are_refused(wattlet, tmp_path):
    for name, start in (("a", T), ("b", T + 9 * DAY)):
        rows = "".join(f"{start + n * HOUR},5\n" for n in range(48))
        (tmp_path / name).write_text("time,watts\n" + rows)
    refused = wattlet("backtest", tmp_path / "a", tmp_path / "b", "--tz", "UTC", status=1)
    assert "no time in common" in refused.stderr
