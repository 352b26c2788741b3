"""What the owner has allowed each party. A party has at most one consent in force.

A change, its line in the audit log and its notice in the outbox are committed together.
"""

import json
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...errors import WattletError
from ...formats.common.times import stamp
from ..database import Database, Row
from .audit import Actor, Audit
from .catalogue import Catalogue
from .outbox import Outbox

Delivery = Literal["notify", "push", "pull"]
PERIOD_S = 900
_COLUMNS = (
    "id, party, points, kinds, expires, asked, origin, created, updated, widened, ended,"
    " delivery, period_s, checked, delivered"
)


class Terms(NamedTuple):
    points: frozenset[str]
    kinds: frozenset[str]
    expires: int | None

    def __str__(self) -> str:
        until = "with no end" if self.expires is None else f"until {stamp(self.expires)}"
        return f"{', '.join(sorted(self.kinds))} of {', '.join(sorted(self.points))}, {until}"


@dataclass(frozen=True, slots=True)
class Consent:
    id: str
    party: str
    terms: Terms
    asked: str  # the scope, as the party spelled it
    origin: str  # the address at which the party knows this hub
    created: int
    updated: int
    widened: int  # when more was last allowed; to the party, all was updated then
    ended: int | None
    delivery: Delivery | None
    period_s: int
    checked: int  # when news was last looked for
    delivered: int  # the party has all that was updated before this

    def in_force(self, now: int) -> bool:
        return self.ended is None and (self.terms.expires is None or now < self.terms.expires)


class Consents:
    def __init__(
        self,
        db: Database,
        now: Callable[[], int],
        audit: Audit,
        catalogue: Catalogue,
        outbox: Outbox,
    ) -> None:
        self._db = db
        self._now = now
        self._audit = audit
        self._catalogue = catalogue
        self._outbox = outbox

    def get(self, key: str | None) -> Consent | None:
        found = self._where("id = ?", key) if key and key.isprintable() else []
        return found[0] if found else None

    def in_force(self, key: str | None) -> Consent | None:
        consent = self.get(key)
        return consent if consent and consent.in_force(self._now()) else None

    def current(self) -> dict[str, Consent]:
        """Those in force, by their party."""
        now = self._now()
        return {c.party: c for c in self._where("ended IS NULL") if c.in_force(now)}

    def history(self, party: str) -> list[Consent]:
        return self._where("party = ? ORDER BY updated DESC, id", party)

    def grant(
        self, party: str, terms: Terms, asked: str, origin: str, delivery: Delivery, owner: Actor
    ) -> Consent:
        """Store a new consent, which replaces any that the party has."""
        key, now = str(uuid.uuid4()), self._now()
        with self._db.transaction():
            self.end_for(party, owner, "a new consent took its place")
            row = {"id": key, "party": party, "asked": asked, "origin": origin, "now": now}
            self._db.run_many(
                f"INSERT INTO consent ({_COLUMNS}) VALUES (:id, :party, :points, :kinds, :expires,"
                " :asked, :origin, :now, :now, 0, NULL, :delivery, :period_s, :now, 0)",
                [row | self._checked(terms) | {"delivery": delivery, "period_s": PERIOD_S}],
            )
            self._audit.note(party, key, owner, "granted", str(terms))
            return self._where("id = ?", key)[0]

    def change(self, key: str, terms: Terms, owner: Actor) -> None:
        with self._db.transaction():
            old = self._locked(key)
            if terms == old.terms:
                return
            # What is newly allowed may be old, yet must show in the party's next pull.
            wider = not (terms.points <= old.terms.points and terms.kinds <= old.terms.kinds)
            row = self._checked(terms) | {"id": key, "now": self._now()}
            self._db.run_many(
                "UPDATE consent SET points = :points, kinds = :kinds, expires = :expires,"
                " updated = :now, widened = :widened WHERE id = :id",
                [row | {"widened": self._catalogue.tick() if wider else old.widened}],
            )
            self._audit.note(old.party, key, owner, "changed", str(terms))
            self._announce(key)

    def end(self, key: str, actor: Actor, why: str) -> None:
        with self._db.transaction():
            self._db.lock("consents")
            for (party,) in self._db.rows(
                "UPDATE consent SET ended = ?, updated = ?, delivery = NULL"
                " WHERE id = ? AND ended IS NULL RETURNING party",
                *(self._now(), self._now(), key),
            ):
                for table in ("oauth_token", "outbox", "batch_request"):
                    self._db.run(f"DELETE FROM {table} WHERE consent = ?", key)
                self._audit.note(party, key, actor, "ended", why)
                if actor != "party":
                    self._announce(key)

    def end_for(self, party: str, actor: Actor, why: str) -> None:
        with self._db.transaction():
            self._db.lock("consents")
            for consent in self._where("party = ? AND ended IS NULL", party):
                self.end(consent.id, actor, why)

    def end_expired(self) -> None:
        """Access stops at the expiry in any case; this tells the party and the log."""
        due = "ended IS NULL AND expires <= ?"
        if self._where(due, self._now()):
            with self._db.transaction():
                self._db.lock("consents")
                for consent in self._where(due, self._now()):
                    self.end(consent.id, "hub", "it expired")

    def subscribe(self, key: str, delivery: Delivery | None, period_s: int) -> None:
        with self._db.transaction():
            old = self._locked(key)
            self._db.run(
                "UPDATE consent SET delivery = ?, period_s = ?, checked = 0, delivered = ?,"
                " updated = ? WHERE id = ?",
                # A notified party may never have fetched, so a new kind of delivery starts over.
                *(delivery, period_s, old.delivered if delivery == old.delivery else 0),
                *(self._now(), key),
            )
            self._db.run("DELETE FROM outbox WHERE consent = ? AND kind = 'subscription'", key)
            detail = f"{delivery}, every {period_s} s" if delivery else ""
            action = "subscribed" if delivery else "unsubscribed"
            self._audit.note(old.party, key, "party", action, detail)

    def take_turn(self, consent: Consent) -> bool:
        """True, for one hub, once a period has passed since news was last looked for."""
        now = self._now()
        update = "UPDATE consent SET checked = ? WHERE id = ? AND checked = ?"
        return now >= consent.checked + consent.period_s and bool(
            self._db.run(update, now, consent.id, consent.checked)
        )

    def set_origin(self, key: str, origin: str) -> None:
        self._db.run("UPDATE consent SET origin = ? WHERE id = ?", origin, key)

    def _locked(self, key: str) -> Consent:
        self._db.lock("consents")
        consent = self.in_force(key)
        if not consent:
            raise WattletError("this consent has ended; the third party must ask for a new one")
        return consent

    def _checked(self, terms: Terms) -> dict[str, object]:
        """The terms as columns, if they are valid."""
        if not terms.points or not terms.kinds:
            raise WattletError("choose at least one usage point and one kind of data")
        if terms.expires is not None and terms.expires <= self._now():
            raise WattletError("the last day must be today or later")
        points, kinds = json.dumps(sorted(terms.points)), json.dumps(sorted(terms.kinds))
        return {"points": points, "kinds": kinds, "expires": terms.expires}

    def _announce(self, key: str) -> None:
        self._outbox.add(key, "authorization", f"Authorization/{key}")

    def _where(self, condition: str, *parameters: object) -> list[Consent]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM consent WHERE {condition}", *parameters)
        return [_consent(row) for row in rows]


def _consent(row: Row) -> Consent:
    key, party, points, kinds, expires, *others = row
    terms = Terms(frozenset(json.loads(points)), frozenset(json.loads(kinds)), expires)
    return Consent(key, party, terms, *others)
