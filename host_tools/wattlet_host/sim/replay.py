"""Runs one device through a load, and schedules its power cuts, outages and clock errors."""

import random
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from .loads import Load
from .network import HOUR_MS, NEVER, Carrier, Message, Network
from .rig.device import BOOT, CLOSE, CUT, RUN, STOP

# Gives a device a command and its incoming messages. Returns its answer and outgoing messages.
Obey = Callable[[tuple[int, ...], list[Message]], tuple[tuple[int, ...], list[Message]]]

OFF_MS = 5_000
_STEADY_MS = 30_000  # before a cut the agent is polled each second, as on a device
_DRAIN_MS = 48 * HOUR_MS


@dataclass
class Report:
    device: str = ""
    delivered: bool = False
    register: tuple[int, int] = (0, 0)  # in steps, forward and reverse
    falls: int = 0  # how often a total went backwards
    cuts: list[int] = field(default_factory=list)  # Unix milliseconds


class Replay:
    def __init__(
        self,
        load: Load,
        obey: Obey,
        carry: Carrier,
        interval_s: int,
        faults: Collection[str],
        seed: int,
    ) -> None:
        self._report = Report()
        self._obey = obey
        self._interval_ms = interval_s * 1000
        self._now, self._end = load.start_ms, load.end_ms
        # Each kind of fault has its own generator, so that turning one on does not change another.
        self._power, self._clock, network = (random.Random(f"{seed}/{n}") for n in range(3))
        self._network = Network(carry, network, self._now, "network" in faults)
        self._clock_faults = "clock" in faults
        self._error_ms = self._known_from = 0
        self._latest = 0  # the latest time that the device was ever told
        self._backlog = -1
        self._cut_at = self._next_cut() if "power" in faults else NEVER
        self._step_at = (
            self._now + self._clock.randrange(8 * HOUR_MS) if self._clock_faults else NEVER
        )

    def run(self) -> Report:
        """Run until the last interval has closed and been delivered."""
        self._boot()
        while self._now < self._end:
            self._turn(self._end)
        self._network.faulty = False
        self._cut_at = self._step_at = NEVER
        latest = max(self._latest, self._now + self._error_ms, self._now, self._known_from)
        self._error_ms = 0
        # Once a clock that was ahead is corrected, the agent may open a few intervals beyond the
        # latest time that it was told.
        closed = latest + (6 if self._clock_faults else 2) * self._interval_ms
        while self._now < closed or (self._backlog and self._now < closed + _DRAIN_MS):
            self._turn(max(closed, self._now + 60_000))
        self._report.delivered = not self._backlog
        self._order(STOP)
        return self._report

    def _turn(self, until: int) -> None:
        now = self._now
        if now >= self._step_at:
            self._step_clock()
        if now >= self._cut_at:
            self._cut()
            return
        steady = self._cut_at - _STEADY_MS
        self._network.is_up(now)
        inbox = self._network.arrivals(now)
        later = (self._network.next_change(now), self._step_at, self._known_from, steady)
        until = min(until, self._cut_at, *(time for time in later if time > now))
        self._order(RUN, until, 1_000 if now >= steady else NEVER, inbox)

    def _order(
        self, kind: int, number: int = 0, pace: int = 0, inbox: list[Message] | None = None
    ) -> None:
        now, report = self._now, self._report
        known, up = now >= self._known_from, self._network.is_up(now)
        order = (kind, now, number, pace, self._error_ms, known, up)
        answer, outbox = self._obey(order, inbox or [])
        self._now, self._backlog, forward, reverse, falls = answer
        report.falls += falls + (forward < report.register[0] or reverse < report.register[1])
        report.register = forward, reverse
        for message in outbox:
            self._network.take(self._now, message)

    def _boot(self) -> None:
        rng = self._clock
        if self._clock_faults:
            # The time is unknown until the network is back. Often the hub tells it before NTP does.
            back = self._now + rng.randrange(3 * HOUR_MS if rng.random() < 0.3 else 120_000)
            self._network.down_until = max(self._network.down_until, back)
            self._known_from = back + rng.choice((0, rng.randrange(HOUR_MS)))
        self._order(BOOT, (1 << 30) - self._power.randrange(2 * HOUR_MS))  # ticks soon wrap

    def _next_cut(self) -> int:
        at = self._now + _STEADY_MS + self._power.randrange(4 * HOUR_MS)
        # One cut in four comes just as an interval closes, which is the riskiest moment.
        return at + -at % self._interval_ms if self._power.random() < 0.25 else at

    def _cut(self) -> None:
        self._order(CUT, self._power.randrange(4))
        self._network.take(self._now, (CLOSE, "", b""))
        self._report.cuts.append(self._now)
        self._now += OFF_MS
        self._cut_at = self._next_cut()
        self._boot()

    def _step_clock(self) -> None:
        """Give the clock an error, or correct the one that it has."""
        rng = self._clock
        self._latest = max(self._latest, self._now + self._error_ms)
        size = 6_000 + rng.randrange(rng.choice((2 * HOUR_MS, 120_000)))
        self._error_ms = 0 if self._error_ms else rng.choice((size, -size))
        self._step_at = self._now + 1 + rng.randrange((2 if self._error_ms else 8) * HOUR_MS)
