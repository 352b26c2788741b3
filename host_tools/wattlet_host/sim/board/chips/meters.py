"""Whole meters, with a register of their own: on Modbus, or with a P1 port."""

import struct

from .base import Chip, crc16, field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .base import Spec

_THREE_PHASES = (
    b"0-0:1.0.0(260921161400S)\r\n1-0:2.8.2(000000.000*kWh)\r\n0-0:96.14.0(0001)\r\n"
    b"0-0:96.7.21(00010)\r\n0-0:96.7.9(00003)\r\n"
    b"1-0:99.97.0(1)(0-0:96.7.19)(250326095015W)(0000002014*s)\r\n"
    b"1-0:32.32.0(00009)\r\n1-0:52.32.0(00007)\r\n1-0:72.32.0(00008)\r\n"
    b"1-0:32.36.0(00001)\r\n1-0:52.36.0(00001)\r\n1-0:72.36.0(00001)\r\n0-0:96.13.0()\r\n"
    b"1-0:52.7.0(231.2*V)\r\n1-0:72.7.0(229.4*V)\r\n"
    b"1-0:31.7.0(002*A)\r\n1-0:51.7.0(001*A)\r\n1-0:71.7.0(001*A)\r\n"
    b"1-0:21.7.0(00.400*kW)\r\n1-0:41.7.0(00.300*kW)\r\n1-0:61.7.0(00.300*kW)\r\n"
    b"1-0:22.7.0(00.000*kW)\r\n1-0:42.7.0(00.000*kW)\r\n1-0:62.7.0(00.000*kW)\r\n"
)


def modbus(body: bytes) -> bytes:
    return body + struct.pack("<H", crc16(body, 0xFFFF))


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

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.frame = bytearray(1024)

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
                self._send_telegram()

    def telegram(self) -> bytes:
        self.sent = bytes(self.sent)
        return bytes(self._compose())

    def _send_telegram(self) -> None:
        if self.sent:  # some of the last one is unread
            telegram = self.telegram()
            self.send(telegram)
        elif not self.dropped:
            self.sent = self._compose()

    def _compose(self) -> "Any":
        """A view of `frame`. On a board a telegram takes no heap, so here it is not copied."""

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
            "0-1:24.1.0(003)",
            f"0-1:24.2.1({(self._seconds - 1) // 60:012}W)({kilo(500 + self._litres)}*m3)",
        )
        parts = [f"{line}\r\n".encode() for line in lines]
        if self.three_phase:
            parts.insert(-2, _THREE_PHASES)
        parts.append(b"!")
        crc = end = 0
        for part in parts:
            crc = crc16(part, crc)
        parts.append(f"{crc:04X}\r\n".encode())
        for part in parts:
            self.frame[end : end + len(part)] = part
            end += len(part)
        return memoryview(self.frame)[:end]
