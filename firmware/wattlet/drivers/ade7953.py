"""Analog Devices ADE7953: two currents and one voltage, over I2C.

Its energy registers are left to run on as signed totals, since a read that clears them loses
energy whenever it fails. The bus has no checksum, so each step is held to the channel's rating.
"""

from ..codes import METER_IMPOSSIBLE, METER_RESET
from ..compat import const
from .channel import TALLY_WRAP, UNITY, Channel, Counted
from .numbers import big_endian, scale, signed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

# Counts to the unit, on Shelly's shunt boards.
_PER_V = const(26_000)
_PER_A = const(100_000)
_PER_W = const(154)
_PER_WH = const(23_685)

_MODE = const(0x004)  # 0x40, "reading clears", after a reset
_PERIOD = const(0x10E)
_POWER = const(0x212)  # for A; B follows each of these three
_CURRENT = const(0x21A)
_ENERGY = const(0x21E)
_VOLTAGE = const(0x21C)
# The second and third are the maker's, for rated accuracy. The mode is last, to vouch for all.
_START = ((0x102, b"\x00\x04"), (0x0FE, b"\xad"), (0x120, b"\x00\x30"), (_MODE, b"\x00"))

_READ_MS = const(500)
_DOUBTS = const(3)  # impossible steps in a row, before the new total is taken as a baseline


class Total:
    """Splits one signed 24-bit total into two counts that only rise."""

    def __init__(self, channel: Channel) -> None:
        self.last: int | None = None
        self.age_ms = 0
        self._channel = channel
        self._counts = [0, 0]
        self._doubts = 0

    def offer(self, total: int) -> None:
        channel = self._channel
        if self.last is not None:
            step = signed((total - self.last) & 0xFFFFFF, 24)
            per_s = scale(scale(channel.rated, _PER_WH, 2880), UNITY, channel.gains[2])
            seconds = self.age_ms // 1000 + 2
            if seconds >= 0x800000 // (per_s + 1):  # it may have gone round
                channel.fault = METER_IMPOSSIBLE
            elif abs(step) <= per_s * seconds:
                side = 1 if step < 0 and channel.export else 0
                self._counts[side] = (self._counts[side] + abs(step)) % TALLY_WRAP
            elif self._doubts < _DOUBTS:
                self._doubts += 1
                return
            else:
                channel.fault = METER_IMPOSSIBLE
        self.last = total
        self.age_ms = self._doubts = 0
        channel.count(self._counts[0], self._counts[1] if channel.export else None)


class Driver:
    def __init__(self, i2c: "Any", specs: "list[Spec]") -> None:
        self.channels = [Channel(spec) for spec in specs]
        for channel in self.channels:
            channel.meter = Counted(channel, _PER_WH, 1, TALLY_WRAP, two_counts=True)
        self._totals = [Total(channel) for channel in self.channels]
        self._i2c = i2c
        self._address = specs[0].get("address", 0x38)
        self._buffers = [bytearray(size) for size in (1, 2, 3)]
        self.good = self.bad = 0
        self._started = False
        self._wait_ms = _READ_MS  # the chip needs 100 ms after power comes

    def poll(self, ms: int) -> None:
        for total in self._totals:
            total.age_ms = min(total.age_ms + ms, 86_400_000)
        self._wait_ms -= ms
        if self._wait_ms > 0:
            return
        self._wait_ms = _READ_MS
        if self._read(_MODE) or not self._started:
            self._start()
            return
        mv = scale(self._read(_VOLTAGE), 1000, _PER_V)
        mhz = 223_750_000 // (self._read(_PERIOD) + 1)
        for index in range(len(self.channels)):
            channel = self.channels[index]
            b = 1 if channel.input == "b" else 0
            ua = self._read(_CURRENT + b) * (1_000_000 // _PER_A)
            mw = scale(signed(self._read(_POWER + b), 24), 1000, _PER_W)
            energy = self._read(_ENERGY + b)
            if self._read(_MODE):  # it has reset since the first look
                return
            channel.measure(mv, ua, mw, mhz)
            self._totals[index].offer(energy)

    def _start(self) -> None:
        for index in range(len(self.channels)):
            if self._totals[index].last is not None:
                self._totals[index].last = None
                self.channels[index].fault = METER_RESET
        for register, data in _START:
            self._i2c.writeto_mem(self._address, register, data, addrsize=16)
        self._started = True

    def _read(self, register: int) -> int:
        buffer = self._buffers[register >> 8]
        try:
            self._i2c.readfrom_mem_into(self._address, register, buffer, addrsize=16)
        except OSError:
            self.bad += 1
            raise
        self.good += 1
        return big_endian(buffer, 0, len(buffer))
