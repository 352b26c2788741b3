"""`select`. While it waits for the real network, virtual time passes as fast as real time."""

import select as real_select
import time as real_time

from ..world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

real: "Any" = real_select
time: "Any" = real_time
POLLIN, POLLOUT, POLLERR, POLLHUP = real.POLLIN, real.POLLOUT, real.POLLERR, real.POLLHUP
_SLICE_MS = 50


def _raw(stream: "Any") -> "Any":
    return getattr(stream, "raw", stream)


class poll:
    def __init__(self) -> None:
        self._poller = real.poll()
        self._streams: dict[int, object] = {}

    def register(self, stream: object, events: int = POLLIN | POLLOUT) -> None:
        self._streams[id(_raw(stream))] = stream
        self._poller.register(_raw(stream), events)

    def modify(self, stream: object, events: int) -> None:
        self._poller.modify(_raw(stream), events)

    def unregister(self, stream: object) -> None:
        self._streams.pop(id(_raw(stream)), None)
        self._poller.unregister(_raw(stream))

    def poll(self, ms: int = -1) -> "list[tuple[object, int]]":
        return list(self.ipoll(ms))

    def ipoll(self, ms: int = -1, flags: int = 0) -> "Any":
        """As the real one, it allocates nothing when nothing is ready."""
        while True:
            wait_ms = _SLICE_MS if ms < 0 else min(ms, _SLICE_MS)
            began = time.ticks_ms()
            ready = None
            for raw, events in self._poller.ipoll(wait_ms, flags):
                ready = ready or []
                ready.append((self._streams[id(raw)], events))
            if wait_ms:
                waited_ms = time.ticks_diff(time.ticks_ms(), began) if ready else wait_ms
                World.current.sleep(min(wait_ms, waited_ms))
            if ready or ms == wait_ms:
                return ready or ()
            ms -= wait_ms
