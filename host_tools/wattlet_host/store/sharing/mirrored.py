"""What an IEEE 2030.5 server has accepted for one mirror."""

import json
import secrets
from typing import Any

from ..database import Database
from ..settings import Settings

_SALT = "mirror.1.salt"


def salt(db: Database) -> str:
    """A secret from which mRIDs are made. It never changes while the database lasts."""
    insert = "INSERT INTO setting (name, value) VALUES (?, ?) ON CONFLICT DO NOTHING"
    db.run(insert, _SALT, secrets.token_hex(32))
    return str(Settings(db).get(_SALT))


class Mirrored:
    def __init__(self, db: Database, mrid: str) -> None:
        self._db = db
        self.mrid = mrid
        self._setting = f"mirror.1.{mrid}"
        self.state: dict[str, Any] = json.loads(Settings(db).get(self._setting) or "{}")

    def note(self, **values: object) -> None:
        self.state |= values
        Settings(self._db).set(self._setting, json.dumps(self.state))

    def sets(self, series: str, start: int, end: int) -> dict[int, tuple[int, str]]:
        """The last start and the digest of each set that begins in a range, by its first start."""
        rows = self._db.rows(
            "SELECT first_start, last_start, digest FROM mirrored_set"
            " WHERE mirror = ? AND series = ? AND first_start >= ? AND first_start < ?",
            *(self.mrid, series, start, end),
        )
        return {first: (last, digest) for first, last, digest in rows}

    def accept(self, series: str, first: int, last: int, digest: str) -> None:
        self._db.run(
            "INSERT INTO mirrored_set (mirror, series, first_start, last_start, digest)"
            " VALUES (?, ?, ?, ?, ?)"
            " ON CONFLICT (mirror, series, first_start)"
            " DO UPDATE SET last_start = excluded.last_start, digest = excluded.digest",
            *(self.mrid, series, first, last, digest),
        )

    def forget(self) -> None:
        with self._db.transaction():
            self._db.run("DELETE FROM mirrored_set WHERE mirror = ?", self.mrid)
            self.state = {}
            self.note()
