"""Fills the slot with the files of an update that differ from those in use, and plans the swap.

The rules:

- The index lists every file as it should be. The signed manifest has the index's digest, and the
  index has each file's. A file is checked as the flash gives it back.
- In the slot a file is named by its place in the index, so what an earlier attempt left is used.
- Nothing outside the slot is changed here, and room is left for the journal.
- The work is a generator. It yields None after each small step, or `(name, offset)` to be sent the
  next bytes of the index or of a file. It may be dropped at any yield, so no file is open then.
"""

import os
from hashlib import sha256

from ...cbor import decode
from ...compat import const, transient
from .slot import IS_FOLDER, PLAN, SLOT, make_slot, remove, size_of

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    Work = Generator[Any, Any, Any]

transient(__name__)

# An entry of the index is its length in two bytes, and then a CBOR list, which is one of these.
FILE_ENTRY = const(0)  # [0, path, size, digest]
FOLDER_ENTRY = const(1)  # [1, path, all the names in it, or null if others may stay]
GONE_ENTRY = const(2)  # [2, path]
MOST_ENTRY_BYTES = const(1_500)

INDEX = "index"
_ROOTS = ("lib", "app", "wattlet.json", "wattlet-update.json")  # all that an update may change
_BLOCK = const(4_096)
_SPARE_BLOCKS = const(12)  # for the journal, the plan and littlefs's own folders
_ENOSPC = const(28)
_READ_BYTES = const(512)


class Staging:
    def __init__(self) -> None:
        self.files = self.left = 0  # how many differ, and the bytes of them that are still to come
        self._differ = 0  # bit n is set if entry n is one
        self._blocks = 0

    def run(self, size: int, digest: bytes) -> "Work":
        """`size` and `digest` are the index's. Raises ValueError, with a sentence, or OSError."""
        try:
            yield from self._fill(size, digest)
        except OSError as error:
            if error.args[0] != _ENOSPC:
                raise
            for _ in remove(SLOT):
                pass  # at once, because the journal needs the room
            raise ValueError("too little flash: it is full") from None

    def _fill(self, size: int, digest: bytes) -> "Work":
        make_slot()
        yield from self._fetch(INDEX, size, digest)
        self.left = 0
        open(PLAN, "w").close()
        for number, entry in enumerate(_entries()):
            yield from self._compare(number, entry)
        yield from remove(SLOT, self._is_needed)
        block, _, _, free = os.statvfs("/")[:4]
        lacking = (self._blocks + _SPARE_BLOCKS) * _BLOCK - block * free
        if lacking > 0:
            raise ValueError(f"too little flash: it needs {lacking // 1024} kB more")
        for number, entry in enumerate(_entries()):
            if self._differ >> number & 1 and entry[0] == FILE_ENTRY:
                yield from self._fetch(str(number), entry[2], entry[3])
            elif self._differ >> number & 1:
                yield from remove(f"{SLOT}/{number}")
                os.mkdir(f"{SLOT}/{number}")

    def _compare(self, number: int, entry: "list[Any]") -> "Work":
        kind, path = entry[:2]
        if path.split("/")[0] not in _ROOTS or ".." in path or "\n" in path:
            raise ValueError("an update may not change " + path)
        found = size_of(path)
        yield
        if kind == FILE_ENTRY:
            if found == entry[2] and (yield from _digest(path)) == entry[3]:
                return
            missing = entry[2] - _usable(f"{SLOT}/{number}", entry[2])
            self.files += 1
            self.left += missing
            self._blocks += (missing + missing // 256 + _BLOCK - 1) // _BLOCK
        elif kind == FOLDER_ENTRY:
            if found == IS_FOLDER:
                for place, name in enumerate(() if entry[2] is None else os.listdir(path)):
                    if name not in entry[2]:
                        _append(PLAN, f"- old{number}.{place} {path}/{name}\n".encode())
                return
            self._blocks += 2
        moves = "" if found is None else f"- old{number} {path}\n"
        if kind != GONE_ENTRY:
            moves += f"+ {number} {path}\n"
            self._differ |= 1 << number
        _append(PLAN, moves.encode())

    def _is_needed(self, name: str) -> bool:
        return bool(self._differ >> int(name) & 1) if name.isdigit() else name in (INDEX, "plan")

    def _fetch(self, name: str, size: int, digest: bytes) -> "Work":
        path = SLOT + "/" + name
        began = at = _usable(path, size)
        if not began:
            yield from remove(path)
        if not size:
            _append(path, b"")
        while at < size:
            written = _append(path, (yield name, at))
            at += written
            self.left -= written
        if (yield from _digest(path)) != digest:
            yield from remove(path)
            if not began:
                raise ValueError("a file was changed after it was signed, or the flash is failing")
            self.left += size  # what was there was another update's
            yield from self._fetch(name, size, digest)


def _append(path: str, data: bytes) -> int:
    with open(path, "ab") as file:
        return file.write(data)


def _usable(path: str, size: int) -> int:
    found = size_of(path) or 0
    return found if 0 < found <= size else 0


def _entries() -> "Iterator[list[Any]]":
    at = 0
    while True:
        with open(SLOT + "/" + INDEX, "rb") as file:
            file.seek(at)
            length = int.from_bytes(file.read(2), "big")
            data = file.read(min(length, MOST_ENTRY_BYTES))
        if not length:
            return
        at += 2 + length
        yield decode(data)


def _digest(path: str) -> "Generator[None, None, bytes]":
    summed = sha256()
    for at in range(0, size_of(path) or 0, _READ_BYTES):
        with open(path, "rb") as file:
            file.seek(at)
            summed.update(file.read(_READ_BYTES))
        yield
    return summed.digest()
