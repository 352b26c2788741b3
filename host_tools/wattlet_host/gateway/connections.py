"""The limits that keep a gateway's clients from disturbing the hub, and a TCP server with them.

- A gateway may use a quarter of one core. Past that, its clients wait.
- It keeps `MAX_CONNECTIONS`. For one more, it closes one that it has never answered or, if there
  is none, the one that it answered longest ago. So dead connections never lock a client out.
- A request has a largest size. Whatever goes wrong with a connection closes only that one.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..net.serving import listen

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 32
MAX_REQUEST = 32_768  # bytes received with no answer sent
_CPU_SHARE = 0.25
_BURST_S = 8  # the share of this much time may be used at once
_POLL_S = 0.2


class CpuLimit:
    """Shared by the threads of one gateway."""

    def __init__(self) -> None:
        self._paid_until = 0.0
        self._lock = threading.Lock()
        self._thread = threading.local()

    def delay(self) -> float:
        """Count this thread's work since it last asked. Returns the seconds that it must wait."""
        used, now = time.thread_time(), time.monotonic()
        work, self._thread.used = used - getattr(self._thread, "used", used), used
        with self._lock:
            self._paid_until = max(self._paid_until, now - _BURST_S) + work / _CPU_SHARE
            return max(self._paid_until - now, 0)


class Connection:
    """A client's socket, within the limits. It has the methods of a socket that a server needs."""

    def __init__(self, client: socket.socket, limit: CpuLimit) -> None:
        self._socket, self._limit = client, limit
        self._unanswered = 0
        self._ended = threading.Event()
        self.rank = (False, time.monotonic())  # whether it was ever answered, and when last

    def recv(self, size: int) -> bytes:
        if self._unanswered > MAX_REQUEST or self._ended.wait(self._limit.delay()):
            return b""
        data = self._socket.recv(size)
        self._unanswered += len(data)
        return data

    def sendall(self, data: bytes) -> None:
        self._unanswered, self.rank = 0, (True, time.monotonic())
        self._socket.sendall(data)

    def shutdown(self, how: int = socket.SHUT_RDWR) -> None:
        self._ended.set()
        with suppress(OSError):
            self._socket.shutdown(how)

    def close(self) -> None:
        self._socket.close()


@contextmanager
def serving(name: str, host: str, port: int, talk: Callable[[Connection], None]) -> Iterator[int]:
    """Call `talk` for each client, on a thread of its own. Yields the port."""
    limit, stopping = CpuLimit(), threading.Event()
    connections: set[Connection] = set()

    def serve(connection: Connection) -> None:
        try:
            talk(connection)
        except Exception:
            log.debug("%s: a connection failed", name, exc_info=True)
        finally:
            connections.discard(connection)
            connection.close()

    def accept() -> None:
        while not stopping.wait(limit.delay()):
            try:
                client, _ = listener.accept()
            except TimeoutError:
                continue
            except OSError:  # as when the process has no more files
                stopping.wait(_POLL_S)
                continue
            if len(present := connections.copy()) >= MAX_CONNECTIONS:
                idlest = min(present, key=lambda connection: connection.rank)
                connections.discard(idlest)
                idlest.shutdown()
            connections.add(connection := Connection(client, limit))
            threading.Thread(target=serve, args=(connection,), name=name, daemon=True).start()

    with listen(host, port, f", for {name}") as listener:
        listener.settimeout(_POLL_S)
        thread = threading.Thread(target=accept, name=name, daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stopping.set()
            thread.join()
            for connection in connections.copy():
                connection.shutdown()
