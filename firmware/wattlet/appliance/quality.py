"""Counts dips, swells and interruptions by the thresholds of EN 50160, and journals them.

A metering chip averages over a tenth of a second or more, so it misses the brief events that a
power quality instrument would catch. A silent chip is unknown, never an interruption.
"""

from ..codes import (
    DIP,
    LONG_INTERRUPTION,
    MAINS_FREQUENCY,
    MAINS_VOLTAGE,
    SHORT_INTERRUPTION,
    SWELL,
)
from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..agent import Agent
    from ..drivers.channel import Channel
    from .relay import Relay

_LEAST_MS = const(150)  # longer than one frame, which may be wrong
_LONG_MS = const(180_000)
_SETTLE_MS = const(3_000)  # after the relay that feeds the chip closes
_MEAN_S = const(21_600)
_FIRST_MEAN_S = const(900)
# Events are rationed, and other parts need them too: each kind waits this long after its last.
_REPEAT_MS = const(7_200_000)
_RETRY_MS = const(900_000)
_CODES = (DIP, SWELL, SHORT_INTERRUPTION, LONG_INTERRUPTION)


class Mean:
    """Of differences from `centre` in tens, which keeps hours of seconds within 31 bits."""

    def __init__(self, centre: int) -> None:
        self._centre = centre
        self._sum = self._count = 0

    def add(self, value: int) -> None:
        self._sum += (value - self._centre + 5) // 10
        self._count += 1

    def take(self) -> int | None:
        total, count, self._sum, self._count = self._sum, self._count, 0, 0
        return self._centre + total * 10 // count if count else None


class PowerQuality:
    """`relay` is one that the chip's voltage input lies behind, if any."""

    def __init__(
        self, agent: "Agent", meter: int, channel: "Channel", volts: int, relay: "Relay | None"
    ) -> None:
        self._agent = agent
        self._meter = meter
        self._channel = channel
        self._relay = relay
        self._percent_mv = volts * 10
        # `tick` alone writes the first and `tend` the second, so neither loses a count.
        self._found = [0, 0, 0, 0]
        self._logged = [0, 0, 0, 0]
        self._hold_ms = [0, 0, 0, 0]
        self._low_ms = self._dead_ms = self._high_ms = self._fed_ms = self._second_ms = 0
        self._seconds = _MEAN_S - _FIRST_MEAN_S
        self._means = (Mean(volts * 1000), Mean(55_000))
        self._unlogged: list[int | None] = [None, None]
        self._retry_ms = 0

    def tick(self, ms: int) -> None:
        self._fed_ms = min(self._fed_ms + ms, _SETTLE_MS)
        if self._relay and not self._relay.closed:
            self._fed_ms = self._low_ms = self._dead_ms = self._high_ms = 0
        mv = self._channel.mv
        if mv is None or self._fed_ms < _SETTLE_MS:
            return
        percent = self._percent_mv
        ms = min(ms, 100)  # after a stall, this value has not been there all along
        # An event ends 2% inside its threshold, so that a voltage on the line counts once.
        if mv < percent * (92 if self._low_ms else 90):
            self._low_ms = min(self._low_ms + ms, _LONG_MS)
            if mv < percent * 5:
                self._dead_ms = min(self._dead_ms + ms, 2 * _LONG_MS)
        else:
            if self._dead_ms >= _LEAST_MS:
                self._found[3 if self._dead_ms > _LONG_MS else 2] += 1
            elif self._low_ms >= _LEAST_MS:
                self._found[0] += 1
            self._low_ms = self._dead_ms = 0
        if mv > percent * (108 if self._high_ms else 110):
            self._high_ms = min(self._high_ms + ms, _LONG_MS)
        else:
            self._found[1] += self._high_ms >= _LEAST_MS
            self._high_ms = 0

    def tend(self, ms: int) -> None:
        for kind in range(4):
            self._hold_ms[kind] = max(0, self._hold_ms[kind] - ms)
            if not self._hold_ms[kind]:
                self._log_count(kind)
        self._retry_ms = max(0, self._retry_ms - ms)
        self._second_ms += ms
        if self._second_ms >= 1000:
            self._seconds += self._second_ms // 1000
            self._second_ms %= 1000
            self._average()

    def flush(self) -> None:
        """Journal what is being held, before a planned stop."""
        for kind in range(4):
            self._log_count(kind)

    def _log_count(self, kind: int) -> None:
        count = self._found[kind] - self._logged[kind]
        if count:
            self._hold_ms[kind] = _RETRY_MS
            if self._agent.log(_CODES[kind], count, self._meter):
                self._logged[kind] += count
                self._hold_ms[kind] = _REPEAT_MS
            else:
                self._retry_ms = 2 * _RETRY_MS  # a mean must not take the next turn

    def _average(self) -> None:
        mv, mhz = self._channel.mv, self._channel.mhz
        if mv and self._fed_ms >= _SETTLE_MS and 50 < mv // self._percent_mv < 150:
            self._means[0].add(mv)
            if mhz and 40_000 < mhz < 70_000:
                self._means[1].add(mhz)
        due = self._seconds >= _MEAN_S
        if due:
            self._seconds = 0
        for kind in range(2):
            if due:
                self._unlogged[kind] = self._means[kind].take()
            mean = self._unlogged[kind]
            if mean is not None and not self._retry_ms:
                if self._agent.log(MAINS_FREQUENCY if kind else MAINS_VOLTAGE, mean, self._meter):
                    self._unlogged[kind] = None
                else:
                    self._retry_ms = _RETRY_MS
