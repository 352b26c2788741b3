"""A large facility takes seconds to read and add up, so requests share a recent view of it."""

import functools
import threading
import time
from collections.abc import Callable

from ..facility import Facility

_LARGE = 500  # devices
_KEEP_S = 10  # as often as devices report their demand


def is_large(facility: Facility) -> bool:
    return len(facility.tree.devices) > _LARGE


class Recent:
    def __init__(self, read: Callable[[], Facility]) -> None:
        self._read = read
        self._lock = threading.Lock()
        self._kept: Facility | None = None
        self._until = 0.0

    def view(self, node: str | None = None) -> Facility:
        """One that lacks `node` is read again, as another hub may have just added it."""
        with self._lock:
            kept = self._kept
            if kept and time.monotonic() < self._until and (not node or node in kept.tree.nodes):
                return kept
            facility = self._read()
            self._kept = None
            if is_large(facility):
                self._kept, self._until = facility, time.monotonic() + _KEEP_S
                for name in ("projection", "period_peak", "bill"):  # a page asks for each twice
                    setattr(facility, name, functools.cache(getattr(facility, name)))
            return facility

    def forget(self) -> None:
        """Whoever changes something must see it in their next request."""
        with self._lock:
            self._kept = None
