"""No meter at all: a relay's time closed, times the power of its load. Readings are flagged."""

from ..compat import const
from ..metering.power import PowerMeter
from .channel import Channel

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .channel import Spec


class Driver:
    def __init__(self, running: "Callable[[], bool]", specs: "list[Spec]") -> None:
        channel = Channel(specs[0])
        channel.meter = PowerMeter(
            channel.read_power, channel.rated, name=channel.name, derived=True
        )
        self.channels = [channel]
        self.good = self.bad = 0
        self._running = running

    def poll(self, ms: int) -> None:
        channel = self.channels[0]
        channel.measure(None, None, channel.rated * 1000 if self._running() else 0)
