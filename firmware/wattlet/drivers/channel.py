"""What a driver knows of one circuit, and the meter through which the agent reads it."""

from ..codes import ELECTRICITY, QUESTIONABLE
from ..compat import const
from ..metering.count import CountMeter
from .numbers import scale

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..metering.meter import Meter
    from ..metering.recorder import Recorder

    Spec = dict[str, Any]

UNITY = const(1_000_000)  # gains are in millionths
TALLY_WRAP = const(0x10000000)  # of the counts that a driver keeps itself
_TRIM_STEPS = const(20_000)  # the scale of a count can be trimmed by one part in this


class Channel:
    """A driver writes here from a timer; the agent, the cut-offs and the rest only read."""

    meter: "Meter"
    on_sample: "Callable[[Recorder], None] | None" = None  # a driver's work outside the timer
    identity: int | None = None  # of a meter with a lifetime register, if it has a serial number

    def __init__(self, spec: "Spec", stale_ms: int = 5_000) -> None:
        self.name: str = spec.get("name", "main")
        self.rated: int = spec["rated"]
        self.export: bool = spec.get("export", False)
        self.input: str | None = spec.get("input")
        self.gains = [
            round(spec.get("voltage_gain", 1) * UNITY),
            round(spec.get("current_gain", 1) * UNITY),
            round(spec.get("power_gain", 1) * UNITY),
        ]
        self.count_gain = UNITY  # for a chip that says what its counts are worth
        self.sign = -1 if spec.get("invert") else 1
        self.mv: int | None = None
        self.ua: int | None = None
        self.mw: int | None = None
        self.mhz: int | None = None
        self.fault = 0  # a METER_FAULT value that the driver has found, until it is logged
        self.doubtful = False  # some energy may have gone uncounted
        self._stale_ms = stale_ms
        self._age_ms = 0
        self._fresh_mw: int | None = None
        self._forward: int | None = None
        self._reverse: int | None = None

    def elapse(self, ms: int) -> None:
        if self._age_ms < self._stale_ms:
            self._age_ms += ms
        else:
            self.mv = self.ua = self.mw = self.mhz = None

    def measure(
        self, mv: int | None, ua: int | None, mw: int | None, mhz: int | None = None
    ) -> None:
        """Note present values as the chip gives them, before calibration."""
        self._age_ms = 0
        self.mv = _gained(mv, self.gains[0])
        self.ua = _gained(ua, self.gains[1])
        self.mhz = mhz
        mw = _gained(mw, self.gains[2])
        if mw is not None:
            mw = mw * self.sign if self.export else abs(mw)
        self.mw = self._fresh_mw = mw

    def count(self, forward: int | None, reverse: int | None = None) -> None:
        """Note the running counts."""
        self._forward = reverse if self.sign < 0 and reverse is not None else forward
        self._reverse = forward if self.sign < 0 else reverse

    def read_forward(self) -> int | None:
        count, self._forward = self._forward, None
        return count

    def read_reverse(self) -> int | None:
        count, self._reverse = self._reverse, None
        return count

    def read_identity(self) -> int | None:
        return self.identity

    def read_power(self) -> int | None:
        mw, self._fresh_mw = self._fresh_mw, None
        return mw


class Counted(CountMeter):
    """A channel's count, at a scale that follows the channel's gains while it runs."""

    def __init__(
        self,
        channel: Channel,
        counts: int,
        units: int,
        wrap: int | None = None,
        *,
        two_counts: bool = False,
        has_power: bool = True,
        measures: dict[str, int] = ELECTRICITY,
        refresh_ms: int = 2_000,
        silence_ms: int = 30_000,
        lifetime: bool = False,
    ) -> None:
        super().__init__(
            channel.read_forward,
            channel.rated,
            counts,
            units,
            name=channel.name,
            wrap=wrap,
            read_export=channel.read_reverse if two_counts and channel.export else None,
            read_power=channel.read_power if has_power else None,
            export=channel.export,
            measures=measures,
            refresh_ms=refresh_ms,
            silence_ms=silence_ms,
            lifetime=lifetime,
            read_identity=channel.read_identity if lifetime else None,
        )
        # The divisor never changes, so a remainder means the same before and after a trim.
        finer = _TRIM_STEPS // self._steps + 1
        self._counts *= finer
        self._nominal_steps = self._steps = self._steps * finer
        self._nominal_per_minute = self.counters[0].per_minute
        self._power_gain = self._count_gain = UNITY
        self._channel = channel

    def sample(self, recorder: "Recorder") -> None:
        channel = self._channel
        if channel.on_sample:
            channel.on_sample(recorder)
        if channel.gains[2] != self._power_gain or channel.count_gain != self._count_gain:
            self._power_gain, self._count_gain = channel.gains[2], channel.count_gain
            gain = scale(self._power_gain, self._count_gain, UNITY)
            self._steps = scale(self._nominal_steps, gain, UNITY)
            for counter in self.counters:
                counter.per_minute = scale(self._nominal_per_minute, UNITY, gain) + 1
        if channel.fault:
            recorder.fault(channel.fault)
        if channel.fault or channel.doubtful:
            recorder.add(0, 0, 0, QUESTIONABLE)
            channel.fault, channel.doubtful = 0, False
        super().sample(recorder)


def _gained(value: int | None, gain: int) -> int | None:
    return value if value is None or gain == UNITY else scale(value, gain, UNITY)
