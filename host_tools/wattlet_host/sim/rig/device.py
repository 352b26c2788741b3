"""The real agent, with a virtual clock, meter, link and power supply."""

from wattlet import Agent, PowerMeter
from wattlet.codes import CAUSE_POWER_ON
from wattlet.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from wattlet.ports.contracts import Files

    Message = tuple[int, str, bytes]  # one of the next five, a topic and a payload

PUBLISH, RETAIN, CONNECT, SUBSCRIBE, CLOSE = range(5)
BOOT, RUN, CUT, STOP, CARRY = range(5)  # orders
HOLD_MS = const(1 << 29)  # a sample holds for as long as its trace says


class PowerCut(BaseException):
    """Not an Exception, so that nothing in the firmware can catch it."""


class Device:
    """It is its agent's clock, link and files.

    `settings` has the device's `id`, `rated_w`, `export`, and the options of its `agent`.
    `samples` are Unix milliseconds, each with milliwatts or None. What the agent does with its
    link goes to `emit`.
    """

    def __init__(
        self,
        settings: "dict[str, Any]",
        samples: "Iterator[tuple[int, int | None]]",
        files: "Files",
        emit: "Callable[[Message], None]",
    ) -> None:
        self.list, self.size, self.read = files.list, files.size, files.read
        self._settings = settings
        self._samples = samples
        self._sample = next(samples)
        self._files = files
        self._emit = emit
        self._mw: int | None = None
        self._writes = -1  # that succeed before the power fails
        self._totals = (0, 0)
        self._origin = self._random = 0

    def obey(self, order: "tuple[int, ...]", inbox: "list[Message]") -> "tuple[int, ...]":
        """An order is its kind, the time, a number, a pace, the clock's error, and whether the
        time is known and the link up. The number is the ticks to BOOT with, the time to RUN until,
        or the writes that succeed in a CUT. The pace is the longest wait between polls.

        A run ends early once the link was used. The answer is the time, the backlog or -1, both
        registers, and how often one fell meanwhile.
        """
        kind, self._now, number, pace, self._error, self._known, self._up = order
        self._inbox = inbox
        self._used = False
        self._falls = 0
        if kind == BOOT:
            self._origin = self._now - number
            self._random = number
            self._totals = (0, 0)
            self._agent = self._boot()
        elif kind == STOP:
            self._agent.close()
        elif kind == CUT:
            self._writes = number
            try:
                self._poll()
            except PowerCut:
                pass
            self._writes = -1
            del self._agent
            return (self._now, -1) + self._totals + (self._falls,)
        while kind == RUN:
            wait = self._poll()
            if self._used:
                break
            self._now = min(self._now + min(wait, pace), self._sample[0], number)
            if self._now == number:
                break
        backlog = self._agent.backlog()
        return (self._now, -1 if backlog is None else backlog) + self._watch() + (self._falls,)

    def _boot(self) -> Agent:
        settings = self._settings
        meter = PowerMeter(
            lambda: self._mw,
            settings["rated_w"],
            export=settings["export"],
            silence_ms=0,
            hold_ms=HOLD_MS,
        )
        return Agent(
            settings["id"],
            [meter],
            self,
            self,
            self,
            boot_cause=CAUSE_POWER_ON,
            entropy=lambda size: bytes(self._below(256) for _ in range(size)),
            **settings["agent"],
        )

    def _poll(self) -> int:
        while self._sample[0] <= self._now:
            self._mw = self._sample[1]
            self._sample = next(self._samples)
        wait = self._turn()
        self._watch()
        return wait

    def _turn(self) -> int:
        return self._agent.poll()

    def _watch(self) -> tuple[int, int]:
        totals = self._agent.totals()
        self._falls += totals[0] < self._totals[0] or totals[1] < self._totals[1]
        self._totals = totals
        return totals

    def _below(self, limit: int) -> int:
        self._random = self._random * 48271 % 0x7FFFFFFF  # the same on every interpreter
        return self._random % limit

    def ticks_ms(self) -> int:
        return (self._now - self._origin) & 0x3FFFFFFF

    def unix_ms(self) -> int | None:
        return self._now + self._error if self._known else None

    def set_rtc(self, unix_s: int, exact: bool) -> None:
        pass

    def write(self, name: str, offset: int, data: bytes) -> None:
        # A torn write is harsher than littlefs, where a write is whole or absent.
        if not self._writes and self._below(3):
            self._files.write(name, offset, data[: self._below(len(data) + 1)])
        self._spend()
        self._files.write(name, offset, data)

    def remove(self, name: str) -> None:
        self._spend()
        self._files.remove(name)

    def _spend(self) -> None:
        if not self._writes:
            raise PowerCut
        if self._writes > 0:
            self._writes -= 1

    def connect(self, will_topic: str, will: bytes, idle: "Callable[[], None]") -> None:
        self._use(CONNECT, will_topic, will)

    def subscribe(self, topic: str) -> bool:
        self._use(SUBSCRIBE, topic, b"")
        return True

    def publish(self, topic: str, payload: "bytes | memoryview", retain: bool) -> None:
        self._use(RETAIN if retain else PUBLISH, topic, payload)

    def receive(self) -> tuple[str, bytes] | None:
        if not self._up:
            raise OSError(104)
        return self._inbox.pop(0)[1:] if self._inbox else None

    def close(self) -> None:
        self._emit((CLOSE, "", b""))

    def _use(self, kind: int, topic: str, payload: "bytes | memoryview") -> None:
        if not self._up:
            raise OSError(104)
        self._used = True
        self._emit((kind, topic, bytes(payload)))
