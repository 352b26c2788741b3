"""Sums of a facility's nodes, kept so that they need not be worked out again."""

from collections.abc import Iterable
from typing import Any

from .database import Database


def load(db: Database, node: str, kind: str, start: int, end: int) -> list[Any]:
    """Rows of start, signature and body."""
    return db.rows(
        "SELECT start, signature, body FROM node_sum"
        " WHERE node = ? AND kind = ? AND start >= ? AND start < ?",
        *(node, kind, start, end),
    )


def save(db: Database, node: str, kind: str, rows: Iterable[tuple[int, int, bytes]]) -> None:
    db.run_many(
        "INSERT INTO node_sum (node, kind, start, signature, body) VALUES (?, ?, ?, ?, ?)"
        " ON CONFLICT (node, kind, start)"
        " DO UPDATE SET signature = excluded.signature, body = excluded.body",
        [(node, kind, *row) for row in rows],
    )


def prune(db: Database, kind: str, before: int) -> None:
    db.run("DELETE FROM node_sum WHERE kind = ? AND start < ?", kind, before)
