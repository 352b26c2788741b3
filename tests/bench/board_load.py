"""On MicroPython: prints the heap that a board's appliance holds, and the time of a tick."""

import gc
import json
import sys
import time

from wattlet_host.sim.board import modules
from wattlet_host.sim.board.world import World
from wattlet_host.sim.rig.files import MemoryFiles


class Clock:
    def ticks_ms(self):
        return modules.time.ticks_ms()

    def unix_ms(self):
        return world.unix_s * 1000 + world.ms

    def set_rtc(self, unix_s, exact):
        pass


with open(sys.argv[1] if len(sys.argv) > 1 else "/boards.json") as file:
    text = file.read()
world = World(json.loads(text)["board"], [[0, "load", 1000]])
modules.install()
for name in ("select", "socket"):  # the WebAssembly build has neither, nor os.urandom
    sys.modules[name] = modules.Module()
sys.modules["os"] = modules.Module(urandom=bytes)
sys.modules["umqtt"] = sys.modules["umqtt.simple"] = modules.Module(
    MQTTClient=None, MQTTException=OSError
)
files = MemoryFiles()
gc.collect()
before = gc.mem_alloc()

from wattlet.ports import esp32_main, umqtt_link, wifi  # noqa: E402, F401

appliance = esp32_main.Appliance(json.loads(text), esp32_main.Hardware(), Clock(), files)
appliance.start(None, 0)
spent_us = 0
for _ in range(1200):
    world.advance(50)
    began = time.ticks_us()
    appliance.tick()
    spent_us += time.ticks_diff(time.ticks_us(), began)
    appliance.poll()
files.data.clear()
del world.history[:]
gc.collect()
print(json.dumps([gc.mem_alloc() - before, spent_us / 1200]))
