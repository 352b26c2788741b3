"""A place's past sums, kept so that its devices' rows are not read again for every request.

They can always be worked out afresh. A row is used only while its signature matches, and that
covers this form's version and which meters stood where, for how long.
"""

import hashlib
import zlib
from contextlib import suppress
from typing import Literal, NamedTuple

import cbor2
import numpy as np

from ...store import StoreError, node_sums
from ...store.database import Database
from ...store.queries import Key
from ..config.tree import Node
from .sums import Sums

_VERSION = 1
BLOCK_S = 6 * 3_600
Kind = Literal["measured", "projected"]


class Block(NamedTuple):
    sums: Sums
    # The series that lacked readings, and the seconds that they had. Readings never change, so
    # only these can alter the sums.
    lacking: list[Key]
    seconds: int


class Kept:
    """The blocks of one node. A device's or a meter's are cheap to work out, and are not kept."""

    def __init__(self, db: Database, node: Node) -> None:
        self._db = db
        self._node = node
        self.enabled = node.kind not in ("device", "meter")
        rows = []
        for each in node.walk() if self.enabled else ():
            if each.meter and each.quantity == node.quantity:
                digest = hashlib.blake2b(_position(each, node).encode(), digest_size=8).digest()
                rows.append(
                    (int.from_bytes(digest, signed=True), each.meter.since, each.meter.until)
                )
        self._hashes, self._since, self._until = np.array(rows, np.int64).reshape(-1, 3).T

    def load(self, kind: Kind, start: int, end: int) -> dict[int, Block]:
        if not self.enabled:
            return {}
        rows = node_sums.load(self._db, self._node.id, kind, start, end)
        return {at: _unpack(body) for at, signature, body in rows if signature == self._sign(at)}

    def save(self, kind: Kind, blocks: dict[int, Block]) -> None:
        if not self.enabled:
            return
        with suppress(StoreError):  # a full disk, or a read-only user, must not stop a read
            rows = [(at, self._sign(at), _pack(blocks[at])) for at in sorted(blocks)]
            node_sums.save(self._db, self._node.id, kind, rows)

    def _sign(self, start: int) -> int:
        seconds = np.minimum(self._until, start + BLOCK_S) - np.maximum(self._since, start)
        return int((self._hashes * np.maximum(seconds, 0)).sum()) ^ _VERSION  # it wraps, by design


def prune(db: Database, before: int) -> None:
    node_sums.prune_projected(db, before)


def _position(leaf: Node, top: Node) -> str:
    assert leaf.meter
    words = [str([series.key for series in leaf.meter.series])]
    node = leaf
    while node is not top and node.parent:
        words.append(f"{node.id} {node.measures_parent}")
        node = node.parent
    return "/".join(words)


def _pack(block: Block) -> bytes:
    table = block.sums.table.astype("<i8").tobytes()
    return zlib.compress(cbor2.dumps([table, block.lacking, block.seconds]), 1)


def _unpack(body: bytes) -> Block:
    table, lacking, seconds = cbor2.loads(zlib.decompress(body))
    rows = len(Sums.zeros(0).table)
    sums = Sums(np.frombuffer(table, "<i8").reshape(rows, -1))
    return Block(sums, [(device, channel) for device, channel in lacking], seconds)
