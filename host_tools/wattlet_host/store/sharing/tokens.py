"""OAuth's codes and tokens. Each is 256 random bits, so a plain hash protects it."""

import hashlib
import secrets
from collections.abc import Callable
from typing import Literal, NamedTuple

from ..database import Database

Kind = Literal["code", "access", "refresh"]
LIFE_S: dict[Kind, int] = {"code": 300, "access": 3_600}  # a refresh token lasts as its consent


def new_secret() -> str:
    return secrets.token_hex(32)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Token(NamedTuple):
    hash: str
    kind: Kind
    party: str
    consent: str | None
    redirect_uri: str | None
    challenge: str | None


class Tokens:
    def __init__(self, db: Database, now: Callable[[], int]) -> None:
        self._db = db
        self._now = now

    def add(
        self,
        secret: str,
        kind: Kind,
        party: str,
        consent: str | None,
        redirect_uri: str | None = None,
        challenge: str | None = None,
    ) -> None:
        expires = self._now() + LIFE_S[kind] if kind in LIFE_S else None
        self._db.run(
            "INSERT INTO oauth_token (hash, kind, party, consent, expires, redirect_uri, challenge)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(digest(secret), kind, party, consent, expires, redirect_uri, challenge),
        )

    def find(self, secret: str, *kinds: Kind) -> Token | None:
        """The token, if it has not expired. The caller checks its consent and its party."""
        row = self._db.row(
            "SELECT hash, kind, party, consent, redirect_uri, challenge FROM oauth_token"
            " WHERE hash = ? AND (expires IS NULL OR expires > ?)",
            digest(secret),
            self._now(),
        )
        token = Token(*row) if row else None
        return token if token and token.kind in kinds else None

    def use(self, code: Token) -> bool:
        """True for one caller only, however many hubs are asked at once."""
        update = "UPDATE oauth_token SET used = ? WHERE hash = ? AND used IS NULL"
        return bool(self._db.run(update, self._now(), code.hash))

    def drop(self, token: Token) -> None:
        self._db.run("DELETE FROM oauth_token WHERE hash = ?", token.hash)

    def drop_all(self, consent: str) -> None:
        self._db.run("DELETE FROM oauth_token WHERE consent = ? AND kind <> 'code'", consent)

    def last_expiry(self, consent: str) -> int:
        select = "SELECT max(expires) FROM oauth_token WHERE consent = ? AND kind = 'access'"
        return int(self._db.value(select, consent) or 0)

    def prune(self) -> None:
        self._db.run("DELETE FROM oauth_token WHERE expires <= ?", self._now())
