"""The ledger alone: which intervals it opens, and what comes back from its checkpoints."""

from tests.firmware.portable.test_recovery import Failing
from wattlet import GAS, CountMeter
from wattlet.codes import ESTIMATED, QUESTIONABLE
from wattlet.flash import Flash
from wattlet.journal import EVENT, INTERVAL, MARK, REGISTER, Journal
from wattlet.metering.ledger import NONE, Ledger
from wattlet.metering.meter import MEASURED

NOON = 29_454_480  # a Unix minute
STATE = ("closed", "pending", "placed", "saved", "saved_at", "start", "filled_ms", "quality")
BACKLOG = ("backlog_ms", "backlog_quality", "drained_ms", "mark")


class Device:
    def __init__(self):
        self.files = Failing()
        self.boot()

    def boot(self, index=0, minutes=15, revision=1, **options):
        flash = Flash(self.files)
        self.journal = Journal(flash, 8, bytes)
        self.journal.revision = revision
        self.meter = CountMeter(int, 1000, 1, 1, **options)
        self.ledger = Ledger(flash, self.journal, self.meter, index, minutes)
        return self.ledger


def state(ledger, names=STATE):
    return [getattr(ledger, name) for name in names]


def starts(ledger, *wanted):
    opened = []
    for minute in wanted:
        ledger.claim(NOON + minute)
        opened.append(ledger.start - NOON)
    return opened


def test_a_new_ledger_is_empty():
    ledger = Device().ledger
    assert not ledger.restored and not ledger.is_free(0)
    assert state(ledger) == [[0, 0]] * 4 + [0, NONE, 0, 0]
    assert state(ledger, BACKLOG) == [0, 0, 0, NONE]
    ledger.claim(0)
    assert ledger.start == 0 and NONE < 0


def test_no_start_is_used_twice():
    assert starts(Device().ledger, 0, 15, 15, 0, 60, 30) == [0, 15, 30, 45, 60, 75]


def test_an_unused_start_is_on_a_boundary():
    ledger = Device().ledger
    starts(ledger, 0)
    ledger.minutes = 60
    assert starts(ledger, 0) == [60]


def test_only_a_jump_of_over_an_hour_can_be_filled_later():
    assert starts(Device().ledger, 0, 75, 15) == [0, 75, 90]
    opened = starts(Device().ledger, 0, 90, 15, 15, 30, 75, 75, 90)
    assert opened == [0, 90, 15, 105, 30, 75, 120, 135]
    assert starts(Device().ledger, 0, 90, 90) == [0, 90, 105]
    assert starts(Device().boot(minutes=1), 0, 62, 1) == [0, 62, 1]


def test_booking_moves_an_amount_and_keeps_the_register():
    ledger = Device().ledger
    ledger.pending, ledger.placed = [30, 7], [20, 7]
    ledger.claim(NOON)
    ledger.fill(1_000_000, ESTIMATED)
    ledger.fill(700_000, MEASURED)
    assert (ledger.filled_ms, ledger.quality) == (1_700_000, ESTIMATED | MEASURED)
    ledger.fill(700_000, MEASURED)
    assert (ledger.filled_ms, ledger.quality) == (1_800_000, ESTIMATED | MEASURED)
    ledger.book(20, 7)
    assert state(ledger) == [[20, 7], [10, 0], [0, 0], [0, 0], 0, NONE, 0, 0]


def test_every_field_comes_back():
    device = Device()
    ledger = device.ledger
    ledger.closed, ledger.pending, ledger.placed = [100, 200], [30, 40], [5, 6]
    device.meter.remainder = [7, 8]
    starts(ledger, 0, 600)
    ledger.fill(9_000, MEASURED)
    ledger.backlog_quality, ledger.drained_ms, ledger.mark = MEASURED, 11, 12
    assert ledger.save(1234) and (ledger.saved, ledger.saved_at) == ([130, 240], 1234)
    again = device.boot()
    assert again.restored and state(again, STATE + BACKLOG) == state(ledger, STATE + BACKLOG)
    assert device.meter.remainder == [7, 8] and starts(again, 15, 600) == [15, 615]
    assert device.boot(index=1).mark == NONE


def test_a_register_goes_with_a_meters_name_and_unit():
    device = Device()
    device.ledger.save(1)
    assert sorted(device.files.list("state")) == ["journal", "m659a462eb"]
    assert not device.boot(name="other").restored and not device.boot(measures=GAS).restored


def test_the_newest_checkpoint_wins_and_the_other_stands_in():
    device = Device()
    for count in range(1, 260):
        device.ledger.pending[0] = count
        device.ledger.save(count)
        if count < 4 or count > 253:
            assert device.boot().saved == [count, 0]
    whole = dict(device.files.data)
    for name, count in (("a", 259), ("b", 258)):
        device.files.data.update(whole)
        device.files.data["state/m659a462e" + name] = b""
        assert device.boot().saved == [count, 0]


def test_a_checkpoint_that_fails_changes_nothing_and_spares_the_last():
    device = Device()
    ledger = device.ledger
    ledger.save(1)
    ledger.pending[0], device.files.error = 9, 5
    assert not ledger.save(2) and (ledger.saved, ledger.saved_at) == ([0, 0], 1)
    device.files.error = None
    assert ledger.save(3) and len(device.files.list("state")) == 3


def test_only_a_full_flash_costs_records_and_never_the_newest():
    device = Device()
    device.journal.segment_cells = 1
    for _ in range(3):
        device.journal.append((EVENT, 0, 0, NOON, 0, 0))
    for error, segments in ((5, 3), (28, 1)):
        device.files.error = error
        assert not device.ledger.save(1) and len(device.journal.firsts) == segments


def test_intervals_past_the_checkpoint_are_booked_again():
    device = Device()
    ledger = device.boot(index=1)
    device.journal.append((INTERVAL, 1, 0, NOON - 15, 900, 900))  # before the checkpoint
    ledger.pending, ledger.placed = [25, 3], [20, 3]
    ledger.claim(NOON)
    ledger.save(NOON * 60)
    device.journal.append(
        (INTERVAL, 0, 0, NOON, 900, 900),  # another meter's
        (MARK, 1, 0, 5, 900, 900),
        (EVENT, 1, 0, NOON, 900, 900),
        (INTERVAL, 1, 0, NOON, 20, 3),
    )
    assert starts(device.boot(index=1), 0) == [15]
    device.journal.append((INTERVAL, 1, 0, NOON + 15, 9, 1))
    device.journal.revision = 2  # under which the number 1 may be another meter
    device.journal.append((INTERVAL, 1, 0, NOON + 30, 900, 900))
    ledger = device.boot(revision=2)
    assert state(ledger) == [[29, 4], [0, 0], [0, 0], [29, 4], (NOON + 30) * 60, NONE, 0, 0]
    assert starts(ledger, 0) == [30]


def test_without_a_checkpoint_the_journal_gives_the_register():
    device = Device()
    device.journal.append((INTERVAL, 0, 0, NOON, 5, 5), (REGISTER, 0, 0, NOON + 15, 700, 80))
    for _ in range(6):
        device.journal.append(*[(INTERVAL, 1, 0, NOON, 1, 1)] * 400)
    device.journal.append((INTERVAL, 0, 0, NOON + 15, 5, 1), (REGISTER, 0, 0, NOON + 30, 3, 3))
    ledger = device.boot()
    assert ledger.restored and ledger.saved == [705, 81]


def test_record_numbers_that_a_checkpoint_saw_are_not_used_again():
    device = Device()
    device.journal.append((EVENT, 0, 0, NOON, 0, 0), (EVENT, 0, 0, NOON, 0, 0))
    device.ledger.save(1)
    device.files.data["journal/0.1"] = device.files.data["journal/0.1"][:13]
    device.boot()
    assert device.journal.head == 2


def test_a_backlog_that_outlived_a_boot_is_flagged():
    for quality, flags in ((0, QUESTIONABLE), (MEASURED, MEASURED | QUESTIONABLE | ESTIMATED)):
        device = Device()
        device.ledger.backlog_ms, device.ledger.backlog_quality = 5, quality
        device.ledger.save(1)
        assert state(device.boot(), BACKLOG) == [5, flags, 0, NONE]


def test_a_new_length_of_interval_moves_the_open_one_to_an_unused_start():
    device = Device()
    device.ledger.save(1)
    ledger = device.boot(minutes=60)
    assert (ledger.minutes, ledger.start, ledger.quality) == (60, NONE, 0)
    ledger = device.boot()
    starts(ledger, 0, 15)
    ledger.quality = MEASURED
    ledger.save(1)
    for minutes, start in ((60, 60), (20, 40), (5, 30)):
        ledger = device.boot(minutes=minutes)
        assert (ledger.start - NOON, ledger.quality) == (start, MEASURED | ESTIMATED | QUESTIONABLE)
