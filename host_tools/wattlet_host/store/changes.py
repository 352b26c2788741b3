"""The log of changes to a facility's books: its files, moves, replacements and corrections.

A change is never edited. Undoing one marks it, and it then has no effect. A `delete` only
records who deleted a device, and cannot be undone.

| Kind    | `value` is                                              |
|---------|---------------------------------------------------------|
| file    | JSON: the meters that earlier files had, and this lacks |
| move    | The place, or nothing for where the file says           |
| replace | The new device                                          |
| scale   | The factor, as a decimal                                |
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from .database import Database
from .readings import END_OF_TIME

CorrectionKind = Literal["void", "scale", "accept"]
Kind = Literal["file", "move", "replace", "retire", "delete"] | CorrectionKind
CORRECTIONS = ("void", "scale", "accept")

_SELECT = f"""
SELECT kind, applies_from, coalesce(applies_until, {END_OF_TIME}), device, meter, value,
    reason, author, made, id, undone, undone_by
FROM facility_change
"""
_INSERT = """
INSERT INTO facility_change
    (kind, applies_from, applies_until, device, meter, value, reason, author, made, file_text)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id
"""


class Change(NamedTuple):
    kind: Kind
    start: int = 0  # 0 for all history
    end: int = END_OF_TIME
    device: str = ""
    meter: str = ""  # empty for all of the device's
    value: str = ""
    reason: str = ""
    author: str = ""
    made: int | None = None
    id: int = 0  # later changes have higher ones
    undone: int | None = None
    undone_by: str | None = None
    text: str | None = None  # of a file that is not stored yet; `Changes.text` gives the others

    def concerns(self, device: str) -> bool:
        return self.device == device or (self.kind == "replace" and self.value == device)


class Changes:
    def __init__(self, db: Database) -> None:
        self._db = db

    def all(self) -> list[Change]:
        """In the order in which they were made."""
        return [Change(*row) for row in self._db.rows(_SELECT + "ORDER BY id")]

    def in_force(self) -> list[Change]:
        """Those that have not been undone."""
        return [Change(*row) for row in self._db.rows(_SELECT + "WHERE undone IS NULL ORDER BY id")]

    def text(self, file: Change) -> str:
        if file.text is not None:
            return file.text
        return str(self._db.value("SELECT file_text FROM facility_change WHERE id = ?", file.id))

    def add(self, change: Change) -> int:
        """Returns its id."""
        end = None if change.end == END_OF_TIME else change.end
        subject = change.device, change.meter, change.value
        origin = change.reason, change.author, change.made
        with self._db.transaction():
            row = (change.kind, change.start, end, *subject, *origin, change.text)
            return int(self._db.value(_INSERT, *row))

    def undo(self, ids: Iterable[int], author: str, now: int) -> None:
        self._db.run_many(
            "UPDATE facility_change SET undone = ?, undone_by = ? WHERE id = ? AND undone IS NULL",
            [(now, author, each) for each in ids],
        )
