"""The board's flash, in a file, and the littlefs on it. MicroPython only."""

import os
import sys

from .world import POWER_ON, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BLOCK = 4096
_COUNT, _SIZE, _ERASE = 4, 5, 6  # what littlefs asks with `ioctl`
_ERASED = b"\xff" * 256


class Flash:
    """A block device. If the world cuts the power in a write, only half of that write is done."""

    def __init__(self, path: str, start: int = 0) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._start = start
        self._blocks = (self._file.seek(0, 2) - start) // BLOCK

    def mount(self) -> None:
        """Make it the root, in place of the computer's files. A blank flash is formatted."""
        vfs: Any = __import__("vfs")
        vfs.umount("/")
        try:
            vfs.mount(vfs.VfsLfs2(self), "/")
        except OSError:
            print("Performing initial setup")
            vfs.VfsLfs2.mkfs(self)
            vfs.mount(vfs.VfsLfs2(self), "/")
            with open("/boot.py", "w") as file:
                file.write("# MicroPython runs this file before main.py.\n")
        os.chdir("/")
        sys.path[:] = ["", ".frozen", "/lib"]

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(self._start + block * BLOCK + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._write(block * BLOCK + offset, data, 1)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _ERASE:
            self._write(block * BLOCK, _ERASED, BLOCK // len(_ERASED))
        return self._blocks if operation == _COUNT else BLOCK if operation == _SIZE else 0

    def _write(self, at: int, data: bytes, times: int) -> None:
        world = World.current
        world.flash_writes += 1
        self._file.seek(self._start + at)
        if world.flash_writes == world.fatal_write:
            self._file.write((bytes(data) * times)[: len(data) * times // 2])
            world.halt(POWER_ON, "the power was cut in a flash write")
        for _ in range(times):
            self._file.write(data)
