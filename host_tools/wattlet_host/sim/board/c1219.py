"""A revenue meter's optical port, C12.18 and C12.19, with none of the firmware's code.

By default it has an OSGP meter's formats and registers. It is as strict as the protocol: services
come in order, a session ends after 6 s of silence, and three wrong passwords lock it.
"""

import struct
from binascii import unhexlify

from .chips import Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chips.base import Spec

ACK, NAK = b"\x06", b"\x15"
OK, ERROR, NOT_SUPPORTED, NO_CLEARANCE, NOT_POSSIBLE, INAPPROPRIATE, BUSY = range(7)
WRONG_STATE = 10
_BASE, _IDENTIFIED, _SESSION = range(3)
# The state that each service needs: identify, negotiate, logon, security, read, logoff, wait.
_STATES = {0x20: _BASE, 0x60: _IDENTIFIED, 0x61: _IDENTIFIED, 0x50: _IDENTIFIED}
_STATES.update({0x51: _SESSION, 0x30: _SESSION, 0x3F: _SESSION, 0x52: _SESSION, 0x70: _SESSION})
_SIZES = {
    0x20: 1,
    0x21: 1,
    0x60: 4,
    0x61: 5,
    0x50: 13,
    0x51: 21,
    0x30: 3,
    0x3F: 8,
    0x52: 1,
    0x70: 2,
}


def x25(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        low = (crc ^ byte) & 0xFF
        low = (low ^ low << 4) & 0xFF
        crc = crc >> 8 ^ low << 8 ^ low << 3 ^ low >> 4
    return struct.pack("<H", crc ^ 0xFFFF)


def packet(data: bytes, control: int = 0, remaining: int = 0) -> bytes:
    body = struct.pack(">BBBBH", 0xEE, 0, control, remaining, len(data)) + data
    return body + x25(body)


class C1219(Chip):
    """`tables` replaces any of its own. The next `garble` packets that it sends get a bad CRC, and
    the next `busy` requests are put off.
    """

    resolution_j = 3600
    own_supply = True
    first = 63_961_870

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.password = unhexlify(spec.get("password_hex", ""))
        self.serial = "0000000000001234"
        self.tables: dict[int, bytes | None] = {}
        self.partial_reads = True
        self.largest_packet = 64
        self.garble = self.busy = self.wrong_passwords = self.sessions = self.unknown_services = 0
        self._heard = b""
        self._toggle = 0
        self._hang_up()

    def _hang_up(self) -> None:
        self._state = _BASE
        self._cleared = False
        self._packet_size, self._packets = 64, 1
        self._queue: list[bytes] = []  # the first has been sent, and awaits its ACK
        self._last = b""
        self._quiet_ms = self._tries = 0

    def step(self, ms: int) -> None:
        super().step(ms)
        self._quiet_ms += ms
        if self._quiet_ms >= 500:
            self._heard = b""
        if self._queue and self._quiet_ms >= 2_000:
            self._transmit()
        elif self._quiet_ms >= 6_000:
            self._hang_up()

    def hear(self, data: bytes) -> None:
        if self.dropped:
            return
        self._quiet_ms = 0
        self._heard += bytes(data)
        while self._heard:
            heard, size = self._heard, 1
            if heard[0] == 0xEE:
                size = 8 + (heard[4] << 8 | heard[5]) if len(heard) > 5 else 8
                if len(heard) < size:
                    return
            self._heard = heard[size:]
            if size > 1:
                self._receive(heard[:size])
            elif self._queue and heard[:1] == ACK:
                self._queue.pop(0)
                self._tries = 0
                self._transmit()
            elif heard[:1] == NAK:
                self._transmit()

    def _receive(self, frame: bytes) -> None:
        if x25(frame[:-2]) != frame[-2:]:
            self.send(NAK)
            return
        self.send(ACK)
        if frame == self._last:  # with the same toggle bit, so its ACK was lost
            return
        reply = self._answer(frame[6:-2])
        room = self._packet_size - 8
        if len(reply) > room * self._packets:
            reply = bytes((NOT_POSSIBLE,))
        self._last, self._queue, self._tries = frame, [], 0
        count = (len(reply) + room - 1) // room
        for index in range(count):
            control = self._toggle | (0 if count == 1 else 0x80 if index else 0xC0)
            part = reply[index * room : (index + 1) * room]
            self._queue.append(packet(part, control, count - 1 - index))
            self._toggle ^= 0x20
        self._transmit()

    def _transmit(self) -> None:
        if not self._queue:
            return
        self._tries += 1
        self._quiet_ms = 0
        if self._tries > 3:
            self._hang_up()
        elif self.garble:
            self.garble -= 1
            frame = self._queue[0]
            self.send(frame[:6] + bytes((frame[6] ^ 0x10,)) + frame[7:])
        else:
            self.send(self._queue[0])

    def _answer(self, request: bytes) -> bytes:
        service = request[0] if request else 0
        if service not in _SIZES:
            self.unknown_services += 1
            return bytes((NOT_SUPPORTED,))
        if len(request) != _SIZES[service]:
            return bytes((ERROR,))
        if self.busy:
            self.busy -= 1
            return bytes((BUSY,))
        if _STATES.get(service, self._state) != self._state:
            return bytes((WRONG_STATE,))
        if service in (0x30, 0x3F):
            return self._read(request)
        if service == 0x20:
            self._state = _IDENTIFIED
            return b"\x00\x00\x01\x00\x00"
        if service in (0x60, 0x61):
            size, self._packets = struct.unpack(">HB", request[1:4])
            self._packet_size = max(32, min(size, self.largest_packet))
            return struct.pack(">BHBB", OK, self._packet_size, self._packets, 6)
        if service == 0x51:
            right = request[1:] == self.password or not self.password
            self._cleared = right and self.wrong_passwords < 3
            self.wrong_passwords += not right
            return bytes((OK if self._cleared else NO_CLEARANCE,))
        if service == 0x50:
            self._state = _SESSION
            self.sessions += 1
        elif service == 0x52:
            self._state, self._cleared = _IDENTIFIED, False
        elif service == 0x21:
            self._hang_up()
        return bytes((OK,))

    def _read(self, request: bytes) -> bytes:
        number = request[1] << 8 | request[2]
        data = self.tables[number] if number in self.tables else self._table(number)
        if data is None:
            return bytes((INAPPROPRIATE,))
        if number > 5 and self.password and not self._cleared:
            return bytes((NO_CLEARANCE,))
        if request[0] == 0x3F:
            if not self.partial_reads:
                return bytes((NOT_SUPPORTED,))
            offset, count = int.from_bytes(request[3:6], "big"), request[6] << 8 | request[7]
            if offset + count > len(data):
                return bytes((NOT_POSSIBLE,))
            data = data[offset : offset + count]
        return struct.pack(">BH", OK, len(data)) + data + bytes((-sum(data) & 0xFF,))

    def _table(self, number: int) -> bytes | None:
        if number == 0:  # little-endian, ASCII, times as bytes, and both number formats int32
            formats = bytes((0x02, 0x0A if self.partial_reads else 0x02, 0x88))
            sizes = bytes((2, 0, 0, 0, 1, 0, 4, 0, 0, 0, 0, 0))
            return formats + b"WTLT" + sizes + b"\x23\x00\xa0\x10" + bytes(4)
        if number == 1:
            return b"WTLTEMULATED\x01\x00\x01\x00" + self.serial.encode()
        if number == 5:
            return b"METER " + self.serial[-14:].encode()
        if number == 21:  # 11 summations, 4 tiers and 18 present values
            return bytes((0, 0, 0, 11, 0, 0, 0, 4, 0, 18))
        if number == 23:
            forward, reverse = (
                self.first + self.counts(self.imported_uj),
                self.counts(self.exported_uj),
            )
            return 2 * (struct.pack("<2i", forward, 66 + reverse) + bytes(36)) + bytes(132)
        if number == 28:
            values = [0] * 18
            values[self.watts[0] < 0] = round(abs(self.watts[0]) * self.error)
            values[4], values[7] = round(self.amps() * 1000), round(self.volts * 1000)
            values[11] = round(self.hertz * 1000)
            return struct.pack("<18i", *values)
        return None
