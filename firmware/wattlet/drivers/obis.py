"""Reads the lines of a P1 telegram, such as `1-0:1.8.1(001599.784*kWh)`, by their OBIS codes.

Gas and water meters are on numbered M-Bus channels. One that was replaced often stays in the
telegram, with its last reading. So of two of a kind, the first is used unless the second was read
much later, or the first stands at zero.
"""

from ..compat import const
from .crc import digest

# Indexes of `values`. Energy is in Wh: the total, then tariffs 1 to 4.
IMPORT = const(0)
EXPORT = const(5)
IMPORT_W = const(10)
EXPORT_W = const(11)
MV = const(12)
MA = const(13)
MHZ = const(14)
IDENTITY = const(15)  # a digest of the meter's serial number
MODERN = const(16)  # the telegram has a version or a time, as from DSMR 4 on
GAS_L = const(17)  # these two are each followed by three more:
WATER_L = const(21)
STAMP = const(1)  # a digest of the time of the reading
SERIAL = const(2)  # a digest of that meter's channel and serial number
_MINUTE = const(3)  # the time of the reading, or 0 if it is no time
FIELDS = const(25)

# The last three groups of an OBIS code, a byte each.
_ELECTRICAL = {0x010700: IMPORT_W, 0x020700: EXPORT_W, 0x200700: MV, 0x1F0700: MA, 0x0E0700: MHZ}
_FIRST_IMPORT = const(0x010800)
_FIRST_EXPORT = const(0x020800)
_SERIAL_NUMBERS = (0x600100, 0x600101, 0x6001FF)
_VERSION = const(0x000208)
_TIME = const(0x010000)
_DEVICE_TYPE = const(0x180100)
_VOLUME = const(0x180201)
_BELGIAN_VOLUME = const(0x180203)
_OLD_VOLUME = const(0x180300)  # before DSMR 4; its value is on the next line

_GAS_TYPE = const(3)
_WATER_TYPE = const(7)
_MUCH_LATER_MINUTES = const(90)  # live meters are read at least hourly


def total(values: "list[int | None]", first: int) -> int | None:
    """IMPORT or EXPORT in Wh: the meter's own total if it has one, else the tariffs' sum."""
    wh = values[first]
    if wh is None:
        for index in range(first + 1, first + 5):
            tariff = values[index]
            if tariff is not None:
                wh = (wh or 0) + tariff
    return wh


class Lines:
    """Gathers the `values` of one telegram from the lines that pass through `line`."""

    def __init__(self, line: bytearray) -> None:
        self.values: list[int | None] = [None] * FIELDS
        self._line = line
        self._held = self._kind = self._serial = self._stamp = self._minute = 0
        self.clear()

    def clear(self) -> None:
        values = self.values
        for index in range(FIELDS):
            values[index] = None
        self.electrical = self._value_follows = False
        self._bus = 0  # the M-Bus channel that `_kind` and `_serial` belong to

    def read(self, held: int) -> None:
        line, values = self._line, self.values
        self._held = held
        bracket = line.find(b"(", 0, held)
        if bracket == 0 and self._value_follows:
            self._read_volume(0)
        self._value_follows = False
        if not 8 < bracket < 20 or line[1] != 0x2D or line[3] != 0x3A:  # as in "1-0:1.8.1("
            return
        code = self._code(bracket)
        if code == _VERSION or code == _TIME:  # noqa: SIM109 (`in` is slow, and each line comes here)
            values[MODERN] = True
        elif line[0] == 0x31:
            if 0 <= code - _FIRST_IMPORT < 5:
                field = IMPORT + code - _FIRST_IMPORT
            elif 0 <= code - _FIRST_EXPORT < 5:
                field = EXPORT + code - _FIRST_EXPORT
            else:
                field = _ELECTRICAL.get(code, -1)
            if field >= 0:
                values[field] = self._number(bracket, field > EXPORT_W)
                self.electrical = True
        elif line[2] != 0x30:
            self._read_bus(line[2], code, bracket)
        elif code in _SERIAL_NUMBERS:
            values[IDENTITY] = self._digest(bracket)

    def _read_bus(self, bus: int, code: int, bracket: int) -> None:
        if bus != self._bus:
            self._bus, self._kind, self._serial = bus, _GAS_TYPE, bus
        if code == _DEVICE_TYPE:
            self._kind = self._number(bracket, False) or 0
        elif code in _SERIAL_NUMBERS:
            self._serial = bus + self._digest(bracket)
        elif code in (_VOLUME, _BELGIAN_VOLUME, _OLD_VOLUME):
            line = self._line
            self._stamp, self._minute = self._digest(bracket), self._read_minute(bracket)
            self._value_follows = code == _OLD_VOLUME
            second = line.find(b"(", bracket + 1, self._held)
            if second > 0 and line.find(b"*m3)", second, self._held) > 0:
                self._read_volume(second)

    def _read_volume(self, bracket: int) -> None:
        values, litres = self.values, self._number(bracket, True)
        if litres is None or self._kind not in (_GAS_TYPE, _WATER_TYPE):
            return
        field = GAS_L if self._kind == _GAS_TYPE else WATER_L
        other = values[field + _MINUTE]
        if other is not None:
            later = self._minute - other
            if later < -_MUCH_LATER_MINUTES or (later <= _MUCH_LATER_MINUTES and values[field]):
                return
        values[field], values[field + STAMP] = litres, self._stamp
        values[field + SERIAL], values[field + _MINUTE] = self._serial, self._minute

    def _code(self, bracket: int) -> int:
        """-1 if it is none. A last group of "*255" means the present value; others are history."""
        line = self._line
        end = line.find(b"*255(", 0, bracket + 1)
        code = group = 0
        for index in range(4, bracket if end < 0 else end):
            digit = line[index] - 0x30
            if 0 <= digit <= 9 and group < 26:
                group = group * 10 + digit
            elif digit == -2 and code < 0x10000:  # "."
                code, group = (code + group) << 8, 0
            else:
                return -1
        return code + group

    def _read_minute(self, bracket: int) -> int:
        """Of YYMMDDhhmm. Meters that are gone show 1970, or a month of 25."""
        if bracket + 11 > self._held:
            return 0
        year, month = self._pair(bracket + 1), self._pair(bracket + 3)
        if not (0 < year < 70 and 0 < month <= 12):
            return 0
        year -= month < 3  # a year from March has its leap day last
        day = year * 365 + year // 4 + ((month + 9) % 12 * 153 + 2) // 5 + self._pair(bracket + 5)
        return (day * 24 + self._pair(bracket + 7)) * 60 + self._pair(bracket + 9)

    def _pair(self, at: int) -> int:
        return (self._line[at] & 15) * 10 + (self._line[at + 1] & 15)

    def _digest(self, bracket: int) -> int:
        return digest(self._line, bracket, self._line.find(b")", bracket, self._held))

    def _number(self, bracket: int, thousandths: bool) -> int | None:
        """The number in a bracket, in thousandths if asked or if its unit starts with k."""
        line = self._line
        end = line.find(b")", bracket, self._held)
        unit = line.find(b"*", bracket, self._held)
        if 0 < unit < end:
            thousandths = thousandths or line[unit + 1] | 0x20 == 0x6B
            end = unit
        if not 1 < end - bracket < 24:
            return None
        value, places, decimal = 0, 3 if thousandths else 0, False
        for index in range(bracket + 1, end):
            digit = line[index] - 0x30
            if digit == -2 and not decimal:  # "."
                decimal = True
            elif not 0 <= digit <= 9:
                return None
            elif places or not decimal:
                value = value * 10 + digit
                places -= decimal
        for _ in range(places):
            value *= 10
        return value
