"""Arithmetic that stays within MicroPython's 31-bit integers."""


def scale(value: int, times: int, per: int) -> int:
    """`value * times / per`, rounded. It allocates nothing for `times` < 2**25, `per` < 2**24."""
    size = abs(value)
    rest = size % per
    quotient = carried = 0
    for shift in range(20, -1, -5):  # long division, by five bits of `times` at a go
        digit = times >> shift
        carried = carried * 32 + rest * (digit if shift == 20 else digit & 31)
        quotient = quotient * 32 + carried // per
        carried %= per
    size = size // per * times + quotient + (2 * carried >= per)
    return -size if value < 0 else size


def big_endian(data: "bytes | bytearray", at: int, size: int) -> int:
    value = 0
    for index in range(at, at + size):
        value = value << 8 | data[index]
    return value


def signed(value: int, bits: int) -> int:
    return value - (1 << bits) if value >> (bits - 1) else value
