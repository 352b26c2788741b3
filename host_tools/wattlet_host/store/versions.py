"""Each device's version, how its updates ended, and its last crash."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from .database import Database, Row
from .devices import Devices

if TYPE_CHECKING:
    from ..wire.versions import VersionReport

Outcome = Literal["installed", "rolled back", "refused"]
_OUTCOMES: dict[str, Outcome] = {"kept": "installed", "undone": "rolled back"}
_KEPT = 20  # updates of each device

_SELECT = """
SELECT name, version, firmware, crash_time, crash, sequence, outcome, why, time_ms
FROM device JOIN device_version v ON v.device = id LEFT JOIN device_update u ON u.device = id
    AND time_ms = (SELECT max(time_ms) FROM device_update WHERE device = v.device)
"""


@dataclass(frozen=True, slots=True)
class Update:
    sequence: int  # 0 for a refusal
    outcome: Outcome
    why: str
    time: int  # when a hub first heard of it


@dataclass(frozen=True, slots=True)
class Crash:
    time: int | None  # None if the device did not know the time
    text: str


@dataclass(frozen=True, slots=True)
class Version:
    version: str
    build: str | None  # names the exact files
    last_update: Update | None
    last_crash: Crash | None


class Versions:
    def __init__(self, db: Database, devices: Devices) -> None:
        self._db = db
        self._devices = devices

    def all(self) -> dict[str, Version]:
        return {row[0]: _version(row) for row in self._db.rows(_SELECT)}

    def get(self, name: str) -> Version | None:
        """None for a device that has not said, such as one of the first release."""
        row = self._db.row(_SELECT + "WHERE name = ?", name)
        return _version(row) if row else None

    def note(self, reports: "Iterable[tuple[str, VersionReport]]", now: float) -> None:
        """A device repeats its report at each connection, and that changes nothing."""
        with self._db.transaction():
            # In order of name, so that two hubs cannot each wait for a row that the other holds.
            for name, report in sorted(reports, key=lambda each: each[0]):
                self._note(self._devices.key(name), report, now)

    def _note(self, device: int, report: "VersionReport", now: float) -> None:
        crash, update = report.crash, report.update
        self._db.run(
            "INSERT INTO device_version (device, version, firmware, crash_time, crash)"
            " VALUES (?, ?, ?, ?, ?) ON CONFLICT (device) DO UPDATE SET"
            " version = excluded.version, firmware = excluded.firmware,"
            " crash_time = excluded.crash_time, crash = excluded.crash",
            *(device, report.version, report.firmware),
            *((crash.time, crash.text) if crash else (None, None)),
        )
        if update.sequence and update.step in _OUTCOMES:
            self._add(device, update.sequence, _OUTCOMES[update.step], update.why, now)
        if report.refusal:  # only the last is kept, so a flood of them hides no rollback
            self._db.run("DELETE FROM device_update WHERE device = ? AND sequence = 0", device)
            self._add(device, 0, "refused", report.refusal, now)

    def _add(self, device: int, sequence: int, outcome: Outcome, why: str, now: float) -> None:
        select = "SELECT time_ms FROM device_update WHERE device = ? ORDER BY time_ms DESC"
        times = [time_ms for (time_ms,) in self._db.rows(select, device)]
        time_ms = max(int(now * 1000), times[0] + 1 if times else 0)
        added = self._db.run(
            "INSERT INTO device_update (device, sequence, outcome, why, time_ms)"
            " VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            *(device, sequence, outcome, why, time_ms),
        )
        if added and len(times) >= _KEPT:
            delete = "DELETE FROM device_update WHERE device = ? AND time_ms <= ?"
            self._db.run(delete, device, times[_KEPT - 1])


def _version(row: Row) -> Version:
    _, version, firmware, crash_time, crash, sequence, outcome, why, time_ms = row
    return Version(
        version,
        firmware,
        Update(sequence, outcome, why, time_ms // 1000) if outcome else None,
        None if crash is None else Crash(crash_time, crash),
    )
