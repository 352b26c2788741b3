"""Other makers' devices: what each family sends, and a fleet that runs on virtual time."""

import json

from wattlet_host.hub.others.enrolment import Enrolment
from wattlet_host.hub.others.fleet import Fleet
from wattlet_host.hub.others.proxy import Heard

START = 1_767_225_600  # a UTC midnight


def tasmota(name, wh, watts):
    energy = {"Total": round(wh / 1000, 3), "Power": round(watts), "Voltage": 230}
    return [(f"tele/{name}/SENSOR", json.dumps({"Time": "2026-01-01T00:00:00", "ENERGY": energy}))]


def shelly_gen1(name, wh, watts):
    relay = f"shellies/{name}/relay/0"
    return [
        (relay, "on"),
        (f"{relay}/power", f"{watts:.2f}"),
        (f"{relay}/energy", f"{wh * 60:.0f}"),
    ]


def shelly_gen2(name, wh, watts):
    changes = ({"apower": round(watts, 1)}, {"aenergy": {"total": round(wh, 3)}})
    return [
        (f"{name}/events/rpc", json.dumps({"method": "NotifyStatus", "params": {"switch:0": each}}))
        for each in changes
    ]


def esphome(name, wh, watts):
    sensor = f"{name}/sensor/{name}"
    return [(f"{sensor}_power/state", f"{watts:.4f}"), (f"{sensor}_energy/state", f"{wh:.0f}")]


def zigbee2mqtt(name, wh, watts):
    return [(f"zigbee2mqtt/{name}", json.dumps({"energy": wh // 10 / 100, "power": round(watts)}))]


def enrol(store, name, kind, **options):
    with store.db.transaction():
        return Enrolment(store).add(name, kind, options)[1]


def intervals(store, name, series=0):
    """Each as its start, its watt-hours and its flags."""
    columns = store.readings.columns(store.readings.series(name)[series])
    return list(
        zip(
            columns.start.tolist(),
            (columns.value / 10).tolist(),
            columns.quality.tolist(),
            strict=True,
        )
    )


class VirtualHub:
    """The part of a hub that counts other makers' devices, with no broker."""

    def __init__(self, store, now=START):
        self.store, self.now = store, now
        self.fleet = Fleet(store, lambda: self.now)
        self.fleet.set_devices(store.others.all())

    def hear(self, at, name, messages, retained=False):
        for topic, payload in messages:
            self.fleet.offer(name, Heard(int(at * 1000), topic, payload.encode(), retained))
        self.turn(at + 0.5)

    def turn(self, at):
        self.now = at
        self.fleet.turn(int(at * 1000))

    def settle(self):
        """Let the agents deliver what they have."""
        for _ in range(4):
            self.turn(self.now + 5)
