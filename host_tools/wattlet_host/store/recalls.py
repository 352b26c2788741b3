"""Notices that a backup was restored, and lists the devices that must connect again.

A device that has delivered everything asks for its cursor only when it connects, or has a new
record. After a restore it would go on believing that the store has records which are gone.

- A *receipt* is a cursor that a commit has moved. Cursors never go back, and are never deleted.
- So a database that is behind a receipt has been restored, or is a new one.
- Every device is then *recalled*: a hub disconnects it once, so that it asks for its cursor.
"""

import logging
import time
from collections.abc import Iterable, Sequence

from . import cursors
from .cursors import Cursor, Journal
from .database import Database

log = logging.getLogger(__name__)

_CHECK_S = 1

_RECALL_ALL = "INSERT INTO recall (device) SELECT id FROM device WHERE true ON CONFLICT DO NOTHING"
_RECALL = "INSERT INTO recall (device) VALUES (?) ON CONFLICT DO NOTHING"
_DUE = "SELECT name FROM recall JOIN device ON id = device ORDER BY id LIMIT ?"
_DONE = "DELETE FROM recall WHERE device = (SELECT id FROM device WHERE name = ?)"


class Receipts:
    """Those of one hub. For one thread."""

    def __init__(self, db: Database) -> None:
        self.latest: Cursor | None = None
        self._db = db
        self._unchecked: list[Cursor] = []
        self._check_at = 0.0

    def add(self, receipt: Cursor) -> None:
        self.latest = receipt
        self._unchecked.append(receipt)

    def inherit(self, receipt: Cursor) -> None:
        """One that an earlier hub left. It is checked before anything more is stored."""
        self._unchecked.append(receipt)
        self._check_at = 0.0

    def notice_restore(self) -> bool:
        """Recall every device if the database is behind a receipt. Looks once a second at most."""
        if not self._unchecked or time.monotonic() < self._check_at:
            return False
        self._check_at = time.monotonic() + _CHECK_S
        stored = cursors.read(self._db, [receipt.of for receipt in self._unchecked])
        restored = any(stored.get(each.of, 0) < each.lacks for each in self._unchecked)
        if restored:
            self._db.run(_RECALL_ALL)
            self.latest = None
            log.warning(
                "%s has been restored from a backup, or is new; devices will send what it lacks."
                " Revocations and other changes made after the backup are undone",
                self._db.name,
            )
        self._unchecked = [self.latest] if self.latest else []
        return restored


def recall_strangers(db: Database, journals: Sequence[Journal]) -> None:
    """Of devices that claim to have a cursor, recall those that have none here.

    They were enrolled after the backup, so a restored database did not know to recall them.
    """
    stored = cursors.read(db, journals)
    db.run_many(_RECALL, [(each.device,) for each in journals if each not in stored])


def due(db: Database, most: int) -> list[str]:
    """The names of some devices that are recalled."""
    return [name for (name,) in db.rows(_DUE, most)]


def done(db: Database, names: Iterable[str]) -> None:
    db.run_many(_DONE, [(name,) for name in names])
