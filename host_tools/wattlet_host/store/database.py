"""One way to run SQL on SQLite and on PostgreSQL.

Statements mark parameters with `?` and keep to what both engines understand. Any thread may
call; it borrows a connection for one statement, or for the length of a `transaction`.

For many rows at once, `run_for` and `rows_for` take named tuples of integers and text. The
statement sees them as a table called `given`, where it says `{given}`. SQLite joins tables in the
order of a CROSS JOIN, so write `FROM {given} CROSS JOIN other WHERE ...` to look each one up.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import WattletError

Row = tuple[Any, ...]


class StoreError(WattletError):
    """The database failed or refused. Whatever was under way was rolled back."""


class Database(ABC):
    name: str  # for messages; never holds a password
    shared: bool  # hubs on other machines may use it too
    words: dict[str, str]  # what a migration's {placeholders} mean to this engine
    _failure: type[Exception]
    _begin: str

    def __init__(self, connections: int) -> None:
        self._free: list[Any] = []
        self._permits = threading.BoundedSemaphore(connections)
        self._thread = threading.local()

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        with self._borrowed() as connection:
            found: list[Row] = self._execute(connection, sql, parameters).fetchall()
            return found

    def row(self, sql: str, *parameters: object) -> Row | None:
        found = self.rows(sql, *parameters)
        return found[0] if found else None

    def value(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        found = self.rows(sql, *parameters)
        return found[0][0] if found else None

    def run(self, sql: str, *parameters: object) -> int:
        """Returns how many rows changed."""
        with self._borrowed() as connection:
            return int(self._execute(connection, sql, parameters).rowcount)

    def run_many(self, sql: str, rows: Sequence[Row] | Sequence[Mapping[str, object]]) -> int:
        """Run a statement for each row, in order. A mapping's parameters are marked `:name`."""
        if not rows:
            return 0
        sql = self._translate(sql, named=not isinstance(rows[0], Sequence))
        if len(rows) == 1:
            with self._borrowed() as connection:
                return int(connection.execute(sql, rows[0]).rowcount)
        with self.transaction(), self._borrowed() as connection:
            cursor = connection.cursor()
            cursor.executemany(sql, rows)
            return int(cursor.rowcount)

    def update_each(self, sql: str, rows: Sequence[Mapping[str, Any]]) -> list[bool]:
        """Run an UPDATE for each row, inside a transaction. Says for each if it changed anything.

        Its WHERE must begin a line, and no two rows may choose the same row of the table.
        Parameters are integers or text.
        """
        if not rows:
            return []
        with self._borrowed() as connection:
            return self._update_each(connection, sql, rows)

    def run_for(self, sql: str, given: Sequence[NamedTuple]) -> int:
        """Run one statement on the table `given`. Returns how many rows changed."""
        if not given:
            return 0
        with self._borrowed() as connection:
            return int(self._execute_for(connection, sql, given).rowcount)

    def rows_for(self, sql: str, given: Sequence[NamedTuple]) -> list[Row]:
        """Run one query on the table `given`."""
        if not given:
            return []
        with self._borrowed() as connection:
            found: list[Row] = self._execute_for(connection, sql, given).fetchall()
            return found

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit durably at the end, or not at all. One inside another joins it."""
        if getattr(self._thread, "writing", False):
            yield
            return
        with self._borrowed() as connection:
            connection.execute(self._begin)
            self._thread.writing = True
            try:
                yield
                self._commit(connection)
            except BaseException:
                self._roll_back(connection)
                raise
            finally:
                self._thread.writing = False

    def close(self) -> None:
        while self._free:
            self._free.pop().close()

    @abstractmethod
    def lock(self, name: str) -> None:
        """Keep others who ask for `name` waiting until this transaction ends."""

    @abstractmethod
    def lock_devices(self, devices: Sequence[int]) -> None:
        """Lock their rows in order, before changing them in any order, so as never to deadlock."""

    @abstractmethod
    def has_table(self, name: str) -> bool: ...

    @abstractmethod
    def upgrading(self) -> AbstractContextManager[None]:
        """A transaction for migrations. It waits for as long as another one takes."""

    @abstractmethod
    def exclude_writers(self, *tables: str) -> None:
        """Keep others from changing those tables until this transaction ends."""

    @abstractmethod
    def drop(self, table: str) -> None:
        """Drop a large table in a migration."""

    @abstractmethod
    def tidy(self) -> None:
        """After a migration: give back the space that it freed, and update statistics."""

    @abstractmethod
    def partition(self, table: str) -> None:
        """Make the partitions of a table declared `{by_device}`."""

    @abstractmethod
    def back_up(self, path: Path) -> None:
        """Write a consistent copy while others go on writing."""

    @abstractmethod
    def _connect(self) -> Any: ...

    @abstractmethod
    def _execute_for(self, connection: Any, sql: str, given: Sequence[NamedTuple]) -> Any: ...

    def _update_each(
        self, connection: Any, sql: str, rows: Sequence[Mapping[str, Any]]
    ) -> list[bool]:
        cursor, sql = connection.cursor(), self._translate(sql, named=True)
        return [cursor.execute(sql, row).rowcount > 0 for row in rows]

    def _commit(self, connection: Any) -> None:
        connection.execute("COMMIT")

    def _translate(self, sql: str, named: bool = False) -> str:
        return sql

    def _usable(self, connection: Any) -> bool:
        return True

    def _execute(self, connection: Any, sql: str, parameters: Row) -> Any:
        return connection.execute(self._translate(sql), parameters)

    def _roll_back(self, connection: Any) -> None:
        try:
            connection.rollback()
        except self._failure:
            return  # the connection is gone, and the transaction with it

    @contextmanager
    def _borrowed(self) -> Iterator[Any]:
        connection = getattr(self._thread, "connection", None)
        outermost = connection is None
        if outermost:
            self._permits.acquire()
        try:
            if outermost:
                connection = self._thread.connection = self._take()
            yield connection
        except self._failure as error:
            cause = str(error).strip().partition("\n")[0]
            raise StoreError(f"{self.name}: {cause}") from error
        finally:
            if outermost:
                self._thread.connection = None
                if connection is not None:
                    self._free.append(connection)
                self._permits.release()

    def _take(self) -> Any:
        while True:
            try:
                connection = self._free.pop()
            except IndexError:
                return self._connect()
            if self._usable(connection):
                return connection
            connection.close()
