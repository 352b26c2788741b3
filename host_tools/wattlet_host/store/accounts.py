"""Who may connect to the broker, and what they were granted beyond their own topics.

Passwords are 128 random bits made here, never chosen, so a quick hash protects them. It is
Mosquitto's own (PBKDF2-SHA512), so that its password file can be written from the store.
"""

import base64
import hashlib
import hmac
import re
import secrets
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from wattlet import wire

from ..errors import WattletError
from .database import Database
from .devices import Devices
from .settings import Settings

Kind = Literal["device", "client", "hub"]
Action = Literal["read", "switch", "update"]
ALERTS = "_alerts"  # the hub publishes them as if it were a device of this name
EVERY_DEVICE = "*"
_ITERATIONS = 101
_CHANGED = "accounts.changed"
_OTHERS = "SELECT name, login, kind, topic FROM other_device JOIN device ON id = device"
_ITS_OTHERS = f"{_OTHERS} WHERE name = ? UNION {_OTHERS} WHERE login = ?"


@dataclass(frozen=True, slots=True)
class Account:
    name: str
    kind: Kind
    secret: str | None  # None once revoked
    grants: tuple[tuple[Action, str], ...] = ()
    other_maker: bool = False  # it is a device that does not run wattlet
    publishes: tuple[tuple[str, str], ...] = ()  # the kind and topic of other makers' devices

    def accepts(self, password: str) -> bool:
        if not self.secret:
            return False
        salt = base64.b64decode(self.secret.split("$")[3])
        return hmac.compare_digest(hash_password(password, salt), self.secret)


def hash_password(password: str, salt: bytes | None = None) -> str:
    salt = salt or secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


class Accounts:
    def __init__(self, db: Database, devices: Devices, settings: Settings) -> None:
        self._db = db
        self._devices = devices
        self._settings = settings

    def add(self, name: str, kind: Kind = "device", password: str | None = None) -> str:
        """Returns the password, which is not kept. Give one only if an earlier hub made it."""
        check_name(name)
        if password is None:
            password = secrets.token_hex(16)
        elif not re.fullmatch(r"[0-9a-f]{32}", password):
            raise WattletError(f"{name}: that is not a password that a hub made (32 hex digits)")
        with self._db.transaction():
            insert = (
                "INSERT INTO account (name, kind, secret) VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
            )
            if not self._db.run(insert, name, kind, hash_password(password)):
                raise WattletError(f"{name} exists already; rotate its password to get a new one")
            if kind == "device":
                self._devices.key(name)
            self.note_change()
        return password

    def enrol(self, name: str) -> str:
        """A new password for a device, whether or not it had one."""
        account = self.find(name)
        if account and account.kind != "device":
            raise WattletError(f"{name} is the name of a {account.kind}'s account")
        if account and account.other_maker:  # it is being given wattlet's firmware
            self._db.run("DELETE FROM other_device WHERE device = ?", self._devices.key(name))
        return self.rotate(name) if account else self.add(name)

    def rotate(self, name: str) -> str:
        """Replace the password, or give a revoked account one again."""
        password = secrets.token_hex(16)
        self._set_secret(name, hash_password(password))
        return password

    def revoke(self, name: str) -> None:
        """Take an account's password away. What a device has stored is kept."""
        with self._db.transaction():
            if not self.find(name):  # it may have come in through an outside broker
                self.add(self._devices.get(name).name)
            self._set_secret(name, None)

    def remove(self, name: str) -> None:
        """Delete an account if there is one, with its grants and those that name it."""
        with self._db.transaction():
            self._db.run("DELETE FROM account_grant WHERE account = ? OR target = ?", name, name)
            self._db.run("DELETE FROM account WHERE name = ?", name)
            self._db.run("UPDATE other_device SET login = NULL WHERE login = ?", name)
            self.note_change()

    def grant(self, name: str, action: Action, target: str) -> None:
        """`target` is a device, `EVERY_DEVICE` or, for reading, the facility or provider."""
        if target != EVERY_DEVICE and (action, target) not in (
            ("read", wire.FACILITY),
            ("read", wire.PROVIDER),
            ("read", ALERTS),
        ):
            self._devices.get(target)
        insert = "INSERT INTO account_grant VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
        with self._db.transaction():
            self._db.run(insert, self.get(name).name, action, target)
            self.note_change()

    def ungrant(self, name: str, action: Action, target: str) -> None:
        delete = "DELETE FROM account_grant WHERE account = ? AND action = ? AND target = ?"
        with self._db.transaction():
            if not self._db.run(delete, self.get(name).name, action, target):
                raise WattletError(f"{name} has no grant to {action} {target}")
            self.note_change()

    def all(self) -> list[Account]:
        return self._select(None)

    def find(self, name: str) -> Account | None:
        found = self._select(name) if name.isprintable() else []
        return found[0] if found else None

    def get(self, name: str) -> Account:
        account = self.find(name)
        if not account:
            raise WattletError(f"there is no device or client {name!r}")
        return account

    def revoked(self) -> frozenset[str]:
        rows = self._db.rows("SELECT name FROM account WHERE secret IS NULL")
        return frozenset(name for (name,) in rows)

    def version(self) -> str | None:
        """Differs after any change."""
        return self._settings.get(_CHANGED)

    def note_change(self) -> None:
        self._settings.set(_CHANGED, secrets.token_hex(8))

    def _set_secret(self, name: str, secret: str | None) -> None:
        update = "UPDATE account SET secret = ? WHERE name = ?"
        with self._db.transaction():
            self._db.run(update, secret, self.get(name).name)
            self.note_change()

    def _select(self, name: str | None) -> list[Account]:
        rows = self._db.rows(
            "SELECT name, kind, secret, action, target"
            " FROM account LEFT JOIN account_grant ON account = name"
            + ("" if name is None else " WHERE name = ?"),
            *(() if name is None else (name,)),
        )
        grants: dict[tuple[str, Kind, str | None], list[tuple[Action, str]]] = defaultdict(list)
        for account, kind, secret, action, target in rows:
            grants[account, kind, secret] += [(action, target)] if action else []
        others = self._db.rows(_OTHERS) if name is None else self._db.rows(_ITS_OTHERS, name, name)
        other_makers = {device for device, *_ in others}
        publishes = defaultdict(list)
        for _, login, family, topic in sorted(others):
            publishes[login].append((family, topic))
        return [
            Account(*key, tuple(sorted(held)), key[0] in other_makers, tuple(publishes[key[0]]))
            for key, held in sorted(grants.items())
        ]


def check_name(name: str) -> None:
    try:
        wire.check_device_id(name)
    except ValueError as error:
        raise WattletError(f"{name!r} cannot be used: {error}") from None
