"""What every chip has: its loads, and the energy that it has counted."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Literal

    Spec = dict[str, Any]

_MOST_UNREAD = 8_192  # more than any UART's buffer


def crc16(data: bytes, crc: int) -> int:
    for byte in data:
        # Eight shifts by the polynomial 0xA001 at once. 0x6996 holds the parity of each nibble.
        low = (crc ^ byte) & 0xFF
        odd = 0x6996 >> ((low ^ low >> 4) & 15) & 1
        crc = crc >> 8 ^ low << 6 ^ low << 7 ^ 0xC001 * odd
    return crc


def field(value: float, size: int, order: "Literal['big', 'little']" = "big") -> bytes:
    return (int(value) % (1 << 8 * size)).to_bytes(size, order)


class Chip:
    resolution_j: float = 0
    _count_nj = 0  # the same, in whole nanojoules
    wraps = resets = False
    own_supply = False  # it goes on when the board's power is cut
    counts_unheard = True  # it goes on counting while it does not answer

    def __init__(self, spec: "Spec") -> None:
        self.spec = spec
        self.volts, self.hertz, self.watts = 230.0, 50.0, [0.0, 0.0]
        self.error = 1.0  # it reads this much of the true power
        self.dropped = False
        self.net_uj = [0, 0]  # signed, for each input
        self.imported_uj = self.exported_uj = 0  # of the first input
        self.stride = 1  # a chip that talks unasked does so this many times less often
        self.sent = b""  # on its way to the UART

    def step(self, ms: int) -> None:
        first, second = self.watts
        if first:
            uj = round(first * self.error * 1000) * ms
            self.net_uj[0] += uj
            if uj > 0:
                self.imported_uj += uj
            else:
                self.exported_uj -= uj
        if second:
            self.net_uj[1] += round(second * self.error * 1000) * ms

    def counts(self, uj: int) -> int:
        if not self._count_nj:
            whole = int(self.resolution_j)
            self._count_nj = whole * 1_000_000_000 + round((self.resolution_j - whole) * 1e9)
        return uj * 1000 // self._count_nj

    def reset(self) -> None:
        self.net_uj = [0, 0]
        self.imported_uj = self.exported_uj = 0

    def hear(self, data: bytes) -> None:
        pass

    def send(self, data: bytes) -> None:
        if not self.dropped:
            self.sent += data[: _MOST_UNREAD - len(self.sent)]

    def amps(self, index: int = 0) -> float:
        return abs(self.watts[index]) * self.error / self.volts if self.volts else 0
