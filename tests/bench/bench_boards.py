"""What a whole board needs: heap, and time in a tick. `BOARDS="a b"` picks boards.

The least heap is the least, in whole KiB, in which the files that `wattlet deploy` put on littlefs
boot with a full ring, backfill it over MQTT and run a day. Only the heap that the emulator holds
before the firmware starts is taken off. Its garbage is not, so the figure errs on the large side.

After the first two minutes, ticks, sleeps and the meter's frames come ten times less often than on
a board. Checkpoints, messages and intervals keep their pace. `STRIDE=1` leaves nothing out.
Frozen boards run for two hours in place of the day.

`python -m tests.bench.bench_boards BOARD [defaults] [frozen] [release] [tick] [portal]` measures
one board, for an hour in place of the day. It shows what is loaded, and where less heap ran out.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.bench.board_rig import ROOMY_KIB, Rig
from tests.bench.figures import Figure
from tests.support import needs
from wattlet_host.deploy import boards
from wattlet_host.deploy.socs import LINUX
from wattlet_host.sim.board.chips import EMULATORS

STRIDE = int(os.environ.get("STRIDE", 10))
HOURS = float(os.environ.get("HOURS", 24))
JOBS = int(os.environ.get("JOBS", os.cpu_count()))
SMALLEST = "athom-plug-v3"


def figures():
    needs.micropython32()
    needs.tool("valgrind")
    chosen = os.environ.get("BOARDS", "").split()
    chips = {
        name: board.parts("meter")[0]["chip"]
        for name in chosen or boards.names()
        if (board := boards.load(name)).soc != LINUX
    }
    names = [name for name, chip in chips.items() if chip in EMULATORS]
    cases = [(name, True) for name in names] + [(SMALLEST, False)] * (SMALLEST in names)
    one_of_each = {chips[name]: name for name in names}
    with ProcessPoolExecutor(JOBS) as pool:
        yield from pool.map(partial(least_heap, frozen=False), *zip(*cases, strict=True))
        yield from pool.map(least_heap_in_portal, one_of_each.values())
        ticks = pool.map(longest_tick, one_of_each.values())
        yield tick_figure(dict(zip(one_of_each, ticks, strict=True)))
        yield from pool.map(partial(least_heap, frozen=True), *zip(*cases, strict=True))


def least_heap(name, every_option, frozen):
    with Rig(name, every_option=every_option, frozen=frozen) as rig:
        return heap_figure(rig, every_option, frozen, min(HOURS, 2) if frozen else HOURS)[0]


def least_heap_in_portal(name):
    with Rig(name, every_option=True) as rig:
        return portal_figure(rig)


def longest_tick(name):
    with Rig(name, every_option=True) as rig:
        return max(rig.tick_instructions())


def heap_figure(rig, every_option, frozen, hours):
    """With its run, and the last that failed. Too small a heap fails soon, so it counts up."""
    rig.fill_ring()
    failed = roomy = rig.live(ROOMY_KIB, 0.5, STRIDE)
    assert not roomy.failure, f"{rig.name}: {roomy.failure}\n{roomy.printed}"
    share = roomy.share / 1024
    kib = roomy.held // 1024 + 1
    while (run := rig.live(kib + share, hours, STRIDE)).failure:
        assert kib < ROOMY_KIB, f"{rig.name}: {run.failure}\n{run.printed}"
        failed, kib = run, kib + 1
    case = f"{rig.name} {'with every option' if every_option else 'at its defaults'}"
    title = f"frozen, the least 32-bit heap of {case}" if frozen else f"least 32-bit heap, {case}"
    beside = f"it holds {run.held / 1024:.1f} after {hours:g} h; less the emulator's {share:.1f}"
    target = None if frozen else 96 if every_option else 84
    return Figure(title, kib, "KiB", at_most=target, beside=beside), run, failed


def portal_figure(rig):
    """It counts down from the target, four KiB at a time, until a run fails."""
    rig.fill_ring()
    roomy = rig.set_up(ROOMY_KIB)
    assert not roomy.failure, f"{rig.name}: {roomy.failure}\n{roomy.printed}"
    least = ROOMY_KIB
    for kib in range(96, 0, -4):
        if failure := rig.set_up(kib + roomy.share / 1024).failure:
            break
        least = kib
    title = f"least 32-bit heap in the portal, {rig.name}"
    return Figure(title, least, "KiB", at_most=96, beside=f"with {kib}: {failure}")


def tick_figure(ticks):
    beside = ", ".join(f"{chip} {count / 1e6:.2f}" for chip, count in sorted(ticks.items()))
    longest = max(ticks.values()) / 1e6
    return Figure("longest tick", longest, "million x86 instructions", at_most=1, beside=beside)


def quick(name, *words):
    every_option, frozen = "defaults" not in words, "frozen" in words
    with Rig(name, every_option=every_option, frozen=frozen, old="release" in words) as rig:
        if "tick" in words:
            print("longest tick:", max(rig.tick_instructions()), "instructions")
            return
        if "portal" in words:
            print(portal_figure(rig))
            return
        figure, run, failed = heap_figure(rig, every_option, frozen, 1)
    print(f"{figure}\n{run.printed}\nWith 1 KiB less: {failed.failure}\n{failed.printed}")


if __name__ == "__main__":
    quick(*sys.argv[1:])
