"""The network between a device and its hub, on virtual time, with optional faults."""

import heapq
import itertools
import random
from collections.abc import Callable

from .rig.device import CLOSE, CONNECT, SUBSCRIBE

Message = tuple[int, str, bytes]
Carrier = Callable[[int, Message], list[Message]]  # (Unix ms, message) -> the hub's answers

NEVER = 1 << 52
HOUR_MS = 3_600_000


class Network:
    """While `faulty`, it drops, repeats and delays messages, and goes down for up to six hours.

    A message in transit when a connection ends arrives in the next one, even after a reboot.
    """

    def __init__(self, carry: Carrier, rng: random.Random, now: int, faulty: bool) -> None:
        self.faulty = faulty
        self.down_until = 0
        self._carry = carry
        self._rng = rng
        self._connected = False
        self._outage_at = now + rng.randrange(12 * HOUR_MS)
        self._order = itertools.count()
        self._upward: list[tuple[int, int, Message]] = []
        self._downward: list[tuple[int, int, Message]] = []

    def is_up(self, now: int) -> bool:
        rng = self._rng
        if self.faulty and now >= self._outage_at:
            length = rng.randrange(rng.choice((6 * HOUR_MS, HOUR_MS // 6)))
            self.down_until = max(self.down_until, now + length)
            self._outage_at = self.down_until + rng.randrange(16 * HOUR_MS)
        return now >= self.down_until

    def next_change(self, now: int) -> int:
        times = [self._outage_at if self.faulty else NEVER]
        if now < self.down_until:
            times.append(self.down_until)
        elif self._connected:
            times += [queue[0][0] for queue in (self._upward, self._downward) if queue]
        return min(times)

    def take(self, now: int, message: Message) -> None:
        """Handle one action of the device: connect, subscribe, publish or close."""
        kind = message[0]
        if kind not in (CONNECT, SUBSCRIBE, CLOSE):
            self._send(self._upward, now, message)
        elif kind == CONNECT or self._connected:
            self._forward(now)
            self._connected = kind != CLOSE
            self._carry(now, message)

    def arrivals(self, now: int) -> list[Message]:
        """Deliver the messages that are due, and return those for the device."""
        self._forward(now)
        arrived = []
        while self._is_due(self._downward, now):
            arrived.append(heapq.heappop(self._downward)[2])
        return arrived

    def _forward(self, now: int) -> None:
        while self._is_due(self._upward, now):
            for answer in self._carry(now, heapq.heappop(self._upward)[2]):
                self._send(self._downward, now, answer)

    def _is_due(self, queue: list[tuple[int, int, Message]], now: int) -> bool:
        return bool(queue) and queue[0][0] <= now and self._connected and now >= self.down_until

    def _send(self, queue: list[tuple[int, int, Message]], now: int, message: Message) -> None:
        rng = self._rng
        copies = rng.choices((0, 1, 2), (1, 8, 1))[0] if self.faulty else 1
        for _ in range(copies):
            delay = rng.randrange(120_000 if rng.random() < 0.1 else 200) if self.faulty else 0
            heapq.heappush(queue, (now + delay, next(self._order), message))
