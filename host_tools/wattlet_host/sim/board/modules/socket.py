"""`socket`, over the computer's own: see modsocket.c. MicroPython only.

- Addresses are `(host, port)`, as on a board, and only IPv4.
- With no Wi-Fi, nothing can be looked up or connected to, and open connections fail.
- A server listens on loopback, whatever it asks for, and `World.port_offset` above its port.
"""

import socket as real_socket

from ..world import World
from . import network
from .errors import ECONNABORTED, EHOSTUNREACH, ETIMEDOUT, LOOKUP_FAILED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Address = tuple[str, int]

real: "Any" = real_socket
AF_INET, SOCK_STREAM, SOCK_DGRAM = real.AF_INET, real.SOCK_STREAM, real.SOCK_DGRAM
SOL_SOCKET, SO_REUSEADDR = real.SOL_SOCKET, real.SO_REUSEADDR
_LOOPBACK = "127.0.0.1"
_LINUX_ETIMEDOUT = 110


def _packed(host: str, port: int) -> "Any":
    try:
        return real.getaddrinfo(host, port, AF_INET)[0][-1]
    except OSError:
        raise OSError(LOOKUP_FAILED) from None


def _unpacked(address: bytes) -> "Address":
    return ".".join(map(str, address[4:8])), address[2] << 8 | address[3]


def getaddrinfo(host: str, port: int, *_: int) -> "list[tuple[int, int, int, str, Address]]":
    if not network.joined() and not host.replace(".", "").isdigit():
        raise OSError(LOOKUP_FAILED)
    return [(AF_INET, SOCK_STREAM, 0, host, _unpacked(_packed(host, port)))]


class Stream:
    """What a socket has, and a TLS socket too. `raw` is the computer's."""

    raw: "Any"
    outgoing = False

    def read(self, size: int = -1) -> "Any":
        return self._live().read(size)

    def readinto(self, *arguments: object) -> "Any":
        return self._live().readinto(*arguments)

    def readline(self) -> "Any":
        return self._live().readline()

    def write(self, *arguments: object) -> "Any":
        return self._live().write(*arguments)

    def setblocking(self, flag: bool) -> None:
        self.raw.setblocking(flag)

    def close(self) -> None:
        self.raw.close()

    def _live(self) -> "Any":
        if self.outgoing and not network.joined():
            raise OSError(ECONNABORTED)
        return self.raw


class socket(Stream):
    def __init__(
        self, family: int = AF_INET, kind: int = SOCK_STREAM, protocol: int = 0, raw: "Any" = None
    ) -> None:
        self.raw = raw or real.socket(family, kind, protocol)

    def connect(self, address: "Address") -> None:
        if not network.joined():
            raise OSError(EHOSTUNREACH)
        self.outgoing = True
        try:
            self.raw.connect(_packed(*address))
        except OSError as error:
            raise OSError(ETIMEDOUT) if error.errno == _LINUX_ETIMEDOUT else error from None

    def setblocking(self, flag: bool) -> None:
        self.raw.settimeout(None if flag else 0)  # on a board, this erases the timeout

    def settimeout(self, seconds: float | None) -> None:
        self.raw.settimeout(seconds)

    def setsockopt(self, level: int, option: int, value: int) -> None:
        self.raw.setsockopt(level, option, value)

    def send(self, data: bytes) -> "Any":
        return self._live().send(data)

    def sendall(self, data: bytes) -> None:
        self.write(data)

    def recv(self, size: int) -> "Any":
        return self._live().recv(size)

    def bind(self, address: "Address") -> None:
        self.raw.bind(_packed(_LOOPBACK, address[1] and address[1] + World.current.port_offset))

    def listen(self, backlog: int = 2) -> None:
        self.raw.listen(backlog)

    def accept(self) -> "tuple[socket, Address]":
        raw, address = self.raw.accept()
        return socket(raw=raw), _unpacked(address)

    def sendto(self, data: bytes, address: "Address") -> "Any":
        return self.raw.sendto(data, _packed(*address))

    def recvfrom(self, size: int) -> "tuple[bytes, Address]":
        data, address = self.raw.recvfrom(size)
        return data, _unpacked(address)
