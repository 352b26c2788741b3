"""A board that `wattlet deploy` has set up, and runs of it on the 32-bit MicroPython."""

import os
import random
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from click.testing import CliRunner

from tests.bench import board_interpreter
from tests.bench.board_broker import Broker
from tests.bench.board_phone import Phone
from tests.support import micropython, needs
from tests.support.board.emulated import Board, last_release, wiring
from wattlet import journal
from wattlet.flash import Flash
from wattlet.ports.files import Directory
from wattlet_host.cli import main
from wattlet_host.deploy import boards
from wattlet_host.sim.board.ports import free_port_offset

FILL = Path(__file__).with_name("board_ring.py")
RING_SEGMENTS = 472 // 8
QUARTER_MINUTES = 15
HOUR_MS = 3_600_000
EXACT_MS = 120_000  # of each run, before its stride applies
ROOMY_KIB = 256
NO_MAINS = ("ina219", "ina226", "pulse", "runtime")
NO_WIFI = (0, "set", "wifi", False)


def _wattlet(*arguments):
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output


@dataclass
class Run:
    share: int = 0  # bytes that the emulator holds
    held: int = 0  # by everything else, at the end
    printed: str = ""
    failure: str = ""


class Rig(ExitStack):
    def __init__(self, name, *, every_option, frozen=False, old=False):
        """With `old`, the last release is deployed."""
        super().__init__()
        self.name = name
        self.board = wiring(name)
        self._every_option = every_option
        self._program = board_interpreter.program(needs.ROOT / "firmware" if frozen else None)
        self._unix_s = (int(time.time()) // 86_400 + 1) * 86_400 + 600
        self._ring_cells = 0
        self._old = old

    def __enter__(self):
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._broker = self.enter_context(closing(Broker()))
        self._image = self._folder / "flash.img"
        options = ["--board", self.name, "--name", "kitchen-plug", "--tz", "Europe/Amsterdam"]
        options += ["--broker", f"mqtt://127.0.0.1:{self._broker.port}", "--password", "p" * 22]
        options += ["--wifi", "home", "--wifi-password", "wifi-secret", "--data", self._folder]
        chips = {meter["chip"] for meter in boards.load(self.name).parts("meter")}
        if "runtime" in chips:
            options += ["--set", "meter.rated_w=2000"]
        if self._every_option:
            options += ["--home-assistant"]
            options += ["--power-quality", "230"] if chips.difference(NO_MAINS) else []
        with Board(self._folder, self.name, command=[str(self._program)], wifi=False) as board:
            arguments = ["deploy", "--port", board.port, "--wait", 0, *options]
            (last_release if self._old else _wattlet)(*map(str, arguments))
        return self

    def fill_ring(self):
        """With a year of readings that no hub has had, which end just before the runs start."""
        first = self._run(self._image, ROOMY_KIB, 30_000, [NO_WIFI])  # it describes its meters
        assert not first.failure, first.printed
        meters = range(len(self.board["meter"]))
        files = Directory(str(self._folder / "ring"), sync=False)
        ring = journal.Journal(Flash(files), RING_SEGMENTS, bytes)
        ring.revision = 1
        chance, totals = random.Random(1), [0 for _ in meters]
        days = RING_SEGMENTS * journal.SEGMENT_CELLS // (97 * len(meters)) + 10
        for day in range(self._unix_s // 86_400 - days, self._unix_s // 86_400):
            records = [(journal.REGISTER, n, 0, day * 1440, totals[n], 0) for n in meters]
            for minute in range(day * 1440, (day + 1) * 1440, QUARTER_MINUTES):
                for n in meters:
                    records.append((journal.INTERVAL, n, 0, minute, chance.randrange(4000), 0))
                    totals[n] += records[-1][4]
            for at in range(0, len(records), 16):
                ring.append(*records[at : at + 16])
        assert len(ring.firsts) == RING_SEGMENTS and ring.tail()
        self._ring_cells = ring.head
        micropython.run(FILL, self._image, self._folder / "ring/journal", heap="4m")

    def live(self, heap_kib, hours, stride):
        """Boot, backfill, and run. `heap_kib` includes the emulator's share."""
        image = shutil.copy(self._image, self._folder / "run.img")
        events = [(0, "vary", 80), *self._switch_on(), (EXACT_MS, "lengthen", stride)]
        end_ms = round(hours * HOUR_MS)
        run = self._run(image, heap_kib, end_ms, events)
        broker = self._broker
        last_minute = (self._unix_s + end_ms // 1000) // 60 - 2 * QUARTER_MINUTES
        for wrong, why in (
            (broker.connections != 1, f"it connected {broker.connections} times"),
            (broker.lost or broker.cursor < self._ring_cells, "the ring was not delivered"),
            (broker.latest_minute < last_minute, "its readings stopped"),
            (not broker.projections, "it made no projection"),
        ):
            run.failure = run.failure or (why if wrong else "")
        return run

    def set_up(self, heap_kib):
        """Start in set-up, meter for two minutes, and then take new settings from a busy phone."""
        image = shutil.copy(self._image, self._folder / "run.img")
        self._run(image, ROOMY_KIB, 4_000, [NO_WIFI, (3_500, "ask_for_setup")])
        self._phone = phone = Phone(free_port_offset(os.getpid()))
        events = [(0, "set", "port_offset", phone.offset), (0, "vary", 80), *self._switch_on()]
        run = self._run(image, heap_kib, 2 * EXACT_MS, [*events, (EXACT_MS, "give_turns")])
        if run.failure == "HALTED reset":
            run.failure = phone.failure
        else:
            run.failure = run.failure or phone.failure or "it did not restart"
        return run

    def tick_instructions(self):
        """Of each tick under a load, then an overload, with the stand-ins' own work."""
        counts = self._folder / "callgrind.out"
        wrapper = [needs.tool("valgrind"), "-q", "--tool=callgrind", "--combine-dumps=yes"]
        wrapper += ["--zero-before=mp_math_erf", "--dump-before=mp_math_erfc"]
        wrapper += [f"--callgrind-out-file={counts}"]
        events = [NO_WIFI, (0, "vary", 80), (4_000, "mark_ticks"), *self._switch_on()]
        events += [(8_000, "load", self.board["meter"][0]["rated"] * 1.2)]
        image = shutil.copy(self._image, self._folder / "run.img")
        # In this much heap, the emulator's garbage causes no collection inside a tick.
        run = self._run(image, 4 * 1024, 12_000, events, wrapper)
        assert not run.failure, run.printed
        found = re.findall(r"^summary: (\d+)", counts.read_text(), re.MULTILINE)
        return list(map(int, found[:-1]))  # the last is from the final tick to the end

    def _switch_on(self):
        buttons = {}
        for index, button in enumerate(self.board.get("button", ())):
            buttons.setdefault(button["relay"], index)
        return [(6_000, "press", index) for index in buttons.values()]

    def _run(self, image, heap_kib, end_ms, events, wrapper=()):
        setup = {"board": self.board, "flash": str(image), "unix_s": self._unix_s}
        setup |= {"events": events, "end_ms": end_ms, "strict": not self._old}
        (self._folder / "setup").write_text(board_interpreter.with_private_names(ascii(setup)))
        command = [*wrapper, self._program, "-X", f"heapsize={round(heap_kib * 1024)}"]
        command += ["-c", board_interpreter.start_code(), self._folder / "setup"]
        ends = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._broker.forget()
        run = Run(failure="it stopped")
        with subprocess.Popen(command, env={"MICROPYPATH": ".frozen"}, **ends) as process:
            try:
                self._follow(process, run)
            finally:
                process.kill()
        return run

    def _follow(self, process, run):
        for line in process.stdout:
            word, *numbers = line.split() or [b""]
            if word == b"WROTE":
                self._broker.hear(int(numbers[0]), self._unix_s * 1000 + int(numbers[1]))
                process.stdin.write(b".")
                process.stdin.flush()
            elif word == b"TURN":
                self._phone.step()
                process.stdin.write(b".")
                process.stdin.flush()
            elif word == b"SHARE":
                run.share = int(numbers[0])
            elif word == b"HELD":
                run.held, run.failure = int(numbers[0]) - run.share, ""
                return
            else:
                run.printed += line.decode(errors="replace")
                if word == b"HALTED" or re.search(rb"^\w*Error|memory", line, re.IGNORECASE):
                    run.failure = line.decode(errors="replace").strip()
                    return
