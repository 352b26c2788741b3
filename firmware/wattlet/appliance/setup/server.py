"""The portal's sockets. Nothing here ever waits, so metering goes on whatever a phone does.

A phone opens connections that it never uses, and its apps all try the new network. So there are
a few places, and a newcomer takes that of the connection that has been quiet for longest. To spare
the heap, only one long form is read at a time.
"""

import errno
import socket

from ...compat import const
from .dns import answer_query
from .http import Request

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Respond = Callable[[Request], list[bytes]]

_PLACES = const(4)  # lwIP has ten sockets in all
_QUIET_MS = const(30_000)
_CHUNK = const(512)  # also the longest DNS query
_STEPS = const(12)  # reads or writes on one socket, at one turn


class Server:
    def __init__(self, address: str, respond: "Respond") -> None:
        self._address = address
        self._respond = respond
        self._visitors: list[_Visitor] = []
        self._names = _bound(socket.SOCK_DGRAM, 53)
        self._pages = _bound(socket.SOCK_STREAM, 80)
        self._pages.listen(_PLACES)

    def serve(self, ms: int) -> None:
        try:
            for _ in range(_STEPS):
                query, sender = self._names.recvfrom(_CHUNK)
                reply = answer_query(query, self._address)
                if reply:
                    self._names.sendto(reply, sender)
        except OSError:
            pass  # none is waiting
        try:
            for _ in range(_PLACES - 1):  # so that the busiest visitor always keeps its place
                self._admit(self._pages.accept()[0])
        except OSError:
            pass
        for visitor in list(self._visitors):
            others = [each.body_bytes() for each in self._visitors if each is not visitor]
            if not visitor.advance(ms, self._respond, max(others + [0]) > _CHUNK):
                self._visitors.remove(visitor)

    def close(self) -> None:
        for sock in [self._names, self._pages] + [each.sock for each in self._visitors]:
            sock.close()

    def _admit(self, sock: "Any") -> None:
        if len(self._visitors) == _PLACES:
            quietest = max(self._visitors, key=lambda each: each.quiet_ms)
            self._visitors.remove(quietest)
            quietest.sock.close()
        sock.setblocking(False)
        self._visitors.append(_Visitor(sock))


class _Visitor:
    """One connection, for one request."""

    def __init__(self, sock: "Any") -> None:
        self.sock = sock
        self.quiet_ms = -1  # until it has had a turn, it gives way to nobody
        self._request: Request | None = Request()
        self._unsent: list[Any] = []

    def body_bytes(self) -> int:
        return len(self._request.body) if self._request else 0

    def advance(self, ms: int, respond: "Respond", queued: bool) -> bool:
        """False once it has been closed. While `queued`, the rest of its body is left unread."""
        self.quiet_ms += max(1, ms)
        try:
            for _ in range(_STEPS):
                if queued and self.body_bytes():
                    raise OSError(errno.EAGAIN)
                if not self._step(respond):
                    break
                self.quiet_ms = 0
            else:
                return True
        except OSError as error:
            if error.errno == errno.EAGAIN and self.quiet_ms < _QUIET_MS:
                return True
        except MemoryError:
            self._request = None
        self.sock.close()
        return False

    def _step(self, respond: "Respond") -> bool:
        if self._request:
            data = self.sock.recv(_CHUNK)
            if data and self._request.feed(data):
                self._unsent = [memoryview(piece) for piece in respond(self._request) if piece]
                self._request = None
            return bool(data)
        piece = self._unsent[0]
        self._unsent[0] = piece[self.sock.send(piece) :]
        if not self._unsent[0]:
            self._unsent.pop(0)
        return bool(self._unsent)


def _bound(kind: int, port: int) -> "Any":
    sock = socket.socket(socket.AF_INET, kind)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind(("0.0.0.0", port))
    sock.setblocking(False)
    return sock
