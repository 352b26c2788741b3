"""Relays and cut-offs, each alone, at the edges of their limits."""

import itertools
from types import SimpleNamespace

import pytest

from wattlet import codes
from wattlet.appliance import relay
from wattlet.appliance.cutoff import OverPower, StuckRelay
from wattlet.appliance.relay import BLOCKED, CLOSE, LEAK, OFF, ON, OPEN, STUCK, TRIP, TRIPPED, Relay
from wattlet.appliance.remote import STATES
from wattlet.appliance.restoring import restore
from wattlet.appliance.retention import FILE
from wattlet.appliance.thermistor import Thermistor
from wattlet.flash import Flash
from wattlet_host.sim.rig.files import MemoryFiles

PLAIN = {"pin": "pin"}
LATCHING = {"on_pin": "on", "off_pin": "off", "pulse_ms": 30}
THERMISTOR = {"max_c": 80, "ohm": 10_000, "series_ohm": 20_000, "beta": 3350}


def wired(spec=PLAIN, state=OFF):
    """A relay, with a log of its pins' levels."""
    log = []

    def output(pin, level):
        log.append((pin, level))
        return SimpleNamespace(value=lambda level: log.append((pin, level)))

    made = Relay(spec, output)
    made.log = log
    if state:
        made.state = state
        made.tick(0)
    return made


def ticks(part, count, ms=1):
    for _ in range(count):
        part.tick(ms)


def test_the_table():
    def after(start, event):
        one = relay.Relay({"pin": 1}, lambda pin, level: None)
        one.state = STATES.index(start)
        one.handle(getattr(relay, event))
        return STATES[one.state]

    events = ("CLOSE", "OPEN", "TRIP", "DANGER", "SAFE", "LEAK", "STOPPED")
    moves = {(s, e, after(s, e)) for s in STATES for e in events if after(s, e) != s}
    assert moves == {
        *((start, "CLOSE", "on") for start in ("off", "tripped")),
        *((start, "DANGER", "blocked") for start in ("off", "on", "tripped")),
        *((start, "LEAK", "stuck") for start in ("off", "on", "tripped", "blocked")),
        ("on", "OPEN", "off"),
        ("on", "TRIP", "tripped"),
        ("blocked", "SAFE", "tripped"),
        ("stuck", "STOPPED", "tripped"),
    }


@pytest.mark.parametrize("low", [False, True])
def test_a_plain_relay_rests_between_changes(low):
    one = wired(PLAIN | {"active_low": True, "meter": 2} if low else PLAIN)
    assert (one.settled(), one.closed, one.meter) == (True, False, 2 if low else None)
    assert (one.state, one.cause, one.fault, one.halted, one.coil) == (OFF, 0, False, False, None)
    one.toggle()
    assert not one.settled()
    one.tick(0)
    assert one.closed is True and one.settled()
    one.toggle()
    ticks(one, 99)
    assert one.log == [("pin", low), ("pin", not low)]
    one.tick(5)
    assert one.log[2:] == [("pin", low)] and one.closed is False


@pytest.mark.parametrize("low", [False, True])
def test_a_latching_relay_is_pulsed_open_at_the_start_and_its_coils_take_turns(low):
    one = wired(LATCHING | {"active_low": low})
    assert one.closed is None and sorted(one.log) == [("off", low), ("on", low)]
    times = []
    for ms in range(400):
        one.tick(1)
        times += [ms] * (len(one.log) - 2 - len(times))
        one.handle(CLOSE)
        assert one.settled() == (ms >= 160)
    assert one.log[2:] == [("off", not low), ("off", low), ("on", not low), ("on", low)]
    assert times == [0, 30, 130, 160] and one.coil is None


def test_a_halted_relay_opens_and_keeps_its_state():
    one = wired(state=ON)
    one.halted = True
    assert not one.settled()
    one.tick(100)
    assert (one.closed, one.state, one.settled()) == (False, ON, True)


def test_what_is_noted_for_the_journal():
    one = wired()
    one.handle(TRIP, 7)
    assert not one.cause and not one.is_cut_off()
    one.handle(CLOSE)
    assert not one.is_cut_off()
    one.handle(TRIP, 8)
    one.handle(TRIP, 9)
    one.handle(CLOSE)
    one.handle(OPEN)
    assert (one.cause, one.fault) == (8, False)
    one.handle(LEAK)
    one.handle(LEAK)
    assert one.fault is True and one.closed is None and one.is_cut_off()
    one.fault = False
    one.handle(LEAK)
    assert not one.fault and wired(state=TRIPPED).is_cut_off()


def test_an_interrupt_while_a_pin_changes_leaves_its_level_unknown():
    one = wired(state=ON)
    one.toggle()
    one._pin.value = lambda level: 1 / 0
    with pytest.raises(ZeroDivisionError):
        one.tick(100)
    assert one.closed is None


def channel(mw=0, ua=0):
    return SimpleNamespace(mw=mw, ua=ua)


@pytest.mark.parametrize(
    ("limits", "flows", "trips"),
    [
        ((10, 0), [(6, 99), (-4, 99)], False),
        ((10, 0), [(6, 0), (-5, None)], True),
        ((10, 0), [(None, 0), (10, 0)], False),
        ((0, 10), [(99, 6), (99, -4)], False),
        ((0, 10), [(0, 6), (None, -5)], True),
        ((0, 10), [(0, None), (0, 10)], False),
        ((1, 0), [(2, 0)], True),
        ((0, 1), [(0, 2)], True),
    ],
)
def test_a_limit_is_on_the_sum_in_either_direction(limits, flows, trips):
    both = [wired(state=ON), wired(state=ON)]
    guard = OverPower(*limits, [channel(*flow) for flow in flows], both, True)
    ticks(guard, 2, 60_000)  # a stall counts as a second
    assert [one.state for one in both] == [ON, ON]
    guard.tick(1)
    expected = (TRIPPED, codes.OVER_POWER) if trips else (ON, 0)
    assert [(one.state, one.cause) for one in both] == [expected] * 2


def test_the_overloads_timer_starts_again_after_a_pause_and_after_a_trip():
    one, meter = wired(state=ON), channel(11)
    guard = OverPower(10, 0, [meter], [one], True)
    guard.tick(1000)
    meter.mw = 0
    guard.tick(1)
    meter.mw = 11
    for _ in range(2):
        ticks(guard, 2, 1000)
        assert one.state == ON
        guard.tick(1)
        assert one.state == TRIPPED
        one.handle(CLOSE)


@pytest.mark.parametrize("needed", [True, False])
def test_silence_counts_while_a_relay_is_closed(needed):
    both, meters = [wired(), wired()], [channel(None), channel()]
    guard = OverPower(10, 0, meters, both, needed)
    ticks(guard, 20, 1000)
    both[0].handle(CLOSE)
    both[0].tick(0)
    ticks(guard, 30, 1000)
    meters[0].mw = 0
    guard.tick(1)
    meters[0].mw = None
    ticks(guard, 30, 1000)
    assert both[0].state == ON
    guard.tick(1)
    assert (both[0].state, both[0].cause) == ((TRIPPED, codes.NO_METER) if needed else (ON, 0))


@pytest.mark.parametrize(
    ("state", "limits", "mw", "stuck"),
    [
        (OFF, (1, 50), -2, True),
        (OFF, (1, 50), 1, False),
        (OFF, (0, 50), 99, False),
        (TRIPPED, (0, 50), 51, True),
        (TRIPPED, (0, 50), 50, False),
        (ON, (1, 1), 99, False),
        (ON, (1, 1), None, False),
    ],
)
def test_what_counts_as_stuck(state, limits, mw, stuck):
    one, other = wired(state=state), wired(state=ON)
    watch = StuckRelay(one, channel(mw), *limits, [one, other])
    ticks(watch, 4, 60_000)
    watch.tick(999)
    assert one.state == state
    watch.tick(1)
    expected = (STUCK, 0, TRIPPED, codes.OTHER_RELAY) if stuck else (state, 0, ON, 0)
    assert (one.state, one.cause, other.state, other.cause) == expected


def test_a_stuck_relay_is_driven_again_until_its_load_stops():
    one, meter = wired(), channel(9)
    watch = StuckRelay(one, meter, 1, 1, [one])

    def drives(seconds):
        before = len(one.log)
        for _ in range(seconds):
            watch.tick(1000)
            one.tick(1000)
        return len(one.log) - before

    assert [drives(5), drives(29), drives(1)] == [1, 0, 1]
    meter.mw = None
    assert (drives(60), one.state) == (0, STUCK)
    meter.mw = 0
    assert (drives(1), one.state) == (0, TRIPPED)
    meter.mw = 9
    assert [drives(4), drives(1)] == [0, 1]


class Converter:
    def __init__(self, celsius):
        self.heat(celsius)

    def heat(self, celsius):
        """Or "open" or "short". Like an ESP32's, its range stops short of both rails."""
        self.raw, self.uv = {"open": (0xFFFF, 2_500_000), "short": (0, 140_000)}.get(
            celsius, (9, 0)
        )
        if not self.uv:
            ohm = 10_000 * 2.718281828 ** (3350 * (1 / (celsius + 273.15) - 1 / 298.15))
            self.uv = round(3_300_000 * ohm / (ohm + 20_000))

    def read_u16(self):
        return self.raw

    def read_uv(self):
        return self.uv


def heated(readings, needed=True):
    """Each second's state and fault, for a relay that is closed again whenever it can be."""
    one, adc = wired(state=ON), Converter(readings[0])
    sensor, seen = Thermistor(THERMISTOR, adc, [one], needed), []
    for reading in readings[1:]:
        adc.heat(reading)
        sensor.tick(1000 if seen else 0)
        seen.append((one.state, one.cause, sensor.fault))
        one.cause = sensor.fault = 0
        one.handle(CLOSE)
    return seen, sensor


def test_heat_blocks_after_two_readings_until_two_are_ten_degrees_cooler():
    seen, _ = heated([79.9, 79.9, 80.1, 25, 80.1, 80.1, 70.1, 70.1, 69.9, 75, 69.9, 69.9, 75])
    assert [state for state, _, _ in seen] == [ON] * 4 + [BLOCKED] * 6 + [TRIPPED, ON]
    assert [cause for _, cause, _ in seen if cause] == [codes.OVER_TEMPERATURE]


@pytest.mark.parametrize(("broken", "value"), [("open", 1), (-30.1, 1), ("short", 2)])
@pytest.mark.parametrize("needed", [True, False])
def test_a_broken_thermistor_is_reported_once(broken, value, needed):
    seen, _ = heated([-29.9, -29.9, broken, 25, broken, broken, broken, 25, broken, 25, 25], needed)
    assert [fault for _, _, fault in seen] == [0, 0, 0, 0, value, 0, 0, 0, 0, 0]
    if needed or value == 2:
        assert [state for state, _, _ in seen] == [ON] * 4 + [BLOCKED] * 5 + [TRIPPED]
        assert seen[4][1] == codes.NO_THERMISTOR
    else:
        assert {state for state, _, _ in seen} == {ON}


@pytest.mark.parametrize("reading", [-29, 25, 110, "open", "short", -31])
def test_the_temperature(reading):
    _, sensor = heated([reading, reading])
    known = reading in (-29, 25, 110)
    assert sensor.celsius() == (pytest.approx(reading, abs=0.01) if known else None)
    assert bool(sensor.broken) != known


def test_the_thermistor_is_read_once_a_second():
    adc = Converter(25)
    sensor = Thermistor(THERMISTOR, adc, [], True)
    assert (sensor.broken, sensor.fault) == (0, 0)
    sensor.tick(0)
    adc.heat(50)
    ticks(sensor, 999)
    assert round(sensor.celsius()) == 25
    sensor.tick(1)
    assert round(sensor.celsius()) == 50


class Keeper:
    """Both memories of a board with two relays."""

    def __init__(self, saved=None):
        self.files, self.noted, self.notes, self.writes = MemoryFiles(), b"", 0, 0
        self.flash, self.error, write = Flash(self.files), None, self.files.write
        if saved is not None:
            self.flash.save(FILE, saved)

        def counted(*arguments):
            self.writes += 1
            if self.error:
                raise self.error
            write(*arguments)

        self.files.write = counted

    def memory(self, data=None):
        if data is not None:
            self.noted, self.notes = bytes(data), self.notes + 1
        return self.noted

    def start(self, power_on=None):
        self.relays = [wired(), wired()]
        specs = [{"power_on": power_on} if power_on else {}, {}]
        self.retention = restore(self.relays, specs, self, self.flash)
        return [one.state for one in self.relays]


@pytest.mark.parametrize(
    ("was", "power_on", "reset"),
    list(itertools.product(range(5), ("on", "off", "restore", None), (False, True))),
)
def test_the_state_at_start_up(was, power_on, reset):
    keeper = Keeper()
    assert keeper.start() == [OFF, OFF]
    keeper.relays[0].state = was
    keeper.retention.tick(0)
    keeper.retention.save_if_due()
    if reset:
        keeper.flash.save(FILE, [ON, ON])  # the memory is newer
    else:
        keeper.noted = b""
    closes = power_on != "off" if was == ON else power_on == "on" and not reset
    assert keeper.start(power_on) == [TRIPPED if was >= TRIPPED else int(closes), OFF]


@pytest.mark.parametrize("noted", [b"\xe1", b"\xe1\xe1\xe1", b"\xe1\xf1", b"\x11\x11"])
def test_memory_of_another_board_or_damaged_is_ignored(noted):
    keeper = Keeper([OFF, TRIPPED])
    keeper.noted = noted
    assert keeper.start() == [OFF, TRIPPED]


@pytest.mark.parametrize(("saved", "states"), [([1], [ON, OFF]), ([2, 1, 1], [TRIPPED, ON])])
def test_a_file_for_another_number_of_relays(saved, states):
    assert Keeper(saved).start() == states


def test_a_flash_in_doubt_closes_nothing():
    keeper = Keeper([ON, OFF])
    keeper.error = OSError(5)
    assert keeper.start() == [TRIPPED, TRIPPED]
    keeper.noted = b"\xe1\xf0"
    assert keeper.start() == [ON, OFF]  # after a reset, the memory is enough
    keeper = Keeper([OFF, OFF])
    assert keeper.start() == [OFF, OFF] and not keeper.writes
    keeper.files.data[FILE] = b""
    assert keeper.start("on") == [TRIPPED, TRIPPED]
    keeper.files.data.clear()
    keeper.files.list = lambda folder: (_ for _ in ()).throw(OSError(5))
    assert keeper.start("on") == [TRIPPED, TRIPPED]


@pytest.mark.parametrize("error", [OSError(28), MemoryError()])
def test_when_states_are_written(error):
    keeper = Keeper()
    keeper.start()
    first, second = keeper.relays

    def writes(ms):
        before = keeper.writes
        keeper.retention.tick(ms)
        keeper.retention.save_if_due()
        return keeper.writes - before

    assert (writes(0), writes(0), keeper.notes) == (0, 0, 1)
    first.state = ON
    assert writes(0) == 1
    second.state = ON
    assert [writes(0), writes(1999), writes(5), writes(9000)] == [0, 0, 1, 0]
    keeper.error, first.state = error, STUCK
    assert [writes(0), writes(1999), writes(1)] == [1, 0, 1]
    keeper.error, second.state = None, OFF
    assert [writes(0), writes(9000)] == [1, 0]
    assert keeper.flash.load(FILE) == [TRIPPED, OFF] and keeper.notes == 5


def test_the_timer_writes_only_if_the_main_loop_is_late_and_never_at_the_same_time():
    keeper = Keeper()
    keeper.start()
    retention = keeper.retention
    retention.tick(9_000)
    keeper.relays[0].state = TRIPPED
    ticks(retention, 5, 50)
    assert keeper.writes == 0
    retention.tick(1)
    assert keeper.writes == 1

    def interrupted(*_):
        keeper.writes += 1
        keeper.relays[1].state = TRIPPED
        retention.tick(9_000)

    keeper.files.write = interrupted
    retention.save()
    assert keeper.writes == 2
    retention.save_if_due()
    assert keeper.writes == 3


def test_a_silent_meter_is_named_as_the_cause_while_an_overload_is_still_short():
    one, meters = wired(state=ON), [channel(None), channel()]
    guard = OverPower(10, 0, meters, [one], True)
    ticks(guard, 29, 1000)
    meters[1].mw = 11
    ticks(guard, 2, 1000)
    assert one.cause == codes.NO_METER
