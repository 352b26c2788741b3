"""Each chip's traps, with its driver on the ESP32's port and an emulated chip."""

import struct
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.board.bench import Plug
from wattlet import codes
from wattlet.drivers import modbus, pulse, sdm
from wattlet.drivers.numbers import scale
from wattlet_host.sim.board import chips

ON = "relay.power_on=on"


@given(st.integers(-(2**29), 2**29), st.integers(0, 2**27), st.integers(1, 2**25))
def test_scale_rounds_exactly(value, times, per):
    assert abs(scale(value, times, per) - Fraction(value * times, per)) <= Fraction(1, 2)


def sdm_number(value, unit):
    reply = modbus.Reply(1, 2)
    assert [*map(reply.feed, chips.modbus(b"\x01\x04\x04" + struct.pack(">f", value)))][-1]
    return sdm.number(reply, 0, unit)


@given(st.floats(-(2.0**22), 2.0**22, width=32))
def test_a_float_register_is_converted_without_floats(value):
    assert abs(sdm_number(value, 1000) - Fraction(value) * 1000) <= 0.75


@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1e30])
def test_a_float_that_is_no_reading(value):
    assert sdm_number(value, 1000) is None


def test_modbus_requests_are_the_manuals():
    assert modbus.request(1, 0, 10).hex() == "01040000000a700d"
    assert modbus.request(1, 0x34, 2).hex() == "0104003400023005"


@pytest.mark.parametrize(
    "board",
    [
        ("sonoff-powr316d", ON),
        ("shelly-1pm-mini-gen3", ON),
        ("shelly-plus-1pm", ON),
        (
            "shelly-plus-1pm",
            ON,
            "meter.chip=hlw8012",
            "meter.divider=2351",
            "meter.sel_voltage=low",
        ),
        ("shelly-plus-2pm-v019", ON),
        ("devkit-pzem004t",),
        ("devkit-sdm120",),
        ("devkit-sdm630",),
    ],
    ids=" ".join,
)
def test_present_values_and_silence(board):
    plug = Plug(*board)
    plug.run(8, load=1150)
    channel = plug.channel
    assert channel.mv == pytest.approx(230_000, rel=0.002)
    assert channel.ua == pytest.approx(5_000_000, rel=0.01)
    assert plug.agent.demand() == pytest.approx(1_150_000, rel=0.01)
    assert channel.mhz in (None, 50_000)

    plug.chip.dropped = True
    plug.run(45)
    assert (channel.mw, channel.mv, plug.agent.demand()) == (None, None, None)
    assert (codes.METER_FAULT, codes.METER_SILENT, 0) in plug.logged


def test_a_shunt_wired_backwards():
    plug = Plug("shelly-1pm-mini-gen3", ON, "meter.invert=true")
    plug.run(2)
    plug.run(36, load=-1000)
    assert plug.agent.demand() == 1_000_000
    assert plug.watt_hours() == (pytest.approx(12, abs=1.5), 0)


def test_a_boards_gains_scale_its_energy():
    plug = Plug("sonoff-powr316d", ON, "meter.voltage_gain=1.88")
    plug.run(2)
    plug.run(36, load=1000)
    assert plug.channel.mv == pytest.approx(1.88 * 230_000, rel=0.002)
    plug.world.load(0)
    assert plug.watt_hours()[0] == pytest.approx(18.8, abs=0.11)


def test_a_remainder_saved_under_another_scale_is_not_energy():
    plug = Plug("shelly-plus-1pm", ON)
    plug.run(2)
    plug.channel.meter.remainder[0] = 1000 * plug.channel.meter._counts
    assert plug.watt_hours() == (0, 0)


def cse_frame(plug, at, replacement):
    frame = bytearray(plug.chip.frame())
    frame[at : at + len(replacement)] = replacement
    frame[23] = sum(frame[2:23]) & 0xFF
    return bytes(frame)


def test_cse7766_nonsense_that_passes_the_checksum():
    plug = Plug("sonoff-powr316d", ON)
    plug.run(2)
    plug.chip.dropped = True
    for at, wrong in ((5, b"\x07\x17\x1d"), (14, b"\xff\xff\xff"), (21, b"\x30\x00")):
        plug.chip.sent = cse_frame(plug, at, wrong)
        plug.run(0.3)
        assert plug.channel.mv == pytest.approx(230_000, rel=0.002)
        plug.chip.sent = 2 * plug.chip.frame()
        plug.run(0.3)
    plug.chip.dropped = False
    assert plug.watt_hours() == (0, 0)
    assert plug.channel.ua == 0  # though the chip says 40 mA


def test_cse7766_power_falls_while_its_period_is_still_being_timed():
    plug = Plug("sonoff-powr316d", ON)
    plug.run(2, load=2000)
    plug.run(1, load=2)
    assert plug.channel.mw == pytest.approx(2000, abs=1)


def test_pulses_that_stop_bring_the_power_down():
    plug = Plug("shelly-plus-1pm", ON)
    plug.run(10, load=1)
    assert plug.channel.mw == pytest.approx(1000, rel=0.05)
    plug.run(10, load=0)
    assert 0 < plug.channel.mw < 200
    plug.run(25)
    assert plug.agent.demand() == 0  # and not None: the voltage shows that it is alive


@pytest.mark.parametrize(
    "board",
    [
        ("athom-plug-v3",),
        ("athom-plug-v5",),
        ("shelly-plus-1pm",),
        ("shelly-plus-1pm", "meter.chip=hlw8012", "meter.divider=2351"),
        ("shelly-plus-2pm-v019", "relay.max_a="),
    ],
    ids=" ".join,
)
def test_the_power_falls_at_once_when_a_load_stops(board):
    """Or else the relay would be taken for stuck."""
    plug = Plug(*board, ON)
    for seconds, standby_w in ((3.3, 0), (3.8, 4)):
        plug.run(seconds, load=3500)
        assert plug.channel.mw > 3_000_000
        plug.run(2.5, load=standby_w)
        for _ in range(20):
            plug.run(0.2)
            assert plug.channel.mw < 15_000


def test_ade7953_ignores_a_garbled_total():
    plug = Plug("shelly-plus-2pm-v019", ON)
    plug.run(2)
    plug.chip.first += 3_000_000
    plug.run(0.6)
    plug.chip.first -= 3_000_000
    assert plug.watt_hours() == (0, 0)
    assert not plug.logged


def test_ade7953_does_not_guess_after_its_total_may_have_gone_round():
    plug = Plug("shelly-plus-2pm-v019", ON)
    plug.run(2)
    plug.chip.dropped = True
    plug.run(400, load=2200)
    plug.chip.dropped = False
    plug.world.load(0)
    assert plug.watt_hours() == (0, 0)
    assert (codes.METER_FAULT, codes.METER_IMPOSSIBLE, 0) in plug.logged


def test_a_clipped_shunt_is_not_a_reading():
    plug = Plug("devkit-ina226")
    plug.run(2, load=25)
    assert plug.watt_hours() == (0, 0)
    assert (codes.METER_FAULT, codes.METER_IMPOSSIBLE, 0) in plug.logged


def test_meters_take_turns_on_one_line_though_some_are_dead():
    more = [
        f"meter.{index}.{key}"
        for index in (1, 2, 3)
        for key in ("chip=pzem004t", f"name=m{index}", f"address={index + 1}", "rated_w=5000")
    ]
    plug = Plug("devkit-pzem004t", *more)
    plug.world.loads = [100, 200, 300, 400]
    plug.run(3)
    assert [plug.agent.demand(index) for index in range(4)] == [100_000, 200_000, 300_000, 400_000]
    for chip in plug.world.chips[:3]:
        chip.dropped = True
    plug.run(40)
    assert [plug.agent.demand(index) for index in range(4)] == [None, None, None, 400_000]


def test_a_late_modbus_answer_is_not_taken_for_the_next():
    plug = Plug("devkit-sdm120")
    plug.run(3, load=500)
    plug.chip.dropped = True
    plug.run(2)
    driver = plug.appliance.drivers[0]
    while driver._line.owner:
        plug.run(0.05)
    plug.chip.sent = chips.modbus(b"\x01\x04\x04" + struct.pack(">f", 500))  # watts, not volts
    plug.chip.dropped = False
    for _ in range(30):
        plug.run(0.1)
        assert plug.channel.mv == 230_000


class PulseLine:
    def __init__(self, least_ms, pulses_per_unit=1000):
        self.now = 0
        spec = {"rated": 25_000, "pulses_per_unit": pulses_per_unit, "least_ms": least_ms}
        port = (lambda handler: setattr(self, "edge", handler), lambda: self.now)
        self.driver = pulse.Driver(port, [spec])

    def play(self, *lengths_ms):
        """Active for the first, idle for the second, and so on."""
        for index, ms in enumerate(lengths_ms):
            self.edge(index % 2 == 0)
            for _ in range(ms):
                self.now += 1
                if self.now % 50 == 0:
                    self.driver.poll(50)
        return self.driver.good, self.driver.bad


def test_a_pulse_that_came_while_no_handler_could_run_still_counts():
    line = PulseLine(10)
    line.now = 1000
    line.edge(False), line.edge(False)
    assert line.driver.good == 1
    line.now = 2000
    line.driver.poll(50)
    line.edge(False), line.edge(False)  # the same, with nothing to excuse it, is a glitch
    assert line.driver.good == 1
    line.now = 3000
    assert line.play(1, 0) == (2, 0)  # it began some time ago


@pytest.mark.parametrize("least_ms", [0, 3, 10])
def test_glitches_and_bounces_are_not_pulses(least_ms):
    assert PulseLine(least_ms).play(*[2, 700] * 40) == (0, 40)
    assert PulseLine(least_ms).play(*[1, 1, 30, 4, 4, 1, 1, 200] * 40) == (40, 0)


def test_brief_and_rapid_flashes_count():
    assert PulseLine(0).play(*[3, 500] * 10) == (10, 0)
    assert PulseLine(1).play(*[1, 500] * 10) == (10, 0)
    assert PulseLine(0, 10_000).play(*[7, 7] * 100) == (100, 0)


@pytest.mark.parametrize("board", ["sonoff-powr316d", "athom-plug-v5", "devkit-pzem004t"])
def test_good_and_bad_frames_are_counted(board):
    plug = Plug(board)
    plug.run(3)
    driver = plug.appliance.drivers[0]
    good = driver.good
    assert good >= 2 and not driver.bad
    send = plug.chip.send
    plug.chip.send = lambda frame: send(frame[:-1] + bytes([frame[-1] ^ 1]))
    plug.run(5)
    assert driver.good <= good + 1 and driver.bad >= 2


def test_water_pulses():
    changes = ("input=water", "rated_w=", "rated_m3h=5", "pulses_per_unit=100")
    plug = Plug("devkit-s0", *(f"meter.{change}" for change in changes))
    plug.run(2)
    for _ in range(3):
        plug.world.level(27, 0)
        plug.run(1)
        plug.world.level(27, 1)
        plug.run(9)
    assert plug.watt_hours() == (0.03, 0)
