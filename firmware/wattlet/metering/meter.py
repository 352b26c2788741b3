"""What every kind of meter has in common."""

from ..codes import DELTA_DATA, DERIVED, FORWARD, METER_SILENT, REVERSE
from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .lifetime import Lifetime
    from .recorder import Recorder

    Read = Callable[[], "int | float | None"]

# Beside the quality flags of a stretch of time: some of it was measured.
MEASURED = const(0x01)


class Meter:
    """Turns a source's numbers into stretches of time, each with its amount, for a Recorder."""

    lifetime: "Lifetime | None" = None

    if TYPE_CHECKING:

        def elapse(self, ms: int, recorder: "Recorder") -> None:
            """Time has passed."""

        def sample(self, recorder: "Recorder") -> None:
            """Ask the source what it has."""

        def demand(self) -> int | None:
            """The present rate in thousandths of the unit an hour (mW); negative for export."""

    def __init__(
        self,
        name: str,
        rated: int,
        measures: dict[str, int],
        export: bool,
        derived: bool,
        silence_ms: int,
    ) -> None:
        if not 0 < len(name.encode()) <= 32:
            raise ValueError("a meter's name is 1 to 32 bytes")
        check_whole(1, rated)
        check_whole(0, silence_ms)
        self.name = name
        self.rated = rated
        self.exponent = measures.get("powerOfTenMultiplier", 0)
        self.export = export
        # Less than one step, forward and reverse. A checkpoint's may be from a meter with a finer
        # scale, so it is read modulo a step.
        self.remainder = [0, 0]
        self.behind_ms = 0  # time that has passed, but that the recorder has not been given
        self._measures = measures
        self._quality = MEASURED | DERIVED if derived else MEASURED
        self._silence_ms = silence_ms
        self._quiet_ms = 0
        self._silent = False

    def channels(self) -> list[dict[str, int]]:
        """The ReadingType of each channel."""
        channels = []
        for flow in (FORWARD, REVERSE) if self.export else (FORWARD,):
            channel = dict(self._measures)
            channel["accumulationBehaviour"] = DELTA_DATA
            channel["flowDirection"] = flow
            channels.append(channel)
        return channels

    def _heard(self) -> None:
        self._quiet_ms = 0
        self._silent = False

    def _missed(self, recorder: "Recorder") -> None:
        if not self._silent and self._quiet_ms >= self._silence_ms:
            self._silent = True
            recorder.fault(METER_SILENT)


def check_whole(least: int, *numbers: object) -> None:
    """Refuse at once what would otherwise fail in a later poll."""
    for number in numbers:
        if not isinstance(number, int) or number < least:
            raise ValueError(f"expected a whole number from {least}, not {number}")


def ask(read: "Read") -> int | None:
    """A source's answer. A bus error or a NaN is no answer."""
    try:
        value = read()
        return value if value is None or isinstance(value, int) else round(value)
    except (OSError, ValueError, OverflowError):
        return None
