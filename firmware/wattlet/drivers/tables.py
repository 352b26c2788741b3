"""Numbers in ANSI C12.19 tables, in the formats that the meter's table 0 declares."""

from binascii import hexlify

from ..compat import const

# The bytes that each number format takes, by its code.
SIZES = b"\x08\x04\x0c\x06\x04\x06\x04\x03\x04\x05\x06\x08\x08\x15"
_FLOAT64 = const(0)
_FLOAT32 = const(1)
_TEN_THOUSANDTHS = const(4)
_CHARACTERS = (2, 3, 13)
_BCD = (5, 6, 12)
_ONES_COMPLEMENT = const(1)
_SIGN_AND_MAGNITUDE = const(2)
_MOST_DIGITS = const(18)

# The bytes that a time of day takes, by the time format.
_TIME_SIZES = b"\0\x03\x03\x04\x04\0\0\0"


class Formats:
    """From the first three bytes of table 0. ValueError if they name an unknown number format."""

    def __init__(self, table: "bytes | bytearray") -> None:
        self.big_endian = table[0] & 1
        self.time_format = table[1] & 7
        self.partial_reads = table[1] >> 3 & 1  # by offset
        self.first, self.second = table[2] & 15, table[2] >> 4  # the number formats NI1 and NI2
        self._signs = table[1] >> 6
        if max(self.first, self.second) >= len(SIZES):
            raise ValueError("unknown number format")

    def locate(self, table: int, limits: "bytes | bytearray") -> tuple[int, int]:
        """Where table 23's summations or 28's present values start, and how many there are.

        `limits` is table 21.
        """
        if table == 23:
            return limits[0] >> 2 & 1, limits[3]  # a count of demand resets may come first
        time_size = _TIME_SIZES[self.time_format] if limits[0] & 0x40 else 0
        return limits[8] * (time_size + SIZES[self.second]), limits[9]

    def number(self, data: "bytes | bytearray", times: int = 1, per: int = 1) -> int | None:
        """The NI1 number at the start of `data`, times `times / per`. None if it is no number.

        It is worked out in integers, since a board's floats are too coarse for a register.
        """
        kind = self.first
        size = SIZES[kind]
        if kind in _CHARACTERS:
            return _decimal(bytes(data[:size]), times, per)
        if kind in _BCD:
            # In BCD, A is a minus sign, B a blank and D the decimal point.
            text = hexlify(bytes(data[:size])).replace(b"a", b"-").replace(b"b", b" ")
            return _decimal(text.replace(b"d", b".").replace(b"e", b"?"), times, per)
        top = data[0 if self.big_endian else size - 1]
        negative = top >> 7
        # The other bits of a negative complement are inverted, which keeps the value small.
        inverted = negative and kind > _FLOAT32 and self._signs != _SIGN_AND_MAGNITUDE
        mask = 0xFF if inverted else 0
        value = (top ^ mask) & 0x7F
        for at in range(1, size):
            value = value << 8 | data[at if self.big_endian else size - 1 - at] ^ mask
        if kind <= _FLOAT32:
            bits, bias = (52, 1075) if kind == _FLOAT64 else (23, 150)
            shift = (value >> bits) - bias
            if shift + bits > 60:  # also an infinity, or not a number
                return None
            value = value & (1 << bits) - 1 | 1 << bits
            times, per = (times << shift, per) if shift > 0 else (times, per << min(-shift, 128))
        elif inverted and self._signs != _ONES_COMPLEMENT:
            value += 1
        return _rounded(value * times, per * 10_000 if kind == _TEN_THOUSANDTHS else per, negative)


def _decimal(text: bytes, times: int, per: int) -> int | None:
    """Such as " -12.5" or "1.25E+3"."""
    text, _, exponent = text.replace(b" ", b"").upper().replace(b"^", b"E").partition(b"E")
    whole, _, fraction = text.partition(b".")
    digits = whole.lstrip(b"+-") + fraction
    if not (digits.isdigit() and (exponent.lstrip(b"+-") or b"0").isdigit()):
        return None
    power = int((exponent.lstrip(b"+-") or b"0").decode())
    power = (-power if exponent[:1] == b"-" else power) - len(fraction)
    if abs(power) > _MOST_DIGITS:
        return None
    value = int(digits.decode()) * times * 10 ** max(0, power)
    return _rounded(value, per * 10 ** max(0, -power), whole[:1] == b"-")


def _rounded(value: int, per: int, negative: int) -> int:
    value = (value + per // 2) // per
    return -value if negative else value
