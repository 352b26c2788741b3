"""Each device's names, presence and present values."""

import json
from dataclasses import dataclass
from typing import Literal

from ..errors import WattletError
from .database import Database, Row
from .readings import Readings

State = Literal["online", "offline", "waiting", "revoked"]
_QUIET_S = 300  # a device is offline once it is silent for one interval and this long


class UnknownDeviceError(WattletError):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no device {name!r}; `wattlet device list` shows them")


@dataclass(frozen=True, slots=True)
class Device:
    name: str  # the id in its topics, which never changes
    label: str  # for people: the owner's, else the device's own, else `name`
    revoked: bool
    interval_s: int | None  # None until it has described itself
    seen: float | None  # when a hub last heard from it
    left: float | None  # when its last will came
    present_at: float | None  # when the three below came
    demands: list[int | None]  # by `Series.position`, in thousandths of the unit an hour (mW)
    totals: list[list[int]]  # likewise: the registers of each meter's channels, in their steps
    health: dict[str, int]  # by the names in `wire.HEALTH`

    def online(self, now: float) -> bool:
        if self.seen is None or (self.left is not None and self.left >= self.seen):
            return False
        return now - self.seen < (self.interval_s or 0) + _QUIET_S

    def state(self, now: float) -> State:
        if self.revoked:
            return "revoked"
        if self.seen is None:
            return "waiting"
        return "online" if self.online(now) else "offline"


_SELECT = """
SELECT d.name, coalesce(alias, label, d.name), a.name IS NOT NULL AND a.secret IS NULL,
    interval_s, seen_ms, left_ms, present_ms, present
FROM device d LEFT JOIN account a ON a.name = d.name
"""


class Devices:
    def __init__(self, db: Database) -> None:
        self._db = db

    def all(self) -> list[Device]:
        return sorted(map(_device, self._db.rows(_SELECT)), key=lambda device: device.name)

    def get(self, name: str) -> Device:
        row = self._db.row(_SELECT + "WHERE d.name = ?", name) if name.isprintable() else None
        if not row:
            raise UnknownDeviceError(name)
        return _device(row)

    def key(self, name: str) -> int:
        """The number that a device's rows are kept under. A new name is entered."""
        find = "SELECT id FROM device WHERE name = ?"
        key: int | None = self._db.value(find, name)
        if key is None:
            self._db.run("INSERT INTO device (name) VALUES (?) ON CONFLICT DO NOTHING", name)
            key = int(self._db.value(find, name))
        return key

    def rename(self, name: str, label: str | None) -> None:
        """Give a device the owner's label, or with None its own again."""
        if label is not None and not (label.strip() and len(label) <= 80 and label.isprintable()):
            raise WattletError("a label is 1 to 80 printable characters")
        self._db.run("UPDATE device SET alias = ? WHERE name = ?", label, self.get(name).name)

    def delete(self, name: str) -> None:
        """Delete a device and all that it has sent."""
        with self._db.transaction():
            key = self.key(self.get(name).name)
            Readings(self._db).delete(key)
            self._db.run("DELETE FROM device WHERE id = ?", key)


def _device(row: Row) -> Device:
    name, label, revoked, interval_s, *times, present = row
    seen, left, present_at = (None if ms is None else ms / 1000 for ms in times)
    demands, totals, health = json.loads(present) if present else ([], [], {})
    return Device(
        name,
        label,
        bool(revoked),
        interval_s,
        seen,
        left,
        present_at,
        demands,
        totals,
        health,
    )
