"""A meter with registers of its own, on a device that is sometimes off."""

from tests.firmware.portable.kit import DAY, HOUR, QUARTER, START, Bench, raises
from tests.firmware.portable.test_recovery import Failing
from wattlet import CountMeter, codes
from wattlet.metering.meter import MEASURED
from wattlet_host.sim.rig.device import PowerCut

ESTIMATED, QUESTIONABLE = codes.ESTIMATED, codes.QUESTIONABLE


class House:
    """Imports 2 steps a second, and exports 1. `says` overrides what its meter reports."""

    def __init__(self, lifetime=True, **options):
        self.lifetime = lifetime
        self.first = [7_000_000, 5_000]
        self.identity, self.says = None, {}
        self.bench = Bench(self.meters, **options)

    def meters(self, bench):
        self.bench = bench
        options = {"read_export": lambda: self.count(1)}
        if self.lifetime:
            options.update(lifetime=True, read_identity=lambda: self.identity)
        return [CountMeter(lambda: self.count(0), 3_680, 10, 1, **options)]

    def seconds(self):
        return self.bench.clock.now_ms // 1000 - START

    def count(self, side):
        return self.says.get(side, self.first[side] + (2 - side) * self.seconds())

    def off(self, seconds, known=True):
        self.bench.clock.now_ms += seconds * 1000
        self.bench.clock.known = self.bench.hub.up = known
        self.bench.boot()

    def run(self, seconds):
        self.bench.run(seconds, step=10)

    def finish(self):
        """The hub, once it has the interval that is now open."""
        self.bench.clock.known = True
        self.run(QUARTER - self.seconds() % QUARTER)
        return self.bench.deliver()

    def assert_lost_nothing(self):
        hub = self.finish()
        intervals = self.seconds() // QUARTER
        assert hub.starts() == list(range(0, intervals * QUARTER, QUARTER))
        for side in (0, 1):
            column, each = hub.column(side), (2 - side) * QUARTER
            assert sum(column) == intervals * each, column
            assert max(column) - min(column) <= 2, column
        assert codes.METER_RESET not in hub.happened(codes.METER_FAULT)
        return hub


def test_what_was_used_while_it_was_off_is_spread_over_the_gap():
    house = House()
    house.run(1_200)
    house.off(3 * QUARTER)
    house.run(QUARTER)
    assert house.assert_lost_nothing().column(2) == [0] + [ESTIMATED] * 4 + [0]


def test_without_the_option_the_gap_stays_empty():
    house = House(lifetime=False)
    house.run(QUARTER)
    house.off(2 * QUARTER)
    assert house.finish().starts() == [0, 3 * QUARTER]


def test_the_gap_waits_for_the_time_through_more_cuts():
    house = House()
    house.run(1_200)
    for _ in range(3):
        house.off(HOUR, known=False)
        house.run(2_000)
    assert house.bench.agent.totals() == (2 * 7_200, 7_200)  # only what it saw itself
    house.assert_lost_nothing()


def test_what_followed_the_gap_keeps_its_shape_while_the_time_is_unknown():
    house = House()
    house.run(QUARTER)
    house.off(HOUR, known=False)
    house.run(QUARTER + 10)
    house.first[0] += 50
    house.run(2 * QUARTER)
    assert house.finish().column(0) == [1_800] * 6 + [1_850] + [1_800] * 2


def test_a_meter_that_answers_late_or_first_says_zero():
    for says in (None, 0):
        house = House()
        house.run(1_200)
        house.says = {0: says, 1: says}
        house.off(HOUR)
        house.run(600)
        house.says = {}
        house.assert_lost_nothing()


def test_a_cut_at_any_write_loses_and_doubles_nothing():
    for fraction in (0, 0.5, 1):
        for writes in range(12):
            house = House(files=Failing())
            house.run(QUARTER - 20)
            files = house.bench.files
            files.cut_at, files.fraction = files.writes + writes, fraction
            try:
                house.off(HOUR)
                house.run(QUARTER)
            except PowerCut:
                house.off(30)
            assert files.writes > files.cut_at
            house.assert_lost_nothing()


def test_an_older_checkpoint_does_not_book_an_interval_again():
    house = House()
    house.run(QUARTER - 10)
    files = house.bench.files
    older = {name: data for name, data in files.data.items() if name.startswith("state/m")}
    house.run(20)
    files.data.update(older)
    house.off(HOUR)
    hub = house.finish()
    assert (sum(hub.column(0)), sum(hub.column(1))) == (6 * 1_800, 6 * 900)


def test_a_replaced_meter_is_not_taken_for_a_jump():
    for first, identity in (([0, 9_000], 1), ([9_000_000, 5_000], 1), ([7_000_100, 5_100], 2)):
        for known in (True, False):
            house = House()
            house.identity = 1
            house.run(QUARTER)
            house.first, house.identity = first, identity
            house.off(HOUR, known)
            house.run(60)
            hub = house.finish()
            assert hub.starts() == [0, 5 * QUARTER], first
            assert 1_780 <= hub.column(0)[1] <= 1_800 and hub.column(1)[1] == 900
            assert codes.METER_RESET in hub.happened(codes.METER_FAULT)


def test_a_rise_is_held_to_the_rating_over_the_gaps_own_length():
    for more, believed in ((38_000, True), (40_000, False)):  # an hour allows 46,000 in all
        house = House()
        house.run(300)
        house.first[0] += more
        house.off(HOUR)
        assert sum(house.finish().column(0)) == (9_000 + more if believed else 1_800)


def test_a_meter_replaced_while_the_device_runs():
    house = House()
    house.identity = 1
    house.run(300)
    house.first[0], house.identity = house.first[0] + 50, 2
    hub = house.finish()
    assert (hub.column(0), hub.column(2)) == ([1_780], [QUESTIONABLE])


def test_one_silent_register_does_not_hold_up_the_other():
    house = House()
    house.run(QUARTER)
    house.says = {1: None}
    house.off(QUARTER)
    assert house.finish().column(0) == [1_800] * 3
    house.says = {}
    house.run(20)
    house.says = {1: None}
    assert house.finish().column(0) == [1_800] * 4


def test_a_gap_of_unknown_length_goes_to_the_interval_after_it():
    for side in (0, 1):
        house = House(known=False, up=False)
        house.says = {1 - side: house.count(1 - side)}
        house.run(60)
        house.off(HOUR + 120)
        hub = house.finish()
        assert hub.column(side) == [5 * QUARTER * (2 - side)]
        assert hub.column(2) == [ESTIMATED | QUESTIONABLE]


def test_a_very_long_gap_is_spread_over_its_end():
    house = House(interval_s=60)
    house.run(60)
    house.off(3 * DAY)
    hub = house.bench.deliver()
    assert len(hub.readings) == 3_001 and sum(hub.column(0)) == 2 * (3 * DAY + 60)
    assert set(hub.column(2)[1:]) == {ESTIMATED | QUESTIONABLE}


def test_the_option_can_come_and_go():
    house = House(lifetime=False)
    for lifetime in (True, False, True):
        house.run(QUARTER)
        house.lifetime = lifetime
        house.off(QUARTER)
    assert house.finish().column(0) == [1_800] * 4


def test_a_baseline_is_saved_though_nothing_is_used():
    house = House(files=Failing())
    house.says = {0: None, 1: None}
    house.bench.files.data.clear()
    house.off(0)
    house.says = {0: 100, 1: 0}
    house.run(20)
    house.says = {0: 150, 1: 0}
    house.off(60)
    house.run(20)
    assert house.bench.agent.totals() == (50, 0)
    writes = house.bench.files.writes
    house.run(60)
    assert house.bench.files.writes == writes and house.finish().column(0) == [50]


def test_its_checkpoint_fits_a_littlefs_directory_entry():
    house = House()
    house.first, house.identity = [4 * 10**9] * 2, 1 << 24
    house.run(60)
    house.bench.agent._recorders[0].ledger.closed = [4 * 10**9] * 2
    for _ in range(2):
        house.off(20 * DAY, known=False)
        house.bench.run(DAY, step=HOUR)
    files = house.bench.files.data
    assert max(len(files[name]) for name in files if name.startswith("state/m")) <= 128


def test_options_that_cannot_work_are_refused():
    signed = {"export": True, "read_power": int, "lifetime": True}
    assert "read_export" in raises(ValueError, CountMeter, int, 9, 1, 1, **signed)
    assert "lifetime" in raises(ValueError, CountMeter, int, 9, 1, 1, read_identity=int)


def test_a_gap_of_unknown_length_is_saved_at_once_and_counted_once():
    house = House(known=False, up=False)
    house.says = {0: 100, 1: 0}
    house.bench.files.data.clear()
    house.off(0, known=False)
    house.run(60)
    house.says = {0: 150, 1: 0}
    house.off(HOUR)
    house.run(30)
    house.off(0)
    hub = house.finish()
    assert sum(hub.column(0)) == 50 and hub.column(2)[0] == ESTIMATED | QUESTIONABLE


def test_a_new_meter_that_is_silent_holds_up_no_interval():
    house = House()
    house.says, house.identity = {0: None, 1: None}, 1
    house.bench.files.data.clear()
    house.off(0)
    lifetime = house.bench.agent._recorders[0].meter.lifetime
    assert (lifetime.awaited, lifetime.bridged) == (0, [0, 0])
    house.says = {}
    house.run(60)
    house.says, house.identity = {0: None, 1: None}, 2
    house.off(60)
    house.run(120)
    assert not house.bench.agent._recorders[0].meter.lifetime.awaited


def test_a_gap_with_no_known_start_is_flagged_to_be_saved_and_is_never_negative():
    class Recorder:
        dirty = False

        def backlog_start_ms(self):
            return START * 1000

        def add(self, *added):
            self.added = added

    recorder, lifetime = Recorder(), CountMeter(int, 3_680, 10, 1, lifetime=True).lifetime
    lifetime.restore([None, [1, 1], 0, [2, 9], [0, 0]], 5, 0)
    assert lifetime.gap_ms(recorder) == 0 and recorder.dirty
    assert recorder.added == (0, 0, 9, MEASURED | ESTIMATED | QUESTIONABLE)
