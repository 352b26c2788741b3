"""Belling BL0942: asked over a UART, with a 24-bit energy counter.

The chip is left in its reset mode. It resets by itself when a motor switches, and nothing is
then lost but the count. In that mode the count rises for export too, so the sign of the power
says which way the energy went.
"""

from ..compat import const
from .channel import Channel, Counted
from .frames import Framer
from .numbers import scale, signed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

# Counts to the unit, for a shunt of 1 milliohm and a divider of 4000.
_PER_V = const(15_187)
_PER_A = const(251_213)
_PER_W = const(596)
COUNTS, WATT_HOURS = _PER_W * 36_000, 4_194_304  # a count is 419,430.4 / _PER_W joules

_READ = const(0x58)
_NO_LOAD = const(0x02)
_ASK_MS = const(500)


class Parser(Framer):
    def __init__(self, address: int = 0) -> None:
        super().__init__(23)
        self._command = _READ + address
        self.mv = self.ua = self.mw = self.count = self.status = 0
        self.mhz: int | None = None

    def _begins(self, held: int) -> bool:
        return self.frame[0] == 0x55

    def checksum(self) -> int:
        total = self._command
        for index in range(22):
            total += self.frame[index]
        return ~total & 0xFF

    def _accept(self) -> bool:
        frame = self.frame
        if frame[18] or frame[21] or frame[22] != self.checksum():
            return False
        self.ua = scale(self.field(1), 1_000_000, _PER_A)
        self.mv = scale(self.field(4), 1000, _PER_V)
        self.mw = scale(signed(self.field(10), 24), 1000, _PER_W)
        self.count = self.field(13)
        period_us = self.field(16)
        self.mhz = (1_000_000_000 + period_us // 2) // period_us if period_us else None
        self.status = self.field(19)
        return True

    def field(self, at: int) -> int:
        return self.frame[at] | self.frame[at + 1] << 8 | self.frame[at + 2] << 16


class Driver(Parser):
    def __init__(self, uart: "Any", specs: "list[Spec]") -> None:
        super().__init__(specs[0].get("address", 0))
        channel = Channel(specs[0])
        channel.meter = Counted(channel, COUNTS, WATT_HOURS, 1 << 24)
        self.channels = [channel]
        self._uart = uart
        self._request = bytes((self._command, 0xAA))
        self._wait_ms = 0

    def poll(self, ms: int) -> None:
        self._drain(self._uart)
        self._wait_ms -= ms
        if self._wait_ms <= 0:
            self._wait_ms = _ASK_MS
            self._held = 0
            self._uart.write(self._request)

    def _take(self) -> None:
        channel = self.channels[0]
        # With no load the power wavers about zero, and its sign means nothing.
        channel.measure(self.mv, self.ua, 0 if self.status & _NO_LOAD else self.mw, self.mhz)
        channel.count(self.count)
