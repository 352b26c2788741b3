"""A collector under a fleet's messages, with no broker. It runs on this release and the last.

Arguments: a database's URL, a .npy file of loads and the number of devices. Each line of input
has the arguments of `deliver`, and is answered with the seconds that the collector took.
"""

import random
import sys
import time

import cbor2
import numpy as np

from tests.support.devices import batch, block, descriptor, topic
from wattlet import codes, wire
from wattlet_host.hub.collector import Collector
from wattlet_host.store import open_store

START = 1_742_169_600  # as in fleet.py, which the last release cannot import
QUARTER = 900
FLAGGED = 0.002  # of readings, as after a reboot; half of those follow a gap


class Fleet:
    def __init__(self, store, loads, devices):
        self.collector = Collector(store, lambda: START + QUARTER * self.slot)
        self.loads, self.slot, self.dice = loads, 0, random.Random(1)
        self.heads = [0] * devices
        self.commit([descriptor()] * devices, devices)

    def deliver(self, intervals, together):
        """Every device sends its next intervals as one batch, and `together` share a commit."""
        slots = range(self.slot, self.slot + intervals)
        self.slot += intervals
        return self.commit([self.batch(n, slots) for n in range(len(self.heads))], together)

    def batch(self, device, slots):
        load = self.loads[device % len(self.loads)]
        values = np.take(load, np.array(slots) + 97 * device, mode="wrap").tolist()
        items, run = [], []
        for slot, value in zip(slots, values, strict=True):
            start, luck = START + QUARTER * slot, self.dice.random()
            if luck >= FLAGGED:
                run.append(value)
            elif run:
                items.append(block(start - QUARTER * len(run), run))
                run = []
            if luck < FLAGGED / 2:
                items.append(block(start, [value], quality=codes.QUESTIONABLE))
            if (slot + device) % 96 == 0:
                items.append([wire.ITEM_REGISTER, 0, start // 60, 1_000 * slot])
        if run:
            items.append(block(START + QUARTER * (slots.stop - len(run)), run))
        self.heads[device] += len(slots)
        return batch(self.heads[device] - len(slots), len(slots), *items)

    def commit(self, messages, together):
        packets = [(topic(f"d{n}", each), cbor2.dumps(each)) for n, each in enumerate(messages)]
        began = time.perf_counter()
        for at in range(0, len(packets), together):
            for packet in packets[at : at + together]:
                self.collector.offer(*packet)
            self.collector.commit()
        seconds = time.perf_counter() - began
        dropped = set(+self.collector.counts) - {"messages", "readings", "acknowledgements"}
        assert not dropped, dropped
        return seconds


if __name__ == "__main__":
    url, loads, devices = sys.argv[1:]
    with open_store(url) as store:
        fleet = Fleet(store, np.load(loads), int(devices))
        for line in sys.stdin:
            print(fleet.deliver(*map(int, line.split())), flush=True)
