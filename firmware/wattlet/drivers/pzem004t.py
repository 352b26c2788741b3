"""Peacefair PZEM-004T v3, PZEM-014 and PZEM-016: Modbus, in real units, with no direction."""

from ..compat import const
from .channel import Channel, Counted
from .modbus import Client

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .channel import Spec
    from .modbus import Line, Reply


def parse(reply: "Reply", channel: Channel) -> None:
    """Give `channel` the answer to a read of registers 0 to 9."""
    mv, mhz = reply.register(0) * 100, reply.register(7) * 100
    channel.measure(mv, _pair(reply, 1) * 1000, _pair(reply, 3) * 100, mhz)
    channel.count(_pair(reply, 5))


def _pair(reply: "Reply", index: int) -> int:
    return reply.register(index) | reply.register(index + 1) << 16  # the low word is first


class Driver(Client):
    def __init__(self, line: "Line", specs: "list[Spec]") -> None:
        super().__init__(line, specs[0].get("address", 1), ((0, 10),))
        channel = Channel(specs[0], 10_000)
        # Where its count rolls over is unknown, so a fall is a reset.
        channel.meter = Counted(channel, 1, 1, lifetime=True)
        channel.identity = self._address
        self.channels = [channel]

    def _use(self, step: int) -> None:
        parse(self, self.channels[0])
