"""The link on MicroPython: `umqtt.simple`, behind a guard."""

import binascii
import errno
import socket
import time

from umqtt.simple import MQTTClient, MQTTException

from ..compat import const
from .guard import DEADLINE_MS, Guard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_HANDSHAKE_MS = const(15_000)
_LOOKUP_AFTER = const(8)  # failed connections, before the broker's name is looked up again
_INBOX = const(8)
_EPROTO = const(71)

# How the client fails on a refusal or on bytes that are not MQTT, and TLS on a bad certificate.
_FAILURES = (MQTTException, AssertionError, IndexError, TypeError, ValueError, MemoryError)


class _Client(MQTTClient):
    """Keeps what arrives, with the flag that says whether the broker had retained it."""

    inbox: "list[list[Any]]"

    def keep(self, topic: bytes, payload: bytes) -> None:
        if len(self.inbox) < _INBOX:
            self.inbox.append([topic.decode(), payload, True])

    def wait_msg(self) -> "Any":
        count = len(self.inbox)
        first_byte = super().wait_msg()  # type: ignore[no-untyped-call]
        if len(self.inbox) > count:
            self.inbox[-1][2] = bool(first_byte and first_byte & 1)
        return first_byte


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
        self.error: Exception | None = None  # why the link last failed
        self.retained = False  # the message last received was one that the broker had kept
        self._host = host
        self._port = port
        self._user = user.encode()  # the client measures a str in characters
        self._password = None if password is None else password.encode()
        self._keepalive_s = keepalive_s
        self._address: str | None = None
        self._failures = 0
        self._client: Any = None
        self._guard: Any = None
        self._plain: Any = None  # the TCP socket
        self._inbox: list[list[Any]] = []
        self._pinged = time.ticks_ms()
        self._expecting = False  # an answer to a ping
        self._tls: Any = None
        if ca:
            import ssl

            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._tls.verify_mode = ssl.CERT_REQUIRED
            # Not every build reads PEM, so each certificate in it is turned into DER.
            pem = [part.split(b"-")[0] for part in ca.split(b"BEGIN CERTIFICATE-----")[1:]]
            for der in [binascii.a2b_base64(text) for text in pem] or [ca]:
                self._tls.load_verify_locations(cadata=der)

    def connect(self, will_topic: str, will: bytes, idle: "Callable[[], None]") -> None:
        self.close()
        self._idle = idle
        self._failures += 1
        if not self._address or self._failures % _LOOKUP_AFTER == 0:
            self._call(self._look_up)
        client = self._client = _Client(
            self._user,
            self._address,
            port=self._port,
            user=None if self._password is None else self._user,
            password=self._password,
            keepalive=self._keepalive_s,
            ssl=self,  # the one hook between the client's TCP handshake and its first packet
        )
        client.inbox = self._inbox
        client.set_callback(client.keep)
        client.set_last_will(will_topic.encode(), will, retain=True)
        self._call(client.connect, True, DEADLINE_MS // 1000)
        self._guard.deadline_ms = DEADLINE_MS
        self._failures = 0
        self._pinged = time.ticks_ms()

    def subscribe(self, topic: str) -> bool:
        try:
            self._call(self._client.subscribe, topic.encode())
        except OSError:
            if isinstance(self.error, MQTTException):  # a whole SUBACK, which says no
                return False
            raise
        return True

    def wrap_socket(self, sock: "Any", server_hostname: str) -> Guard:
        sock.setblocking(False)
        self._plain = sock
        if self._tls:
            sock = self._tls.wrap_socket(
                sock, server_hostname=self._host, do_handshake_on_connect=False
            )
        self._guard = Guard(sock, self._idle, _HANDSHAKE_MS if self._tls else DEADLINE_MS)
        return self._guard

    def publish(self, topic: str, payload: bytes | memoryview, retain: bool) -> None:
        self._call(self._client.publish, topic.encode(), payload, retain)

    def receive(self) -> tuple[str, bytes] | None:
        if not self._inbox and self._guard.readable():
            self._call(self._client.check_msg)
        now = time.ticks_ms()
        if time.ticks_diff(now, self._pinged) >= self._keepalive_s * 500:
            if time.ticks_diff(self._guard.heard, self._pinged) < 0 and self._expecting:
                self.error = OSError(errno.ETIMEDOUT)
                raise self.error
            self._pinged = now
            self._expecting = True
            self._call(self._client.ping)
        if not self._inbox:
            return None
        topic, payload, self.retained = self._inbox.pop(0)
        return topic, payload

    def close(self) -> None:
        # No DISCONNECT is sent: the broker then publishes the last will, which is true.
        # After a failed handshake, closing a TLS socket leaves the one under it open.
        for sock in (self._client and self._client.sock, self._plain):
            try:
                if sock:
                    sock.close()
            except OSError:
                pass
        self._client = self._guard = self._plain = None
        self._expecting = False
        self._inbox.clear()

    def _look_up(self) -> None:
        try:
            found: Any = socket.getaddrinfo(self._host, self._port, socket.AF_INET)[0][-1]
        except OSError:
            if self._address:
                return  # the old address is better than none
            raise
        # The unix port gives a packed sockaddr_in, and boards a tuple.
        self._address = found[0] if isinstance(found, tuple) else ".".join(map(str, found[4:8]))

    def _call(self, function: "Callable[..., object]", *arguments: object) -> None:
        try:
            function(*arguments)
            if self._guard:
                self._guard.flush()
        except OSError as error:
            self.error = error
            raise
        except _FAILURES as error:
            self.error = error
            raise OSError(_EPROTO) from None
