"""The two 16-bit CRCs that meters use, both lowest bit first, and a digest of text."""

from array import array

from ..compat import const

ARC = const(0xA001)  # Modbus starts it at 0xFFFF, and DSMR at 0
X25 = const(0x8408)  # it starts at 0xFFFF, and the result is inverted


def crc_table(polynomial: int) -> "array[int]":
    """What each low half of a byte adds, then each high half: 64 bytes in place of 512."""
    table = array("H", range(32))
    for index in range(32):
        crc = index if index < 16 else index - 16 << 4
        for _ in range(8):
            crc = crc >> 1 ^ (polynomial if crc & 1 else 0)
        table[index] = crc
    return table


def crc16(table: "array[int]", crc: int, data: "bytes | bytearray", start: int, end: int) -> int:
    """`crc`, carried on over `data[start:end]`."""
    for index in range(start, end):
        byte = (crc ^ data[index]) & 0xFF
        crc = crc >> 8 ^ table[byte & 15] ^ table[byte >> 4 | 16]
    return crc


def digest(data: "bytes | bytearray", start: int, end: int) -> int:
    """A small number that tells whether a text, such as a serial number, has changed."""
    value = 0
    for index in range(start, end):
        value = (value * 61 + data[index]) & 0xFFFFFF
    return value
