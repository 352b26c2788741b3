"""Brings a database up to date, from the files in migrations/.

Version N is every file named `N_*.sql` or `N_*.py`, in the order of their names. A Python file
has a function `apply(db)`, and runs after the SQL of the same name. A released file never changes.
All that a database lacks is applied in one transaction, so a failure or a kill leaves it as it was.
"""

import logging
import re
import runpy
import time
from collections import defaultdict
from pathlib import Path

from .database import Database, StoreError

log = logging.getLogger(__name__)

MIGRATIONS = Path(__file__).with_name("migrations")
_REPORT_S = 2


class Progress:
    """Tells the user how far a long step of a migration has come. A short one says nothing."""

    def __init__(self, db: Database, total: int, things: str) -> None:
        self._name, self._total, self._things = db.name, total, things
        self._due = 0.0

    def report(self, done: int) -> None:
        finished = done == self._total
        if self._due if finished else time.monotonic() >= self._due:
            share = f"{100 * done // self._total}% of {self._total:,} {self._things}"
            log.warning("Upgrading %s: %s", self._name, share)
            self._due = time.monotonic() + _REPORT_S


def migrate(db: Database, folder: Path = MIGRATIONS) -> None:
    steps: dict[int, list[Path]] = defaultdict(list)
    for path in sorted(folder.glob("[0-9]*_*"), key=lambda path: (path.stem, path.suffix == ".py")):
        if path.suffix in (".sql", ".py"):
            steps[int(path.name.partition("_")[0])].append(path)
    latest = max(steps)
    if _version(db, latest) == latest:
        return  # without a lock, so that opening waits for no writer
    with db.upgrading():
        db.run("CREATE TABLE IF NOT EXISTS wattlet_schema (version INTEGER PRIMARY KEY)")
        current = _version(db, latest)
        if 0 < current < latest:
            # A hub that still runs must add nothing to rows that have been moved. Its commits
            # begin with `device`, so it waits there and holds nothing that a migration needs.
            db.exclude_writers("device")
        for version in range(current + 1, latest + 1):
            for path in steps[version]:
                _apply(db, path)
            db.run("INSERT INTO wattlet_schema (version) VALUES (?)", version)
    if 0 < current < latest:
        try:
            db.tidy()
        except StoreError as error:
            log.warning("The upgrade is complete, but the space that it freed is kept: %s", error)


def _version(db: Database, latest: int) -> int:
    if not db.has_table("wattlet_schema"):
        return 0
    version: int = db.value("SELECT max(version) FROM wattlet_schema") or 0
    if version > latest:
        raise StoreError(f"{db.name} was written by a newer wattlet; upgrade this one")
    return version


def _apply(db: Database, path: Path) -> None:
    if path.suffix == ".py":
        runpy.run_path(str(path))["apply"](db)
        return
    for statement in re.sub(r"--.*", "", path.read_text(encoding="utf-8")).split(";"):
        if statement.strip():
            db.run(statement.format_map(db.words))
            if "{by_device}" in statement:
                db.partition(statement.split()[2])
