"""A connection to a broker that is not the hub's. It only listens."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paho.mqtt import client as mqtt

from wattlet.ports.paho_link import turn

from ...errors import WattletError
from ...net.mqtt import Address

log = logging.getLogger(__name__)

_WAIT_S = 0.2
_RECONNECT_S = 2


class Subscriber:
    """Runs from when it is made. `listener(topic, payload, retained)` is called on its thread."""

    def __init__(
        self, url: str, ca: str | None, listener: Callable[[str, bytes, bool], None]
    ) -> None:
        self._address = Address.parse(url)
        self._ca = Path(ca) if ca else None
        self._listener = listener
        self._wanted: set[str] = set()
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=str(self._address), daemon=True)
        self._thread.start()

    def subscribe(self, filters: set[str]) -> None:
        self._wanted = filters

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._listen()
            except (OSError, ValueError, WattletError) as error:
                failure = str(getattr(error, "strerror", None) or error)
                if failure != self._failure:
                    log.error("no connection to %s: %s; trying again", self._address, failure)
                self._failure = failure
            self._stopping.wait(_RECONNECT_S)

    def _listen(self) -> None:
        client = self._address.client("wattlet", self._ca)
        client.on_connect = self._connected
        client.on_subscribe = self._granted
        client.on_message = self._received
        client.connect(self._address.host, self._address.port, keepalive=30)
        subscribed: set[str] = set()
        try:
            while not self._stopping.is_set():
                wanted = self._wanted
                if client.is_connected() and wanted is not subscribed:
                    for pattern in sorted(wanted - subscribed):
                        client.subscribe(pattern)
                    subscribed = wanted
                if code := turn(client, _WAIT_S):
                    raise ConnectionError(mqtt.error_string(code).rstrip("."))
        finally:
            client.disconnect()

    def _connected(self, _client: mqtt.Client, _data: Any, _flags: Any, code: Any, _: Any) -> None:
        if code.is_failure:
            raise ConnectionRefusedError(f"it refused the login: {code}")
        if self._failure:
            log.warning("connected to %s", self._address)
        self._failure = None

    def _received(self, _client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        self._listener(message.topic, bytes(message.payload), message.retain)

    def _granted(self, _client: mqtt.Client, _data: Any, _id: int, codes: Any, _: Any) -> None:
        if any(code.is_failure for code in codes) and self._failure != "refused":
            self._failure = "refused"
            log.error("%s refused a subscription; let the login read the devices", self._address)
