"""Writes that may fail, and small files that prove they are whole."""

from binascii import crc32

from . import cbor
from .codes import FLASH_CORRUPT, FLASH_FULL, FLASH_WRITE
from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .ports.contracts import Files

FORMAT = const(1)
_LONGEST = const(256)  # of a file that `save` writes
_ENOENT = const(2)
_ENOSPC = const(28)


class Flash:
    """The agent's files. No failure of theirs raises: each is counted, and noted for an event."""

    def __init__(self, files: "Files") -> None:
        self.files = files
        self.faults = 0
        self.unreported = 0  # bit n is set for FLASH_FAULT value n
        self.full = False  # the last write failed for lack of room

    def fault(self, cause: int) -> None:
        self.faults += 1
        self.unreported |= 1 << cause

    def list(self, folder: str) -> "list[str]":
        try:
            return self.files.list(folder)
        except OSError:
            self.fault(FLASH_CORRUPT)
            return []

    def read(self, name: str, offset: int, size: int) -> bytes:
        try:
            return self.files.read(name, offset, size)
        except OSError as error:
            if error.args[:1] != (_ENOENT,):
                self.fault(FLASH_CORRUPT)
            return b""

    def size(self, name: str) -> int:
        try:
            return self.files.size(name)
        except OSError:
            return 0

    def write(self, name: str, offset: int, data: bytes) -> bool:
        self.full = False
        try:
            self.files.write(name, offset, data)
        except OSError as error:
            self.full = bool(error.args) and error.args[0] == _ENOSPC
            self.fault(FLASH_FULL if self.full else FLASH_WRITE)
            return False
        return True

    def remove(self, name: str) -> None:
        try:
            self.files.remove(name)
        except OSError:
            self.fault(FLASH_WRITE)

    def save(self, name: str, fields: object) -> bool:
        """Write the format's version, `fields` as CBOR, and a CRC-32 of both."""
        data = cbor.encode(_LONGEST - 4, FORMAT, fields)
        return self.write(name, 0, data + crc32(data).to_bytes(4, "little"))

    def load(self, name: str) -> "Any":
        """What `save` wrote, or None. An empty file is a write that never began, not a fault."""
        data = self.read(name, 0, _LONGEST)
        if len(data) < 6 or crc32(data[:-4]).to_bytes(4, "little") != data[-4:]:
            if data:
                self.fault(FLASH_CORRUPT)
            return None
        if data[0] != FORMAT:
            raise ValueError(name + " was written by a newer wattlet; deploy that version again")
        return cbor.decode(data[1:-4])
