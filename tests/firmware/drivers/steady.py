"""Prints what each board in /boards.json, or argv[1], allocates in its steady state.

Only the firmware is watched: the heap is locked for each tick and each sampling of the meters,
and unlocked inside the stand-ins for hardware.
"""

import json
import sys

import micropython

from wattlet_host.sim.board import modules
from wattlet_host.sim.board.world import World

locked = [False]


def lock(on):
    was, locked[0] = locked[0], on
    if on != was:
        micropython.heap_lock() if on else micropython.heap_unlock()
    return was


def free(kind, name):
    method = getattr(kind, name)

    def call(self, argument=None):
        was = lock(False)
        try:
            return method(self, argument)
        finally:
            lock(was)

    setattr(kind, name, call)


class I2C(modules.buses.I2C):
    def readfrom_mem_into(self, address, register, buffer, *, addrsize=8):
        was = lock(False)
        # With super() this would be a closure, and calling one with six arguments allocates.
        modules.buses.I2C.readfrom_mem_into(self, address, register, buffer, addrsize=addrsize)
        lock(was)


class Clock:
    def ticks_ms(self):
        was = lock(False)
        ticks = modules.time.ticks_ms()
        lock(was)
        return ticks


class Recorder:
    steps = 0

    def add(self, ms, forward, reverse, quality):
        self.steps += forward + reverse

    def fault(self, cause):
        raise AssertionError(cause)


class NoFiles:
    def read(self, name, offset, size):
        raise OSError(2)

    def list(self, folder):
        return []

    def write(self, name, offset, data):
        pass


def run(settings):
    from wattlet.appliance.device import Appliance
    from wattlet.appliance.esp32.pins import Hardware
    from wattlet.appliance.quality import PowerQuality
    from wattlet.appliance.wiring import wire

    world = World(settings["board"])
    world.loads = [min(spec["rated"] * 0.55, 20_000) for spec in settings["board"]["meter"]]
    appliance = Appliance(Clock(), NoFiles())
    wire(appliance, settings["board"], Hardware(), world.advance)
    appliance.ticked.append(PowerQuality(None, 0, appliance.channels[0], 230, None))
    appliance.drivers[0]._refused = False  # a C12.19 driver would look on flash
    recorder = Recorder()
    for tick in range(400):
        world.advance(50)
        lock(tick >= 100)
        try:
            appliance.tick()
            for channel in appliance.channels:
                channel.meter.elapse(50, recorder)
                channel.meter.sample(recorder)
        finally:
            lock(False)
        if appliance.error:
            raise appliance.error
    assert recorder.steps
    print("steady:", settings["board"]["name"])


for kind, names in (
    (modules.buses.UART, ("readinto", "write")),
    (modules.counters.Counter, ("value",)),
    (modules.counters.PCNT, ("value",)),
    (modules.pins.Pin, ("value",)),
    (modules.neopixel.NeoPixel, ("fill",)),
):
    for name in names:
        free(kind, name)
modules.install()
sys.modules["machine"].I2C = I2C
sys.modules["os"] = type("os", (), {"urandom": bytes})  # which the WebAssembly build lacks
with open(sys.argv[1] if len(sys.argv) > 1 else "/boards.json") as file:
    for settings in json.load(file):
        run(settings)
