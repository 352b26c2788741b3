"""Runs a deployed board for the benchmark, flat out. It is frozen in with the emulated board.

Each write to the broker is announced on standard output, and the board waits until the broker
has answered. So no answer is late, however fast virtual time runs.
"""

import gc
import math
import sys

import micropython

from . import modules
from .flash import Flash
from .world import World

LOAD_MS = 420_000  # how often the load changes
TCP, NO_DELAY = 6, 1
answered = bytearray(1)


class Day(World):
    stride = 1
    end_ms = 0

    def sleep(self, ms):
        self.advance(ms * self.stride)
        if self.ms >= self.end_ms:
            gc.collect()
            held = gc.mem_alloc()
            micropython.qstr_info()
            print(*sorted(name[8:] for name in sys.modules if name.startswith("wattlet.")))
            print("HELD", held)
            raise SystemExit

    def halt(self, cause, why):
        print("HALTED", why)
        raise SystemExit

    def lengthen(self, stride):
        """Ticks, sleeps and the meter's frames come this many times less often."""
        self.stride = stride
        self.chip("stride", stride)
        self.timer = self.timer[0] * stride, self.timer[1]

    def vary(self, share):
        for meter, spec in enumerate(self.board["meter"]):
            self.load(min(1500, spec["rated"] // 2) * share // 100, meter)
        self.after(LOAD_MS, "vary", (share * 37 + 11) % 101)

    def ask_for_setup(self):
        open("wattlet-setup", "w").close()

    def give_turns(self):
        """To a phone, ten times a second."""
        print("TURN")
        sys.stdin.buffer.readinto(answered)
        self.after(100, "give_turns")

    def mark_ticks(self):
        """Callgrind counts from each call of `erf` to the next of `erfc`."""
        period, tick = self.timer

        def marked():
            math.erf(0)
            tick()
            math.erfc(0)

        self.timer = period, marked


def in_step(write):
    def wait_for_broker(self, *arguments):
        self.raw.setsockopt(TCP, NO_DELAY, 1)
        size = write(self, *arguments)
        if size:
            print("WROTE", size, World.current.ms)
            sys.stdin.buffer.readinto(answered)
        return size

    return wait_for_broker


def prepare():
    with open(sys.argv[-1]) as file:
        setup = eval(file.read())
    world = Day(setup["board"], setup["events"], setup["unix_s"])
    world.most_history = 0
    world.strict = setup["strict"]
    world.end_ms = setup["end_ms"]
    world.chip("three_phase", True)
    modules.install()
    modules.install_network()
    modules.socket.Stream.write = in_step(modules.socket.Stream.write)
    return Flash(setup["flash"])


def main(bare):
    """`bare` is what the heap held before any of the emulator was loaded."""
    flash = prepare()
    gc.collect()
    print("SHARE", gc.mem_alloc() - bare)
    gc.threshold(-1)
    flash.mount()  # its buffers are on a real board's heap too
    execfile("main.py", {"__name__": "__main__"})  # noqa: F821
    print("HALTED main.py ended")
