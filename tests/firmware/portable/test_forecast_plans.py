"""Declared load, and what the forecaster keeps on flash."""

from tests.firmware.portable.kit import raises
from tests.support.forecast_replay import Bench


def steady(minutes=15):
    bench = Bench(minutes)
    bench.run(2, 100)
    bench.projector.issue()
    return bench


def rounded(bench, count):
    return [round(watts) for watts in bench.watts()[:count]]


def busy(minute):
    return minute * 7_919 % 1_013


def test_a_plan_replaces_the_guess_for_just_its_time():
    bench = steady()
    bench.projector.declare("charge", bench.seconds() + 1_350, 1_800, 7_000)
    assert bench.projector.due and rounded(bench, 5) == [100, 3_550, 7_000, 3_550, 100]
    bench.projector.issue()
    bench.projector.withdraw("unknown")
    assert not bench.projector.due
    bench.projector.withdraw("charge")
    assert bench.projector.due and rounded(bench, 5) == [100] * 5


def test_plans_may_be_under_way_idle_or_export():
    bench = steady()
    bench.projector.declare("setback", bench.seconds() - 5_000, 5_900, 0)
    bench.projector.declare("battery", bench.seconds() + 1_800, 30 * 86_400, -2_500.0)
    assert rounded(bench, 3) == [0, 100, -2_500] and bench.watts()[-1] == -2_500


def test_plans_that_overlap_add_up_and_one_name_is_one_plan():
    bench = steady()
    now = bench.seconds()
    bench.projector.declare("a", now, 9_000, 5)
    bench.projector.declare("a", now, 300, 900)
    bench.projector.declare("b", now + 150, 300, 300)
    bench.projector.declare("c", now + 810, 90, 0)
    assert rounded(bench, 2) == [300 + 100 + 40, 100]


def test_a_plan_is_told_before_anything_is_learned():
    bench = Bench()
    bench.projector.declare("charge", bench.seconds() + 900, 900, 7_000)
    assert rounded(bench, 3) == [0, 7_000, 0]


def test_plans_are_bounded_and_survive_a_reboot():
    bench = steady()
    names = ["é" * 15 + "-" + str(number) for number in range(8)]
    for name in names:
        bench.projector.declare(name, bench.seconds(), 900, -100_000_000)
    bench.boot()
    assert "at most 8" in raises(ValueError, bench.projector.declare, "x", bench.seconds(), 60, 1)
    assert rounded(bench, 2) == [-800_000_000, 100]
    bench.run(0.25, 100)
    bench.projector.declare("x", bench.seconds(), 900, 1)  # the others have ended
    bench.projector.withdraw("x")
    bench.boot()
    assert rounded(bench, 1) == [100]


def test_a_bad_plan_is_refused_and_changes_nothing():
    bench = steady()
    now, nan = bench.seconds(), float("nan")
    for plan in (
        ("", now, 60, 1),
        ("x" * 33, now, 60, 1),
        (7, now, 60, 1),
        ("x", now * 1000, 60, 1),
        ("x", now, 0, 1),
        ("x", now, 60, nan),
        ("x", now, 60, 1e30),
    ):
        raises(ValueError, bench.projector.declare, *plan)
    assert not bench.projector.due and rounded(bench, 1) == [100]


def test_a_loop_that_declares_does_not_wear_the_flash():
    bench = steady()
    before = bench.files.writes
    for watts in range(500):
        bench.projector.declare("cycle", bench.seconds(), 36_000, watts)
    assert bench.files.writes - before == 16
    bench.run(1, 100)
    bench.boot()
    assert rounded(bench, 1) == [499]


def test_a_reboot_after_a_save_changes_nothing():
    bench, unbroken = Bench(), Bench()
    for _ in range(3):
        bench.run(13, busy)
        unbroken.run(13, busy)
        bench.projector.save()
        bench.boot()
        assert bench.watts() == unbroken.watts()


def test_saves_are_few_and_outlast_frequent_cuts():
    bench = Bench(60)
    for _ in range(12 * 10):
        bench.run(2, 100)
        bench.boot()
    assert 30 <= bench.files.writes <= 36 and rounded(bench, 1) == [100]


def test_a_cut_during_a_save_leaves_the_earlier_state():
    bench = Bench(60)
    bench.run(30, busy)
    bench.projector.save()
    earlier = dict(bench.files.data)
    bench.run(1, 5_000)
    bench.projector.save()
    (name,) = [name for name in earlier if earlier[name] != bench.files.data[name]]
    whole, later = bench.files.data[name], bench.watts()
    bench.files.data = earlier
    bench.boot()
    expected = bench.watts()
    assert expected != later
    for size in (0, 3, 8, 12, 256, len(whole) - 1):
        for rest in (b"", b"\xff" * (len(whole) - size)):
            bench.files.data[name] = whole[:size] + rest
            bench.boot()
            assert bench.watts() == expected


def test_the_count_of_saves_wraps():
    bench = steady(60)
    bench.projector.saves = 0xFFFD
    for _ in range(4):
        bench.run(1, busy)
        bench.projector.save()
        expected = bench.watts()
        bench.boot()
        assert bench.watts() == expected


def test_damage_or_another_slot_length_starts_afresh():
    bench = steady()
    bench.minutes = 5  # the slots are the same
    bench.boot()
    assert rounded(bench, 1) == [100]
    bench.minutes = 60
    bench.boot()
    assert bench.projector.projection() is None and not bench.flash.faults
    bench.minutes = 15
    for name, data in bench.files.data.items():
        bench.files.data[name] = data[:99] + bytes([data[99] ^ 1]) + data[100:]
    bench.boot()
    assert bench.projector.projection() is None and bench.flash.faults
    bench.run(1, 40)
    bench.boot()
    assert rounded(bench, 1) == [40]


def test_a_flash_that_refuses_stops_nothing():
    def refuse(*arguments):
        raise OSError(28)

    bench = steady()
    bench.files.write = bench.files.read = refuse
    bench.boot()
    bench.projector.declare("x", bench.seconds() + 36_000, 900, 60)
    bench.run(10, 40)
    assert rounded(bench, 2) == [60, 40] and bench.flash.faults
