"""Reading input registers over Modbus RTU, from one or several meters on a line."""

from ..compat import const
from .crc import ARC, crc16, crc_table
from .frames import Framer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

READ_INPUT = const(4)
_ANSWER_MS = const(800)  # half a second for the meter, and both frames at 2400 baud
_GAP_MS = const(50)  # of silence after an answer
_CYCLE_MS = const(1_000)
_TABLE = crc_table(ARC)


def crc(data: "bytes | bytearray", size: int) -> int:
    """Of the first `size` bytes; 0 if they end in their own CRC."""
    return crc16(_TABLE, 0xFFFF, data, 0, size)


def request(address: int, first: int, count: int) -> bytes:
    body = bytes((address, READ_INPUT, first >> 8, first & 0xFF, 0, count))
    return body + crc(body, 6).to_bytes(2, "little")


class Reply(Framer):
    """The answer to a read of `count` registers. An error reply is no answer."""

    def __init__(self, address: int, count: int, function: int = READ_INPUT) -> None:
        super().__init__(5 + 2 * count)
        self._address = address
        self._function = function

    def register(self, index: int) -> int:
        return self.frame[3 + 2 * index] << 8 | self.frame[4 + 2 * index]

    def _begins(self, held: int) -> bool:
        frame = self.frame
        return (
            frame[0] == self._address
            and (held < 2 or frame[1] == self._function)
            and (held < 3 or frame[2] == self.size - 5)
        )

    def _accept(self) -> bool:
        return not crc(self.frame, self.size)


class Line:
    """A UART that meters take turns on. An RS-485 adapter must switch direction by itself."""

    def __init__(self, uart: "Any") -> None:
        self.uart = uart
        self.owner: Client | None = None


class Client(Reply):
    """Makes each of `reads`, a first register and a count, about once a second.

    The last read must be the longest.
    """

    if TYPE_CHECKING:

        def _use(self, step: int) -> None:
            """A driver's part: use the answer to `reads[step]`."""

    def __init__(self, line: Line, address: int, reads: "tuple[tuple[int, int], ...]") -> None:
        super().__init__(address, reads[-1][1])
        self._line = line
        self._requests = [request(address, first, count) for first, count in reads]
        self._step = self._hold_ms = self._rest_ms = 0
        self._waiting = False

    def poll(self, ms: int) -> None:
        line = self._line
        self._rest_ms = max(0, self._rest_ms - ms)
        if line.owner is self:
            self._hold_ms -= ms
            self._drain(line.uart)
            if self._hold_ms > 0:
                return
            self._step = (self._step + 1) % len(self._requests)
            if self._waiting:
                # An answer does not name its register, so a late one must find nothing asked.
                self._step, self._rest_ms = 0, _CYCLE_MS
            if not self._step:
                line.owner = None  # the next meter to be polled has it
                return
        elif line.owner or self._rest_ms:
            return
        else:
            line.owner = self
            self._rest_ms = _CYCLE_MS
        self._waiting = False
        self._drain(line.uart)  # whatever is there is stale
        asked = self._requests[self._step]
        self._held, self.size = 0, 5 + 2 * asked[5]
        self._waiting = True
        self._hold_ms = _ANSWER_MS
        line.uart.write(asked)

    def _take(self) -> None:
        if self._waiting:
            self._waiting = False
            self._hold_ms = _GAP_MS
            self._use(self._step)
