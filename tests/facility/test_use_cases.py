"""The five use cases of WEQ-019.3.1, from end to end: real agents, a real broker and hub, and the
command line. Only time is virtual. A heater draws 2 kW and a charger 100 W, for two hours."""

import json
import time
from contextlib import ExitStack
from decimal import Decimal

import pytest
from paho.mqtt import client as mqtt

from tests.support.servers import running_hub, wait_for
from wattlet import Agent
from wattlet.metering.power import PowerMeter
from wattlet.ports.paho_link import Link
from wattlet_host import formats
from wattlet_host.facility import Facility, set_config
from wattlet_host.hub import publisher
from wattlet_host.model import (
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    UsagePoint,
    codes,
    totals,
)
from wattlet_host.sim.rig.clock import VirtualClock
from wattlet_host.sim.rig.files import MemoryFiles

T = 1_749_945_600
HOUR = 3_600
NOW = T + 2 * HOUR
CHARGE = NOW + 6 * HOUR
FILE = 'zone = "UTC"\nsupplier.name = "Provider"\ncustomer.id = "C-1"\nservice_point.id = "SP-1"'


class Building:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.clock = folder, stack, VirtualClock(T * 1_000)
        self.hub = stack.enter_context(running_hub(folder, clock=self.time, limited=False))
        self.store, self.port = self.hub.store, self.hub.address.port
        (folder / "facility.toml").write_text(FILE)
        names = ("heater", "charger")
        self.passwords = {name: self.store.accounts.add(name) for name in names}
        self.passwords["ems"] = self.store.accounts.add("ems", "client")
        for target in ("charger", "_facility", "_provider"):
            self.store.accounts.grant("heater", "read", target)
        self.store.accounts.grant("ems", "read", "_facility")
        self.agents = [
            self.agent(name, watts) for name, watts in zip(names, (2_000, 100), strict=True)
        ]
        self.heater, self.charger = self.agents
        while self.time() < NOW:
            self.poll()
            self.clock.now_ms += 30_000
        self.poll()
        self.charger.declare("car", CHARGE, HOUR, 7_000)
        self.until(self.settled)

    def agent(self, name, watts):
        link = Link("127.0.0.1", self.port, name, self.passwords[name])
        meter = PowerMeter(lambda: watts * 1_000, 7_400)
        agent = Agent(name, [meter], self.clock, MemoryFiles(), link)
        self.stack.callback(agent.close)
        return agent

    def time(self):
        return self.clock.now_ms / 1_000

    def facility(self):
        return Facility(self.store, self.time())

    def settled(self):
        facility = self.facility()
        ahead, past = facility.projection(), facility.history(None, T, NOW)
        complete = ahead and min(*ahead.coverage, *past.coverage, facility.present().coverage) == 1
        return (
            complete
            and ahead.peak.watts > 7_000
            and all(facility.span(n) == (T, NOW) for n in ("heater", "charger"))
        )

    def poll(self):
        for agent in self.agents:
            agent.poll()

    def until(self, condition):
        def step():
            self.clock.now_ms += 250  # retries and jitter are timed by this clock
            self.poll()
            return condition()

        return wait_for(step)

    def followed(self, name):
        heard = []
        self.heater.follow(name, lambda *projection: heard.append(projection))
        return self.until(lambda: heard)[-1]


@pytest.fixture
def building(tmp_path, monkeypatch):
    with ExitStack() as stack:
        made = Building(tmp_path, stack)
        monkeypatch.setattr(time, "time", made.time)
        yield made


def providers_file(path, start, kilowatt_hours, **fields):
    kind = ReadingType(unit=codes.WH, multiplier=3, direction=codes.FORWARD, **fields)
    readings = Readings(
        [start + HOUR * n for n in range(len(kilowatt_hours))], HOUR, kilowatt_hours
    )
    point = UsagePoint(
        id="SP-1", meter_readings=[MeterReading(reading_type=kind, readings=readings)]
    )
    formats.write(EnergyUsageInformation(usage_points=[point]), path, "espi", warn=lambda _: None)
    return path


def test_1_the_provider_tells_the_facility_its_history(building, wattlet, tmp_path):
    wattlet("import", providers_file(tmp_path / "usage.xml", T, [3, 4]), "--data", tmp_path)
    facility = building.facility()
    assert facility.provider(T, NOW, HOUR).imported.tolist() == [3_000, 4_000]
    assert facility.history(None, T, NOW, HOUR).imported.tolist() == [2_100, 2_100]


@pytest.mark.parametrize("to", ["eui", "espi"])
def test_2_the_facility_tells_the_provider_its_projection(building, wattlet, tmp_path, to):
    out = tmp_path / "projection.xml"
    wattlet("export", "--total", "--projected", "-o", out, "--to", to, "--data", tmp_path)
    wattlet("validate", out)
    model = formats.read(out)
    (total,) = totals(model)
    assert (total.forecast, total.start, total.end) == (True, NOW, NOW + 24 * HOUR)
    assert total.total == pytest.approx(Decimal(24 * 2_100 + 6_900), rel=Decimal("0.01"))
    assert to != "eui" or model.usage_points[0].service_delivery_points[0].id == "SP-1"


def test_3_the_provider_tells_the_facility_its_projection(building, wattlet, tmp_path):
    file = providers_file(tmp_path / "ahead.xml", NOW, [2, 5], default_quality=codes.FORECAST)
    wattlet("import", file, "--data", tmp_path)
    publisher.start(building.hub)
    assert building.followed("_provider") == (NOW, 900, pytest.approx([2_000] * 4 + [5_000] * 4))


def test_4_devices_tell_an_ems_their_load_and_it_is_added_up(building):
    publisher.start(building.hub, building.folder)
    heard = []
    ems = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "ems")
    ems.username_pw_set("ems", building.passwords["ems"])
    ems.on_connect = lambda *_: ems.subscribe("wattlet/v1/_facility/state")
    ems.on_message = lambda _c, _u, message: heard.append(json.loads(message.payload))
    ems.connect("127.0.0.1", building.port)
    building.stack.callback(ems.disconnect)
    state = wait_for(lambda: ems.loop(0.05) or heard)[0]
    assert (state["watts"], state["coverage"], state["quality"]) == (2_100, 1, "raw")
    ahead = state["projection"]
    assert CHARGE <= ahead["peak"]["start"] < CHARGE + HOUR
    assert ahead["peak"]["watts"] == pytest.approx(9_000, rel=0.01)
    assert ahead["low"][0] <= ahead["watts"][0] <= ahead["high"][0]
    wait_for(lambda: building.facility().config.customer)


def test_4_a_devices_plan_shows_at_a_site_with_a_meter(building):
    set_config(building.store, 'meter = "heater"')  # it stands for a site that has drawn 2 kW
    ahead = building.facility().projection()
    assert CHARGE <= ahead.peak.start < CHARGE + HOUR
    assert (ahead.watts[0], ahead.peak.watts) == pytest.approx((2_000, 8_900), rel=0.01)


def test_5_devices_and_the_ems_tell_one_another(building):
    publisher.start(building.hub)
    for name, steady, charging in (("charger", 100, 7_000), ("_facility", 2_100, 9_000)):
        start, step, watts = building.followed(name)
        slots = watts[(NOW - start) // step], watts[(CHARGE - start) // step]
        assert slots == pytest.approx((steady, charging), rel=0.01)
