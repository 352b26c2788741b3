"""Real Home Assistant, with its default settings: through `hub --mosquitto`, and its own broker.

The kettle is an emulated board that runs the real firmware. The heater and the fridge are real
agents, with a clock that lets ten hours pass in seconds.
"""

import re
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from tests.interop.hass import HomeAssistant
from tests.support import needs
from tests.support.board.emulated import Board
from tests.support.servers import HubProcess, Process, listening, running_hub, wait_for
from wattlet import Agent, PowerMeter
from wattlet.ports import paho_link
from wattlet_host.facility import set_config
from wattlet_host.sim.rig.clock import VirtualClock
from wattlet_host.sim.rig.files import MemoryFiles
from wattlet_host.store import open_store

HOUR = 3_600
FACILITY = 'name = "Cottage"\nzone = "UTC"\n[tariff]\ncurrency = "EUR"\nprice = 0.25\n'
HEATER_W = [400, 800, 1200, 300, 2000, 0, 1600, 700, 900, 100]
OUTAGE = range(3, 9)  # of those hours


class Meter(paho_link.Link):
    """An agent on this link, which works only while it is `up`."""

    def __init__(self, port, login, start):
        name, password = login.split(":")
        super().__init__("127.0.0.1", port, name, password)
        self.up, self.mw, self.clock = True, 0, VirtualClock(start * 1000)
        meter = PowerMeter(lambda: self.mw, 3_680, hold_ms=900_000)
        self.agent = Agent(name, [meter], self.clock, MemoryFiles(), self, present_s=900)

    def connect(self, *arguments):
        if not self.up:
            raise OSError("the network is down")
        super().connect(*arguments)

    def finish_hour(self, then_watts):
        end_ms = (self.clock.now_ms // 1000 // HOUR + 1) * HOUR * 1000
        while self.clock.now_ms < end_ms:
            self.agent.poll()
            self.clock.now_ms = min(self.clock.now_ms + 60_000, end_ms)
        self.mw = then_watts * 1000
        self.agent.poll()

    def deliver(self):
        """Its clock goes on slowly, since the agent may be waiting to try again."""

        def delivered():
            self.clock.now_ms += 250
            return self.agent.poll() and self.agent.backlog() == 0

        wait_for(delivered)


def their_broker(folder):
    """A plain Mosquitto with one password, as Home Assistant's users have."""
    port, passwords = needs.free_port(), folder / "passwords"
    make = [needs.tool("mosquitto_passwd"), "-c", "-b", passwords, "home", "secret"]
    subprocess.run(make, check=True)
    settings = folder / "theirs.conf"
    settings.write_text(f"user root\nlistener {port} 127.0.0.1\npassword_file {passwords}\n")
    return port, Process([needs.tool("mosquitto"), "-c", settings], lambda: listening(port))


class Home:
    def __init__(self, route, folder, stack, wattlet):
        self.route, self.folder, self.stack, self._wattlet = route, folder, stack, wattlet
        self.port = needs.free_port()
        self.hass = hass = stack.enter_context(HomeAssistant(folder / "hass"))
        options = ["--home-assistant-url", hass.url, "--home-assistant-token", hass.token]
        if route == "hub --mosquitto":
            options += ["--mosquitto", "--home-assistant"]
        else:
            port, broker = their_broker(folder)
            self.broker = stack.enter_context(broker)
            options += ["--home-assistant-broker", f"mqtt://home:secret@127.0.0.1:{port}"]
        with open_store(folder / "hub") as store:
            set_config(store, FACILITY)
        hub = HubProcess("--data", folder / "hub", "--mqtt-port", self.port, *options)
        self.hub = stack.enter_context(hub)
        if route == "hub --mosquitto":
            login = self.port, *self.wattlet("client", "add", "hass").split(":")
            for action in ("read", "switch"):
                self.wattlet("client", "grant", "hass", action, "*")
        else:
            login = port, "home", "secret"
        answer = hass.add_mqtt(*login)
        assert answer["type"] == "create_entry", answer["errors"]

    def wattlet(self, *words):
        return self._wattlet(*words, "--data", self.folder / "hub").stdout.strip()

    def shows(self, expected):
        def shown():
            states = self.hass.states()
            return {entity: states.get(entity) for entity in expected}

        eventually(shown, expected)

    def switch(self, word):
        self.hass.http(f"services/switch/turn_{word}", {"entity_id": "switch.kettle_relay"})
        self.shows({"switch.kettle_relay": word})


def eventually(find, expected, seconds=60):
    deadline = time.monotonic() + seconds
    while find() != expected and time.monotonic() < deadline:
        time.sleep(0.5)
    assert find() == expected


@pytest.fixture(params=["hub --mosquitto", "its own broker"])
def home(request, tmp_path, wattlet):
    needs.tool("mosquitto")
    with ExitStack() as stack:
        home = Home(request.param, tmp_path, stack, wattlet)
        yield home
        lost = "connection was lost|Connection refused"  # its broker stops with `hub --mosquitto`
        assert not [line for line in home.hass.complaints() if not re.search(lost, line)]
        assert "Traceback" not in home.hub.output()


def test_entities_appear_and_a_relay_switches(home):
    board = home.stack.enter_context(Board(home.folder, speed=2))
    home.wattlet(
        *("deploy", "--board", "athom-plug-v3", "--port", board.port, "--name", "kettle"),
        *("--wifi", "home", "--wifi-password", "wifi-secret", "--ntp", ""),
        *("--broker", f"mqtt://127.0.0.1:{home.port}"),
    )
    home.shows({"switch.kettle_relay": "off", "binary_sensor.kettle_relay_problem": "off"})
    home.switch("on")
    for sensor in ("sensor.kettle_power", "sensor.cottage_power"):
        eventually(lambda s=sensor: number(home.hass.states()[s]), pytest.approx(1200, rel=0.02))
    before = set(home.hass.states())
    assert {"sensor.kettle_energy", "sensor.cottage_bill_so_far"} <= before

    # Once it announces itself too, it gains sensors, and none appears twice.
    assert (
        home.wattlet("update", "kettle", "--home-assistant", "--settings-only") == "updated kettle"
    )
    eventually(
        lambda: number(home.hass.states().get("sensor.kettle_voltage")), pytest.approx(230, abs=3)
    )
    gained = {f"sensor.kettle_{name}" for name in ("voltage", "current")}
    eventually(lambda: set(home.hass.states()), before | gained)
    home.switch("off")
    home.switch("on")
    assert "relay" in home.wattlet("doctor", "kettle")
    assert "power_gain" in home.wattlet("calibrate", "kettle", "--reset")

    home.hub.stop(signal.SIGTERM)
    home.shows({"sensor.cottage_power": "unavailable"})


def number(state):
    return None if state in (None, "unknown", "unavailable") else float(state)


def test_a_six_hour_outage_ends_up_in_the_right_hours_once(home):
    hass, first = home.hass, int(time.time()) // HOUR * HOUR - len(HEATER_W) * HOUR
    heater, fridge = (
        Meter(home.port, home.wattlet("device", "add", name), first)
        for name in ("heater", "fridge")
    )

    def check(known):
        """`known` are the hours of the heater that the hub has."""
        used = {first + n * HOUR: HEATER_W[n] / 1000 for n in known}
        site = {first + n * HOUR: used.get(first + n * HOUR, 0) + 0.1 for n in range(hour + 1)}
        cost = {start: kwh * 0.25 for start, kwh in site.items()}
        for name, hours in (
            ("meter_heater_main_used", used),
            ("site_used", site),
            ("site_cost", cost),
        ):
            eventually(lambda n=name: hass.hours(f"wattlet:{n}"), pytest.approx(hours, abs=0.001))

    heater.mw, fridge.mw = HEATER_W[0] * 1000, 100_000
    for hour, next_watts in enumerate([*HEATER_W[1:], 0]):
        heater.up = hour not in OUTAGE
        if not heater.up:
            heater.close()
        for meter, load in ((heater, next_watts), (fridge, 100)):
            meter.finish_hour(load)
            if meter.up:
                meter.deliver()
        if hour == OUTAGE[-1]:  # Home Assistant now has the site's hours without the heater
            check(range(OUTAGE[0]))
    check(range(len(HEATER_W)))

    grid = {"type": "grid", "stat_energy_from": "wattlet:site_used", "cost_adjustment_day": 0}
    hass.ask(
        "energy/save_prefs",
        energy_sources=[grid | {"stat_cost": "wattlet:site_cost"}],
        device_consumption=[{"stat_consumption": "wattlet:meter_heater_main_used"}],
    )
    problems = hass.ask("energy/validate")
    assert problems["energy_sources"] == problems["device_consumption"] == [[]]

    # After both restart, the hub compares all history again. A new name shows that it has.
    home.hub.stop(signal.SIGTERM)
    home.wattlet("device", "rename", "fridge", "Larder")
    hass.restart()
    home.hub.start()
    wait_for(lambda: "Larder" in str(hass.ask("recorder/list_statistic_ids")) or time.sleep(0.5))
    check(range(len(HEATER_W)))
    for name in ("projected_power_next_hour", "likely_peak", "energy_cost_today"):
        entity = f"sensor.cottage_{name}"
        eventually(lambda e=entity: hass.states()[e] != "unavailable", True)

    home.wattlet("device", "delete", "fridge", "--yes")
    eventually(lambda: [each for each in hass.states() if "fridge" in each], [])


def test_the_embedded_broker_says_what_to_do(tmp_path, caplog):
    with HomeAssistant(tmp_path / "hass") as hass, running_hub() as hub:
        form = hass.add_mqtt(hub.address.port, "hass", hub.store.accounts.add("hass", "client"))
    assert form["errors"] == {"base": "cannot_connect"}
    assert "wattlet hub --mosquitto" in caplog.text
