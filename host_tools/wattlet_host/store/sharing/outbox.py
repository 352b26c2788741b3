"""What waits to be sent to parties, or to be fetched by them.

A row names a resource and holds no data, so what is sent follows the consent of that moment.
A hub claims a row by postponing its next try. If that hub dies while sending, another sends it.
"""

import uuid
from collections.abc import Callable
from typing import Literal, NamedTuple

from ..database import Database

Kind = Literal["authorization", "subscription", "request"]
KEEP_S = 7 * 86_400
CLAIM_S = 45


class Message(NamedTuple):
    id: int
    consent: str
    kind: Kind
    path: str
    query: str
    edition: int
    created: int
    due: int
    attempts: int
    error: str | None


class Outbox:
    def __init__(self, db: Database, now: Callable[[], int]) -> None:
        self._db = db
        self._now = now

    def add(self, consent: str, kind: Kind, path: str, query: str = "", edition: int = 0) -> None:
        """Nothing is queued for a party that has no address."""
        self._db.run(
            "INSERT INTO outbox (consent, kind, path, query, edition, created, due, attempts)"
            " SELECT c.id, ?, ?, ?, ?, ?, ?, 0 FROM consent c JOIN party p ON p.id = c.party"
            " WHERE c.id = ? AND notify_uri IS NOT NULL",
            *(kind, path, query, edition, self._now(), self._now(), consent),
        )

    def waiting(self) -> list[Message]:
        rows = self._db.rows(f"SELECT {', '.join(Message._fields)} FROM outbox ORDER BY id")
        return [Message(*row) for row in rows]

    def claim(self, message: Message) -> bool:
        now = self._now()
        update = "UPDATE outbox SET due = ? WHERE id = ? AND due <= ? AND query = ?"
        return bool(self._db.run(update, now + CLAIM_S, message.id, now, message.query))

    def advance(self, message: Message, query: str) -> None:
        """One page is delivered, and `query` asks for the next."""
        self._db.run(
            "UPDATE outbox SET query = ?, due = ?, attempts = 0, error = NULL WHERE id = ?",
            *(query, self._now(), message.id),
        )

    def postpone(self, message: Message, seconds: int, error: str) -> None:
        self._db.run(
            "UPDATE outbox SET due = ?, attempts = attempts + 1, error = ? WHERE id = ?",
            *(self._now() + seconds, error, message.id),
        )

    def drop(self, message: Message) -> bool:
        return bool(self._db.run("DELETE FROM outbox WHERE id = ?", message.id))

    def delivered(self, message: Message) -> None:
        with self._db.transaction():
            self._db.lock("consents")
            if self.drop(message) and message.kind == "subscription":
                update = "UPDATE consent SET delivered = ? WHERE id = ?"
                self._db.run(update, message.edition, message.consent)

    def request(self, consent: str, query: str) -> str:
        key = str(uuid.uuid4())
        insert = "INSERT INTO batch_request (id, consent, query, created) VALUES (?, ?, ?, ?)"
        self._db.run(insert, key, consent, query, self._now())
        return key

    def requests(self, consent: str) -> dict[str, str]:
        """The query of each request that is still open, oldest first."""
        select = "SELECT id, query FROM batch_request WHERE consent = ? AND created > ?"
        rows = self._db.rows(f"{select} ORDER BY created, id", consent, self._now() - KEEP_S)
        return dict(rows)

    def close_request(self, key: str) -> None:
        with self._db.transaction():
            self._db.run("DELETE FROM batch_request WHERE id = ?", key)
            self._db.run("DELETE FROM outbox WHERE path = ?", f"Batch/Request/{key}")

    def prune(self) -> None:
        self._db.run("DELETE FROM batch_request WHERE created <= ?", self._now() - KEEP_S)
