"""What the channels are now, and what they were for older records still in the ring.

A descriptor is a file of its own, `state/d<revision>.<CRC-32>`, so that it outlives the ring's
oldest segment and a hub can ask for it at any time.
"""

from binascii import crc32

from . import cbor
from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .flash import Flash
    from .journal import Journal

MAX_SIZE = const(2400)


class Descriptors:
    def __init__(self, flash: "Flash", journal: "Journal", body: bytes) -> None:
        self._flash = flash
        self._body = body
        self._sums: dict[int, int] = {}
        for name in flash.list("state"):
            try:
                revision, checksum = name[1:].split(".")
                if name[0] == "d":
                    self._sums[int(revision, 16)] = int(checksum, 16)
            except ValueError:
                continue  # not a descriptor

        in_use = journal.revisions
        self.revision = max(in_use + list(self._sums) + [0])
        if self._sums.get(self.revision) != crc32(body):
            self.revision += 1
            self._sums[self.revision] = crc32(body)
        journal.revision = self.revision
        for old in list(self._sums):
            if old != self.revision and old not in in_use:
                flash.remove(self._name(old))
                del self._sums[old]
        self._saved = self._read(self.revision) is not None

    def save(self) -> None:
        """Write the current descriptor, unless it is on flash already."""
        if not self._saved:
            self._saved = self._flash.write(self._name(self.revision), 0, self._body)

    def body(self, revision: int) -> bytes | None:
        """A descriptor's CBOR map, or None if it is lost."""
        return self._body if revision == self.revision else self._read(revision)

    def _read(self, revision: int) -> bytes | None:
        if revision not in self._sums:
            return None
        name = self._name(revision)
        body = self._flash.read(name, 0, min(self._flash.size(name), MAX_SIZE))
        return body if crc32(body) == self._sums[revision] else None

    def _name(self, revision: int) -> str:
        return f"state/d{revision:x}.{self._sums[revision]:x}"


def layout(body: bytes) -> tuple[int, list[int]]:
    """The interval in minutes, and each meter's number of channels."""
    fields = cbor.decode(body)
    return fields["interval"] // 60, [len(meter["channels"]) for meter in fields["meters"]]
