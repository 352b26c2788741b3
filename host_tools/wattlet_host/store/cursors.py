"""Cursors: for each journal of each device, the first record that the store lacks."""

from collections.abc import Sequence
from typing import NamedTuple

from .database import Database

_READ = """
SELECT j.device, j.journal, lacks FROM {given} CROSS JOIN journal j
WHERE j.device = given.device AND j.journal = given.journal
"""
_WRITE = """
INSERT INTO journal (device, journal, lacks) SELECT device, journal, lacks FROM {given} WHERE true
ON CONFLICT (device, journal) DO UPDATE SET lacks = excluded.lacks
"""


class Journal(NamedTuple):
    device: int
    journal: int


class Cursor(NamedTuple):
    device: int
    journal: int
    lacks: int

    @property
    def of(self) -> Journal:
        return Journal(self.device, self.journal)


def read(db: Database, journals: Sequence[Journal]) -> dict[tuple[int, int], int]:
    """By journal. One that the store has never answered is left out."""
    return {(device, journal): lacks for device, journal, lacks in db.rows_for(_READ, journals)}


def write(db: Database, cursors: Sequence[Cursor]) -> None:
    """The caller holds the devices' rows."""
    db.run_for(_WRITE, cursors)
