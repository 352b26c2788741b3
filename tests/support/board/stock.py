"""A file with the layout of stock MicroPython for an ESP32. It holds no code."""

import hashlib
import struct

CHIPS = {"esp32": (0, 0x1000), "esp32c3": (5, 0), "esp32c5": (23, 0x2000), "esp32s3": (9, 0)}
# Label, type, subtype, address and size, as in ports/esp32/partitions-4MiBplus.csv.
USUAL = (
    ("nvs", 1, 2, 0x9000, 0x6000),
    ("phy_init", 1, 1, 0xF000, 0x1000),
    ("factory", 0, 0, 0x10000, 0x1F0000),
)
OTA = (
    ("nvs", 1, 2, 0x9000, 0x4000),
    ("ota_0", 0, 0x10, 0x10000, 0x180000),
    ("ota_1", 0, 0x11, 0x190000, 0x180000),
    ("vfs", 1, 0x81, 0x310000, 0xF0000),
)


def program(chip, text, mode=2):
    """An ESP image of one segment, for 4 MB of flash."""
    text = text.ljust(512, b"\0")
    header = struct.pack(
        "<BBBBIB3xHxHH4xB", 0xE9, 1, mode, 0x20, 0x4008_0000, 0xEE, CHIPS[chip][0], 0, 199, 1
    )
    image = header + struct.pack("<II", 0x3FC8_0000, len(text)) + text
    checksum = 0xEF
    for byte in text:
        checksum ^= byte
    image += bytes(15 - len(image) % 16) + bytes([checksum])
    return image + hashlib.sha256(image).digest()


def table(partitions):
    rows = b"".join(
        struct.pack("<2sBBII16sI", b"\xaa\x50", *numbers, label.encode(), 0)
        for label, *numbers in partitions
    )
    return rows + b"\xeb\xeb" + b"\xff" * 14 + hashlib.md5(rows).digest()


def stock_file(chip="esp32c3", partitions=USUAL, version="1.27.0", mode=2):
    start = CHIPS[chip][1]
    data = program(chip, b"bootloader", mode).ljust(0x8000 - start, b"\xff") + table(partitions)
    banner = f"MicroPython v{version} on 2026-01-01".encode()
    return data.ljust(0x10000 - start, b"\xff") + program(chip, banner, mode)
