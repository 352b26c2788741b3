import json

import pytest

from tests.support.board.bench import Plug

ON = "relay.power_on=on"


def ask(plug, request, loads=(1000,)):
    plug.broker.tell("calibration/set", json.dumps({"id": 1, "seconds": 6} | request).encode())
    for load in loads:
        plug.run(7 / len(loads), load=load)
    return json.loads(plug.broker.on("calibration")[-1])


def reading_high(board, **options):
    plug = Plug(board, ON, **options)
    plug.chip.error = 1.2
    plug.run(6, load=1000)
    return plug


@pytest.mark.parametrize(
    "board", ["athom-plug-v3", "shelly-plus-1pm-mini", "shelly-plus-1pm", "shelly-plus-2pm-v015"]
)
def test_power_and_energy_come_right_and_stay_so(board):
    plug = reading_high(board)
    assert ask(plug, {"watts": 1000, "volts": 230})["read_mw"] == pytest.approx(1.2e6, rel=0.002)
    assert plug.channel.ua == pytest.approx(1000 / 230 * 1e6, rel=0.01)
    plug.world.load(0)
    before = plug.watt_hours()[0]
    plug.run(72, load=1000)
    plug.world.load(0)
    assert plug.watt_hours()[0] - before == pytest.approx(20, abs=0.3)

    again = reading_high(board, files=plug.files)
    assert again.agent.demand() == pytest.approx(1e6, rel=0.003)
    assert ask(again, {"id": 2, "reset": True})["gains_ppm"] == [1_000_000] * 3


def test_a_request_that_the_broker_retained_is_not_done_twice():
    plug = reading_high("athom-plug-v3")
    ask(plug, {"watts": 1000})
    again = reading_high("athom-plug-v3", files=plug.files)
    again.broker.tell("calibration/set", b'{"id": 1, "watts": 600, "seconds": 1}')
    again.run(3)
    assert not again.broker.on("calibration")


def test_gains_in_the_board_file_replace_a_calibration():
    plug = reading_high("athom-plug-v3")
    ask(plug, {"watts": 1000})
    assert Plug("athom-plug-v3", "meter.power_gain=2", files=plug.files).channel.gains[2] == 2e6


@pytest.mark.parametrize(
    ("asked", "loads", "cause"),
    [
        ({"watts": 1000}, (1000, 500), "not steady"),
        ({"watts": 60}, (1000,), "too far out"),
        ({"watts": "60"}, (1000,), "numbers above 0"),
        ({"watts": float("nan")}, (1000,), "numbers above 0"),
        ({"watts": 60, "meter": "two"}, (1000,), "its meters are main"),
        ({"watts": 60}, (0,), "no power"),
    ],
)
def test_refusals_change_nothing(asked, loads, cause):
    plug = Plug("athom-plug-v3", ON)
    plug.run(2, load=loads[0])
    assert cause in ask(plug, asked, loads)["error"]
    assert plug.channel.gains == [1_000_000] * 3


@pytest.mark.parametrize("payload", [b"", b"\xff", b"[]", b'{"id": "x"}', b"[" * 1000])
def test_what_is_no_request_is_dropped(payload):
    plug = Plug("athom-plug-v3")
    plug.broker.tell("calibration/set", payload)
    plug.run(1)
    assert not plug.broker.on("calibration") and plug.agent.connection()
