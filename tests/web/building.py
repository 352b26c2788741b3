"""A small building whose every figure can be worked out by hand, at a time that stands still."""

from contextlib import contextmanager
from datetime import datetime, timedelta
from types import SimpleNamespace

from tests.support.devices import FakeDevice
from tests.support.servers import running_hub
from wattlet import codes
from wattlet_host import formats
from wattlet_host.facility import imports, set_config

MIDNIGHT = 1_749_938_400  # Sunday 15 June 2025 in Berlin
NOON = MIDNIGHT + 12 * 3_600
NOW = NOON + 60
START = MIDNIGHT - 2 * 86_400
SLOTS = (NOON - START) // 900
GAP = MIDNIGHT + 4 * 3_600, MIDNIGHT + 5 * 3_600  # of the heater
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(1)>\"'{{7*7}}"
FORMULA = "=1+1"

FILE = """
name = "Mill House"
zone = "Europe/Berlin"
[tariff]
currency = "EUR"
price = 0.30
[circuit.kitchen]
name = "Kitchen"
devices = ["fridge"]
"""


def fill(store):
    """The fridge draws 100 W and the heater 1 kW, which it expects to treble at 18:00."""
    set_config(store, FILE)
    fridge = FakeDevice(store, "fridge", NOW, label="Cold store")
    fridge.readings(START, [250] * SLOTS)
    fridge.present(100, health={"backlog": 7, "uptime_s": 7_200})
    fridge.projection(NOON, NOON, [25] * 112)
    fridge.projection(START + 3_600, START + 3_600, [30] * 112)
    fridge.event(codes.BOOT, START, codes.CAUSE_WATCHDOG)
    fridge.event(codes.MAINS_VOLTAGE, MIDNIGHT + 3 * 3_600, 229_400, meter=0)
    fridge.event(codes.DIP, MIDNIGHT + 3 * 3_600, 2, meter=0)

    heater = FakeDevice(store, "heater", NOW, label="Boiler")
    heater.register(START, 0)
    heater.readings(START, [2_500] * ((GAP[0] - START) // 900))
    heater.readings(GAP[1], [2_500] * ((NOON - GAP[1]) // 900))
    heater.register(NOON, 2_500 * SLOTS)
    heater.present(1_000)
    heater.projection(NOON, NOON, [250] * 24 + [750] + [250] * 87)
    return fridge, heater


def utility_file(unit=" (kWh)"):
    """The utility's meter says 1.25 kW throughout, from a day before the devices began."""
    hours = [datetime(2025, 6, 12) + timedelta(hours=n) for n in range(84)]
    return f"Start,Usage{unit}\n".encode() + "".join(f"{hour},1.25\n" for hour in hours).encode()


def add_utility(store, source="provider"):
    model = formats.read(utility_file(), tz="Europe/Berlin", usage=True, warn=lambda _: None)
    imports.keep(store, source, model, NOW, print)


def add_hostile(store):
    for name, text in (("markup", MARKUP), ("formula", FORMULA)):
        device = FakeDevice(store, name, NOW, label=text, meters=(text, "../b?c#d"))
        for meter in (0, 1):
            device.readings(NOON - 7_200, [10] * 2, meter=meter)
            device.readings(NOON - 900, [10], meter=meter)
            device.event(codes.DIP, NOON, 1, meter=meter)
            device.event(codes.METER_FAULT, NOON, codes.METER_SILENT, meter=meter)
        device.present(4, 4)


@contextmanager
def building(where=None):
    with running_hub(where, clock=lambda: NOW) as hub:
        fridge, heater = fill(hub.store)
        yield SimpleNamespace(hub=hub, store=hub.store, fridge=fridge, heater=heater)


def wire_relay(house, *answers):
    """The heater gets a relay that is off, and reports the next of `answers` for each command.

    Returns the commands. tests/hub/test_relays.py has the same exchange over a broker.
    """
    commands, answers, publish = [], list(answers), house.hub.publish

    def obey(topic, payload, **options):
        if not topic.endswith("heater/relay/0/set"):
            return publish(topic, payload, **options)
        commands.append(payload)
        if answers:
            house.store.relays.note({("heater", 0): answers.pop(0)})

    house.store.relays.note({("heater", 0): "off"})
    house.hub.publish = obey
    return commands
