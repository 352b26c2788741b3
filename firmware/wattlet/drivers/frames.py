"""Finding frames of a fixed size in a stream of bytes."""

from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_CHUNK = const(64)
_CHUNKS = const(3)  # to one poll: a backlog is worked off without holding up the rest


class Framer:
    """A header can occur in data, and frames get cut short, so a refusal drops just one byte."""

    if TYPE_CHECKING:

        def _begins(self, held: int) -> bool:
            """Whether the first `held` bytes could be the start of a frame."""

        def _accept(self) -> bool:
            """Check the whole frame and, if it is good, read its fields."""

        def _take(self) -> None:
            """A driver's part: use the frame that `_drain` has just found."""

    def __init__(self, size: int) -> None:
        self.frame = bytearray(size)  # whole only just after `feed` returns True
        self.size = size
        self.good = self.bad = self._held = 0
        self._chunk = bytearray(_CHUNK)

    def feed(self, byte: int) -> bool:
        """True if this byte completes a good frame."""
        frame = self.frame
        frame[self._held] = byte
        held = self._held + 1
        while held:
            if self._begins(held):
                if held < self.size:
                    break
                if self._accept():
                    self._held = 0
                    self.good += 1
                    return True
                self.bad += 1
            held -= 1
            for index in range(held):
                frame[index] = frame[index + 1]
        self._held = held
        return False

    def _drain(self, uart: "Any") -> None:
        chunk = self._chunk
        for _ in range(_CHUNKS):
            size = uart.readinto(chunk) or 0
            for index in range(size):
                if self.feed(chunk[index]):
                    self._take()
            if size < _CHUNK:
                return
