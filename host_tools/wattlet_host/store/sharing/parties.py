"""The Third Parties that the owner has registered."""

import hashlib
import hmac
import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

from ...errors import WattletError
from ..database import Database, Row
from .audit import Audit
from .consents import Consents
from .tokens import digest, new_secret


@dataclass(frozen=True, slots=True)
class Party:
    id: str
    name: str
    secret: str  # its hash
    salt: str
    redirect_uris: tuple[str, ...]
    notify_uri: str | None
    notify_ca: str | None
    certificate: str | None
    created: int
    removed: int | None

    def accepts(self, secret: str) -> bool:
        return hmac.compare_digest(digest(secret), self.secret)

    def alias(self, *names: str) -> str:
        """An id that tells nothing of `names`, and that no other party sees."""
        message = json.dumps(names).encode()
        return hmac.new(self.salt.encode(), message, hashlib.sha256).hexdigest()[:16]


_COLUMNS = ", ".join(field.name for field in fields(Party))


class Parties:
    def __init__(
        self, db: Database, now: Callable[[], int], audit: Audit, consents: Consents
    ) -> None:
        self._db = db
        self._now = now
        self._audit = audit
        self._consents = consents

    def add(
        self,
        name: str,
        redirect_uris: Sequence[str],
        notify_uri: str | None = None,
        notify_ca: str | None = None,
        certificate: str | None = None,
    ) -> tuple[Party, str]:
        """Returns the party and its secret, which is not kept. The caller checks addresses."""
        if not (name.strip() and len(name) <= 80 and name.isprintable()):
            raise WattletError("a third party's name is 1 to 80 printable characters")
        key, secret = str(uuid.uuid4()), new_secret()
        row = {
            "id": key,
            "name": name,
            "secret": digest(secret),
            "salt": new_secret(),
            "redirect_uris": json.dumps(list(redirect_uris)),
            "notify_uri": notify_uri,
            "notify_ca": notify_ca,
            "certificate": certificate,
            "created": self._now(),
        }
        with self._db.transaction():
            if not self._db.run_many(
                f"INSERT INTO party ({_COLUMNS}) VALUES (:id, :name, :secret, :salt,"
                " :redirect_uris, :notify_uri, :notify_ca, :certificate, :created, NULL)"
                " ON CONFLICT DO NOTHING",
                [row],
            ):
                raise WattletError(f"there is already a third party named {name!r}")
            self._audit.note(key, None, "owner", "registered", f"notifies {notify_uri or 'nobody'}")
            return self.named(name), secret

    def all(self) -> list[Party]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM party WHERE removed IS NULL")
        return sorted(map(_party, rows), key=lambda party: party.name)

    def get(self, key: str, *, removed: bool = False) -> Party | None:
        select = f"SELECT {_COLUMNS} FROM party WHERE id = ?"
        row = self._db.row(select, key) if key.isprintable() else None
        party = _party(row) if row else None
        return party if party and (removed or party.removed is None) else None

    def named(self, name: str) -> Party:
        for party in self.all():
            if name in (party.name, party.id):
                return party
        raise WattletError(f"there is no third party {name!r}; `wattlet share list` shows them")

    def rotate(self, party: Party, certificate: str | None = None) -> str:
        """A new secret, and a new certificate if one is given. Access tokens end at once."""
        secret = new_secret()
        with self._db.transaction():
            self._db.run(
                "UPDATE party SET secret = ?, certificate = coalesce(?, certificate) WHERE id = ?",
                *(digest(secret), certificate, party.id),
            )
            self._db.run("DELETE FROM oauth_token WHERE party = ? AND kind = 'access'", party.id)
            self._audit.note(party.id, None, "owner", "credentials changed")
        return secret

    def remove(self, party: Party) -> None:
        """Its row stays, for the audit log and for the notice that its consent has ended."""
        with self._db.transaction():
            self._consents.end_for(party.id, "hub", "the third party was removed")
            self._db.run("UPDATE party SET removed = ? WHERE id = ?", self._now(), party.id)
            self._db.run("DELETE FROM oauth_token WHERE party = ?", party.id)
            self._audit.note(party.id, None, "owner", "removed")


def _party(row: Row) -> Party:
    key, name, secret, salt, redirect_uris, *others = row
    return Party(key, name, secret, salt, tuple(json.loads(redirect_uris)), *others)
