"""The audit trail of relays: who asked for what, and what came of it. No row is ever deleted."""

from typing import NamedTuple

from .database import Database
from .readings import END_OF_TIME


class Command(NamedTuple):
    """With neither `reported` nor `failure`, it is under way, or its hub stopped meanwhile."""

    id: int
    time: int
    author: str
    via: str
    device: str
    number: int
    asked: str
    reported: str | None = None
    failure: str | None = None

    @property
    def obeyed(self) -> bool:
        """A relay that is tripped or blocked is open, so it has obeyed `off`."""
        return self.reported in (("on",) if self.asked == "on" else ("off", "tripped", "blocked"))


class RelayCommands:
    def __init__(self, db: Database) -> None:
        self._db = db

    def add(self, now: int, author: str, via: str, device: str, number: int, on: bool) -> Command:
        row = now, author, via, device, number, "on" if on else "off"
        with self._db.transaction():
            key = self._db.value(
                "INSERT INTO relay_command (asked_at, author, via, device, number, asked)"
                " VALUES (?, ?, ?, ?, ?, ?) RETURNING id",
                *row,
            )
        return Command(key, *row)

    def finish(self, command: Command, reported: str | None, failure: str | None) -> Command:
        sql = "UPDATE relay_command SET reported = ?, failure = ? WHERE id = ?"
        self._db.run(sql, reported, failure, command.id)
        return command._replace(reported=reported, failure=failure)

    def newest(self, device: str | None, limit: int, before: int = END_OF_TIME) -> list[Command]:
        """Of one device or of all, newest first, from the id below `before`."""
        rows = self._db.rows(
            "SELECT id, asked_at, author, via, device, number, asked, reported, failure"
            f" FROM relay_command WHERE {'device = ? AND' if device else ''} id < ?"
            " ORDER BY id DESC LIMIT ?",
            *([device] if device else []),
            *(before, limit),
        )
        return [Command(*row) for row in rows]
