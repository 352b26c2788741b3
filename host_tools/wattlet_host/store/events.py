"""What happened to devices: their own events, and records that they lost."""

from dataclasses import dataclass

from wattlet import codes, wire

from .database import Database
from .readings import END_OF_TIME

# Each event's name, and its value in words: by a table, or by a template.
_EVENTS: dict[int, tuple[str, dict[int, str] | str]] = {
    codes.BOOT: (
        "boot",
        {
            codes.CAUSE_UNKNOWN: "cause unknown",
            codes.CAUSE_POWER_ON: "power came on",
            codes.CAUSE_RESET: "reset",
            codes.CAUSE_WATCHDOG: "watchdog",
            codes.CAUSE_WAKE: "woke from sleep",
        },
    ),
    codes.POWER_FAILURE: ("power failure", "the device lost power"),
    codes.CLOCK_STEP: ("clock step", "{:+} s"),
    codes.METER_FAULT: (
        "meter fault",
        {
            codes.METER_SILENT: "silent",
            codes.METER_IMPOSSIBLE: "an impossible value",
            codes.METER_RESET: "its count was reset",
            codes.METER_REFUSED: "it refused the password, or needs one",
        },
    ),
    codes.OVERRUN: ("overrun", "{} records were overwritten before delivery"),
    codes.FLASH_FAULT: (
        "flash fault",
        {
            codes.FLASH_FULL: "full",
            codes.FLASH_WRITE: "a write failed",
            codes.FLASH_CORRUPT: "damaged data",
        },
    ),
    codes.DIP: ("voltage dips", "{}"),
    codes.SWELL: ("voltage swells", "{}"),
    codes.SHORT_INTERRUPTION: ("short interruptions", "{}"),
    codes.LONG_INTERRUPTION: ("long interruptions", "{}"),
    codes.MAINS_VOLTAGE: ("mean voltage", "{} mV"),
    codes.MAINS_FREQUENCY: ("mean frequency", "{} mHz"),
    codes.CUT_OFF: (
        "cut-off",
        {
            codes.OVER_POWER: "over-power",
            codes.OVER_TEMPERATURE: "over-temperature",
            codes.OTHER_RELAY: "another relay is stuck",
            codes.NO_METER: "its meter is silent",
            codes.NO_THERMISTOR: "its thermistor is broken",
        },
    ),
    codes.RELAY_FAULT: ("relay fault", "power still flows after relay {} was opened"),
    codes.THERMISTOR_FAULT: ("thermistor fault", {1: "open circuit", 2: "short circuit"}),
    codes.CRASH: ("crash", {codes.CRASH_ERROR: "an error", codes.CRASH_MEMORY: "out of memory"}),
}
POWER_QUALITY = range(codes.DIP, codes.MAINS_FREQUENCY + 1)


@dataclass(frozen=True, slots=True)
class Event:
    device: str
    time: int
    code: int
    meter: str | None
    value: int
    estimated: bool  # its time is a guess

    @property
    def name(self) -> str:
        return _EVENTS[self.code][0] if self.code in _EVENTS else f"event {self.code}"

    @property
    def detail(self) -> str:
        words = _EVENTS[self.code][1] if self.code in _EVENTS else "{}"
        if isinstance(words, str):
            return words.format(self.value)
        return words.get(self.value, str(self.value))


@dataclass(frozen=True, slots=True)
class Loss:
    time: int  # when the hub learned of it
    records: int
    cause: str  # "overrun" or "corrupt"


class Events:
    def __init__(self, db: Database) -> None:
        self._db = db

    def between(
        self,
        device: str | None = None,
        start: int = 0,
        end: int = END_OF_TIME,
        *,
        limit: int = END_OF_TIME,
        offset: int = 0,
    ) -> list[Event]:
        """Events of one device or of all, newest first."""
        rows = self._db.rows(
            "SELECT name, time, code, meter, value, quality FROM device JOIN event ON id = device"
            f" WHERE {'name = ? AND' if device else ''} time >= ? AND time < ?"
            " ORDER BY time DESC, device, code, meter, value LIMIT ? OFFSET ?",
            *([device] if device else []),
            start,
            end,
            limit,
            offset,
        )
        return [
            Event(name, time, code, meter or None, value, bool(quality & codes.ESTIMATED))
            for name, time, code, meter, value, quality in rows
        ]

    def losses(self, device: str) -> list[Loss]:
        rows = self._db.rows(
            "SELECT time, records, cause FROM loss JOIN device ON id = device"
            " WHERE name = ? ORDER BY time DESC",
            device,
        )
        return [
            Loss(time, records, "overrun" if cause == wire.GONE_OVERRUN else "corrupt")
            for time, records, cause in rows
        ]
