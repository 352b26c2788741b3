"""The clock, files and link of an agent that runs inside the hub. See the agent's contracts.py."""

import errno
from collections import deque
from collections.abc import Callable

from wattlet.timekeeper import TICKS_MASK

from ...wire import messages


class ReportClock:
    """It is set to the time of each report, so a report that is handled late keeps its time."""

    def __init__(self, now_ms: int) -> None:
        self.now_ms = now_ms
        self._ticks = 0

    def move_to(self, now_ms: int) -> None:
        self._ticks += max(0, now_ms - self.now_ms)
        self.now_ms = now_ms

    def ticks_ms(self) -> int:
        return self._ticks & TICKS_MASK

    def unix_ms(self) -> int:
        return self.now_ms

    def set_rtc(self, unix_s: int, exact: bool) -> None:
        """The hub's clock is not the agent's to set."""


class StoredFiles:
    """A copy of the files in the database. `changed` is what must be written back."""

    def __init__(self, data: dict[str, bytes]) -> None:
        self.data = data
        self.changed: dict[str, bytes | None] = {}

    def list(self, folder: str) -> "list[str]":
        return [name.partition("/")[2] for name in self.data if name.startswith(folder + "/")]

    def size(self, name: str) -> int:
        if name not in self.data:
            raise OSError(errno.ENOENT, name)
        return len(self.data[name])

    def read(self, name: str, offset: int, size: int) -> bytes:
        return self.data[name][offset : offset + size] if self.size(name) else b""

    def write(self, name: str, offset: int, data: bytes) -> None:
        """The agent only replaces a file, or writes at its end."""
        self.data[name] = self.changed[name] = self.data.get(name, b"")[:offset] + bytes(data)

    def remove(self, name: str) -> None:
        self.data.pop(name, None)
        self.changed[name] = None


class DirectLink:
    """Passes the agent's messages to the hub with no broker between them."""

    def __init__(self) -> None:
        self.sent: list[messages.Message] = []
        self.inbox: deque[tuple[str, bytes]] = deque()

    def connect(self, will_topic: str, will: bytes, idle: Callable[[], None]) -> None:
        self.inbox.clear()

    def subscribe(self, topic: str) -> bool:
        return True

    def publish(self, topic: str, payload: bytes | memoryview, retain: bool) -> None:
        self.sent.append(messages.decode(bytes(payload)))

    def receive(self) -> tuple[str, bytes] | None:
        return self.inbox.popleft() if self.inbox else None

    def close(self) -> None:
        """There is no connection to end."""
