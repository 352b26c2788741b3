"""Metering chips, from their protocols and with none of the firmware's code.

`step(ms)` meters `watts` (one for each input) at `volts`. While `dropped`, a chip does not answer.
Counters start just short of their wrap. Energy is summed in whole microjoules, so that it is
exact with single-precision floats too.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Literal

    Spec = dict[str, Any]


_MOST_UNREAD = 8_192  # more than any UART's buffer

_THREE_PHASES = (
    "0-0:1.0.0(260921161400S)\r\n1-0:2.8.2(000000.000*kWh)\r\n0-0:96.14.0(0001)\r\n"
    "0-0:96.7.21(00010)\r\n0-0:96.7.9(00003)\r\n"
    "1-0:99.97.0(1)(0-0:96.7.19)(250326095015W)(0000002014*s)\r\n"
    "1-0:32.32.0(00009)\r\n1-0:52.32.0(00007)\r\n1-0:72.32.0(00008)\r\n"
    "1-0:32.36.0(00001)\r\n1-0:52.36.0(00001)\r\n1-0:72.36.0(00001)\r\n0-0:96.13.0()\r\n"
    "1-0:52.7.0(231.2*V)\r\n1-0:72.7.0(229.4*V)\r\n"
    "1-0:31.7.0(002*A)\r\n1-0:51.7.0(001*A)\r\n1-0:71.7.0(001*A)\r\n"
    "1-0:21.7.0(00.400*kW)\r\n1-0:41.7.0(00.300*kW)\r\n1-0:61.7.0(00.300*kW)\r\n"
    "1-0:22.7.0(00.000*kW)\r\n1-0:42.7.0(00.000*kW)\r\n1-0:62.7.0(00.000*kW)\r\n"
)


def crc16(data: bytes, crc: int) -> int:
    for byte in data:
        # Eight shifts by the polynomial 0xA001 at once. 0x6996 holds the parity of each nibble.
        low = (crc ^ byte) & 0xFF
        odd = 0x6996 >> ((low ^ low >> 4) & 15) & 1
        crc = crc >> 8 ^ low << 6 ^ low << 7 ^ 0xC001 * odd
    return crc


def modbus(body: bytes) -> bytes:
    return body + struct.pack("<H", crc16(body, 0xFFFF))


def field(value: float, size: int, order: "Literal['big', 'little']" = "big") -> bytes:
    return (int(value) % (1 << 8 * size)).to_bytes(size, order)


class Chip:
    resolution_j: float = 0
    _count_nj = 0  # the same, in whole nanojoules
    wraps = resets = False
    own_supply = False  # it goes on when the board's power is cut
    counts_unheard = True  # it goes on counting while it does not answer

    def __init__(self, spec: "Spec") -> None:
        self.spec = spec
        self.volts, self.hertz, self.watts = 230.0, 50.0, [0.0, 0.0]
        self.error = 1.0  # it reads this much of the true power
        self.dropped = False
        self.net_uj = [0, 0]  # signed, for each input
        self.imported_uj = self.exported_uj = 0  # of the first input
        self.stride = 1  # a chip that talks unasked does so this many times less often
        self.sent = b""  # on its way to the UART

    def step(self, ms: int) -> None:
        first, second = self.watts
        if first:
            uj = round(first * self.error * 1000) * ms
            self.net_uj[0] += uj
            if uj > 0:
                self.imported_uj += uj
            else:
                self.exported_uj -= uj
        if second:
            self.net_uj[1] += round(second * self.error * 1000) * ms

    def counts(self, uj: int) -> int:
        if not self._count_nj:
            whole = int(self.resolution_j)
            self._count_nj = whole * 1_000_000_000 + round((self.resolution_j - whole) * 1e9)
        return uj * 1000 // self._count_nj

    def reset(self) -> None:
        self.net_uj = [0, 0]
        self.imported_uj = self.exported_uj = 0

    def hear(self, data: bytes) -> None:
        pass

    def send(self, data: bytes) -> None:
        if not self.dropped:
            self.sent += data[: _MOST_UNREAD - len(self.sent)]

    def amps(self, index: int = 0) -> float:
        return abs(self.watts[index]) * self.error / self.volts if self.volts else 0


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


class Modbus(Chip):
    resolution_j = 3600
    resets = own_supply = True
    first = 215_782

    def reset(self) -> None:
        super().reset()
        self.first = 0

    def hear(self, data: bytes) -> None:
        address, function, first, count = struct.unpack(">BBHH", data[:6])
        if data == modbus(data[:6]) and (address, function) == (self.spec["address"], 4):
            registers = self.registers()[2 * first : 2 * (first + count)]
            self.send(modbus(bytes((address, 4, len(registers))) + registers))

    def registers(self) -> bytes:
        raise NotImplementedError


class PZEM(Modbus):
    def registers(self) -> bytes:
        wh = self.first + self.counts(self.imported_uj + self.exported_uj)
        data = field(self.volts * 10, 2)
        for number in (self.amps() * 1000, abs(self.watts[0]) * 10, wh):
            data += field(number, 2) + field(number // 65536, 2)
        return data + field(self.hertz * 10, 2) + field(100, 2) + field(0, 2)


class SDM(Modbus):
    first = 2_697_348

    def registers(self) -> bytes:
        values = [0.0] * 40
        values[0], values[35] = self.volts, self.hertz
        if self.spec["chip"] == "sdm630":
            values[3], values[6] = self.amps() / 3, self.watts[0] / 3
            values[24], values[26] = self.amps(), self.watts[0]
        else:
            values[3], values[6] = self.amps(), self.watts[0]
        values[36] = (self.first + self.counts(self.imported_uj)) / 1000
        values[37] = (self.first // 2 + self.counts(self.exported_uj)) / 1000
        return struct.pack(">40f", *values)


class P1(Chip):
    """Its second input is gas, a litre to the watt-hour. A reset is a new meter."""

    resolution_j = 3600
    resets = own_supply = True
    first = 1_581_123
    identity = 4530303434
    three_phase = False  # with all that such a meter sends, a telegram has about 900 bytes
    _ms = _seconds = _litres = 0

    def reset(self) -> None:
        self.first += self.counts(self.imported_uj) + 9  # near enough to pass for the same meter
        self.imported_uj = self.exported_uj = 0
        self.identity += 1

    def step(self, ms: int) -> None:
        super().step(ms)
        self._ms += ms
        while self._ms >= 1000:
            self._ms -= 1000
            self._seconds += 1
            if self._seconds % 60 == 1:
                self._litres = self.counts(self.net_uj[1])
            if not self._seconds % self.stride:
                self.send(self.telegram())

    def telegram(self) -> bytes:
        def kilo(number: float) -> str:
            return f"{int(number) // 1000:06}.{int(number) % 1000:03}"

        lines = (
            "/ISK5\\2M550T-1012",
            "",
            "1-3:0.2.8(50)",
            f"0-0:96.1.1({self.identity})",
            f"1-0:1.8.1({kilo(self.first + self.counts(self.imported_uj))}*kWh)",
            "1-0:1.8.2(900245.467*kWh)",
            f"1-0:2.8.1({kilo(self.counts(self.exported_uj))}*kWh)",
            f"1-0:1.7.0({kilo(max(0, self.watts[0]))[4:]}*kW)",
            f"1-0:2.7.0({kilo(max(0, -self.watts[0]))[4:]}*kW)",
            f"1-0:32.7.0({self.volts:.1f}*V)",
            (_THREE_PHASES if self.three_phase else "") + "0-1:24.1.0(003)",
            f"0-1:24.2.1({(self._seconds - 1) // 60:012}W)({kilo(500 + self._litres)}*m3)",
            "!",
        )
        text = "\r\n".join(lines).encode()
        return text + f"{crc16(text, 0):04X}\r\n".encode()


class ADE7953(Chip):
    resolution_j = 3600 / 23685
    wraps = resets = True

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.reset()
        self.first = (1 << 23) - 50_000

    def reset(self) -> None:
        super().reset()
        self.first = 0
        self.written = {0x004: b"\x40"}
        self._unlocked = False

    def write(self, register: int, data: bytes, addrsize: int) -> None:
        assert addrsize == 16 and len(data) == (register >> 8) + 1
        if register != 0x120 or self._unlocked:
            self.written[register] = bytes(data)
        self._unlocked = (register, bytes(data)) == (0x0FE, b"\xad")

    def read(self, register: int, size: int, addrsize: int) -> bytes:
        assert addrsize == 16 and size == (register >> 8) + 1
        index = register & 1
        if register in (0x21E, 0x21F):
            assert self.written[0x120] == b"\x00\x30" or self.written[0x004] == b"\x40"
            value: float = self.first + self.counts(self.net_uj[index])
            if self.written[0x004][0] & 0x40:
                self.net_uj[index] = 0
        elif register in (0x212, 0x213):
            value = self.watts[index] * self.error * 154
        elif register in (0x21A, 0x21B):
            value = self.amps(index) * 100_000
        elif register in (0x21C, 0x10E):
            value = self.volts * 26_000 if register == 0x21C else 223_750 / self.hertz - 1
        else:
            return self.written[register]
        return field(value, size)


class INA(Chip):
    resets = True
    counts_unheard = False

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.volts = 24.0
        self.reset()

    def reset(self) -> None:
        self.config = b"\x39\x9f" if self.spec["chip"] == "ina219" else b"\x41\x27"

    def write(self, register: int, data: bytes, addrsize: int) -> None:
        assert (register, addrsize) == (0, 8)
        self.config = bytes(data)

    def read(self, register: int, size: int, addrsize: int) -> bytes:
        assert (size, addrsize) == (2, 8)
        ina219 = self.spec["chip"] == "ina219"
        if register == 1:
            shunt = self.watts[0] * self.error / self.volts * self.spec["shunt_ohm"]
            most = 32_000 if ina219 else 32_767
            return field(max(-most, min(most, round(shunt / (1e-5 if ina219 else 2.5e-6)))), 2)
        if register == 2:
            return field(round(self.volts / 0.004) << 3 | 2 if ina219 else self.volts * 800, 2)
        return self.config


class Pulsed(Chip):
    """An HLW8012 or a BL0937. `sel` is the level at its input."""

    counts_unheard = False

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        ohm, divider = spec["shunt_ohm"], spec["divider"]
        if spec["chip"] == "bl0937":
            self.resolution_j = 1.218**2 * divider / (ohm * 1721506)
            self._per_hertz = 1.218 / (ohm * 94638), 1.218 * divider / 15397
        else:
            self.resolution_j = 2.43**2 * divider * 8 / (3 * ohm * 3579000)
            self._per_hertz = 2.43 * 64 / (3 * ohm * 3579000), 2.43 * divider * 256 / 3579000
        self._whole = [0, 0]  # pulses so far, on CF1 and on CF
        self._part = [0.0, 0.0]  # kept apart, since a single-precision sum would stop growing
        self.sel = 0

    def pulses(self, on_cf: bool) -> int:
        return self._whole[on_cf]

    def _add(self, on_cf: bool, pulses: float) -> None:
        pulses += self._part[on_cf]
        self._whole[on_cf] += int(pulses)
        self._part[on_cf] = pulses - int(pulses)

    def step(self, ms: int) -> None:
        if not self.dropped:
            on_voltage = int(bool(self.sel) == (self.spec["sel_voltage"] == "high"))
            shown = self.volts if on_voltage else self.amps()
            self._add(True, abs(self.watts[0]) * self.error * ms / 1000 / self.resolution_j)
            self._add(False, shown / self._per_hertz[on_voltage] * ms / 1000)


class S0(Chip):
    """`edges` are the levels to come, each after so many ms. A pulse is 30 ms, and bounces."""

    counts_unheard = False
    own_supply = True

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.resolution_j = 3_600_000 / spec["pulses_per_unit"]
        self.edges: list[list[int]] = []
        self._pulses = self._ms = 0

    def step(self, ms: int) -> None:
        super().step(ms)
        self._ms += ms
        if not self.edges and self.counts(self.imported_uj) > self._pulses:
            self._pulses += 1
            self.edges = [[20, 0], [1, 1], [1, 0], [30, 1], [1, 0], [1, 1], [30, 1]]
        elif not self.edges and self._ms > 7_000:
            self._ms = 0
            self.edges = [[20, 0], [2, 1]]  # interference


def _c1219(spec: "Spec") -> Chip:
    from .c1219 import C1219  # it is large, and few boards need it

    return C1219(spec)


EMULATORS: "dict[str, Callable[[Spec], Chip]]" = {
    "ade7953": ADE7953,
    "bl0937": Pulsed,
    "bl0942": BL0942,
    "c1219": _c1219,
    "cse7766": CSE7766,
    "dsmr": P1,
    "hlw8012": Pulsed,
    "ina219": INA,
    "ina226": INA,
    "pulse": S0,
    "pzem004t": PZEM,
    "runtime": Chip,
    "sdm120": SDM,
    "sdm630": SDM,
}
