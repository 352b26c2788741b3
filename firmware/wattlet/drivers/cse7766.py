"""Chipsea CSE7766, CSE7759B and HLW8032: ten frames a second, unasked, with a 16-bit counter."""

from ..compat import const
from .channel import Channel, Counted
from .frames import Framer
from .numbers import big_endian, scale

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

_NORMAL = const(0x55)
_UNCALIBRATED = const(0xAA)
# From 0xF0 up, the state's low bits say what is wrong.
_BAD_STORE = const(0x01)
_NO_POWER = const(0x02)
_NO_CURRENT = const(0x04)
_NO_VOLTAGE = const(0x08)

_NOMINAL_JOULES = const(5)  # to a pulse; each frame says what this chip's really are
LEAST_MV = const(20_000)  # frames that claim less pass their checksum, but are wrong


class Parser(Framer):
    """A value is None while the chip is still timing it, and 0 once that has taken too long."""

    def __init__(self) -> None:
        super().__init__(24)
        self.mv: int | None = None
        self.ua: int | None = None
        self.mw: int | None = None
        self._most_mw = 0  # what the power would be if the period being timed ended now
        self.count = self.microjoules = 0  # pulses, and the worth of each

    def _begins(self, held: int) -> bool:
        state = self.frame[0]
        known = state in (_NORMAL, _UNCALIBRATED) or state >= 0xF0
        return known and (held < 2 or self.frame[1] == 0x5A)

    def checksum(self) -> int:
        total = 0
        for index in range(2, 23):
            total += self.frame[index]
        return total & 0xFF

    def _accept(self) -> bool:
        frame = self.frame
        if frame[23] != self.checksum() or (frame[0] >= 0xF0 and frame[0] & _BAD_STORE):
            return False
        calibrated = frame[0] != _UNCALIBRATED  # else typical coefficients stand in
        volts = big_endian(frame, 2, 3) if calibrated else 191_200
        amps = big_endian(frame, 8, 3) if calibrated else 16_140
        self.microjoules = big_endian(frame, 14, 3) if calibrated else 5_364_000
        self._most_mw = self._quotient(self.microjoules, 17, 1000)
        self.mv = self._valid(self._quotient(volts, 5, 1000), 0x40, _NO_VOLTAGE)
        self.ua = self._valid(self._quotient(amps, 11, 1_000_000), 0x20, _NO_CURRENT)
        self.mw = self._valid(self._most_mw, 0x10, _NO_POWER)
        self.count = big_endian(frame, 21, 2)
        return True

    def _quotient(self, coefficient: int, at: int, unit: int) -> int:
        period = big_endian(self.frame, at, 3)
        return scale(coefficient, unit, period) if period else 0

    def _valid(self, value: int, complete: int, too_long: int) -> int | None:
        frame = self.frame
        if frame[0] >= 0xF0 and frame[0] & too_long:
            return 0
        return value if frame[20] & complete else None


class Driver(Parser):
    def __init__(self, uart: "Any", specs: "list[Spec]") -> None:
        super().__init__()
        channel = Channel(specs[0])
        channel.meter = Counted(channel, 3600 // _NOMINAL_JOULES, 1, 1 << 16)
        self.channels = [channel]
        self._uart = uart
        self._microjoules = self._mw = 0
        self._mv: int | None = None
        self._ua: int | None = None

    def poll(self, ms: int) -> None:
        self._drain(self._uart)

    def _take(self) -> None:
        channel, microjoules = self.channels[0], self.microjoules
        # The coefficient is set at the factory, so a frame that alters it is not believed.
        steady = microjoules == self._microjoules
        self._microjoules = microjoules
        if not steady or microjoules < 1_000_000:
            return
        channel.count_gain = microjoules // _NOMINAL_JOULES
        if self.mv is not None and not 0 < self.mv < LEAST_MV:
            self._mv = self.mv
        if self.ua is not None:
            self._ua = self.ua
        self._mw = min(self._mw, self._most_mw) if self.mw is None else self.mw
        channel.measure(self._mv, self._ua if self._mw else 0, self._mw)  # idle current is noise
        channel.count(self.count)
