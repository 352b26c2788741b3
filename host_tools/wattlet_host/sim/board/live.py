"""The world inside an emulator's MicroPython process: it keeps pace with real time.

- Each reset ends the process. `emulator.py` starts another, with the state last reported to it.
- Orders come in, and reports go out, as Python literals, one a line.
- Orders and Ctrl-C are noticed only while the firmware waits, so never inside a flash write.
"""

import select
import sys
import time as real_time

from .world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

time: "Any" = real_time
CTRL_C = b"\x03"
_STEP_MS = 50
_REPORT_MS = 250  # of real time
_MOST_BEHIND_MS = 2_000  # how much of a delay is made up for
_TYPED_BYTES = 4_096
# What is the same at every start, or belongs to the program that was running.
_NOT_STATE = ("board", "relays", "chips", "timer", "handlers", "history", "spec", "sent", "frame")


def _state_of(thing: object) -> "dict[str, Any]":
    found = thing.__dict__.items()
    return {name: value for name, value in found if name not in _NOT_STATE and name[0] != "_"}


class LiveWorld(World):
    def __init__(self, setup: "dict[str, Any]", orders: "Any", reports: "Any") -> None:
        super().__init__(setup["board"], (), setup["unix_s"])
        self.most_history = 0
        self.speed = 1
        self.hurry_until_ms = 0
        self.raw_repl = False
        self._orders, self._reports = orders, reports
        self._keyboard = open(0, "rb")  # noqa: SIM115
        self._poller: Any = select.poll()
        self._poller.register(orders, select.POLLIN)
        self._poller.register(self._keyboard, select.POLLIN)
        self._typed = self._order = b""
        self._at_prompt = False
        for name, value in setup["world"].items():
            setattr(self, name, value)
        for chip, state in zip(self.chips, setup["chips"]):  # noqa: B905
            for name, value in state.items():
                setattr(chip, name, value)
        self.restart(setup["cause"], setup["off_ms"])
        self._ahead_us = 0  # of real time
        self._paced_ms, self._paced_us = self.ms, time.ticks_us()
        self.remember()

    def remember(self) -> None:
        world = _state_of(self)
        world["events"] = [event for event in self.events if isinstance(event[1], str)]
        chips = [
            {name: value for name, value in chip.__dict__.items() if name not in _NOT_STATE}
            for chip in self.chips
        ]
        self._report("state", world, chips, [self.closed(n) for n in range(len(self.relays))])
        self._reported_ms = time.ticks_ms()

    def halt(self, cause: int, why: str) -> None:
        """No more of the firmware runs, not even a `finally`."""
        self.remember()
        self._report("halted", cause, why)
        while self._orders.read() != b"":  # until the emulator ends this process
            time.sleep_ms(_STEP_MS)
        sys.exit()

    def skip(self, ms: int) -> None:
        """Let so much time pass as fast as it can."""
        self.hurry_until_ms = self.ms + ms

    def sleep(self, ms: int) -> None:
        end = self.ms + ms
        while True:
            self.advance(min(end - self.ms, _STEP_MS * self.speed))
            self._keep_pace()
            if self.ms >= end:
                return

    def read_typed(self) -> bytes:
        """For the REPL: wait for what comes on the serial port, while timers go on."""
        self._at_prompt = True
        try:
            self._serve(0)
            while not self._typed:
                if self._ahead_us <= 0:
                    self.advance(_STEP_MS)
                self._keep_pace()
        finally:
            self._at_prompt = False
        typed, self._typed = self._typed, b""
        return typed

    def _keep_pace(self) -> None:
        while True:
            now = time.ticks_us()
            self._ahead_us += (self.ms - self._paced_ms) * 1000 // self.speed
            self._ahead_us -= time.ticks_diff(now, self._paced_us)
            self._ahead_us = max(self._ahead_us, -_MOST_BEHIND_MS * 1000 // self.speed)
            self._paced_ms, self._paced_us = self.ms, now
            if self.ms < self.hurry_until_ms:
                self._ahead_us = 0
            self._serve(min(_STEP_MS, max(0, -(-self._ahead_us // 1000))))
            if self._ahead_us <= 0 or (self._at_prompt and self._typed):
                return

    def _serve(self, wait_ms: int) -> None:
        if time.ticks_diff(time.ticks_ms(), self._reported_ms) > _REPORT_MS:
            self.remember()
        if not self._poller.poll(wait_ms):
            return
        more = self._orders.read(_TYPED_BYTES)
        if more == b"":  # the emulator has gone
            sys.exit()
        self._order += more or b""
        while b"\n" in self._order:
            line, self._order = self._order.split(b"\n", 1)
            self._obey(*eval(line))
        self._typed += self._keyboard.read(_TYPED_BYTES) or b""
        if not self._at_prompt:
            before, interrupt, after = self._typed.partition(CTRL_C)
            self._typed = after if interrupt else before[:_TYPED_BYTES]
            if interrupt:
                raise KeyboardInterrupt

    def _obey(self, method: str, *arguments: object) -> None:
        refusal = None
        try:
            getattr(self, method)(*arguments)
        except Exception as error:
            refusal = repr(error)
        self.remember()
        self._report("done", refusal)

    def _report(self, *fields: object) -> None:
        self._reports.write(repr(fields) + "\n")
