"""A stand-in for micropython-lib's `umqtt.simple`, which pip cannot install. QoS 0 only.

It has that client's interface and its faults: it makes the socket blocking after each first
byte, takes a short read for a whole one, reads whatever length is declared, measures a str in
characters, never pings by itself, and sends a packet in several writes.
"""

# ruff: noqa: RUF005

import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class MQTTException(Exception):
    pass


def _prefixed(field: bytes) -> "list[bytes]":
    return [len(field).to_bytes(2, "big"), field]


class MQTTClient:
    def __init__(
        self,
        client_id: bytes,
        server: str,
        port: int = 0,
        user: "Any" = None,
        password: "Any" = None,
        keepalive: int = 0,
        ssl: "Any" = None,
    ) -> None:
        self.sock: Any = None
        self._address = (server, port or (8883 if ssl else 1883))
        self._id = client_id
        self._login = [user, password] if user else []
        self._keepalive = keepalive
        self._tls = ssl
        self._will: list[bytes] = []
        self._flags = 0xC0 if user else 0
        self._listener: Any = None
        self._packet_id = 0

    def set_callback(self, f: "Any") -> None:
        self._listener = f

    def set_last_will(self, topic: bytes, msg: bytes, retain: bool = False, qos: int = 0) -> None:
        self._will = [topic, msg]
        self._flags |= 0x24 if retain else 0x04

    def connect(self, clean_session: bool = True, timeout: float | None = None) -> int:
        self.sock = socket.socket()
        self.sock.settimeout(timeout)
        self.sock.connect(socket.getaddrinfo(*self._address)[0][-1])
        if self._tls:
            self.sock = self._tls.wrap_socket(self.sock, server_hostname=self._address[0])
        flags = self._flags | (0x02 if clean_session else 0)
        parts = [b"\x00\x04MQTT\x04", bytes([flags]), self._keepalive.to_bytes(2, "big")]
        for field in [self._id] + self._will + self._login:
            parts += _prefixed(field)
        self._send(0x10, parts)
        kind, size, present, refusal = self._bytes(4)
        assert (kind, size) == (0x20, 2)
        if refusal:
            raise MQTTException(refusal)
        return present & 1

    def disconnect(self) -> None:
        self._send(0xE0, [])
        self.sock.close()

    def ping(self) -> None:
        self._send(0xC0, [])

    def publish(self, topic: bytes, msg: bytes, retain: bool = False, qos: int = 0) -> None:
        assert not qos
        self._send(0x31 if retain else 0x30, _prefixed(topic) + [msg])

    def subscribe(self, topic: bytes, qos: int = 0) -> None:
        assert self._listener
        self._packet_id += 1
        self._send(0x82, [self._packet_id.to_bytes(2, "big")] + _prefixed(topic) + [b"\x00"])
        while self.wait_msg() != 0x90:
            pass
        granted = self._bytes(4)[3]
        if granted == 0x80:
            raise MQTTException(granted)

    def check_msg(self) -> int | None:
        self.sock.setblocking(False)
        return self.wait_msg()

    def wait_msg(self) -> int | None:
        first = self.sock.read(1)
        self.sock.setblocking(True)
        if first is None:
            return None
        if not first:
            raise OSError(-1)
        kind: int = first[0]
        if kind == 0xD0:
            assert self._bytes(1) == [0]
            return None
        if kind >> 4 == 3:
            digits = self._bytes(1)
            while digits[-1] >= 128:
                digits += self._bytes(1)
            size = sum(digit % 128 * 128**n for n, digit in enumerate(digits))
            high, low = self._bytes(2)
            topic = self.sock.read(high * 256 + low)
            self._listener(topic, self.sock.read(size - 2 - high * 256 - low))
        return kind

    def _bytes(self, count: int) -> "list[int]":
        data = self.sock.read(count)
        return [data[n] for n in range(count)]  # IndexError if the peer has closed

    def _send(self, kind: int, parts: "list[bytes]") -> None:
        head = [kind]
        size = sum(len(part) for part in parts)
        while size >= 128:
            head.append(size % 128 + 128)
            size //= 128
        self.sock.write(bytes(head + [size]) + b"spare", len(head) + 1)
        for part in parts:
            self.sock.write(part)
