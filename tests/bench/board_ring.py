"""On MicroPython: board_ring.py IMAGE FOLDER gives a board the journal files in FOLDER.

Its checkpoints go, so that it finds its registers in that journal.
"""

import os
import sys

from wattlet_host.sim.board.flash import Flash
from wattlet_host.sim.board.world import World

DATA = "wattlet-data/"
segments = {}
for name in os.listdir(sys.argv[2]):
    with open(f"{sys.argv[2]}/{name}", "rb") as file:
        segments[name] = file.read()
World({"meter": [{"chip": "runtime"}]})
Flash(sys.argv[1]).mount()
if "journal" not in os.listdir(DATA):
    os.mkdir(DATA + "journal")
for folder, start in (("journal/", ""), ("state/", "m")):
    for name in os.listdir(DATA + folder):
        if name.startswith(start):
            os.remove(DATA + folder + name)
for name in sorted(segments):
    with open(DATA + "journal/" + name, "wb") as file:
        file.write(segments[name])
