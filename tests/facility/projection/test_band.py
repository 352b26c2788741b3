import numpy as np
import pytest

from wattlet_host.facility.projection.band import HISTORY_S, Past, band

NOW = 1_750_032_000  # a midnight
HOURS = np.arange(24) * 3600
NONE = Past([], [], [], [])


def past(error, watts=1000.0, days=28):
    """Four projections a day, whose errors are `error(random, start, lead)`."""
    issued = np.repeat(np.arange(NOW - days * 86_400, NOW, 21_600), 24)
    start = issued + np.resize(HOURS, len(issued))
    measured = watts + error(np.random.default_rng(1), start, start - issued)
    return Past(issued, start, np.full(len(start), watts), measured)


def around(history, watts=1000.0):
    return band(history, NOW, NOW + HOURS, np.full(24, watts))


def test_normal_errors_give_their_percentiles():
    low, high = around(past(lambda random, start, _: random.normal(0, 100, len(start))))
    assert (low.mean(), high.mean()) == pytest.approx((872, 1128), abs=12)


def test_lopsided_errors_give_a_lopsided_band():
    low, high = around(past(lambda random, start, _: random.exponential(100, len(start)) - 100))
    assert (low.mean(), high.mean()) == pytest.approx((910, 1130), abs=15)


def test_it_is_narrow_at_quiet_hours_and_short_leads():
    low, high = around(
        past(lambda r, start, _: r.normal(0, np.where(start % 86_400 < 43_200, 5, 99)))
    )
    assert (high - low)[6] < (high - low)[18] / 8
    low, high = around(past(lambda random, _, lead: random.normal(0, np.where(lead, 100, 5))))
    assert (high - low)[0] < (high - low)[12] / 2


def test_with_little_history_it_starts_wide_and_narrows():
    histories = [NONE] + [past(lambda _, start, __: 0 * start, days=days) for days in (1, 4, 28)]
    widths = [np.subtract(*around(history)[::-1]).mean() for history in histories]
    assert widths == sorted(widths, reverse=True) and widths[0] > 900 and widths[-1] < 1


def test_unknown_future_and_old_outcomes_are_ignored():
    starts = [NOW - 3600, NOW, NOW - HISTORY_S - 1]
    assert np.array_equal(around(Past(starts, starts, [5] * 3, [np.nan, 9e9, 9e9])), around(NONE))


def test_it_holds_the_projection_and_is_negative_only_with_export():
    low, high = around(past(lambda random, start, _: -900 * random.random(len(start))), 50)
    assert (low == 0).all() and (high >= 50).all()
    low, high = around(past(lambda random, start, _: random.normal(0, 100, len(start)), 0.0), 50)
    assert (low < 0).all()


def test_unknown_and_empty_projections_pass_through():
    history = past(lambda random, start, _: random.normal(0, 100, len(start)))
    assert np.isnan(band(history, NOW, [NOW, NOW + 900], [np.nan, 5])).tolist() == [[1, 0]] * 2
    assert [len(side) for side in band(history, NOW, [], [])] == [0, 0]


def test_a_long_history_gives_one_answer_in_any_order():
    random = np.random.default_rng(2)
    start = NOW - random.permutation(50_000) - 1
    rows = np.array([start - 60, start, np.ones(50_000), random.random(50_000)])
    assert np.array_equal(around(Past(*rows)), around(Past(*rows[:, ::-1])))
