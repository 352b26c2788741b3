"""A plug's life across an upgrade from the last release, however the firmware gets onto it."""

import json

import pytest

from tests.support.board.emulated import Board, last_release
from tests.support.servers import running_hub, wait_for

NAME = "kettle"
WATTS = 1200
GAIN = 0.9
KEPT = ("device", "label", "broker", "wifi", "interval_s", "zone", "ntp", "home_assistant")


def upgrade(folder, wattlet, *, old=None, new=None, install=None, options=()):
    """`old` and `new` are options of `Board` before and after. `install(board, old)` runs before
    each deploy, and `options` are given to both. Returns what the flash has at its root."""
    data = ["--data", folder / "hub"]
    with running_hub(folder / "hub", limited=False) as hub:
        broker = ["--broker", f"mqtt://127.0.0.1:{hub.address.port}"]
        first = ["--board", "athom-plug-v3", "--name", NAME, "--label", "Küche", "--interval", 60]
        first += ["--wifi", "home", "--wifi-password", "wifi-secret", "--tz", "Europe/Amsterdam"]
        first += ["--set", "relay.max_a=10", "--home-assistant", *broker]

        def device():
            return hub.store.devices.get(NAME)

        def shows(watts):
            return device().demands[:1] == [pytest.approx(watts * 1000, 0.01)]

        def stored():
            readings = hub.store.readings
            return [int(v) for each in readings.series(NAME) for v in readings.columns(each).value]

        with Board(folder, strict=False, speed=20, **old or {}) as board:
            install and install(board, True)
            # The last release cannot open this hub's database, so it is given the password.
            first += ["--password", hub.store.accounts.enrol(NAME), "--data", folder / "none"]
            last_release("deploy", "--port", board.port, *first, *options, "--wait", 0)
            wait_for(lambda: device().seen)
            board.call("press")
            wait_for(lambda: shows(WATTS))
            wattlet("calibrate", NAME, "--watts", WATTS * GAIN, "--seconds", 3, *broker, *data)

            # Five minutes of readings are then in its journal alone.
            board.call("set", "wifi", False)
            offline_ms, delivered = board.world["ms"], len(stored())
            board.call("skip", 300_000)
            wait_for(lambda: board.world["ms"] > offline_ms + 300_000)
            before = json.loads(board.mpremote("cat", "wattlet.json"))
            register = device().totals[0][0]
            assert len(stored()) <= delivered + 1
            later = {"ms": board.world["ms"]}

        with Board(folder, speed=20, wifi=False, **later, **new or {}) as board:
            install and install(board, False)
            wattlet("deploy", "--port", board.port, *data, *options, "--wait", 0)
            board.call("set", "wifi", True)
            minute = WATTS * GAIN / 6  # in tenths of a watt-hour
            wait_for(lambda: sum(abs(value - minute) <= 2 for value in stored()) >= 4)
            wait_for(lambda: device().totals[0][0] >= register + 5 * minute)
            seen = device().seen
            wait_for(lambda: device().seen > seen and shows(WATTS * GAIN))
            assert board.closed == [True]
            wattlet("doctor", NAME, *broker, *data)  # the last release would not answer
            text, _, listed = board.mpremote("cat", "wattlet.json", "+", "ls").partition("ls :")
            after = json.loads(text)
            assert {key: after[key] for key in KEPT} == {key: before[key] for key in KEPT}
            assert after["board"]["relay"][0]["max_a"] == 10
            return listed.split()[1::2]
