"""The running device. `wiring.py` and `starting.py` put it together from its settings.

It has two halves. `tick` runs from a timer and is the plug: meters, buttons, cut-offs, relays
and lights. `poll` runs in the main loop and is the agent, which may wait on flash or the network.
The first half is built first, and goes on working if the second fails or never starts.
"""

from ..compat import const
from ..flash import Flash
from ..timekeeper import TICKS_MASK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..agent import Agent
    from ..drivers.channel import Channel
    from ..ports.contracts import Clock, Files
    from .quality import PowerQuality
    from .relay import Relay
    from .retention import Retention
    from .thermistor import Thermistor

TICK_MS = const(50)
SETUP_ASKED = const(1)  # a button has been held
SETUP_OPEN = const(2)
_POLL_MS = const(100)  # at most this long passes before a command is heard


class Appliance:
    def __init__(self, clock: "Clock", files: "Files") -> None:
        self.clock = clock
        self.flash = Flash(files)
        self.drivers: list[Any] = []
        self.channels: list[Channel] = []
        self.adjustable: list[Channel] = []  # those that can be calibrated
        self.board_gains: list[list[int]] = []  # for each of those, before calibration
        self.relays: list[Relay] = []
        self.retention: Retention | None = None
        self.thermistor: Thermistor | None = None
        self.quality: PowerQuality | None = None
        self.ticked: list[Any] = []  # in order: whatever opens a relay comes before the relays
        self.tended: list[Any] = []
        self.agent: Agent | None = None
        self.link: Any = None
        self.network = True  # for the status light; a port that knows better says so
        self.setup = 0  # set-up from a phone: 0, SETUP_ASKED or SETUP_OPEN
        self.describe_machine: Callable[[], dict[str, Any]] = dict  # the port's part of a diagnosis
        self.error: Exception | None = None  # what went wrong in `tick`
        self.ticks = self._polled = clock.ticks_ms() & TICKS_MASK  # when `tick` last ran
        self.longest_gap_ms = 0  # between two ticks
        self._polling = False

    def tick(self) -> None:
        now = self.clock.ticks_ms() & TICKS_MASK
        ms, self.ticks = (now - self.ticks) & TICKS_MASK, now
        self.longest_gap_ms = max(self.longest_gap_ms, ms)
        for channel in self.channels:
            channel.elapse(ms)
        for driver in self.drivers:
            try:
                driver.poll(ms)
            except OSError:
                pass  # a fault on the bus; the meter falls silent if it lasts
            except Exception as error:
                self.halt(error)
        for part in self.ticked:
            try:
                part.tick(ms)
            except Exception as error:
                self.halt(error)

    def poll(self) -> int:
        """Returns the milliseconds to sleep. Raises whatever has gone wrong in `tick`."""
        if self.error:
            raise self.error
        if self.retention:
            self.retention.save_if_due()
        if not self.agent:
            return _POLL_MS
        self._polling = True
        wait = self.agent.poll()
        self._polling = False
        now = self.clock.ticks_ms() & TICKS_MASK
        ms, self._polled = (now - self._polled) & TICKS_MASK, now
        for part in self.tended:
            part.tend(ms)
        return min(wait, _POLL_MS)

    def halt(self, error: Exception | None = None) -> None:
        """Hold the relays open, without forgetting how they were."""
        self.error = self.error or error
        for relay in self.relays:
            relay.halted = True

    def stop(self, sleep_ms: "Callable[[int], None]") -> None:
        """Once the timer has stopped: open the relays, which nothing now guards, and save all."""
        self.halt()
        while not all(relay.settled() for relay in self.relays):
            sleep_ms(TICK_MS)
            for relay in self.relays:
                relay.tick(TICK_MS)
        if self.retention:
            self.retention.save()
        self.end_agent()

    def end_agent(self) -> None:
        """Save what the agent holds, and free its heap. The plug's half goes on."""
        agent, self.agent = self.agent, None
        self.tended = []
        if self.quality:
            self.quality.flush()
        # An agent torn out of a poll may be half way through a step. Its last checkpoint is whole.
        if agent and not self._polling:
            agent.close()
