"""The ESPI resources of shared usage points, each stamped with when it last changed.

- A stamp is a resource's `updated` time. Stamps come from one counter, which follows the clock but
  never repeats or goes back. It stays locked until the change commits.
- So a reader first reads `edition()`, and then the resources. Every change that it did not see has
  a stamp of at least that edition, even if the hubs' clocks differ.
- A point's resources are divided into parts, one for each kind of data in a consent.
"""

import hashlib
import json
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from ..database import Database
from ..settings import Settings

_STAMP = "sharing.stamp"
ALWAYS = (-(2**40), 2**40)


class Key(NamedTuple):
    point: str
    part: str
    kind: str
    series: str = ""
    item: str = ""

    @property
    def place(self) -> str:
        """A hash of the key. It names the row, and orders entries that have equal times."""
        return hashlib.sha256(json.dumps(self).encode()).hexdigest()[:32]


class Resource(NamedTuple):
    """A resource to store, as deflated XML. If `published` is None, it is when first stored."""

    key: Key
    title: str
    published: int | None
    content: bytes
    costed: bytes | None

    @classmethod
    def of(
        cls, key: Key, title: str, published: int | None, content: str, costed: str | None = None
    ) -> "Resource":
        with_costs = None if costed is None else zlib.compress(costed.encode())
        return cls(key, title, published, zlib.compress(content.encode()), with_costs)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content + (self.costed or b"")).hexdigest()[:32]

    def row(self, stamp: int) -> dict[str, object]:
        return self.key._asdict() | {
            "place": self.key.place,
            "title": self.title,
            "digest": self.digest,
            "published": stamp if self.published is None else self.published,
            "updated": stamp,
            "content": self.content,
            "costed": self.costed,
        }


class Revision(NamedTuple):
    """Takes one part of a point from the state `before` to the state `after`."""

    point: str
    part: str
    before: str | None
    after: str
    changed: list[Resource]
    gone: set[Key]


class Listed(NamedTuple):
    key: Key
    place: str
    title: str
    published: int
    updated: int


@dataclass(frozen=True, slots=True)
class Selection:
    """Each range is from its first time up to its second."""

    points: Collection[str]
    parts: Collection[str]
    kinds: Collection[str]
    series: str | None = None
    item: str | None = None
    published: tuple[int, int] = ALWAYS
    updated: tuple[int, int] = ALWAYS
    floor: int = 0  # nothing counts as updated before this


class Catalogue:
    def __init__(self, db: Database, now: Callable[[], int]) -> None:
        self._db = db
        self._now = now
        self._settings = Settings(db)

    def edition(self) -> int:
        """Later than every stamp so far, and no later than any to come."""
        return int(self._settings.get(_STAMP) or 0) + 1

    def tick(self) -> int:
        """A new stamp. The caller is in a transaction."""
        self._db.lock(_STAMP)
        stamp = max(self._now(), self.edition())
        self._settings.set(_STAMP, str(stamp))
        return stamp

    def state(self, point: str, part: str) -> str | None:
        select = "SELECT state FROM shared_part WHERE point = ? AND part = ?"
        state: str | None = self._db.value(select, point, part)
        return state

    def digests(self, point: str, part: str) -> dict[Key, str]:
        select = "SELECT kind, series, item, digest FROM shared_entry WHERE point = ? AND part = ?"
        return {
            Key(point, part, kind, series, item): digest
            for kind, series, item, digest in self._db.rows(select, point, part)
        }

    def revise(self, revisions: list[Revision]) -> None:
        """Store them under one stamp. Skip any whose part another hub has revised meanwhile."""
        if not revisions:
            return
        db = self._db
        with db.transaction():
            db.lock(_STAMP)
            revisions = [r for r in revisions if self.state(r.point, r.part) == r.before]
            db.run_many(
                "INSERT INTO shared_part (point, part, state) VALUES (?, ?, ?)"
                " ON CONFLICT (point, part) DO UPDATE SET state = excluded.state",
                [(r.point, r.part, r.after) for r in revisions],
            )
            gone = [(key.place,) for revision in revisions for key in revision.gone]
            db.run_many("DELETE FROM shared_entry WHERE place = ?", gone)
            changed = [new for revision in revisions for new in revision.changed]
            stamp = self.tick() if changed else 0
            db.run_many(
                "INSERT INTO shared_entry (point, part, kind, series, item, place, title, digest,"
                " published, updated, content, costed) VALUES (:point, :part, :kind, :series,"
                " :item, :place, :title, :digest, :published, :updated, :content, :costed)"
                " ON CONFLICT (place) DO UPDATE SET title = excluded.title,"
                " digest = excluded.digest,"
                " updated = excluded.updated, content = excluded.content, costed = excluded.costed",
                [resource.row(stamp) for resource in changed],
            )

    def keep_only(self, wanted: Collection[tuple[str, str]]) -> None:
        """Forget each point and part that is not `wanted`."""
        for pair in set(self._db.rows("SELECT point, part FROM shared_part")).difference(wanted):
            with self._db.transaction():
                self._db.lock(_STAMP)
                for table in ("shared_entry", "shared_part"):
                    self._db.run(f"DELETE FROM {table} WHERE point = ? AND part = ?", *pair)

    def select(
        self,
        wanted: Selection,
        most: int = 2**31,
        skip: int = 0,
        after: tuple[int, int, str] | None = None,
    ) -> list[Listed]:
        """The last updated first, and among those the last published.

        `after` is the `updated`, `published` and `place` of an entry. Unlike `skip`, it misses
        nothing when an entry changes between two pages.
        """
        if not (wanted.points and wanted.parts and wanted.kinds):
            return []
        stamp = f"CASE WHEN updated < {wanted.floor:d} THEN {wanted.floor:d} ELSE updated END"
        tests = ["published >= ?", "published < ?", f"{stamp} >= ?", f"{stamp} < ?"]
        values: list[object] = [*wanted.published, *wanted.updated]
        among = {"point": wanted.points, "part": wanted.parts, "kind": wanted.kinds}
        among |= {n: [v] for n in ("series", "item") if (v := getattr(wanted, n)) is not None}
        for column, allowed in among.items():
            tests.append(f"{column} IN ({', '.join('?' * len(allowed))})")
            values += allowed
        if after:
            tests.append(f"({stamp}, published, place) < (?, ?, ?)")
            values += after
        rows = self._db.rows(
            f"SELECT point, part, kind, series, item, place, title, published, {stamp} AS stamp"
            f" FROM shared_entry WHERE {' AND '.join(tests)}"
            " ORDER BY stamp DESC, published DESC, place DESC LIMIT ? OFFSET ?",
            *(*values, most, skip),
        )
        return [
            Listed(Key(*key), place, title, published, updated)
            for *key, place, title, published, updated in rows
        ]

    def contents(self, places: list[str], *, costs: bool) -> dict[str, bytes]:
        """The deflated XML at each place. A resource that was deleted meanwhile is left out."""
        column = "coalesce(costed, content)" if costs else "content"
        marks = ", ".join("?" * len(places))
        select = f"SELECT place, {column} FROM shared_entry WHERE place IN ({marks})"
        return dict(self._db.rows(select, *places))
