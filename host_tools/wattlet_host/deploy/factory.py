"""A factory image: a whole flash, with stock MicroPython and the files of a board with no settings.

The rules:

- It starts at address 0 on every chip. The stock file starts at its bootloader's address.
- The files go where MicroPython will look: in the partition "vfs" or, if the table has none, from
  the end of the last partition to the end of the flash (ports/esp32/main.c).
- littlefs records its size, and does not mount on a flash of another. So an image is for one size.
"""

import re
import struct
import time
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from wattlet.ports import settings as stored

from ..errors import WattletError
from . import layout, provision, socs
from .boards import Board
from .layout import Files
from .provision import Settings, Wishes
from .update.keys import Key

MB = 1 << 20
STOCK_FILES_START = 2 * MB
_BLOCK = 4096
_ERASED = b"\xff"
_LEAST_FILES_BYTES = 896 * 1024  # the firmware, an update's copy of it, and the journal
_LARGEST_FILE = 32 * MB

# From ESP-IDF's esp_app_format.h and esp_flash_partitions.h.
_IMAGE_MAGIC = 0xE9
_IMAGE_HEADER = struct.Struct("<BxB9xH")  # magic, flash mode, chip
_QUAD_MODES = (0, 1)
_CHIPS = {0: "", 2: "S2", 5: "C3", 9: "S3", 12: "C2", 13: "C6", 16: "H2", 18: "P4", 23: "C5"}
_BOOTLOADER_AT = {"": 0x1000, "S2": 0x1000, "P4": 0x2000, "C5": 0x2000}  # on other chips, 0
_TABLE_AT, _TABLE_BYTES = 0x8000, 0xC00
_PARTITION = struct.Struct("<2sBxII16s4x")  # magic, type, address, size, label
_PARTITION_MAGIC = b"\xaa\x50"
_APPLICATION = 0


@dataclass(frozen=True)
class _Partition:
    kind: int
    start: int
    end: int
    label: bytes


def unconfigured(wishes: Wishes, setup_password: str | None) -> tuple[Board, Settings]:
    """Settings with no name, Wi-Fi or broker. Those come from the phone."""
    board, changes = provision.choose_board(wishes, {})
    if board.soc == socs.LINUX:
        raise WattletError(f"{wishes.board} is a Linux computer; run `wattlet pi setup` on it")
    if setup_password is not None and not re.fullmatch(r"[ -~]{8,63}", setup_password):
        raise WattletError("--setup-password is 8 to 63 characters of plain ASCII")
    if wishes.interval is not None:
        provision.check_interval_option(wishes.interval)
    settings = {
        "format": stored.FORMAT,
        "deployed": int(time.time()),
        "board": board.for_device(),
        "source": {"board": board.source, "changes": changes},
        "ntp": provision.DEFAULT_NTP if wishes.ntp is None else wishes.ntp,
        "interval_s": wishes.interval,
        "home_assistant": wishes.home_assistant,
        "setup_password": setup_password,
    }
    return board, {key: value for key, value in settings.items() if value is not None}


class Stock:
    """A MicroPython file from micropython.org. WattletError unless it suits the board."""

    def __init__(self, path: Path, board: Board, flash_bytes: int) -> None:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE).lstrip(_ERASED)  # someone may have padded it to 0
        magic, mode, number = _IMAGE_HEADER.unpack_from(data.ljust(_IMAGE_HEADER.size))
        chip = _CHIPS.get(number, "unknown")
        self._flash = (_ERASED * _BOOTLOADER_AT.get(chip, 0) + data).rstrip(_ERASED)
        self._flash_bytes = flash_bytes
        partitions = _partitions(self._flash[_TABLE_AT : _TABLE_AT + _TABLE_BYTES])
        starts = [each.start for each in partitions if each.kind == _APPLICATION]
        if magic != _IMAGE_MAGIC or number not in _CHIPS or not starts:
            raise WattletError(
                f"{path} is not MicroPython for an ESP32; give the .bin of"
                f" {socs.SOCS[board.soc].build}, and not its .app-bin or .uf2"
            )
        banner = re.search(rb"MicroPython v(\d+)\.(\d+)", data)
        version = tuple(map(int, banner.groups())) if banner else socs.SOCS[board.soc].oldest
        if why := socs.mismatch(board.soc, f"ESP32{chip}", version):
            raise WattletError(f"{path} does not suit this board: {why}")
        if board.table.get("flash_mode") == "dio" and mode in _QUAD_MODES:
            raise WattletError(f"{path} uses the flash in a quad mode, but this board needs DIO")
        if len(self._flash) <= min(starts):
            raise WattletError(f"{path} is cut short; download it again")
        rest = _Partition(1, max(each.end for each in partitions), flash_bytes, b"vfs")
        self._files = next(each for each in (*partitions, rest) if each.label in (b"vfs", b"ffat"))
        if self._files.label == b"ffat":
            raise WattletError(f"{path} keeps its files in FAT, which a power cut can damage")
        if len(self._flash) > self._files.start:
            raise WattletError(f"{path} holds files already; give a stock MicroPython file")
        if rest.start > flash_bytes or self._files.end - self._files.start < _LEAST_FILES_BYTES:
            raise WattletError(f"{path} leaves too little of {flash_bytes // MB} MB for files")

    def with_files(self, files: Files) -> bytes:
        start, end = self._files.start, self._files.end
        image = self._flash.ljust(start, _ERASED) + file_system(files, end - start)
        return image.ljust(self._flash_bytes, _ERASED)


def board_files(board: Board, settings: Settings, key: Key, app: Files) -> Files:
    """`app` is a maker's own package, if there is one."""
    if not app:
        return layout.fresh_board(board, settings, key)
    firmware, own = (layout.build_id(layout.sums(each)) for each in (layout.firmware_files(), app))
    files = layout.fresh_board(board, settings | {"app": True}, key)
    return files | app | layout.record_file(board, key, None, firmware, own)


def file_system(files: Files, size: int) -> bytes:
    """littlefs, with the sizes that MicroPython mounts it with (extmod/vfs_lfsx.c)."""
    from littlefs import LittleFS, LittleFSError

    sizes: Any = {"read_size": 32, "prog_size": 32, "cache_size": 128, "lookahead_size": 32}
    system = LittleFS(block_size=_BLOCK, block_count=size // _BLOCK, disk_version=0x20001, **sizes)
    try:
        for name, data in files.items():
            if "/" in name:
                system.makedirs(str(PurePosixPath(name).parent), exist_ok=True)
            with system.open(name, "wb") as file:
                file.write(data)
    except LittleFSError:
        raise WattletError(f"the files do not fit in {size // 1024} kB of flash") from None
    return bytes(system.context.buffer)


def _partitions(table: bytes) -> list[_Partition]:
    found = []
    for at in range(0, len(table) - _PARTITION.size + 1, _PARTITION.size):
        magic, kind, start, size, label = _PARTITION.unpack_from(table, at)
        if magic != _PARTITION_MAGIC:
            break
        found.append(_Partition(kind, start, start + size, label.rstrip(b"\0")))
    return found
