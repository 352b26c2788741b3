"""Cut-offs that go by the meters. They need no network, agent or flash."""

from ..codes import NO_METER, OTHER_RELAY, OVER_POWER
from ..compat import const
from .relay import LEAK, OFF, STOPPED, TRIP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..drivers.channel import Channel
    from .relay import Relay

_STALL_MS = const(1_000)  # a longer wait for a tick counts as this: a stall alone proves nothing
_OVER_MS = const(2_000)  # longer than a motor's start, or one wrong frame
_SILENT_MS = const(30_000)
_LEAK_MS = const(5_000)  # longer than a chip takes to show that its load has gone
_PULSE_AGAIN_MS = const(30_000)  # so that a coil stays cool


class OverPower:
    """Limits the sum of `channels`, in either direction. A limit of 0 is none.

    With `needs_meter`, a relay also trips when it has been closed for long with a meter silent.
    """

    def __init__(
        self,
        most_mw: int,
        most_ua: int,
        channels: "list[Channel]",
        relays: "list[Relay]",
        needs_meter: bool,
    ) -> None:
        self._most_mw = most_mw
        self._most_ua = most_ua
        self._channels = channels
        self._relays = relays
        self._needs_meter = needs_meter
        self._over_ms = self._silent_ms = 0

    def tick(self, ms: int) -> None:
        ms = min(ms, _STALL_MS)
        mw = ua = 0
        silent = closed = False
        for channel in self._channels:
            silent = silent or channel.mw is None
            mw += abs(channel.mw or 0)
            ua += abs(channel.ua or 0)
        for relay in self._relays:
            closed = closed or bool(relay.closed)
        over = 0 < self._most_mw < mw or 0 < self._most_ua < ua
        self._over_ms = self._over_ms + ms if over else 0
        self._silent_ms = self._silent_ms + ms if silent and closed and self._needs_meter else 0
        if self._over_ms > _OVER_MS or self._silent_ms > _SILENT_MS:
            for relay in self._relays:
                relay.handle(TRIP, OVER_POWER if self._over_ms > _OVER_MS else NO_METER)
            self._over_ms = self._silent_ms = 0


class StuckRelay:
    """Watches for power through `relay` while it is open, as from a weld or a missed pulse.

    It then drives that relay open again, and trips all of `relays`: the meter's input may be
    another relay's. `off_mw` may flow while the relay is switched off, and `tripped_mw` after a
    cut-off. A limit of 0 is none.
    """

    def __init__(
        self,
        relay: "Relay",
        channel: "Channel",
        off_mw: int,
        tripped_mw: int,
        relays: "list[Relay]",
    ) -> None:
        self._relay = relay
        self._channel = channel
        self._off_mw = off_mw
        self._tripped_mw = tripped_mw
        self._relays = relays
        self._left_ms = _LEAK_MS

    def tick(self, ms: int) -> None:
        relay, mw = self._relay, self._channel.mw
        if mw is None and not relay.closed:
            return  # unknown: nothing is learned, and nothing forgotten
        most_mw = self._off_mw if relay.state == OFF else self._tripped_mw
        if relay.closed or not 0 < most_mw < abs(mw or 0):
            self._left_ms = _LEAK_MS
            relay.handle(STOPPED)
            return
        self._left_ms -= min(ms, _STALL_MS)
        if self._left_ms <= 0:
            self._left_ms = _PULSE_AGAIN_MS
            for each in self._relays:
                each.handle(LEAK if each is relay else TRIP, 0 if each is relay else OTHER_RELAY)
