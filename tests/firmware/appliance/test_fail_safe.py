"""When in doubt, a relay opens and stays open."""

import random

import pytest

from tests.support.board.bench import Plug
from wattlet import codes
from wattlet_host.sim.board.world import HARD_RESET, POWER_ON, WATCHDOG

ON = "relay.power_on=on"
FILE = "appliance/relays"


def state(plug, index=0):
    return plug.broker.on(f"relay/{index}/state")[-1].decode()


def command(plug, word, index=0):
    plug.broker.tell(f"relay/{index}/set", word)
    plug.run(0.7)


def refuse_writes(plug, error=None):
    def write(*_):
        raise error or OSError(5)

    plug.files.write = write


@pytest.mark.parametrize("cause", [HARD_RESET, WATCHDOG, POWER_ON])
@pytest.mark.parametrize("board", ["athom-plug-v3", "sonoff-powr320d"])
def test_a_cut_off_survives_with_no_agent(board, cause):
    plug = Plug(board, ON)
    plug.run(1)
    plug.world.load(6000)
    plug.world.advance(4000)  # the main loop never runs again
    plug.world.load(100)
    plug.restart(cause)
    plug.run(3)
    assert not plug.world.closed() and state(plug) == "tripped"
    command(plug, b"ON")
    assert plug.world.closed() and state(plug) == "on"
    plug.run(2)
    plug.restart(cause)
    plug.run(1)
    assert plug.world.closed()


@pytest.mark.parametrize("error", [OSError(28), MemoryError()])
def test_a_switch_off_survives_a_reset_though_nothing_could_be_written(error):
    plug = Plug("athom-plug-v3", ON)
    plug.run(1)
    refuse_writes(plug, error)
    plug.world.press()
    plug.world.advance(500)
    del plug.files.write
    plug.restart(WATCHDOG)
    plug.run(1)
    assert not plug.world.closed() and state(plug) == "off"


def test_an_opening_is_on_flash_at_once_and_a_failed_write_is_tried_again():
    plug = Plug("athom-plug-v3")
    plug.run(1)
    flash = plug.appliance.flash
    for word, saved in ((b"ON", [1]), (b"OFF", [0]), (b"ON", [0])):
        command(plug, word)
        assert flash.load(FILE) == saved
    plug.run(2)
    assert flash.load(FILE) == [1]
    refuse_writes(plug)
    faults = flash.faults
    plug.run(5.5, load=6000)
    assert flash.faults - faults == 2
    del plug.files.write
    plug.run(2)
    assert flash.load(FILE) == [2]


def test_after_a_power_cut_it_closes_only_if_the_flash_takes_a_write():
    plug = Plug("athom-plug-v3", ON)
    plug.run(1)
    refuse_writes(plug)
    plug.run(4, load=6000)
    plug.world.load(0)
    plug.restart(POWER_ON)
    plug.run(1)
    assert not plug.world.closed()


@pytest.mark.parametrize("damaged", [b"", b"\x01\x81\x01\x00\x00\x00\x00"])
def test_a_damaged_file_leaves_it_open(damaged):
    plug = Plug("athom-plug-v3", ON)
    plug.run(1)
    plug.files.data[FILE] = damaged
    plug.restart(POWER_ON)
    plug.run(1)
    assert not plug.world.closed() and state(plug) == "tripped"


def test_memory_that_decayed_in_a_short_cut_is_not_believed():
    plug = Plug("athom-plug-v3")
    plug.run(1)
    plug.world.rtc_memory = bytes([plug.world.rtc_memory[0] | 1])
    plug.restart(HARD_RESET)
    plug.run(1)
    assert not plug.world.closed()


def test_a_retained_command_can_only_open_it():
    plug = Plug("athom-plug-v3", ON)
    plug.run(1)
    plug.broker.retained = True
    command(plug, b"OFF")
    command(plug, b"ON")
    command(plug, b"TOGGLE")
    assert not plug.world.closed()


def test_a_missed_pulse_is_given_again_and_reported():
    plug = Plug("sonoff-powr320d", ON)
    plug.run(1)
    plug.world.miss_pulses(2)
    plug.run(9, load=6000)
    assert plug.world.closed() and (state(plug), plug.broker.on("relay/0")[-1]) == ("stuck", b"ON")
    command(plug, b"ON")
    plug.run(26)
    assert plug.world.closed() and state(plug) == "stuck"
    plug.run(6)
    assert not plug.world.closed() and state(plug) == "tripped"
    faults = [event for event in plug.logged if event[0] in (codes.CUT_OFF, codes.RELAY_FAULT)]
    assert faults == [(codes.CUT_OFF, codes.OVER_POWER, 0), (codes.RELAY_FAULT, 0, 0)]


def test_crossed_inputs_open_both_relays():
    plug = Plug("shelly-plus-2pm-v019", ON)
    plug.world.cross()
    plug.run(10, load=3000)
    assert not plug.world.closed(0) and not plug.world.closed(1)
    assert {(codes.RELAY_FAULT, 1, 1), (codes.CUT_OFF, codes.OTHER_RELAY, 0)} <= set(plug.logged)


@pytest.mark.parametrize(("watts", "expected"), [(14, "off"), (17, "stuck"), (-17, "stuck")])
def test_a_weld_shows_when_it_is_switched_off(watts, expected):
    plug = Plug("shelly-1pm-mini-gen3", ON)
    plug.run(2, load=watts)
    plug.world.weld()
    command(plug, b"OFF")
    plug.run(4)
    assert state(plug) == "off"
    plug.run(1)
    assert state(plug) == expected
    plug.world.silence()
    plug.run(10)
    assert state(plug) == expected  # silence does not show that the load has stopped


def test_settings_of_the_first_release_are_checked_for_a_weld_too():
    plug = Plug("athom-plug-v3")
    del plug.settings["board"]["relay"][0]["stuck_w"], plug.settings["board"]["sensor_fault"]
    plug.restart()
    plug.world.weld()
    plug.run(7, load=60)
    assert state(plug) == "stuck"


def test_a_meter_that_sees_other_loads_shows_only_an_overload_that_goes_on():
    plug = Plug("athom-plug-v3", "relay.stuck_w=0")
    plug.world.weld()
    plug.run(10, load=6000)
    assert state(plug) == "off"
    command(plug, b"ON")
    plug.run(9)
    assert state(plug) == "stuck"
    plug.run(2, load=3000)
    assert state(plug) == "tripped"


@pytest.mark.parametrize(
    "board", ["athom-plug-v3", "athom-plug-v5", "shelly-plus-1pm", "shelly-plus-2pm-v015"]
)
def test_a_sound_relay_is_never_called_stuck(board):
    plug = Plug(board)
    for seconds in (3, 3.3, 3.6):
        command(plug, b"ON")
        plug.run(seconds, load=2200)
        command(plug, b"OFF")
        plug.run(7)
    assert set(plug.broker.on("relay/0/state")) == {b"on", b"off"}


def test_short_overloads_do_not_add_up():
    plug = Plug("shelly-1pm-mini-gen3", ON)
    for _ in range(5):
        plug.run(1.2, load=3000)
        plug.run(1.2, load=100)
    assert plug.world.closed()


def test_a_stall_alone_trips_nothing():
    plug = Plug("shelly-1pm-mini-gen3", ON)
    plug.run(2)
    plug.channel.mw = 3_000_000
    for part in plug.appliance.ticked:
        part.tick(40_000)
    plug.run(1)
    assert plug.world.closed()


@pytest.mark.parametrize("reading", [300_000, 3_300_000, 0])
def test_one_noisy_reading_of_the_thermistor_trips_nothing(reading):
    plug = Plug("shelly-plus-1pm", ON)
    plug.run(2.5)
    plug.world.microvolts = reading
    plug.world.advance(1000)
    plug.world.heat(25)
    plug.run(3)
    assert plug.world.closed() and [code for code, *_ in plug.logged] == []


@pytest.mark.parametrize(
    ("policy", "shorted", "closed"),
    [("open", False, False), ("report", False, True), ("report", True, False)],
)
def test_a_broken_thermistor(policy, shorted, closed):
    plug = Plug("shelly-plus-1pm", ON, f"sensor_fault={policy}")
    plug.run(2)
    plug.world.break_thermistor(shorted)
    plug.run(3)
    command(plug, b"ON")
    assert plug.world.closed() == closed and plug.appliance.thermistor.celsius() is None
    reported = [(codes.THERMISTOR_FAULT, 1 + shorted, None)]
    assert plug.logged == reported + [(codes.CUT_OFF, codes.NO_THERMISTOR, 0)] * (not closed)
    plug.world.heat(-25)
    plug.run(3)
    assert plug.world.closed() == closed
    command(plug, b"ON")
    assert plug.world.closed() and plug.appliance.thermistor.celsius() == pytest.approx(
        -25, abs=0.1
    )


@pytest.mark.parametrize("fault", [("heat", 90), ("break_thermistor",)])
def test_a_hot_or_broken_board_never_closes_at_start_up(fault):
    plug = Plug("shelly-plus-1pm", ON)
    getattr(plug.world, fault[0])(*fault[1:])
    plug.restart()
    plug.run(3)
    assert [level for _, pin, level in plug.world.history if pin == 26] == [0]


@pytest.mark.parametrize(("policy", "closed"), [("open", False), ("report", True)])
def test_a_silent_meter(policy, closed):
    plug = Plug("athom-plug-v3", f"sensor_fault={policy}")
    plug.run(2)
    plug.world.silence()
    plug.run(20)  # while it is open, silence does not count
    command(plug, b"ON")
    plug.run(28)
    assert plug.world.closed()
    plug.run(3)
    assert plug.world.closed() == closed
    assert (codes.METER_FAULT, codes.METER_SILENT, 0) in plug.logged
    assert ((codes.CUT_OFF, codes.NO_METER, 0) in plug.logged) != closed


def test_a_board_that_cannot_be_wired_opens_its_latching_relay():
    plug = Plug("sonoff-powr320d", ON)
    plug.run(1)
    del plug.settings["board"]["meter"][0]["baud"]
    with pytest.raises(KeyError):
        plug.restart()
    assert not plug.world.closed()


class Tester:
    """Does random things to a plug, and knows from those alone which relays must be open."""

    __test__ = False

    def __init__(self, board, seed):
        self.chance = random.Random(f"{board} {seed}")
        self.plug = Plug(board)
        self.world = self.plug.world
        self.must_be_open = [True] * len(self.world.relays)
        self.crashed = self.hot = False
        self.closings = 0
        self.wait(1, settling=True)

    def wait(self, seconds, settling=False):
        """While `settling`, a relay may still be on its way to open, but never closes again."""
        opened = [not settling] * len(self.must_be_open)
        for _ in range(round(seconds * 10)):
            if not self.crashed:
                self.plug.appliance.poll()
            self.world.advance(100)
            for index, must in enumerate(self.must_be_open):
                assert not (must and opened[index] and self.world.closed(index))
                opened[index] = opened[index] or not self.world.closed(index)
        assert all(was or not must for was, must in zip(opened, self.must_be_open, strict=True))

    def switch(self, index, on, miss):
        """One pulse may be missed. Then the load must stop within seven seconds."""
        self.must_be_open[index] = not on or self.hot
        self.wait(7 if miss else 1, settling=True)
        self.closings += on and self.world.closed(index)

    def miss(self, index):
        missing = "on_pin" in self.world.relays[index] and self.world.closed(index)
        missing = missing and self.chance.random() < 0.4
        self.world.missed_pulses[index] = int(missing)
        return missing

    def command(self, index):
        if not self.crashed:
            on = self.chance.random() < 0.7
            self.plug.broker.tell(f"relay/{index}/set", b"ON" if on else b"OFF")
            self.switch(index, on, not on and self.miss(index))

    def press(self, _):
        on = not self.world.closed(0)
        self.world.press()
        self.switch(0, on, not on and self.miss(0))

    def overload(self, index):
        self.must_be_open[index] = True
        seconds = 11 if self.miss(index) else 4
        self.world.load(6000, index)
        self.wait(seconds, settling=True)
        self.world.load(300, index)
        self.wait(1.5)

    def heat(self, _):
        if "thermistor" in self.world.board:
            self.hot = not self.hot
            if not self.hot:
                self.world.heat(40)
            elif self.chance.random() < 0.5:
                self.world.heat(95)
            else:
                self.world.break_thermistor()
            self.must_be_open = [True] * len(self.must_be_open)
            self.wait(2.5, settling=True)

    def crash(self, _):
        self.crashed = True

    def spoil_flash(self, _):
        refuse_writes(self.plug, MemoryError() if self.crashed else OSError(5))
        self.out_of_memory = self.crashed

    def restart(self, _):
        cause = self.chance.choice((HARD_RESET, WATCHDOG, POWER_ON))
        if "write" in vars(self.plug.files) and (self.out_of_memory or cause != POWER_ON):
            cause = WATCHDOG  # and the fault is over
            del self.plug.files.write
        self.crashed = False
        self.plug.restart(cause, self.chance.choice((0, 300, 5000)))
        self.wait(1.5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("board", ["sonoff-powr320d", "shelly-plus-2pm-v019", "shelly-plus-1pm"])
def test_no_relay_that_should_be_open_is_ever_closed(board, seed):
    tester = Tester(board, seed)
    tester.world.loads = [300] * len(tester.world.loads)
    weights = {"command": 6, "press": 4, "overload": 3, "heat": 1, "crash": 1, "restart": 4}
    weights["spoil_flash"] = 0.5
    for action in tester.chance.choices(list(weights), list(weights.values()), k=50):
        action = "heat" if tester.hot and tester.chance.random() < 0.3 else action
        getattr(tester, action)(tester.chance.randrange(len(tester.must_be_open)))
    assert tester.closings  # it was not safe merely by never closing
