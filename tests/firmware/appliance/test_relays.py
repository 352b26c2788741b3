"""Relays, buttons, cut-offs and lights."""

import random

import pytest

from tests.support.board.bench import Plug
from wattlet import codes

ON = "relay.power_on=on"


def press(plug, pin, seconds=0.2):
    for level in (0, 1):
        plug.world.level(pin, level)
        plug.run(seconds)


def test_switching_over_mqtt():
    plug = Plug("shelly-plus-2pm-v019")
    plug.run(1)
    for word, closed in ((b"ON", True), (b"toggle\n", False), (b"\xff", False), (b"TOGGLE", True)):
        plug.broker.tell("relay/1/set", word)
        plug.run(0.5)
        assert (plug.world.closed(0), plug.world.closed(1)) == (False, closed)
    assert plug.broker.on("relay/1") == [b"OFF", b"ON", b"OFF", b"ON"]
    assert ("wattlet/v1/plug/relay/0", b"OFF", True) in plug.broker.sent


def test_the_state_is_told_again_to_a_new_connection():
    plug = Plug("athom-plug-v3")
    plug.run(1)
    plug.broker.up = False
    press(plug, 3)
    plug.broker.up = True
    plug.run(10)
    assert plug.broker.on("relay/0") == [b"OFF", b"ON"]


def test_a_button_toggles_once_and_ignores_a_blip():
    plug = Plug("athom-plug-v3")
    plug.run(1)
    press(plug, 3, seconds=3)
    assert plug.world.closed()
    plug.world.level(3, 0)
    plug.world.advance(50)
    plug.world.level(3, 1)
    plug.run(1)
    assert plug.world.closed()


@pytest.mark.parametrize("before", ["off", "on", "tripped"])
def test_a_held_button_asks_for_set_up_and_never_closes_its_relay(before):
    plug = Plug("athom-plug-v3", *[ON] * (before != "off"))
    plug.run(5, load=5000 if before == "tripped" else 100)
    plug.world.press(0, 6_000)
    for step in range(16):
        plug.run(0.5, load=100)
        assert not plug.world.closed()
        assert step == 9 or bool(plug.appliance.setup) == (step > 9)


@pytest.mark.parametrize(
    ("action", "states"), [("toggle", [False, True]), ("follow", [True, False])]
)
def test_a_wall_switch(action, states):
    plug = Plug("shelly-plus-1pm", ON, f"button.1.action={action}")
    plug.run(1)
    for level, closed in zip((1, 0), states):
        plug.world.level(4, level)
        plug.run(0.5)
        assert plug.world.closed() == closed


@pytest.mark.parametrize("board", ["sonoff-powr316d", "sonoff-powr320d"])
@pytest.mark.parametrize("power_on", ["restore", "on", "off"])
@pytest.mark.parametrize("was", [b"ON", b"OFF"])
def test_the_state_after_a_power_cut(board, power_on, was):
    before = Plug(board)
    before.run(1)
    before.broker.tell("relay/0/set", was)
    before.run(0.3)
    after = Plug(board, f"relay.power_on={power_on}", files=before.files)
    after.run(1)
    assert after.world.closed() == (was == b"ON" if power_on == "restore" else power_on == "on")


@pytest.mark.parametrize("board", ["sonoff-powr320d", "sonoff-thr320d"])
def test_a_latching_relays_coils_are_never_driven_together(board):
    plug = Plug(board)
    spec = plug.settings["board"]["relay"][0]
    chance = random.Random(board)
    for _ in range(600):
        plug.broker.tell("relay/0/set", chance.choice((b"ON", b"OFF", b"TOGGLE")))
        plug.world.level(0, chance.randrange(2))
        plug.run(chance.choice((0.01, 0.1, 0.4, 1)))
    plug.world.timer = None
    plug.appliance.stop(plug.world.advance)

    edges = [edge for edge in plug.world.history if edge[1] in (spec["on_pin"], spec["off_pin"])]
    assert [level for _, _, level in edges[:2]] == [0, 0]
    rises, falls = edges[2::2], edges[3::2]
    assert len(rises) == len(falls) > 100
    for rise, fall, following in zip(rises, falls, [*rises[1:], None]):
        assert (rise[2], fall[1:]) == (1, (rise[1], 0))
        assert 450 <= fall[0] - rise[0] <= 550
        assert not following or following[0] - fall[0] >= 100
    assert not plug.world.closed()


@pytest.mark.parametrize(
    ("board", "safe_w", "over_w"),
    [
        ("sonoff-powr316d", 3600, 3800),  # by its current
        ("sonoff-powr320d", 4500, 4700),
        ("shelly-plus-1pm", 3500, 3700),
        ("shelly-1pm-mini-gen3", -1950, -2050),
        ("shelly-1pm-mini-gen3", 1950, 9000),  # far past what the meter believes
        ("shelly-plus-2pm-v019", 2250, 2350),
    ],
)
def test_over_power(board, safe_w, over_w):
    plug = Plug(board, ON)
    plug.broker.up = False
    plug.run(5, load=safe_w)
    plug.run(0.8, load=2 * over_w)  # a motor starts
    plug.run(5, load=safe_w)
    assert plug.world.closed()
    plug.world.load(over_w)
    plug.world.advance(4500)  # with the main loop held up
    assert not plug.world.closed()
    plug.run(1)
    assert (codes.CUT_OFF, codes.OVER_POWER, 0) in plug.logged

    again = Plug(board, ON, files=plug.files)
    again.run(2)
    assert not again.world.closed()
    again.broker.tell("relay/0/set", b"ON")
    again.run(1)
    assert again.world.closed()


def test_two_relays_share_a_limit():
    plug = Plug("shelly-plus-2pm-v019", ON)
    plug.world.loads = [1900, 1900]
    plug.run(4)
    assert not plug.world.closed(0) and not plug.world.closed(1)


def microvolts(celsius):
    ohm = 10_000 * 2.718281828 ** (3350 * (1 / (celsius + 273.15) - 1 / 298.15))
    return round(3_300_000 * ohm / (ohm + 10_000))


def test_over_temperature_holds_the_relay_open_until_it_has_cooled():
    plug = Plug("shelly-plus-1pm", ON)
    for celsius, closed in ((79, True), (81, False), (75, False), (69, True)):
        plug.world.microvolts = microvolts(celsius)
        plug.run(3)
        plug.broker.tell("relay/0/set", b"ON")
        plug.run(0.5)
        assert plug.world.closed() == closed
    assert plug.logged.count((codes.CUT_OFF, codes.OVER_TEMPERATURE, 0)) == 1
    assert [level for _, pin, level in plug.world.history if pin == 26] == [0, 1, 0, 1]


def test_a_trip_waits_for_room_among_the_events():
    plug = Plug("athom-plug-v3", ON)
    while plug.agent.log(200):
        pass
    plug.run(5, load=5000)
    assert not plug.world.closed()
    plug.world.timer = 1000, plug.appliance.tick
    plug.run(1000)
    assert plug.logged.count((codes.CUT_OFF, codes.OVER_POWER, 0)) == 1


def test_a_failure_in_the_timer_opens_the_relays():
    plug = Plug("sonoff-powr320d", ON)
    plug.run(1)
    plug.appliance.drivers.append(None)
    plug.world.advance(1000)
    assert not plug.world.closed()
    with pytest.raises(AttributeError):
        plug.appliance.poll()


def test_the_status_light():
    plug = Plug("athom-plug-v3", ON)

    def flashes():
        plug.run(2)
        del plug.world.history[:]
        plug.world.advance(2000)
        return sum(edge[1:] == (6, 0) for edge in plug.world.history)

    assert (flashes(), plug.world.levels[6]) == (0, 0)
    plug.broker.up = False
    assert flashes() == 1
    plug.appliance.network = False
    assert flashes() == 10
    plug.run(3, load=5000)
    assert flashes() == 2
