"""A buffer kept in two files by turns, so that a cut during a save leaves the earlier one.

It is written from where it lies and read in pieces: a fragmented heap has no room for a copy.
"""

import struct
from binascii import crc32

from ..codes import FLASH_CORRUPT
from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..flash import Flash

transient(__name__)

# A CRC-32 of the buffer with zero in this place, its format, and the number of the save.
_HEAD = "<IHH"
PIECE = const(256)


class Vault:
    """`saves` is the number of the latest whole save, or -1. Unless given, the files are read."""

    def __init__(self, flash: "Flash", name: str, version: int, saves: int | None = None) -> None:
        self._flash = flash
        self._name = "forecast/" + name
        self._version = version
        self.saves = -1 if saves is None else saves
        for side in "ab" if saves is None else "":
            name = self._name + side
            size = min(flash.size(name), 4_096)
            head = flash.read(name, 0, 8) if size else b""
            if len(head) == 8:
                value, saved, count = struct.unpack(_HEAD, head)
                total = crc32(bytes(4))
                for at in range(4, size, PIECE):
                    total = crc32(flash.read(name, at, PIECE), total)
                if total != value:
                    flash.fault(FLASH_CORRUPT)
                elif saved == version and (self.saves < 0 or count == (self.saves + 1) & 0xFFFF):
                    self.saves = count

    def read(self, at: int, size: int) -> bytes:
        """Part of the latest save; nothing if there is none."""
        name = self._name + "ab"[self.saves & 1]
        return b"" if self.saves < 0 else self._flash.read(name, at, size)

    def save(self, buffer: "Any") -> bool:
        """Write a bytearray or array, whose first eight bytes are the vault's to fill."""
        count = (self.saves + 1) & 0xFFFF
        struct.pack_into(_HEAD, buffer, 0, 0, self._version, count)
        struct.pack_into("<I", buffer, 0, crc32(buffer))
        saved = self._flash.write(self._name + "ab"[count & 1], 0, buffer)
        if saved:
            self.saves = count
        return saved
