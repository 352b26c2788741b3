"""The link on CPython: `paho-mqtt`, driven from the agent's own loop."""

import selectors
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from ..wire import MAX_DOWNLINK

_DEADLINE_S = 3.0
_INBOX = 64
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Link:
    """With `ca`, a certificate in DER or PEM, the link uses TLS and verifies the broker."""

    def __init__(
        self,
        host: str,
        port: int,
        user: str,
        password: str | None = None,
        *,
        ca: bytes | None = None,
        keepalive_s: int = 60,
    ) -> None:
        if not host or not 0 < port < 65_536:
            raise ValueError("a link needs the broker's host and port")
        self.error: Exception | None = None  # why the link last failed
        self.retained = False  # the message last received was one that the broker had kept
        self._address = (host, port, keepalive_s)
        self._credentials = (user, password)
        self._tls = None
        if ca:
            pem = b"-----BEGIN" in ca
            self._tls = ssl.create_default_context(cadata=ca.decode() if pem else ca)
        self._client: mqtt.Client | None = None
        self._idle: Callable[[], None] = lambda: None
        self._inbox: deque[mqtt.MQTTMessage] = deque(maxlen=_INBOX)

    def connect(self, will_topic: str, will: bytes, idle: Callable[[], None]) -> None:
        self.close()
        self._idle = idle
        user, password = self._credentials
        client = self._client = mqtt.Client(
            CallbackAPIVersion.VERSION2, client_id=user, reconnect_on_failure=False
        )
        client.connect_timeout = _DEADLINE_S
        if password is not None:
            client.username_pw_set(user, password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.will_set(will_topic, will, retain=True)
        client.on_socket_open = lambda _c, _u, sock: send_at_once(sock)
        client.on_message = lambda _c, _u, message: self._inbox.append(message)
        try:
            client.connect(*self._address)
        except OSError as error:
            self.error = error
            raise
        self._until(client.is_connected)

    def subscribe(self, topic: str) -> bool:
        client = self._connected()
        granted: list[bool] = []
        client.on_subscribe = lambda _c, _u, _m, codes, _p: granted.append(not codes[0].is_failure)
        client.subscribe(topic)
        self._until(lambda: bool(granted))
        return granted[0]

    def publish(self, topic: str, payload: bytes | memoryview, retain: bool) -> None:
        client = self._connected()
        self._check(client.publish(topic, bytes(payload), retain=retain).rc)
        self._until(lambda: not client.want_write())

    def receive(self) -> tuple[str, bytes] | None:
        if not self._inbox:
            self._check(turn(self._connected(), 0))
        if not self._inbox:
            return None
        message = self._inbox.popleft()
        self.retained = message.retain
        return message.topic, message.payload if len(message.payload) <= MAX_DOWNLINK else b""

    def close(self) -> None:
        # No DISCONNECT is sent: the broker then publishes the last will, which is true.
        sock = self._client and self._client.socket()
        if sock:
            sock.close()
        self._client = None
        self._inbox.clear()

    def _connected(self) -> mqtt.Client:
        if self._client is None:
            raise ConnectionError("not connected")
        return self._client

    def _until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _DEADLINE_S
        while not done():
            if time.monotonic() > deadline:
                self._fail("the broker did not answer")
            self._check(turn(self._connected(), 0.1))
            if not done():
                self._idle()

    def _check(self, code: mqtt.MQTTErrorCode) -> None:
        if code != mqtt.MQTT_ERR_SUCCESS:
            self._fail(mqtt.error_string(code))

    def _fail(self, reason: str) -> None:
        self.error = ConnectionError(reason)
        raise self.error


def turn(client: mqtt.Client, seconds: float) -> mqtt.MQTTErrorCode:
    """As `client.loop`, which fails once the process has over 1,024 files open."""
    sock = client.socket()
    if seconds and sock and not (isinstance(sock, ssl.SSLSocket) and sock.pending()):
        writing = selectors.EVENT_WRITE if client.want_write() else 0
        with _Selector() as waiting:
            waiting.register(sock, selectors.EVENT_READ | writing)
            waiting.select(seconds)
    return client.loop_read() or client.loop_write() or client.loop_misc()


def send_at_once(sock: object) -> None:
    """Turn off Nagle's algorithm, which holds a second small packet for 40 ms."""
    if isinstance(sock, socket.socket):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
