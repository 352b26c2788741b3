"""Alerts, and the messages about them that wait to be sent."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from .database import Database
from .readings import END_OF_TIME

_KEEP_S = 400 * 86_400
_SELECT = "SELECT id, kind, subject, node, text, opened, closed, told FROM alert"


class Alert(NamedTuple):
    id: int
    kind: str
    subject: str  # of one kind and subject, only one is open at a time
    node: str  # the device or place that it is about; empty for the hub
    text: str
    opened: int
    closed: int | None
    told: int  # 1 once its opening is in a message, and 2 once its closing is


class Message(NamedTuple):
    title: str
    body: str
    failing: bool  # it tells of an opening


class Alerts:
    def __init__(self, db: Database) -> None:
        self._db = db

    @contextmanager
    def changing(self) -> Iterator[None]:
        """A transaction that no other hub has at the same time."""
        with self._db.transaction():
            self._db.lock("alerts")
            yield

    def newest(
        self, is_open: bool | None = None, before: int = END_OF_TIME, limit: int = END_OF_TIME
    ) -> list[Alert]:
        """Newest first, from the id below `before`."""
        state = {True: "AND closed IS NULL", False: "AND closed IS NOT NULL", None: ""}[is_open]
        sql = f"{_SELECT} WHERE id < ? {state} ORDER BY id DESC LIMIT ?"
        return [Alert(*row) for row in self._db.rows(sql, before, limit)]

    def open(self, kind: str, subject: str, node: str, text: str, now: int, told: int = 0) -> None:
        """Nothing happens if it is open already."""
        self._db.run(
            "INSERT INTO alert (kind, subject, node, text, opened, told)"
            " VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            *(kind, subject, node, text, now, told),
        )

    def close(self, alert: Alert, now: int) -> None:
        self._db.run("UPDATE alert SET closed = ? WHERE id = ? AND closed IS NULL", now, alert.id)

    def untold(self) -> list[Alert]:
        """Those whose opening or closing is in no message yet, oldest first."""
        sql = f"{_SELECT} WHERE told < 2 AND (told = 0 OR closed IS NOT NULL) ORDER BY id"
        return [Alert(*row) for row in self._db.rows(sql)]

    def tell(
        self, alerts: Sequence[Alert], message: Message, receivers: Iterable[str], now: int
    ) -> None:
        """Note that `message` tells the next step of these alerts, and queue it."""
        self._db.run_many(
            "UPDATE alert SET told = ? WHERE id = ?", [(each.told + 1, each.id) for each in alerts]
        )
        self._db.run_many(
            "INSERT INTO alert_message (receiver, title, body, failing, written, due)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            [(to, message.title, message.body, int(message.failing), now, now) for to in receivers],
        )

    def take(self, receiver: str, now: int, seconds: int) -> tuple[int, int, Message] | None:
        """A receiver's oldest message, with its id and age, if that is due. It is then not due
        for `seconds`, so that no other hub sends it too."""
        row = self._db.row(
            "SELECT id, written, due, title, body, failing FROM alert_message"
            " WHERE receiver = ? ORDER BY id LIMIT 1",
            receiver,
        )
        if not row or row[2] > now:
            return None
        number, written, due, title, body, failing = row
        sql = "UPDATE alert_message SET due = ? WHERE id = ? AND due = ?"
        if not self._db.run(sql, now + seconds, number, due):
            return None
        return number, now - written, Message(title, body, bool(failing))

    def put_off(self, message: int, until: int) -> None:
        self._db.run("UPDATE alert_message SET due = ? WHERE id = ?", until, message)

    def sent(self, message: int) -> None:
        self._db.run("DELETE FROM alert_message WHERE id = ?", message)

    def prune(self, now: int, message_s: int) -> None:
        self._db.run("DELETE FROM alert WHERE told = 2 AND closed < ?", now - _KEEP_S)
        self._db.run("DELETE FROM alert_message WHERE written < ?", now - message_s)
