"""An emulated board, seen from outside: its serial port, its power, and what can happen to it.

A thread passes bytes between the port and the board's process, and starts a new process at each
reset. Code that hangs never waits, so its process reports nothing. The thread notices that, and
does what the board would: Ctrl-C interrupts the code, and the watchdog resets it.
"""

import queue
import select
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from ... import micropython
from ...errors import WattletError
from . import image, process
from .serial_port import SerialPort
from .world import HARD_RESET, POWER_ON, SOFT_RESET, WATCHDOG

_CTRL_C = b"\x03"
_TURN_S = 0.05
_ANSWER_S = 30
_CONSOLE_BYTES = 1 << 20


class Emulator(ExitStack):
    """Runs `board`, a board file as a device is given it, while its context lasts.

    `world` gives first values to the attributes of `World` and `LiveWorld`, such as `loads`,
    `speed` or `only_wifi`. `command` starts MicroPython. A board that reports nothing for
    `hang_s` of real time is taken to hang.
    """

    def __init__(
        self,
        board: dict[str, Any],
        flash: Path,
        *,
        flash_kb: int = image.STOCK_KB,
        command: Sequence[str] = (),
        hang_s: float = 4,
        **world: Any,
    ) -> None:
        super().__init__()
        self.board = board
        self.world = world  # its attributes, as last reported
        self.closed: list[bool] = []  # each relay's contacts, likewise
        self.console = b""  # the end of what it has printed
        self.restarts: list[str] = []  # why, each time
        self.on_print: Callable[[bytes], None] = lambda printed: None
        self.on_restart: Callable[[str], None] = lambda why: None
        self.failure: BaseException | None = None  # of the emulator itself
        self._flash, self._flash_kb = flash, flash_kb
        self._command = list(command) or [micropython.interpreter()]
        self._hang_s = hang_s
        self._chips: list[dict[str, Any]] = []
        self._answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._lock = threading.Lock()  # for the process, which the thread replaces
        self._halting: tuple[int, str] | None = None  # asked for, and not yet done
        self._off_ms = 0
        self._unplug_at_cut = False
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            start = stack.enter_context(image.claimed(self._flash, self._flash_kb))
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            process.compile_into(self._folder)
            self._setup = {"board": self.board, "unix_s": int(time.time()), "flash_start": start}
            self._setup["flash"] = str(self._flash.resolve())
            self._serial = SerialPort()
            stack.callback(self._serial.close)
            self.port = self._serial.name
            self._start(POWER_ON, 0)
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self.push(stack.pop_all())
        return self

    def call(self, method: str, *arguments: object) -> None:
        """Call a method of the board's `World`, such as `press` or `load`, and wait for it."""
        with self._lock:
            if self._stopping.is_set():
                raise WattletError("the emulated board is not running")
            self._answers = queue.SimpleQueue()
            answers = self._answers
            self._process.order(method, *arguments)
        try:
            refusal = answers.get(timeout=_ANSWER_S)
        except queue.Empty:
            raise WattletError("the emulated board does not answer; its code may hang") from None
        if refusal and method != "halt":
            raise WattletError(f"the emulated board cannot do that: {refusal}")

    def reset(self) -> None:
        self._halt(HARD_RESET, "reset")

    def cut_power(self, seconds: float = 0) -> None:
        """The power comes back at once, but for the board so many seconds have passed."""
        self._off_ms = round(seconds * 1000)
        self._halt(POWER_ON, "the power was cut")

    def cut_power_at_write(self, count: int, *, unplug: bool = False) -> None:
        """In the `count`th program or erase from now. With `unplug`, the board then stays off."""
        self._unplug_at_cut = unplug
        self.call("cut_at_write", count)

    def _halt(self, cause: int, why: str) -> None:
        self._halting = cause, why
        self.call("halt", cause, why)

    def _start(self, cause: int, off_ms: int) -> None:
        setup = {"world": self.world, "chips": self._chips, "cause": cause, "off_ms": off_ms}
        self._process = process.Process(self._command, self._folder, self._setup | setup)
        self._heard_s = time.monotonic()
        self._ctrl_c = self._started = False

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._turn()
        except Exception as error:
            self.failure = error
        with self._lock:
            self._stopping.set()
            self._process.kill()
            self._serial.unplug()
            self._answers.put("it has stopped")

    def _turn(self) -> None:
        running = self._process
        ends = [self._serial.fileno(), running.printed, running.reports]
        if ends[0] in select.select(ends, [], [], _TURN_S)[0]:
            keys = self._serial.read()
            self._ctrl_c |= _CTRL_C in keys
            running.type(keys)
        reports = running.read_reports()
        self._print(running.read_printed())  # all that came before those reports
        for kind, *fields in reports:
            self._heard_s, self._ctrl_c, self._started = time.monotonic(), False, True
            if kind == "state":
                self.world, self._chips, self.closed = fields
            elif kind == "done":
                self._answers.put(fields[0])
            else:
                self._restart(*fields)
                return
        if running.ended:
            last = self.console.decode(errors="replace").strip().rpartition("\n")[2]
            raise WattletError(f"MicroPython stopped: {last}")
        if self._started and time.monotonic() - self._heard_s > self._hang_s:
            self._end_hang()

    def _end_hang(self) -> None:
        watchdog = self.world["watchdog"]
        if self._halting:
            self._restart(*self._halting)
        elif self._ctrl_c:
            self._ctrl_c = False
            self._process.interrupt()
        elif watchdog:
            silent_ms = (time.monotonic() - self._heard_s) * 1000 * self.world["speed"]
            left_ms = watchdog[1] + watchdog[0] - self.world["ms"]
            if silent_ms > left_ms:
                self._off_ms = left_ms
                self._restart(WATCHDOG, "the watchdog bit")

    def _restart(self, cause: int, why: str) -> None:
        if cause == POWER_ON and self._unplug_at_cut:
            self._stopping.set()
            return
        with self._lock:
            self._process.kill()
            self._start(cause, self._off_ms)
            self._halting, self._off_ms = None, 0
            if cause != SOFT_RESET:
                self.restarts.append(why)
                self.on_restart(why)
            self._answers.put("it was restarting")

    def _print(self, printed: bytes) -> None:
        if printed:
            self.console = (self.console + printed)[-_CONSOLE_BYTES:]
            self._serial.write(printed)
            self.on_print(printed)
