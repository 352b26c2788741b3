"""Finds DSMR P1 telegrams in a stream, and checks them. It holds one line at a time.

- "/" starts a telegram and "!" ends it, except in the header or between brackets.
- The CRC covers both, and all between. It follows in hex, perhaps without leading zeros.
- A telegram without a CRC is good only if it is older than DSMR 4, and the meter has never sent a
  CRC. With `crc="none"`, whatever follows the "!" is ignored.
"""

from ..compat import const
from .crc import ARC, X25, crc16, crc_table
from .obis import FIELDS, MODERN, Lines

_LINE = const(112)  # bytes; nothing that is read stands on a longer line
_MOST = const(8_192)  # bytes in a telegram
_SLASH = const(0x2F)
_BANG = const(0x21)
_LINE_FEED = const(0x0A)

_IDLE = const(0)
_HEADER = const(1)
_BODY = const(2)
_LONG_LINE = const(3)
_TRAILER = const(4)


class Parser:
    """`values` change only when a whole telegram is good. `obis.py` names their indexes."""

    def __init__(self, crc: str = "dsmr") -> None:
        self.values: list[int | None] = [None] * FIELDS
        self.good = self.bad = self._held = self._size = self._crc = 0
        self._line = bytearray(_LINE)
        self._lines = Lines(self._line)
        self._state = _IDLE
        self._table = crc_table(X25 if crc == "x25" else ARC)
        self._inverted = 0xFFFF if crc == "x25" else 0
        self._unchecked = crc == "none"
        self._had_crc = False

    def feed(self, data: "bytes | bytearray", size: int) -> None:
        """Take the first `size` bytes of `data`."""
        line, held = self._line, self._held
        for index in range(size):
            byte = line[held] = data[index]
            held += 1
            # A comparison costs far less than `in`, which few bytes reach.
            if held == _LINE or byte == _SLASH or (byte <= _BANG and byte in (_LINE_FEED, _BANG)):
                held = self._step(byte, held)
        self._held = held

    def _step(self, byte: int, held: int) -> int:
        """Act on the last of the `held` bytes in the line. Returns how many are still held."""
        line, state = self._line, self._state
        if state == _TRAILER:
            self._finish(held - 1)
            state = self._state = _IDLE
        if byte in (_SLASH, _BANG) and (
            state in (_HEADER, _LONG_LINE)
            or (state == _BODY and line.rfind(b"(", 0, held) > line.rfind(b")", 0, held))
        ):
            if held < _LINE:
                return held
            byte = 0  # it is only text
        if byte == _SLASH:
            self.bad += state != _IDLE
            self._state, self._size, self._crc = _HEADER, 0, self._inverted
            self._lines.clear()
            line[0] = byte
            return 1
        if state == _IDLE:
            return 0
        self._crc = crc16(self._table, self._crc, line, 0, held)
        self._size += held
        if self._size > _MOST:
            self.bad += 1
            self._state = _IDLE
        elif byte in (_LINE_FEED, _BANG):
            if state == _BODY:
                self._lines.read(held)
            self._state = _TRAILER if byte == _BANG else _BODY
        else:
            self._state = _LONG_LINE
        return 0

    def _finish(self, held: int) -> None:
        lines = self._lines
        sent = digits = 0
        for index in range(min(held, 4)):
            byte = self._line[index]
            if 0x30 <= byte <= 0x39:
                sent = sent << 4 | byte - 0x30
            elif 0x61 <= byte | 0x20 <= 0x66:  # a to f, in either case
                sent = sent << 4 | (byte | 0x20) - 0x57
            else:
                break
            digits += 1
        if self._unchecked:
            good = lines.electrical
        elif digits:
            good = sent == self._crc ^ self._inverted
            self._had_crc = self._had_crc or good
        else:
            good = lines.electrical and not lines.values[MODERN] and not self._had_crc
        if good:
            self.good += 1
            self.values, lines.values = lines.values, self.values
            self._take()
        else:
            self.bad += 1

    def _take(self) -> None:
        """A driver's part: use the new `values`."""
