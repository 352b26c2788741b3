"""The ring of numbered records on flash: the agent's only queue.

A record fills one 13-byte cell, or two if a value is 2**22 or more. Cells are numbered from 0
for the life of the journal, and each one's checksum covers its number, so damage costs just the
cells that it touches and a cell cannot be read in another's place. Cells are kept in segment
files named `<first number>.<descriptor revision>`; the oldest file is deleted to make room.
docs/storage.md has the layout.
"""

import struct
from binascii import crc32

from .codes import FLASH_CORRUPT
from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .flash import Flash

    Record = tuple[int, int, int, int, int, int]  # kind, meter, quality, minute, a, b

INTERVAL = const(0)  # a, b: forward and reverse amounts
REGISTER = const(1)  # a, b: the lifetime registers at `minute`
EVENT = const(2)  # a: code << 7 | has a meter << 6 | second; b: magnitude << 1 | negative
MARK = const(3)  # the registers while the time was unknown; see metering/recorder.py
UNREADABLE = const(4)  # never stored; a, b: the first number and count of damaged cells

CELL = const(13)
SEGMENT_CELLS = const(629)  # two 4 kB littlefs blocks, less the pointer between them
MINUTES = const(0x4000000)  # a cell's time ends in 2097
_LOW = const(0x3FFFFF)
_WIDE = const(0x2000)
_READ_CELLS = const(16)
_IDENTITY = "state/journal"


class Journal:
    def __init__(self, flash: "Flash", segments: int, entropy: "Callable[[int], bytes]") -> None:
        self.revision = 0  # of the descriptor that new records follow
        self.segment_cells = SEGMENT_CELLS
        self._flash = flash
        self._limit = segments
        self._entropy = entropy
        found = []
        for name in flash.list("journal"):
            try:
                first, revision = name.split(".")
                found.append((int(first, 16), int(revision, 16)))
            except ValueError:
                continue  # not ours
        found.sort()
        # Of each segment, oldest first. A list of pairs would take twice the heap.
        self.firsts = [first for first, _ in found]
        self.revisions = [revision for _, revision in found]
        self.head = 0  # the next record's number
        self._sealed = False  # the newest segment takes no more
        if found:
            self.head = self.firsts[-1] + flash.size(self._file(-1)) // CELL
        self.identity: int = flash.load(_IDENTITY)
        if self.identity is None or not found:
            self.renew()

    def renew(self) -> None:
        """Take a new identity, so that a hub asks for every record again."""
        self.identity = int.from_bytes(self._entropy(4), "little") >> 2
        self._flash.save(_IDENTITY, self.identity)

    def tail(self) -> int:
        return self.firsts[0] if self.firsts else self.head

    def skip_to(self, number: int) -> None:
        """A checkpoint proves that records below `number` were written: never reuse them."""
        if number > self.head:
            self._flash.fault(FLASH_CORRUPT)
            self.head = number
            self._sealed = True

    def append(self, *records: "Record") -> bool:
        """Write `records` together. False means that the flash refused, and nothing changed."""
        data = b""
        for record in records:
            data += _pack(self.head + len(data) // CELL, record)
        cells = len(data) // CELL
        firsts = self.firsts
        fresh = (
            not firsts
            or self._sealed
            or self.revisions[-1] != self.revision
            or self.head + cells - firsts[-1] > self.segment_cells
        )
        if fresh and firsts and firsts[-1] == self.head:
            self._remove(-1)  # it holds nothing
        first = self.head if fresh else firsts[-1]
        while not self._flash.write(_name(first, self.revision), (self.head - first) * CELL, data):
            if not (self._flash.full and self.drop_oldest(keep=0 if fresh else 1)):
                self._sealed = self._sealed or not self._flash.full  # the file may be damaged
                return False
        if fresh:
            self._sealed = False
            firsts.append(first)
            self.revisions.append(self.revision)
        self.head += cells
        while self.drop_oldest(self._limit):
            pass
        return True

    def drop_oldest(self, keep: int) -> bool:
        if len(self.firsts) <= keep:
            return False
        self._remove(0)
        return True

    def segment_end(self, number: int) -> int:
        """The number where the segment ends that holds `number`."""
        following = self._segment(number) + 1
        return self.firsts[following] if following < len(self.firsts) else self.head

    def revision_at(self, number: int) -> int:
        """The descriptor revision that the record `number` follows."""
        return self.revisions[self._segment(number)]

    def read(self, number: int, stop: int) -> "Iterator[tuple[int, Record]]":
        """Each record that starts in `number..stop`, behind the number that follows it."""
        number = max(number, self.tail())
        stop = min(stop, self.head)
        damaged = 0
        while number < stop:
            index, end = self._segment(number), self.segment_end(number)
            count = min(_READ_CELLS, min(end, stop) - number)
            offset = (number - self.firsts[index]) * CELL
            data = self._flash.read(self._file(index), offset, (count + 1) * CELL)
            at = 0
            while at < count * CELL:
                record, cells = _unpack(number, data, at)
                if record and number + cells <= end:
                    if damaged:
                        yield number, (UNREADABLE, 0, 0, 0, number - damaged, damaged)
                        damaged = 0
                    yield number + cells, record
                else:
                    cells = 1
                    damaged += 1
                number += cells
                at += cells * CELL
        if damaged:
            yield number, (UNREADABLE, 0, 0, 0, number - damaged, damaged)

    def _segment(self, number: int) -> int:
        """The index of the one that holds `number`, which is from the tail up."""
        index = len(self.firsts) - 1
        while index and self.firsts[index] > number:
            index -= 1
        return index

    def _file(self, index: int) -> str:
        return _name(self.firsts[index], self.revisions[index])

    def _remove(self, index: int) -> None:
        self._flash.remove(self._file(index))
        del self.firsts[index], self.revisions[index]


def _name(first: int, revision: int) -> str:
    return f"journal/{first:x}.{revision:x}"


def _check(number: int, body: bytes, second: int) -> bytes:
    # The second cell of a record is seeded apart, so that it never passes for a first.
    return crc32(body, crc32(struct.pack("<IB", number, second))).to_bytes(4, "little")[:3]


def _pack(number: int, record: "Record") -> bytes:
    kind, meter, quality, minute, a, b = record
    wide = _WIDE if a > _LOW or b > _LOW else 0
    body = struct.pack(
        "<5H",
        minute & 0xFFFF,
        kind << 14 | wide | (quality >> 3 & 7) << 10 | minute >> 16 & 0x3FF,
        a & 0xFFFF,
        b & 0xFFFF,
        meter << 12 | (a >> 16 & 0x3F) << 6 | b >> 16 & 0x3F,
    )
    data = body + _check(number, body, 0)
    if wide:
        body = (a >> 22).to_bytes(5, "little") + (b >> 22).to_bytes(5, "little")
        data += body + _check(number + 1, body, 1)
    return data


def _unpack(number: int, data: bytes, at: int) -> "tuple[Record | None, int]":
    body = data[at : at + 10]
    if _check(number, body, 0) != data[at + 10 : at + CELL]:
        return None, 1
    minute, flags, a, b, rest = struct.unpack("<5H", body)
    a |= (rest >> 6 & 0x3F) << 16
    b |= (rest & 0x3F) << 16
    if flags & _WIDE:
        at += CELL
        body = data[at : at + 10]
        if _check(number + 1, body, 1) != data[at + 10 : at + CELL]:
            return None, 1
        a |= int.from_bytes(body[:5], "little") << 22
        b |= int.from_bytes(body[5:], "little") << 22
    record = (flags >> 14, rest >> 12, (flags >> 10 & 7) << 3, (flags & 0x3FF) << 16 | minute, a, b)
    return record, 2 if flags & _WIDE else 1
