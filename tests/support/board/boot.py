"""Runs a board's main.py in a world, on MicroPython: boot.py FOLDER SCENARIO.

Virtual time runs flat out until the scenario's `ms`. Then the run ends or, if it is to `linger`
for the hub's sake, goes on at 50 times real speed until it is killed.
"""

import json
import os
import sys
import time

from wattlet_host.sim.board import modules
from wattlet_host.sim.board.world import World


def report(how):
    facts = {"how": how, "history": world.history, "watchdog": world.watchdog, "ms": world.ms}
    facts["closed"] = [world.closed(index) for index in range(len(world.latched))]
    print("REPORT", json.dumps(facts))


class Paced(World):
    def sleep(self, ms):
        self.advance(ms)
        if self.ms >= scenario["ms"]:
            if not scenario["linger"]:
                raise SystemExit
            time.sleep_us(ms * 20)


with open(sys.argv[2]) as file:
    scenario = json.load(file)
with open(scenario["main"]) as file:
    main = file.read()
os.chdir(sys.argv[1])
world = Paced(scenario["board"], scenario["events"], scenario["unix_s"])
world.most_history = 150  # or a flashing light scatters entries all over the heap
modules.install()
try:
    exec(main, {"__name__": "__main__"})
except SystemExit as stop:
    report(stop.args[0] if stop.args else "ran")
else:
    world.advance(max(0, scenario["ms"] - world.ms))  # timers go on at the REPL
    report("repl")
