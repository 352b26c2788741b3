"""Turns devices' messages into commits, and commits into acknowledgements. No sockets here."""

import logging
import re
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from wattlet import wire

from ..net.limits import Bucket
from ..store import Store, StoreError
from ..store.ingest import Ingest
from ..wire import messages, versions
from ..wire.messages import MessageError

log = logging.getLogger(__name__)

_KINDS = {
    "descriptor": messages.Descriptor,
    "batch": messages.Batch,
    "present": messages.Present,
    "status": messages.Status,
    "projection": messages.Projection,
    "version": versions.VersionReport,
}
FILTERS = tuple(f"{wire.ROOT}+/{leaf}{'/+' if leaf == 'projection' else ''}" for leaf in _KINDS)
_TOPIC = re.compile(rf"{wire.ROOT}([A-Za-z0-9][A-Za-z0-9_-]{{0,47}})/({'|'.join(_KINDS)})(/\d+)?")

# What one device may cost. A message costs 1, and 1 more for every 256 readings in it or bytes
# of it. The burst lets a year's backlog through at once.
RATE, BURST = 50, 1_000
_UNIT = 256
_MOST_REPORTS = 10_000  # of versions, that wait while the store fails


class Collector:
    """`offer` each message as it comes, then `commit` and publish what that returns.

    Nothing that is dropped is acknowledged, so its device sends it again.
    """

    def __init__(self, store: Store, clock: Callable[[], float] = time.time) -> None:
        # messages, readings, acknowledgements; and what was dropped, by cause: malformed,
        # oversized, limited, revoked, unstored.
        self.counts: Counter[str] = Counter()
        self.revoked: frozenset[str] = frozenset()
        self.failure: str | None = None  # why the store last refused, until it works again
        self.waiting: list[tuple[str, messages.Message]] = []
        self._reports: list[tuple[str, versions.VersionReport]] = []
        self._versions = store.versions
        self._ingest = Ingest(store.db)
        self.receipts = self._ingest.receipts
        self._clock = clock
        self._buckets: dict[str, Bucket] = {}

    def offer(self, topic: str, payload: bytes) -> None:
        if topic.startswith(wire.ROOT + "_") or not payload:
            return  # a hub's own, or the clearing of a retained message
        self.counts["messages"] += 1
        match = _TOPIC.fullmatch(topic)
        cause = self._accept(match[1], match[2], payload) if match else "malformed"
        if cause:
            self.counts[cause] += 1

    def commit(self) -> list[tuple[str, bytes]]:
        """Store all that is waiting. Returns the topic and payload of each acknowledgement."""
        waiting, self.waiting = self.waiting, []
        if self._reports:
            with suppress(StoreError):  # a device sends each only once, so they wait for the store
                self._versions.note(self._reports, self._clock())
                self._reports = []
        try:
            outcome = self._ingest.commit(waiting, self._clock())
        except StoreError as error:
            if not waiting:
                return []  # only the look for a restore failed, and that is repeated
            self.counts["unstored"] += len(waiting)
            if self.failure != str(error):
                log.error("%s; devices keep their readings until the store works again", error)
            self.failure = str(error)
            return []
        if self.failure and waiting:
            log.warning("the store works again")
            self.failure = None
        counts = self.counts
        counts["readings"] += outcome.readings
        counts["malformed"] += outcome.refused
        counts["acknowledgements"] += len(outcome.answers)
        now_ms = int(self._clock() * 1000)
        return [
            (wire.topic(device, wire.ACK), messages.encode_ack(batch, cursor, now_ms, wanted))
            for device, batch, cursor, wanted in outcome.answers
        ]

    def _accept(self, device: str, leaf: str, payload: bytes) -> str | None:
        """Why the message is dropped, if it is."""
        if device in self.revoked:
            return "revoked"
        bucket = self._buckets.get(device)
        if bucket is None:
            bucket = self._buckets[device] = Bucket(RATE, BURST)
        if bucket.owed(self._clock()):
            return "limited"
        if len(payload) > messages.MAX_MESSAGE:
            bucket.spend(1)
            return "oversized"
        bucket.spend(1 + len(payload) // _UNIT)
        try:
            if leaf == "version":
                self._reports.append((device, versions.decode(payload)))
                del self._reports[:-_MOST_REPORTS]
                return None
            message = messages.decode(payload)
        except MessageError as error:
            log.debug("%s: %s", device, error)
            return "malformed"
        if type(message) is not _KINDS[leaf]:
            return "malformed"
        if isinstance(message, messages.Batch):
            bucket.spend(sum(len(block.columns[0]) for block in message.blocks) // _UNIT)
        self.waiting.append((device, message))
        return None
