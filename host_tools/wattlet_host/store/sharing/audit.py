"""Every grant, change, read and delivery. Nothing is ever deleted."""

from collections.abc import Callable
from typing import NamedTuple

from ..database import Database

Actor = str  # "hub", "party" or "owner", with the name of one who logged in
_TRAFFIC = "('read', 'token issued', 'notified', 'pushed')"


class Record(NamedTuple):
    number: int
    time: int
    party: str  # its name
    consent: str | None
    actor: Actor
    action: str
    detail: str


class Audit:
    def __init__(self, db: Database, now: Callable[[], int]) -> None:
        self._db = db
        self._now = now

    def note(
        self, party: str, consent: str | None, actor: Actor, action: str, detail: str = ""
    ) -> None:
        self._db.run(
            "INSERT INTO sharing_audit (time, party, consent, actor, action, detail)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            self._now(),
            party,
            consent,
            actor,
            action,
            "".join(c if c.isprintable() else "?" for c in detail),
        )

    def records(self, most: int, *, before: int = 2**62, traffic: bool = True) -> list[Record]:
        """The newest first. Without `traffic`, only what changed or went wrong."""
        rows = self._db.rows(
            "SELECT a.id, time, name, consent, actor, action, detail"
            " FROM sharing_audit a JOIN party p ON p.id = a.party WHERE a.id < ?"
            + ("" if traffic else f" AND action NOT IN {_TRAFFIC}")
            + " ORDER BY a.id DESC LIMIT ?",
            before,
            most,
        )
        return [Record(*row) for row in rows]
