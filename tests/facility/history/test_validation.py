import pytest

from tests.support.devices import FakeDevice
from wattlet_host.facility import Editor, Facility
from wattlet_host.model import codes

T = 1_749_945_600
DAY = 86_400
in_memory = pytest.mark.parametrize("where", [None])


def day(store, values, rise, exported=None):
    """`values` by quarter hour, None where lost, between two registers `rise` apart."""
    plug = FakeDevice(store, "plug", export=exported is not None)
    others = [] if exported is None else [0]
    for n, value in enumerate(values):
        if value is not None:
            plug.readings(T + 900 * n, [value], None if exported is None else [0])
    plug.register(T, 5_000, *others)
    plug.register(T + 900 * len(values), 5_000 + rise, *(exported + n for n in others))
    facility = Facility(store, T + DAY)
    checked = facility.history(None, T, T + 900 * len(values), validated=True)
    found = [
        (f.check, (f.start - T) // 900, f.estimated) for f in facility.findings(None, T, T + DAY)
    ]
    return facility, checked, found


@in_memory
def test_sound_readings_pass_unchanged(store):
    _, checked, found = day(store, [10, 9_200, 30], 9_240)
    assert (checked.imported.tolist(), found) == ([1, 920, 3], [])
    assert checked.quality == ["validated"] * 3


def test_a_short_gap_is_estimated_from_the_register_and_the_raw_one_stays(store):
    facility, checked, found = day(store, [10, None, None, None, 30], 140)
    assert checked.imported.tolist() == [1, 3.3, 3.3, 3.4, 3]
    assert checked.quality == ["validated", *["estimated"] * 3, "validated"]
    assert found == [("gap", 1, True)]
    assert facility.history(None, T, T + 4_500).quality == ["raw", None, None, None, "raw"]
    assert facility.history(None, T + 2_700, T + 3_600, validated=True).imported.tolist() == [3.4]
    (series,) = facility.export(validated=True).usage_points[0].meter_readings
    assert [row.value for row in series.readings] == [10, 33, 33, 34, 30]
    assert [row.tags.qualities for row in series.readings][:2] == [(), (codes.INTERPOLATED,)]
    assert series.reading_type.default_quality == codes.VALIDATED


@pytest.mark.parametrize("lost, rise", [(9, 140), (1, 40)], ids=["long", "the meter was off"])
@in_memory
def test_other_gaps_stay_gaps(store, lost, rise):
    _, checked, found = day(store, [10, *[None] * lost, 30], rise)
    assert (checked.quality[1:-1], found) == ([None] * lost, [("gap", 1, False)])


def test_a_gap_that_only_the_export_register_shows_is_filled(store):
    _, checked, _ = day(store, [10, None, 30], 40, exported=70)
    assert (checked.net.tolist(), checked.quality[1]) == ([1, -7, 3], "estimated")


def test_a_spike_that_the_register_denies_is_replaced(store):
    facility, checked, found = day(store, [10, 900_000, 30], 60)
    assert (checked.imported.tolist(), found) == ([1, 2, 3], [("spike", 1, True)])
    assert facility.history(None, T, T + 2_700).left_out.tolist() == [0, 1, 0]


@in_memory
def test_a_spike_that_the_register_confirms_counts_once_it_is_accepted(store):
    facility, checked, found = day(store, [10, 900_000, 30], 900_040)
    assert (checked.left_out[1], checked.quality[1], found) == (1, None, [("spike", 1, False)])
    Editor(facility, "ada").correct("accept", "plug", None).apply()
    checked = Facility(store, T + DAY).history(None, T, T + 2_700, validated=True)
    assert checked.imported[1] == 90_000
    assert checked.quality == ["validated", "questionable", "validated"]


@pytest.mark.parametrize("rise, words", [(45, "0.5 Wh less"), (30, "1 Wh more")])
@in_memory
def test_intervals_that_disagree_with_the_register_are_flagged(store, rise, words):
    facility, checked, found = day(store, [10, 30], rise)
    assert (checked.quality, found) == (["questionable"] * 2, [("register", 0, False)])
    assert words in facility.findings("plug", T, T + DAY)[0].detail


@in_memory
def test_a_wiped_register_condemns_nothing(store):
    _, checked, found = day(store, [10, 30], -4_000)
    assert (checked.quality, found) == (["validated"] * 2, [("register", 0, False)])


def test_a_gap_across_the_edge_of_a_range_is_found(store):
    plug = FakeDevice(store, "plug")
    plug.readings(T - 9_000, [1])
    plug.readings(T + 9_000, [1])
    for start, end in ((T, T + DAY), (T - DAY, T), (T, T + 900)):
        (gap,) = Facility(store, T + DAY).findings(None, start, end)
        assert (gap.check, gap.start, gap.end) == ("gap", T - 8_100, T + 9_000)


@in_memory
def test_a_register_stamped_by_a_wrong_clock_invents_nothing(store):
    plug = FakeDevice(store, "plug")
    plug.readings(T, [10])
    plug.readings(T + 1_800, [20, 30])
    for time, value in ((T, 0), (T + 1_800, 30), (T + 3_600, 60)):
        plug.register(time, value)
    checked = Facility(store, T + DAY).history(None, T, T + 3_600, validated=True)
    assert checked.quality == ["validated", None, "validated", "validated"]
