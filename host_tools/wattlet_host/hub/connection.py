"""The collector's connection to a broker.

Each turn reads the messages that have arrived, stores them in one transaction, and then sends the
acknowledgements.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.matcher import MQTTMatcher

from wattlet.ports.paho_link import turn

from ..net.mqtt import Address
from ..store.cursors import Cursor
from .collector import FILTERS, Collector
from .restores import RECEIPT_TOPIC, decode_receipt, encode_receipt

log = logging.getLogger(__name__)

Listener = Callable[[str, bytes, bool], None]  # topic, payload, whether it was retained

_MAX_PACKETS = 1_000  # in one commit
_WAIT_S = 0.1
_RECONNECT_S = 1


class Connection:
    """With a `group`, the broker gives each message to just one of the hubs that name it.

    An `outside` broker outlives this hub, and is given its latest receipt to keep.
    """

    def __init__(
        self,
        address: Address,
        collector: Collector,
        *,
        group: str | None,
        ca: Path | None = None,
        outside: bool = False,
    ) -> None:
        self.subscribed = threading.Event()
        self.failure: str | None = None  # why there is no connection
        self._address = address
        self._collector = collector
        self._filters = [(f"$share/{group}/{f}" if group else f, 0) for f in FILTERS]
        if outside:
            self._filters.insert(0, (RECEIPT_TOPIC, 0))  # first, to come before any batch
        self._outside = outside
        self._receipt: Cursor | None = None  # the last that the broker was given
        self._outbox: deque[tuple[str, bytes, bool]] = deque(maxlen=1_000)
        self._listeners: dict[str, list[Listener]] = {}  # by filter
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._joining: deque[tuple[str, Listener]] = deque()
        self._subscription: int | None = None  # the id of the request for the collector's filters
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="collector", daemon=True)
        self._heard = False  # whether the last read gave a message
        self._was_connected = False
        client = self._client = address.client("hub", ca)
        client.on_connect = self._connected
        client.on_subscribe = self._granted
        client.on_message = self._received

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Queue a message. Safe to call from any thread."""
        self._outbox.append((topic, payload, retain))

    def listen(self, filters: Iterable[str], listener: Listener) -> None:
        """Safe to call from any thread."""
        self._joining.extend((each, listener) for each in filters)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._client.connect(self._address.host, self._address.port, keepalive=30)
                while not self._stopping.is_set():
                    self._turn()
                self._client.disconnect()
            except OSError as error:
                self._failed(str(error.strerror or error))
            except Exception:
                log.exception("the collector failed, and starts again")
            self.subscribed.clear()
            self._stopping.wait(_RECONNECT_S)

    def _turn(self) -> None:
        client = self._client
        while self._joining and self.subscribed.is_set():
            pattern, listener = self._joining.popleft()
            self._matcher[pattern] = self._listeners.setdefault(pattern, [])
            self._listeners[pattern].append(listener)
            client.subscribe(pattern)
        self._heard = False
        code = turn(client, _WAIT_S)
        for _ in range(_MAX_PACKETS):  # under load, commits grow in size rather than in number
            if code or not self._heard:
                break
            self._heard = False
            code = client.loop_read()
        acknowledgements = self._collector.commit()
        receipt = self._collector.receipts.latest
        if self._outside and receipt and receipt != self._receipt and self.subscribed.is_set():
            client.publish(RECEIPT_TOPIC, encode_receipt(receipt), retain=True)
            self._receipt = receipt
        for topic, payload in acknowledgements:
            client.publish(topic, payload)
        if code:
            raise ConnectionError(mqtt.error_string(code).rstrip("."))
        while self._outbox and self.subscribed.is_set():
            topic, payload, retain = self._outbox.popleft()
            client.publish(topic, payload, retain=retain)

    def _connected(self, client: mqtt.Client, _data: Any, _flags: Any, code: Any, _: Any) -> None:
        if code.is_failure:
            raise ConnectionRefusedError(f"it refused the hub: {code}")
        self._subscription = client.subscribe(self._filters)[1]
        for pattern in self._listeners:
            client.subscribe(pattern)
        for _ in range(len(self._outbox)):  # a relay's command must never arrive late
            message = self._outbox.popleft()
            if message[2]:
                self._outbox.append(message)

    def _granted(self, _client: mqtt.Client, _data: Any, request: int, codes: Any, _: Any) -> None:
        if request != self._subscription:
            return
        if any(code.is_failure for code in codes):
            raise ConnectionRefusedError("it refused the hub's subscriptions")
        self._subscription = None  # ids are used again
        if self.failure:
            log.warning("connected to %s", self._address)
        self.failure = None
        self._was_connected = True
        self._receipt = None  # the broker may have been restarted
        self.subscribed.set()

    def _received(self, _client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        self._heard = True
        topic, payload = message.topic, bytes(message.payload)
        if found := list(self._matcher.iter_match(topic)):
            for listener in dict.fromkeys(each for listeners in found for each in listeners):
                listener(topic, payload, message.retain)
        elif topic != RECEIPT_TOPIC:
            self._collector.offer(topic, payload)
        elif message.retain and (receipt := decode_receipt(payload)):
            self._collector.receipts.inherit(receipt)

    def _failed(self, cause: str) -> None:
        failure = f"no connection to {self._address}: {cause}"
        if (
            failure != self.failure and self._was_connected
        ):  # the caller reports a failure at start-up
            log.error("%s; trying again", failure)
        self.failure = failure
