"""What the forecaster learns, and when it asks to be published."""

from tests.firmware.portable import kit
from tests.support.forecast_replay import MONDAY, Bench
from wattlet import cbor, wire
from wattlet.codes import ESTIMATED, QUESTIONABLE
from wattlet.forecast.following import read_projection
from wattlet.forecast.model import Model

BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


def evening(minute):
    return 1000 if 18 * 60 <= minute % 1440 < 20 * 60 else 100


def office(minute):
    return 2000 if (minute - MONDAY) // 1440 % 7 < 5 and 540 <= minute % 1440 < 1020 else 200


def scatter(number, limit):
    """Like a seeded random number, and the same on both interpreters."""
    return pow(number + 12_345, 65_537, 1_000_003) % limit


def encoded(message):
    encoder = cbor.Encoder(2_000)
    encoder.put(message)
    return bytes(encoder.written())


def near(values, expected, tolerance):
    return len(values) > 0 and all(abs(value - expected) <= tolerance for value in values)


def test_the_state_fits_in_4_kb_and_has_no_spare_room():
    for slots in (24, 48, 72, 96):
        model = Model(slots)
        model._fits[-1][17] = 7  # the last float to be laid out
        assert model.state[-1] == 7 and 4 * len(model.state) <= 4_096


def test_before_any_reading_there_is_no_projection():
    bench = Bench()
    assert bench.projector.projection() is None and not bench.projector.due
    assert bench.projector.issue() == [5, 0, MONDAY * 60, MONDAY, 15, -3, []]
    bench.projector.save()
    assert not bench.files.data


def test_there_is_no_projection_while_the_time_is_unknown():
    bench = Bench()
    bench.run(1, 60)
    bench.known = False
    assert bench.projector.projection() is None


def test_one_slot_of_any_interval_gives_a_projection():
    for minutes, slot in ((1, 15), (2, 20), (5, 15), (6, 30), (10, 20), (12, 60), (60, 60)):
        bench = Bench(minutes)
        bench.run(slot / 60, 600)
        start, seconds, watts = bench.projector.projection()
        assert (start, seconds) == (bench.seconds(), slot * 60) and bench.projector.due
        assert len(watts) * slot == 28 * 60 and near(watts, 600, 0.01)


def test_the_second_day_has_the_shape_of_the_first():
    bench = Bench()
    bench.run(24, evening)
    watts = bench.watts()
    assert near(watts[74:78], 1000, 300) and near(watts[4:60], 100, 60)


def test_a_timer_is_learned_from_a_1_w_plug_to_a_site():
    for scale, exponent in ((0.001, -6), (1, -1), (50_000, 0)):
        bench = Bench(60)
        bench.exponent = exponent
        bench.boot()
        bench.run(24 * 21, lambda minute, scale=scale: evening(minute) * scale)
        watts = [value / scale for value in bench.watts()]
        assert near(watts[18:20], 1000, 30) and near(watts[:18], 100, 20)


def test_weekends_are_told_from_weekdays():
    bench = Bench(60)
    bench.run(24 * 26, office)  # until Saturday
    assert near(bench.watts()[:24], 200, 150)
    bench.run(48, office)
    assert near(bench.watts()[9:17], 2000, 150)


def test_a_habit_follows_the_local_clock_across_both_changes():
    for change, before, after in ((29_055_000, 60, 120), (29_357_340, 120, 60)):
        change -= (change - 60) % 1440  # 01:00 UTC on 30 March and 26 October 2025
        bench = Bench(60, BERLIN, change - 21 * 1440 - 120)
        bench.run(24 * 21, lambda minute, before=before: evening(minute + before))
        for hour, watts in enumerate(bench.watts()[2:]):
            assert abs(watts - evening(change + 60 * hour + after)) < 50


def test_export_is_negative_and_a_load_never_is():
    solar, kettle = Bench(60), Bench(60)
    solar.run(24 * 7, lambda minute: -3000 if 600 <= minute % 1440 < 900 else 200)
    kettle.run(24 * 7, lambda minute: 0 if scatter(minute, 9) else 2000)
    assert near(solar.watts()[11:14], -3000, 300) and min(kettle.watts()) >= 0


def test_a_new_level_is_followed_within_days():
    bench = Bench(60)
    bench.run(24 * 28, 2000)
    bench.run(24 * 2, 500)
    assert near(bench.watts()[:24], 500, 150)
    bench.run(24 * 3, 500)
    assert max(bench.watts()[:24]) < 1400  # no weekend has been seen at this level


def test_a_load_that_stops_is_noticed_within_hours():
    bench = Bench(60)
    bench.run(24 * 28, lambda minute: 1800 + scatter(minute, 400))
    bench.run(6, 0)
    assert bench.watts()[0] < 700


def test_a_running_cycle_is_recognised_whenever_it_starts():
    cycle = (2000, 100, 100, 1600, 0)  # a dishwasher heats, washes, and heats again
    bench = Bench()
    for run in range(30):
        bench.run(10 + scatter(run, 80) / 4, 0)
        for watts in cycle:
            bench.run(0.25, watts)
    bench.run(13, 0)
    assert max(bench.watts()[:4]) < 200
    bench.run(0.25, cycle[0])
    watts = bench.watts()
    assert watts[2] > 1200 and max(watts[0], watts[1], watts[3]) < 400


def test_partly_measured_intervals_teach_no_dip():
    for minutes in (5, 15):
        bench = Bench(minutes)
        for _ in range(20):
            bench.run(4, 600, ESTIMATED)
            bench.run(minutes / 60, 30, QUESTIONABLE)
        assert near(bench.watts(), 600, 0.01)


def test_gaps_are_not_zeros():
    bench = Bench(60)
    for gap_hours in (3, 1, 30, 24 * 400, 5):
        bench.run(10, 600)
        bench.minute += 60 * gap_hours
        assert near(bench.watts(), 600, 0.01)
    bench.run(1, 900)
    assert min(bench.watts()) >= 600


def test_learning_goes_on_after_the_clock_steps_back():
    bench = Bench(60, minute=MONDAY + 1440 * 3_500)
    bench.run(30, 100)
    bench.minute = MONDAY
    bench.run(24 * 14, evening)
    assert near(bench.watts()[18:20], 1000, 150)


def test_any_order_of_readings_gives_a_bounded_projection():
    for seed in range(6):
        bench = Bench((1, 15, 20, 30, 60, 12)[seed], BERLIN)
        for turn in range(seed * 1_000, seed * 1_000 + 500):
            if not scatter(turn, 11):
                bench.minute += bench.minutes * (scatter(turn, 300) - 120)
            steps = (scatter(turn, 5) - 1) * 10 ** scatter(turn, 8)
            bench.close(steps, 0 if scatter(turn, 13) else QUESTIONABLE)
            if not turn % 50 and bench.projector.projection():
                assert near(bench.watts(), 0, 3.1e7 * 6 / bench.minutes)
                assert len(encoded(bench.projector.issue())) < 400


def test_the_message_reads_back_as_the_projection():
    for peak in (1, 3_000, 40_000_000):
        bench = Bench()
        bench.run(50, lambda minute, peak=peak: peak * (scatter(minute, 200) - 80) / 120)
        start, seconds, watts = bench.projector.projection()
        heard = read_projection(encoded(bench.projector.issue() + ["later"]))
        assert heard[:2] == (start, seconds) and len(heard[2]) == len(watts)
        assert near([a - b for a, b in zip(heard[2], watts)], 0, max(peak / 5_000, 0.0021))


def test_what_is_not_a_projection_is_refused():
    good = [5, 0, 60, 1, 15, -1, [10, [3]]]
    assert read_projection(encoded(good)) == (60, 900, [4.0] * 4)
    bad = [b"", b"\xff", encoded(5), encoded(good[:6]), encoded(good + ["x" * 1_024])]
    for at, value in ((0, 4), (3, -1), (4, 0), (5, 99), (5, "1"), (6, []), (6, [[9_999]]), (6, "")):
        bad.append(encoded(good[:at] + [value] + good[at + 1 :]))
    for payload in bad:
        kit.raises(ValueError, read_projection, payload)


def issues(bench, hours, watts):
    minutes = []
    for _ in range(hours * 4):
        bench.run(0.25, watts)
        if bench.projector.due:
            minutes.append(bench.projector.issue()[3] - MONDAY)
    return minutes


def test_what_a_plan_changes_is_issued_beside_it():
    bench = Bench()
    bench.run(24, 9_000)
    assert len(bench.projector.issue()) == 7
    now = bench.projector.projection()[0]
    bench.projector.declare("away", now, 2 * 86_400, 1)
    message = bench.projector.issue()
    assert near(read_projection(encoded(message))[2], 1, 0.2)
    assert near(read_projection(encoded(message[:6] + message[7:]))[2], -8_999, 2)
    bench.projector.withdraw("away")
    assert len(bench.projector.issue()) == 7


def test_a_steady_load_is_issued_every_three_hours():
    assert issues(Bench(), 12, 100) == [15, 180, 360, 540, 720]


def test_a_material_change_is_issued_at_once_and_noise_is_not():
    bench = Bench()
    assert len(issues(bench, 24 * 5, lambda minute: 500 + scatter(minute, 100))) < 50
    issues(bench, 24 * 5, lambda minute: 500 + 800 * scatter(minute // 300, 2))
    issues(bench, 6, 500)
    assert issues(bench, 1, 1300)[0] == 24 * 10 * 60 + 375


def test_the_agent_publishes_and_another_follows():
    bench = kit.Bench(forecast=True)
    bench.run(2 * kit.HOUR)
    topic, payload, retain = [sent for sent in bench.hub.sent if "projection" in sent[0]][-1]
    assert topic == wire.topic("bench", wire.PROJECTION) + "/0" and retain
    heard = []
    bench.agent.follow("other", lambda *projection: heard.append(projection))
    bench.hub.inbox.append((topic.replace("bench", "other"), payload))
    bench.run(60)
    assert len(heard) == 1 and near(heard[0][2], 1000, 1)
