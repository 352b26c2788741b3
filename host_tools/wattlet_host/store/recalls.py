"""Notices that a backup was restored, and remembers which devices must be told.

A device that has delivered everything asks for its cursor again only when it connects, or has a
new record. After a restore it would go on believing that the store has records which are gone.

- Every commit of batches or descriptors raises a count in the database.
- A hub remembers the highest count that it has seen, and leaves it with the broker for the next.
- A database whose count is lower has been restored. Every device is then *recalled*.
- A hub disconnects each recalled device once. It connects again, and asks for its cursor.
- A device stays recalled until it sends a batch. Until then, the backlog that it reports is wrong.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .database import Database

_COUNT_COMMIT = "UPDATE delivery SET commits = commits + 1 RETURNING commits"
_RESTORED = "UPDATE delivery SET commits = ?, restored_at_commit = ? WHERE commits < ?"
_RECALL_ALL = """
INSERT INTO recall (device) SELECT id FROM device WHERE true
ON CONFLICT (device) DO UPDATE SET disconnected = 0
"""
_RECALL_STRANGERS = """
INSERT INTO recall (device) SELECT device FROM {given}
WHERE NOT EXISTS (SELECT 1 FROM journal WHERE journal.device = given.device) ON CONFLICT DO NOTHING
"""
_RECALLED = "SELECT r.device FROM {given} CROSS JOIN recall r WHERE r.device = given.device"
_DUE = "SELECT name FROM recall JOIN device ON id = device WHERE disconnected = 0 LIMIT ?"
_MARK = "UPDATE recall SET disconnected = ? WHERE device = (SELECT id FROM device WHERE name = ?)"


class State(NamedTuple):
    commits: int
    restored_at_commit: int  # 0 if no restore has been noticed
    any_recalled: bool


class _Device(NamedTuple):
    device: int


class Recalls:
    def __init__(self, db: Database) -> None:
        self._db = db

    def state(self) -> State:
        select = "SELECT commits, restored_at_commit, EXISTS (SELECT 1 FROM recall) FROM delivery"
        return State(*self._db.rows(select)[0])

    def count_commit(self) -> int:
        """Call this last in a transaction, since other hubs wait from here until it ends."""
        return int(self._db.value(_COUNT_COMMIT))

    def recall_all_if_behind(self, commits: int) -> bool:
        """Recall every device, if the database has had fewer commits than that."""
        with self._db.transaction():
            self._db.exclude_writers("device")
            if not self._db.run(_RESTORED, commits + 1, commits + 1, commits):
                return False
            self._db.run(_RECALL_ALL)
            self._db.run("UPDATE device SET present_ms = NULL, present = NULL")  # as of the backup
        return True

    def recall_strangers(self, devices: Iterable[int]) -> None:
        """Recall those that have no cursor here, as when they were enrolled after the backup."""
        self._db.run_for(_RECALL_STRANGERS, [_Device(device) for device in devices])

    def among(self, devices: Iterable[int]) -> set[int]:
        """Those that are recalled."""
        rows = self._db.rows_for(_RECALLED, [_Device(device) for device in devices])
        return {device for (device,) in rows}

    def end(self, devices: Iterable[int]) -> None:
        self._db.run_many("DELETE FROM recall WHERE device = ?", [(each,) for each in devices])

    def claim(self, most: int) -> list[str]:
        """The names of some devices to disconnect, which no other hub will be given."""
        if not self._db.rows(_DUE, 1):
            return []  # without a lock, as is nearly always so
        with self._db.transaction():
            self._db.exclude_writers("recall")
            names = [name for (name,) in self._db.rows(_DUE, most)]
            self._db.run_many(_MARK, [(1, name) for name in names])
        return names

    def unclaim(self, names: Iterable[str]) -> None:
        """Those could not be disconnected, and are to be tried again."""
        with self._db.transaction():
            self._db.exclude_writers("recall")
            self._db.run_many(_MARK, [(0, name) for name in names])
