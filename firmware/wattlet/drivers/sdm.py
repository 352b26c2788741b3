"""Eastron SDM120, SDM220, SDM230 and SDM630: Modbus, with import and export registers."""

from ..compat import const
from .channel import Channel, Counted
from .modbus import Client
from .numbers import scale

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .channel import Spec
    from .modbus import Line, Reply

_VOLTS = const(0x00)
_AMPS = const(0x06)
_WATTS = const(0x0C)
_TOTAL_AMPS = const(0x30)
_TOTAL_WATTS = const(0x34)
_HERTZ = const(0x46)  # followed by import and export kWh


def number(reply: "Reply", index: int, unit: int) -> int | None:
    """The float in two registers times `unit`, or None if it is not finite or is absurdly large.

    It is worked out in integers: a board's own floats would round a large total a second time.
    """
    high = reply.register(index)
    shift = 150 - (high >> 7 & 0xFF)
    if shift < 1:
        return None
    mantissa = 0x800000 | (high & 0x7F) << 16 | reply.register(index + 1)
    if shift > 23:
        value = scale(mantissa, unit, 1 << 23)
        value = 0 if shift > 50 else ((value >> (shift - 24)) + 1) >> 1
    else:
        value = scale(mantissa, unit, 1 << shift)
    return -value if high >> 15 else value


class Driver(Client):
    """Makes four short reads, as long ones are reported to fail. Voltage is that of L1."""

    def __init__(self, line: "Line", specs: "list[Spec]") -> None:
        three_phase = specs[0]["chip"] == "sdm630"
        reads = (
            (_VOLTS, 2),
            (_TOTAL_AMPS if three_phase else _AMPS, 2),
            (_TOTAL_WATTS if three_phase else _WATTS, 2),
            (_HERTZ, 6),
        )
        super().__init__(line, specs[0].get("address", 1), reads)
        channel = Channel(specs[0], 10_000)
        # A large total moves in steps of 16 Wh and more, which must not be taken for a jump.
        channel.meter = Counted(channel, 1, 1, two_counts=True, refresh_ms=60_000, lifetime=True)
        channel.identity = self._address
        self.channels = [channel]
        self._values: list[int | None] = [None, None, None]

    def _use(self, step: int) -> None:
        values, channel = self._values, self.channels[0]
        if step < 3:
            values[step] = number(self, 0, 1_000_000 if step == 1 else 1000)
            return
        channel.measure(values[0], values[1], values[2], number(self, 0, 1000))
        forward, reverse = number(self, 2, 1000), number(self, 4, 1000)
        if forward is not None and reverse is not None:
            channel.count(forward, reverse)
