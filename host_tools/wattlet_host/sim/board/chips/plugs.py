"""The chips in plugs that talk over a UART."""

import struct

from .base import Chip, field


class BL0942(Chip):
    resolution_j = 419430.4 / 596
    wraps = resets = True
    first = (1 << 24) - 20
    counts_per_volt = 15187  # this depends on the board's divider

    def reset(self) -> None:
        super().reset()
        self.first = 0

    def hear(self, data: bytes) -> None:
        if data == b"\x58\xaa":
            watts = self.watts[0] * self.error
            numbers = (
                self.amps() * 251213,
                self.volts * self.counts_per_volt,
                0,
                round(watts * 596) if abs(watts) > 0.5 else -2,
                self.first + self.counts(self.imported_uj + self.exported_uj),
                1e6 / self.hertz,
                0x120 | (watts < 0) | (abs(watts) <= 0.5) << 1,
            )
            frame = b"\x55" + b"".join(field(number, 3, "little") for number in numbers)
            self.send(b"\x00" + frame + field(~(0x58 + sum(frame)), 1))


class CSE7766(Chip):
    resolution_j = 5.351
    wraps = resets = True
    first = 65536 - 2000
    _shown = (-1.0, -1.0)
    _ms = 0

    def reset(self) -> None:
        super().reset()
        self.first = 0

    def step(self, ms: int) -> None:
        super().step(ms)
        self._ms += ms
        while self._ms >= 105 * self.stride:
            self._ms -= 105 * self.stride
            self.send(self.frame())

    def frame(self) -> bytes:
        watts = abs(self.watts[0]) * self.error
        if (watts, self.volts) != self._shown:  # most frames differ only in their count
            self._shown = watts, self.volts
            self._head = self._present(watts)
            self._sum = sum(self._head[2:])
        count = (self.first + self.counts(self.imported_uj + self.exported_uj)) & 0xFFFF
        check = (self._sum + (count >> 8) + count) & 0xFF
        return self._head + struct.pack(">HB", count, check)

    def _present(self, watts: float) -> bytes:
        state = 0x55 if watts >= 0.5 else 0xF2 if self.volts else 0xFA
        numbers = [194400, 194400 / (self.volts or 0.1) + 0.5, 16400, 16400 / (self.amps() + 0.04)]
        numbers += [5351000, 5351000 / max(watts, 0.5) + 0.5]
        body = b"".join(field(number, 3) for number in numbers)
        body += b"\x71" if watts >= 5 else b"\x61"
        return bytes((state, 0x5A)) + body
