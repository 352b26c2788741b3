"""A place's past projections, kept so that its devices' are not added up again for every request.

They can always be worked out again. One is used only while its signature matches, and that covers
which meters were added up, how, and for how long.
"""

import functools
import hashlib
import zlib
from contextlib import suppress

import numpy as np

from ...store import StoreError, node_sums
from ...store.database import Database
from ..config.timeline import Timeline
from ..config.tree import Node
from ..history.sums import Sums, positions
from ..results import Integers

EVERY_S = 6 * 3_600
_KIND = "projected.2"  # with the version of its form


class KeptProjections:
    """Of one node. A device's or a meter's are cheap to work out, and are not kept."""

    def __init__(self, db: Database, timeline: Timeline, node: Node) -> None:
        self._db, self._timeline, self._node = db, timeline, node
        self._meters = functools.cache(_meters)

    def load(self, start: int, end: int) -> dict[int, Sums]:
        if not self._node.is_place:
            return {}
        rows = node_sums.load(self._db, self._node.id, _KIND, start, end)
        return {at: _unpack(body) for at, signature, body in rows if signature == self._sign(at)}

    def save(self, issued: dict[int, Sums]) -> None:
        if not self._node.is_place:
            return
        with suppress(StoreError):  # a full disk, or a read-only user, must not stop a read
            rows = [(at, self._sign(at), _pack(issued[at])) for at in sorted(issued)]
            node_sums.save(self._db, self._node.id, _KIND, rows)

    def _sign(self, start: int) -> int:
        (era,) = self._timeline.eras(self._node, start, start + 1)
        hashes, since, until = self._meters(era.node)
        seconds = np.minimum(until, start + EVERY_S) - np.maximum(since, start)
        return int((hashes * np.maximum(seconds, 0)).sum())  # it wraps, by design


def prune(db: Database, before: int) -> None:
    node_sums.prune(db, _KIND, before)


def _meters(node: Node) -> Integers:
    """Rows: a hash of each meter and its position, when it began, and when it ended."""
    rows = []
    for path, meter in positions(node):
        text = f"{path} {[series.key for series in meter.series]}"
        digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
        rows.append((int.from_bytes(digest, signed=True), meter.since, meter.until))
    return np.array(rows, np.int64).reshape(-1, 3).T


def _pack(sums: Sums) -> bytes:
    return zlib.compress(sums.table.astype("<i8").tobytes(), 1)


def _unpack(body: bytes) -> Sums:
    rows = len(Sums.zeros(0).table)
    return Sums(np.frombuffer(zlib.decompress(body), "<i8").reshape(rows, -1))
