"""Stopping at Ctrl-C or SIGTERM, in the same way on every system."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

POLL_S = 0.1


class _Stopping(threading.Event):
    """On Windows, Ctrl-C does not interrupt a wait for a lock. So this event sleeps and looks."""

    def wait(self, timeout: float | None = None) -> bool:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not self.is_set() and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, POLL_S))
        return self.is_set()


@contextmanager
def stop_event() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM and Windows' Ctrl-Break set. Enter it on the main thread."""
    stopping = _Stopping()
    names = ("SIGINT", "SIGTERM", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: stopping.set()) for number in numbers}
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
