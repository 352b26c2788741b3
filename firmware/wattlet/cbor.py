"""CBOR (RFC 8949) for a small heap.

The encoder writes the canonical form, up to a limit. The decoder reads any well-formed item, so
that a later hub may add fields of any type; it allocates in proportion to the bytes it was given,
never to a length that they declare.
"""

import struct

from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

BYTES = const(2)
TEXT = const(3)
ARRAY = const(4)
MAP = const(5)
_TAG = const(6)
_SIMPLE = const(7)
_BREAK = const(0xFF)
_MAX_DEPTH = const(8)


class CborError(ValueError):
    """The bytes are not CBOR, or the value cannot be encoded in the room there is."""


class Encoder:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._buffer = bytearray()

    def written(self) -> bytes:
        return bytes(self._buffer)

    def head(self, major: int, number: int) -> None:
        if number < 24:
            size, info = 0, number
        elif number < 0x100:
            size, info = 1, 24
        elif number < 0x10000:
            size, info = 2, 25
        elif not number >> 16 >> 16:
            size, info = 4, 26
        elif not number >> 64:
            size, info = 8, 27
        else:
            raise CborError("integer over 64 bits")
        if len(self._buffer) + size >= self._limit:
            raise CborError("buffer full")
        self._buffer.append(major << 5 | info)
        while size:
            size -= 1
            self._buffer.append(number >> 8 * size & 0xFF)

    def raw(self, data: bytes) -> None:
        if len(self._buffer) + len(data) > self._limit:
            raise CborError("buffer full")
        self._buffer.extend(data)

    def put(self, value: object) -> None:
        """Append None, a bool, an int, bytes, a str, or a list, tuple or dict of those."""
        if type(value) is int:
            if value < 0:
                self.head(1, -1 - value)
            else:
                self.head(0, value)
        elif value is None or value is True or value is False:
            self.head(_SIMPLE, 22 if value is None else 21 if value else 20)
        elif isinstance(value, (list, tuple)):
            self.head(ARRAY, len(value))
            for item in value:
                self.put(item)
        elif isinstance(value, (str, bytes)):
            data = value.encode() if isinstance(value, str) else value
            self.head(TEXT if isinstance(value, str) else BYTES, len(data))
            self.raw(data)
        elif isinstance(value, dict):
            self.head(MAP, len(value))
            # MicroPython's dicts have no order, and equal values must give equal bytes.
            for key in sorted(value, key=_key_order):
                self.put(key)
                self.put(value[key])
        else:
            raise CborError("unsupported type")


def encode(limit: int, *values: object) -> bytes:
    """The values, one after another. CborError if they take over `limit` bytes."""
    encoder = Encoder(limit)
    for value in values:
        encoder.put(value)
    return encoder.written()


def _key_order(key: int | str) -> tuple[int, object]:
    if isinstance(key, int):
        return (-2, key) if key >= 0 else (-1, -key)
    data = key.encode()
    return len(data), data


def decode(data: bytes) -> "Any":
    """The one item in `data`. Tags are skipped; unassigned simple values give None."""
    decoder = _Decoder(data)
    try:
        value = decoder.item(0)
    except (IndexError, TypeError, UnicodeError):  # cut short, a list as a key, not UTF-8
        raise CborError("malformed") from None
    if decoder.at != len(data):
        raise CborError("bytes after the item")
    return value


class _Decoder:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def item(self, depth: int) -> "Any":
        if depth > _MAX_DEPTH:
            raise CborError("nested too deeply")
        first = self.data[self.at]
        self.at += 1
        major, info = first >> 5, first & 31
        if info < 24:
            number = info
        elif info < 28:
            number = int.from_bytes(self._read(1 << (info - 24)), "big")
        elif info == 31 and BYTES <= major <= MAP:
            number = -1  # indefinite length
        else:
            raise CborError("malformed")

        if major < BYTES:
            return -1 - number if major else number
        if major == _TAG:
            return self.item(depth + 1)
        if major == _SIMPLE:
            return _simple(info, number)
        if major < ARRAY and number >= 0:
            data = self._read(number)
            return data.decode() if major == TEXT else data

        items: list[Any] = []
        wanted = number * 2 if major == MAP else number
        while len(items) < wanted or (number < 0 and self.data[self.at] != _BREAK):
            if major < ARRAY and not 0 <= self.data[self.at] - (major << 5) < 28:
                raise CborError("malformed")  # a string's chunks are definite, and of its type
            items.append(self.item(depth + 1))
        if number < 0:
            self.at += 1
        if major == MAP:
            return {items[i]: items[i + 1] for i in range(0, len(items), 2)}
        if major == ARRAY:
            return items
        return "".join(items) if major == TEXT else b"".join(items)

    def _read(self, size: int) -> bytes:
        start = self.at
        self.at += size
        if self.at > len(self.data):
            raise CborError("cut short")
        return self.data[start : self.at]


def _simple(info: int, number: int) -> object:
    if info > 24:
        return struct.unpack(">" + "efd"[info - 25], number.to_bytes(1 << (info - 24), "big"))[0]
    if info == 24 and number < 32:
        raise CborError("malformed")
    return number == 21 if number in (20, 21) else None
