"""Delivers the journal to the hub, and publishes present values.

One batch is in flight. The hub answers with its cursor, the first record that it lacks, and the
next batch starts there, whether that is forwards or backwards. The device therefore stores
nothing about delivery: after a boot it sends an empty batch to ask. Only the link decides that
a connection is dead; a hub that does not answer just gets fewer retries.
"""

from . import wire
from .cbor import ARRAY, Encoder, encode
from .codes import FLASH_CORRUPT, FLASH_FAULT, OVERRUN
from .compat import const, make_room
from .descriptors import layout

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, Protocol

    from .descriptors import Descriptors
    from .events import Events
    from .journal import Journal, Record
    from .ports.contracts import Link
    from .timekeeper import Timekeeper

    class KeepMetering(Protocol):
        def __call__(self, save: bool = False) -> None: ...


_LONGEST = const(2_560)  # bytes in the largest descriptor, or the least compressible batch
NEVER = const(3_600_000)
_BATCH_CELLS = const(128)
_FEW_CELLS = const(16)
_JITTER_MS = const(3_000)
_RETRY_MS = const(3_000)
_MAX_RETRY_MS = const(240_000)
_RECONNECT_MS = const(1_000)
_MAX_RECONNECT_MS = const(80_000)
_STEADY_S = const(60)  # a connection that lasts this long clears the backoff
_ROUND_TRIP_MS = const(4_000)  # the longest after which the hub's time is believed
_RECEIVE_BURST = const(8)


class Uplink:
    def __init__(
        self,
        device: str,
        link: "Link",
        journal: "Journal",
        descriptors: "Descriptors",
        time: "Timekeeper",
        events: "Events",
        entropy: "Callable[[int], bytes]",
        hub: bool,
    ) -> None:
        self.connected = False
        self.cursor: int | None = None  # None until the hub has said
        self.dropped = 0
        self.connections = 0
        self._topics = [wire.topic(device, kind) for kind in range(len(wire.LEAVES))]
        self._listeners: dict[str, Callable[[bytes], None]] = {self._topics[wire.ACK]: self._heard}
        self._unsubscribed: list[str] = []
        self._link = link
        self._journal = journal
        self._descriptors = descriptors
        self._time = time
        self._events = events
        self._entropy = entropy
        self._hub = hub
        self._connection = self._connected_s = 0
        self._reconnect_ms = _RECONNECT_MS
        self._retry_ms = _RETRY_MS
        self._wait_ms = 0  # until the next attempt to connect or, once connected, to send
        self._wait_ticks = time.ticks
        self._resting = False  # everything has been delivered
        self._token = self._random(24)
        self._flight: tuple[int, int, int, int] | None = None  # token, first, end, sent ticks
        self._gone: tuple[int, int] | None = None  # the event owed for the batch in flight
        self._sent = journal.head  # a hub can have no record from here on
        self._undescribed = 0  # a revision that the hub wants and the flash has lost
        self._layout = (0, 0, [0])  # the last revision sent, its minutes and its channels

    def poll(self, meter: "KeepMetering") -> int:
        """Do what is due, and return the milliseconds until more is.

        `meter()` keeps the metering going while the link waits.
        """
        try:
            if not self.connected and not self._remaining():
                self._connect(meter)
            while self.connected and self._unsubscribed:
                if not self._link.subscribe(self._unsubscribed.pop()):
                    self.dropped += 1
                self._receive(meter)  # retained messages, before the link's inbox overflows
            if self.connected:
                self._receive(meter)
                if self._hub and self.connected:
                    self._deliver()
        except OSError:
            self._drop()
        if self.connected and (self._resting or not self._hub):
            return NEVER
        return self._remaining()

    def backlog(self) -> int | None:
        return None if self.cursor is None else self._journal.head - self.cursor

    def subscribe(self, topic: str, listener: "Callable[[bytes], None]") -> None:
        self._listeners[topic] = listener
        self._unsubscribed.append(topic)

    def publish(self, topic: str, payload: bytes, retain: bool) -> bool:
        if self.connected:
            try:
                self._link.publish(topic, payload, retain)
            except OSError:
                self._drop()
        return self.connected

    def present(self, meters: object, health: object) -> None:
        time = self._time
        now = time.seconds() if time.known else None
        journal = self._journal
        message = (wire.PRESENT, journal.identity, journal.revision, now, meters, health)
        self.publish(self._topics[wire.PRESENT], encode(_LONGEST, message), False)

    def project(self, message: "list[Any]") -> bool:
        topic = f"{self._topics[wire.PROJECTION]}/{message[1]}"
        return self.publish(topic, encode(_LONGEST, message), True)

    def close(self) -> None:
        if self.publish(self._topics[wire.STATUS], self._status(False), True):
            self._drop()

    def _connect(self, meter: "KeepMetering") -> None:
        meter(True)  # a name lookup or a TCP handshake may block with no way to go on metering
        self._connection = self._random(0x10000)
        topic = self._topics[wire.STATUS]
        try:
            self._link.connect(topic, self._status(False), meter)
        finally:
            meter()
        self.connected = True
        self.connections += 1
        self._connected_s = self._time.uptime_s
        self._unsubscribed = list(self._listeners)
        self._link.publish(topic, self._status(True), True)
        self._describe(self._journal.revision)
        self._retry_ms = _RETRY_MS
        self._resting = False
        self.cursor = None
        self._wait(0)

    def _drop(self) -> None:
        self._link.close()
        if self.connected and self._time.uptime_s - self._connected_s > _STEADY_S:
            self._reconnect_ms = _RECONNECT_MS
        self.connected = False
        self._flight = None
        self._wait(self._reconnect_ms + self._random(self._reconnect_ms // 2))
        self._reconnect_ms = min(2 * self._reconnect_ms, _MAX_RECONNECT_MS)

    def _receive(self, meter: "KeepMetering") -> None:
        for _ in range(_RECEIVE_BURST):
            message = self._link.receive() if self.connected else None
            if message is None:
                return
            meter()  # a round trip may end now, and the clock be about to step
            try:
                self._listeners[message[0]](message[1])
            except (KeyError, ValueError):
                self.dropped += 1
            except OSError:
                if message[0] == self._topics[wire.ACK]:
                    raise  # the link's own; a maker's says nothing of the link
                self.dropped += 1

    def _heard(self, payload: bytes) -> None:
        identity, token, first, cursor, time_ms, wanted = wire.parse_ack(payload)
        flight = self._flight
        if not flight or (identity, token, first) != (self._journal.identity, flight[0], flight[1]):
            return
        self._flight = None
        round_trip = self._time.since(flight[3])
        if round_trip <= _ROUND_TRIP_MS:
            self._time.hear(time_ms + round_trip // 2)
        if cursor > self._sent:  # the hub has records that this journal has lost
            self._journal.renew()
            self._events.log(FLASH_FAULT, FLASH_CORRUPT)
            self._describe(self._journal.revision)
            cursor = 0
        elif wanted is not None and not self._describe(wanted):
            self._undescribed = wanted
        elif self._gone and cursor >= flight[2]:
            self._events.log(*self._gone)
        # An answer that changes nothing is retried at the pace of no answer, except that the
        # first request for a descriptor is met at once.
        if cursor != self.cursor or (wanted is not None and self._retry_ms <= 2 * _RETRY_MS):
            self._wait(0)
            if cursor != self.cursor:
                self._retry_ms = _RETRY_MS
        self.cursor = cursor

    def _deliver(self) -> None:
        if self.cursor == self._journal.head and self._time.known:
            self._resting = True
        elif self._resting:
            self._resting = False
            self._wait(self._random(_JITTER_MS))  # every device closes an interval at once
        if not self._resting and not self._remaining():
            self._send()

    def _send(self) -> None:
        journal = self._journal
        first = end = self.cursor or 0
        revision = journal.revision
        items: list[Any] = []
        self._gone = None
        if self.cursor is None or first == journal.head:
            # Only a question. Its `first` does not tell it from the last one; its token must.
            token = 24 + self._random(0xFF00)
        else:
            token = self._token = (self._token + 1) % 24  # fits one byte
            if first < journal.tail():
                end = journal.tail()
                items.append((wire.ITEM_GONE, first, end - first, wire.GONE_OVERRUN))
                self._gone = (OVERRUN, end - first)
            else:
                revision, end, items = self._gather(first)
                if any(item[0] == wire.ITEM_GONE for item in items):
                    self._gone = (FLASH_FAULT, FLASH_CORRUPT)
        self._sent = max(self._sent, end)
        self._flight = (token, first, end, self._time.ticks)
        self._wait(self._retry_ms + self._random(self._retry_ms // 2))
        self._retry_ms = min(2 * self._retry_ms, _MAX_RETRY_MS)
        batch = [wire.BATCH, journal.identity, token, first, end - first, revision] + items
        self._link.publish(self._topics[wire.BATCH], encode(_LONGEST, batch), False)

    def _gather(self, first: int) -> "tuple[int, int, list[Any]]":
        """The revision, end and items of the batch that starts at `first`."""
        revision, end = self._journal.revision_at(first), self._journal.segment_end(first)
        if revision != self._layout[0]:
            body = self._descriptors.body(revision)
            if body:
                minutes, channels = layout(body)
                self._layout = (revision, minutes, channels)
        if revision != self._layout[0] or revision == self._undescribed:
            gone = (wire.ITEM_GONE, first, end - first, wire.GONE_CORRUPT)
            return self._journal.revision, end, [gone]
        if end - first > _FEW_CELLS:
            make_room(__name__)
        stop = min(end, first + _BATCH_CELLS)

        def records() -> "Iterator[Record]":
            nonlocal end
            for following, record in self._journal.read(first, stop):
                end = following
                yield record

        items = wire.pack_items(records(), self._layout[1], self._layout[2])
        return revision, end, items

    def _describe(self, revision: int) -> bool:
        body = self._descriptors.body(revision)
        if not body:
            return False
        encoder = Encoder(_LONGEST)
        encoder.head(ARRAY, 5)
        for field in (wire.DESCRIPTOR, wire.VERSION, self._journal.identity, revision):
            encoder.put(field)
        encoder.raw(body)
        current = revision == self._journal.revision
        self._link.publish(self._topics[wire.DESCRIPTOR], encoder.written(), current)
        return True

    def _status(self, online: bool) -> bytes:
        return encode(_LONGEST, wire.status(online, self._connection))

    def _wait(self, ms: int) -> None:
        self._wait_ms = ms
        self._wait_ticks = self._time.ticks

    def _remaining(self) -> int:
        return max(0, self._wait_ms - self._time.since(self._wait_ticks))

    def _random(self, below: int) -> int:
        return int.from_bytes(self._entropy(3), "little") % below
