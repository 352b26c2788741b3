"""ANSI C12.18, the packets of a revenue meter's optical port, as the reader sees them.

- A packet is 0xEE, an identity, a control byte, the number of packets that follow, a 16-bit length,
  the data and a CRC. Each is answered by ACK or NAK, and is sent at most three times.
- The toggle bit changes with each new packet, so a repeated one has the CRC of the one before.
- A reply may take many packets, and is never held whole. Only its code, its length, its sum and
  one `window` of a table are kept.
- An optical probe may hear its own light. So a packet with our own request's CRC is ignored.
"""

from ..compat import const
from .crc import X25, crc16, crc_table

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

START = const(0xEE)
MULTIPLE = const(0x80)  # bits of the control byte
FIRST = const(0x40)
_TOGGLE = const(0x20)
_ACK = const(0x06)
_NAK = const(0x15)

# Values of `Link.poll`, beside the meter's own codes from 0.
WAITING = const(-1)
FAILED = const(-2)

_HEADER = const(6)
_MOST_DATA = const(8_183)  # in a packet
_TRIES = const(3)
_ACK_MS = const(2_000)
_BYTE_MS = const(500)
_REPLY_MS = const(6_000)
_EXCHANGE_MS = const(60_000)  # for a whole reply, however much noise there is
_CHUNK = const(64)  # 48 bytes come in a tick
_TABLE = crc_table(X25)


def crc(data: "bytes | bytearray", size: int) -> int:
    return crc16(_TABLE, 0xFFFF, data, 0, size) ^ 0xFFFF


def packet(request: bytes) -> bytearray:
    """For `Link.ask`, which fills in its toggle bit and CRC."""
    return bytearray(bytes((START, 0, 0, 0, 0, len(request))) + request + b"\0\0")


class Link:
    """One request at a time: `ask`, then `poll` until that gives other than WAITING."""

    def __init__(self, uart: "Any") -> None:
        self.good = self.bad = 0
        self.window = bytearray(32)
        self._uart = uart
        self._chunk = bytearray(_CHUNK)
        self._header = bytearray(_HEADER)
        self._request = bytearray()
        self._toggle = _TOGGLE
        self._last_crc = -1
        self._request_crc = self._skip = self._tries = self._quiet_ms = self._spent_ms = 0
        self._acknowledged = False
        self._remaining = 0  # packets of this reply that are still to come
        self._held = self._size = self._crc = self._sent_crc = 0  # of the packet now arriving
        # Of the reply: its code, the count that a table comes with, its length and its sum.
        self._code = self._count = self._length = self._sum = 0
        self._good_length = self._good_sum = 0  # as they were after the last good packet

    def ask(self, request: bytearray, skip: int = 0) -> None:
        """If the reply is a table, `window` gets its bytes from `skip` on."""
        self._toggle ^= _TOGGLE
        request[2] = self._toggle
        self._request_crc = crc(request, len(request) - 2)
        request[-2], request[-1] = self._request_crc & 0xFF, self._request_crc >> 8
        self._request, self._skip = request, skip
        self._tries = self._spent_ms = self._held = self._remaining = 0
        self._acknowledged = False
        self._send()

    def poll(self, ms: int) -> int:
        """The reply's code once it is whole, FAILED or WAITING."""
        size = self._uart.readinto(self._chunk) or 0
        self._quiet_ms = 0 if size else self._quiet_ms + ms
        self._spent_ms += ms
        for index in range(size):
            if self._feed(index):
                return self._code
        if self._held and self._quiet_ms >= _BYTE_MS:
            self._refuse()
        elif not self._acknowledged and self._quiet_ms >= _ACK_MS:
            self._send()
        late = self._quiet_ms >= _REPLY_MS or self._spent_ms >= _EXCHANGE_MS
        return FAILED if late or self._tries > _TRIES else WAITING

    def drop_input(self) -> None:
        """Drop what has come while nothing was asked."""
        self._uart.readinto(self._chunk)

    def table_size(self) -> int:
        """How many bytes of the table there were from `skip` on, or -1 if it was not sound."""
        # The code, a 16-bit count, the data, and a byte that makes the data add up to 0.
        sound = self._length == self._count + 4 and not self._sum
        return self._count - self._skip if sound else -1

    def _send(self) -> None:
        self._tries += 1
        self._quiet_ms = 0
        if self._tries <= _TRIES:
            self._uart.write(self._request)

    def _refuse(self) -> None:
        self.bad += 1
        self._held = 0
        self._uart.write(b"\x15")

    def _feed(self, index: int) -> bool:
        """Take one byte of the chunk. True if it completes the reply."""
        byte, held, header = self._chunk[index], self._held, self._header
        if not held and byte != START:
            if byte == _ACK:
                self._acknowledged = True
            elif byte == _NAK and not self._acknowledged:
                self._send()
            return False
        self._held += 1
        if held < _HEADER:
            header[held] = byte
            if held == _HEADER - 1:
                self._begin_data()
        elif held < self._size:
            self._crc = crc16(_TABLE, self._crc, self._chunk, index, index + 1)
            self._keep(byte)
        elif held == self._size:
            self._sent_crc = byte
        else:
            self._sent_crc |= byte << 8
            return self._finish()
        return False

    def _begin_data(self) -> None:
        header = self._header
        self._size = _HEADER + (header[4] << 8 | header[5])
        self._crc = crc16(_TABLE, 0xFFFF, header, 0, _HEADER)
        self._length = self._good_length if self._remaining else 0
        self._sum = self._good_sum if self._remaining else 0
        if not _HEADER < self._size <= _HEADER + _MOST_DATA:
            self._refuse()
        elif self._remaining and header[3] != self._remaining - 1:
            self._length = -_MOST_DATA  # it is not the next packet, so none of it is kept

    def _keep(self, byte: int) -> None:
        at = self._length
        self._length = at + 1
        if at > 2:
            self._sum = (self._sum + byte) & 0xFF
            at -= 3 + self._skip
            if 0 <= at < len(self.window):
                self.window[at] = byte
        elif at > 0:
            self._count = (self._count << 8 | byte) & 0xFFFF
        elif not at:
            self._code = byte

    def _finish(self) -> bool:
        sent_crc, header = self._sent_crc, self._header
        if sent_crc != self._crc ^ 0xFFFF:
            self._refuse()
            return False
        self._held = 0
        if sent_crc == self._request_crc:
            return False
        self.good += 1
        self._uart.write(b"\x06")
        if self._remaining:
            expected = header[3] == self._remaining - 1
        else:
            repeated = sent_crc == self._last_crc and not self._acknowledged
            expected = not repeated and header[2] & (MULTIPLE | FIRST) != MULTIPLE
        if not expected:
            return False
        self._last_crc, self._acknowledged = sent_crc, True
        self._good_length, self._good_sum = self._length, self._sum
        self._remaining = header[3] if header[2] & MULTIPLE else 0
        return not self._remaining
