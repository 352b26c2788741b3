"""The database in one file, or in memory."""

import functools
import json
import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .database import Database, StoreError

log = logging.getLogger(__name__)

_BUSY_S = 30  # how long a statement waits for another writer


class Sqlite(Database):
    shared = False
    _failure = sqlite3.Error
    _begin = "BEGIN IMMEDIATE"

    def __init__(self, path: Path | None) -> None:
        super().__init__(connections=16 if path else 1)  # in memory, a connection is the database
        self.name = str(path or ":memory:")
        self.words = {
            "id": "INTEGER PRIMARY KEY AUTOINCREMENT",
            "bytes": "BLOB",
            "by_device": "WITHOUT ROWID",
        }
        if path and not path.exists():
            path.touch(mode=0o600)  # SQLite gives its other files the same mode

    def lock(self, name: str) -> None:
        """A transaction already has the whole file to itself."""

    def lock_devices(self, devices: Sequence[int]) -> None:
        """A transaction already has the whole file to itself."""

    def has_table(self, name: str) -> bool:
        return bool(self.rows("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    @contextmanager
    def upgrading(self) -> Iterator[None]:
        with ExitStack() as stack:
            while True:
                try:
                    stack.enter_context(self.transaction())
                    break
                except StoreError as error:
                    if getattr(error.__cause__, "sqlite_errorcode", 0) != sqlite3.SQLITE_BUSY:
                        raise
                    log.warning("Waiting for another program that is writing to %s", self.name)
            yield

    def exclude_writers(self, *tables: str) -> None:
        """A transaction already has the whole file to itself."""

    def drop(self, table: str) -> None:
        # Some builds overwrite every freed page, which would put the whole table in the log.
        before = self.value("PRAGMA secure_delete")
        self.rows("PRAGMA secure_delete = FAST")
        self.run(f"DROP TABLE {table}")
        self.rows(f"PRAGMA secure_delete = {('OFF', 'ON', 'FAST')[before]}")

    def tidy(self) -> None:
        self.run("VACUUM")
        self.rows("PRAGMA wal_checkpoint(TRUNCATE)")

    def partition(self, table: str) -> None:
        """The primary key already keeps a device's rows together."""

    def back_up(self, path: Path) -> None:
        with self._borrowed() as connection, closing(sqlite3.connect(path)) as copy:
            connection.backup(copy)  # in one step, so from one snapshot

    def _connect(self) -> sqlite3.Connection:
        if sqlite3.sqlite_version_info < (3, 35):
            raise StoreError(f"SQLite {sqlite3.sqlite_version} is too old; 3.35 is needed")
        connection = sqlite3.connect(
            self.name, timeout=_BUSY_S, isolation_level=None, check_same_thread=False
        )
        # FULL, because a device may drop a record once the hub has acknowledged it.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def _execute_for(self, connection: Any, sql: str, given: Sequence[NamedTuple]) -> Any:
        return connection.execute(_with_given(sql, given[0]._fields), [json.dumps(given)])


@functools.lru_cache(maxsize=64)
def _with_given(sql: str, names: tuple[str, ...]) -> str:
    columns = ", ".join(f"json_extract(value, '$[{n}]') AS {name}" for n, name in enumerate(names))
    return sql.replace("{given}", f"(SELECT {columns} FROM json_each(?)) AS given")
