"""Texas Instruments INA219 and INA226: DC, over I2C, with no energy register.

Only the shunt and bus voltages are read. The chips' own current and power need a calibration
register that a brown-out clears.
"""

from ..compat import const
from ..metering.power import PowerMeter
from .channel import Channel
from .numbers import big_endian, scale, signed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

_MILLIWATT_HOURS = {"commodity": 1, "kind": 12, "uom": 72, "powerOfTenMultiplier": -3}
_CONFIG = const(0)
_SHUNT = const(1)
_BUS = const(2)
_READ_MS = const(250)


class Parser:
    def __init__(self, chip: str, shunt_ohm: float) -> None:
        self._ina219 = chip == "ina219"
        # Continuous, with the widest range, averaged over about 140 ms.
        self.config = b"\x3f\xff" if self._ina219 else b"\x47\x27"
        self.mv = self.ua = self.mw = 0
        self.clipped = False
        self._microohms = round(shunt_ohm * 1_000_000)

    def take(self, shunt: int, bus: int) -> None:
        shunt = signed(shunt, 16)
        self.clipped = abs(shunt) >= (32_000 if self._ina219 else 32_767)
        self.mv = (bus >> 3) * 4 if self._ina219 else (bus * 5 + 2) // 4
        self.ua = scale(shunt, 10_000_000 if self._ina219 else 2_500_000, self._microohms)
        self.mw = scale(self.ua, self.mv, 1_000_000)


class Driver:
    def __init__(self, i2c: "Any", specs: "list[Spec]") -> None:
        spec = specs[0]
        channel = Channel(spec)
        channel.meter = PowerMeter(
            channel.read_power,
            channel.rated,
            name=channel.name,
            export=channel.export,
            measures=_MILLIWATT_HOURS,
            silence_ms=2_000,
        )
        self.channels = [channel]
        self._parser = Parser(spec["chip"], spec["shunt_ohm"])
        self._i2c = i2c
        self._address = spec.get("address", 0x40)
        self._buffer = bytearray(2)
        self.good = self.bad = self._wait_ms = 0

    def poll(self, ms: int) -> None:
        self._wait_ms -= ms
        if self._wait_ms > 0:
            return
        self._wait_ms = _READ_MS
        parser, channel = self._parser, self.channels[0]
        self._read(_CONFIG)
        if self._buffer != parser.config:
            self._i2c.writeto_mem(self._address, _CONFIG, parser.config)
            return
        parser.take(self._read(_SHUNT), self._read(_BUS))
        # Past the shunt's range the power is unknown. The meter refuses and flags this value.
        mw = channel.rated * 5000 if parser.clipped else parser.mw
        channel.measure(parser.mv, parser.ua, mw)

    def _read(self, register: int) -> int:
        try:
            self._i2c.readfrom_mem_into(self._address, register, self._buffer)
        except OSError:
            self.bad += 1
            raise
        self.good += 1
        return big_endian(self._buffer, 0, 2)
