"""A socket with deadlines, to stand under `umqtt.simple`.

That client makes its socket blocking on every read, which on an ESP32 erases the timeout; takes
a short read for a whole packet; allocates whatever length a packet declares; and sends a packet
in several small writes. Here the real socket never blocks, a read is whole or raises, a long one
is discarded, and writes are joined.
"""

import errno
import select
import time

from ..compat import const
from ..wire import MAX_DOWNLINK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

DEADLINE_MS = const(3_000)
_SLICE_MS = const(100)


class Guard:
    def __init__(self, sock: "Any", idle: "Callable[[], None]", deadline_ms: int) -> None:
        self.deadline_ms = deadline_ms
        self.heard = time.ticks_ms()  # when the broker last sent anything
        self._sock = sock
        self._idle = idle
        self._out = bytearray()
        self._patient = True
        self._poller = select.poll()
        self._poller.register(sock, select.POLLIN)

    def readable(self) -> bool:
        for _ in self._poller.ipoll(0):  # unlike poll(), allocates nothing
            return True
        return False

    def setblocking(self, flag: bool) -> None:
        self._patient = flag

    def write(self, data: bytes, length: int | None = None) -> None:
        self._out.extend(data if length is None else data[:length])

    def flush(self) -> None:
        out = memoryview(self._out)
        self._out = bytearray()
        began = time.ticks_ms()
        while out:
            sent = self._sock.write(out)
            if sent:
                out = out[sent:]
            else:
                self._wait(select.POLLOUT, began)

    def read(self, size: int) -> bytes | None:
        if self._out:
            self.flush()
        if size <= MAX_DOWNLINK:
            return self._read(size)
        while size:
            size -= len(self._read(min(size, MAX_DOWNLINK)) or b"")
            self._idle()
        return b""

    def close(self) -> None:
        self._sock.close()

    def _read(self, size: int) -> bytes | None:
        data = b""
        began = time.ticks_ms()
        while len(data) < size:
            more = self._sock.read(size - len(data))
            if more:
                data += more
                self.heard = time.ticks_ms()
            elif more is not None:
                raise OSError(errno.ECONNRESET)
            elif not data and not self._patient:
                return None
            else:
                self._wait(select.POLLIN, began)
        return data

    def _wait(self, event: int, began: "Any") -> None:
        if time.ticks_diff(time.ticks_ms(), began) >= self.deadline_ms:
            raise OSError(errno.ETIMEDOUT)
        self._poller.modify(self._sock, event)
        ready = self._poller.poll(_SLICE_MS)
        self._poller.modify(self._sock, select.POLLIN)
        if not ready or time.ticks_diff(time.ticks_ms(), began) >= _SLICE_MS:
            self._idle()
