"""Sealed requests to one device, and its answers. The other end is the firmware's receiver.py."""

import hashlib
import hmac
import json
import os
import time
from contextlib import suppress
from typing import Any, Self

import cbor2
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

from wattlet import wire
from wattlet.appliance.update.receiver import GREETING, REFUSAL
from wattlet.appliance.update.sealing import NONCE_BYTES, TAG_BYTES

from ...errors import WattletError
from ..session import Session
from .keys import Key
from .routes import Route, Routes

_GREET_S = 1.5


class RefusedError(WattletError):
    """The device has said no, and is unchanged."""


class SilentError(WattletError):
    """The device, or its broker, does not answer."""


def seal(secret: bytes, context: bytes, plain: bytes) -> bytes:
    nonce = os.urandom(NONCE_BYTES)
    message = nonce + _cipher(secret, nonce, plain)
    return message + _tag(secret, context + message)


def unseal(secret: bytes, context: bytes, sealed: bytes) -> bytes | None:
    message, tag = sealed[:-TAG_BYTES], sealed[-TAG_BYTES:]
    if not hmac.compare_digest(_tag(secret, context + message), tag):
        return None
    return _cipher(secret, message[:NONCE_BYTES], message[NONCE_BYTES:])


def _cipher(secret: bytes, nonce: bytes, data: bytes) -> bytes:
    stream = X963KDF(SHA256(), len(data) + 1, nonce).derive(secret[:32])
    return bytes(a ^ b for a, b in zip(data, stream, strict=False))


def _tag(secret: bytes, data: bytes) -> bytes:
    return hmac.digest(secret[32:], data, "sha256")[:TAG_BYTES]


class Channel:
    """`names` are those that the device may have. `find` it first; then `key` is the one it has."""

    def __init__(self, routes: Routes, keys: list[Key], *names: str) -> None:
        self.key = keys[0]
        self.has_own_secret = False
        self._routes = routes
        self._keys = keys
        self._ways = [route for name in dict.fromkeys(names) for route in routes.to(name)]
        self._route = self._ways[0]
        self._sessions: dict[Route, Session] = {}
        self._secret = b""
        self._online = False  # as its broker says

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for route in list(self._sessions):
            self._close(route)

    def find(self, seconds: float) -> None:
        """Greet it on each route in turn, until it answers."""
        deadline = time.monotonic() + seconds
        while True:
            failures = []
            for self._route in self._ways:  # noqa: B020
                try:
                    if answer := self._exchange(os.urandom(NONCE_BYTES), _GREET_S):
                        self._choose_secret(answer)
                        return
                except SilentError as error:
                    failures.append(error)
            if len(failures) == len(self._ways):
                raise failures[0]
            if time.monotonic() >= deadline:
                raise SilentError(
                    "it is online but does not answer; a device of the first release needs one"
                    " `wattlet deploy`"
                    if self._online
                    else "it is offline"
                )

    def ask(self, request: list[Any], seconds: float) -> bytes:
        """It is sent once. A device that has restarted since may have another secret."""
        message = seal(self._secret, bytes(NONCE_BYTES), cbor2.dumps(request))
        answer = self._exchange(message, seconds)
        plain = unseal(self._secret, message[:NONCE_BYTES], answer[1:]) if answer else None
        if plain is None:
            raise SilentError("it stopped answering")
        return plain

    def ask_json(self, request: list[Any], seconds: float) -> dict[str, Any]:
        answer: dict[str, Any] = json.loads(self.ask(request, seconds))
        if "refusal" in answer:
            raise RefusedError(printable(answer["refusal"]))
        return answer

    def _choose_secret(self, answer: bytes) -> None:
        """A device that was set up from a phone has the factory's secret, or its former name's.

        If none fits, the newest is used: the device then refuses it, and tells the hub.
        """
        device = self._route.device
        self.key, self._secret = self._keys[0], self._keys[0].secret(device)
        for name in (device, None, *self._routes.names()):
            for key in self._keys:
                if answer == bytes([GREETING]) + hashlib.sha256(key.secret(name)).digest():
                    self.key, self._secret = key, key.secret(name)
                    self.has_own_secret = name == device
                    return

    def _exchange(self, message: bytes, seconds: float) -> bytes | None:
        """The answer, from the byte that gives its kind."""
        route, answer = self._route, None
        root = f"{wire.ROOT}{route.device}/"
        try:
            if route not in self._sessions:
                topics = [root + "update", root + "status"]
                self._sessions[route] = self._routes.connect(route, topics)
            session = self._sessions[route]
            session.publish(root + "update/set", message)
            for topic, payload in session.messages(seconds):
                if topic == root + "status":
                    self._online = b"online" in payload
                elif payload[:NONCE_BYTES] == message[:NONCE_BYTES]:
                    answer = payload[NONCE_BYTES:]
                    break
        except WattletError as error:
            self._close(route)
            raise SilentError(f"its broker cannot be used: {error}") from None
        if answer and answer[0] == REFUSAL:
            raise RefusedError(printable(answer[1:].decode(errors="replace")))
        return answer

    def _close(self, route: Route) -> None:
        with suppress(KeyError):
            self._sessions.pop(route).__exit__()


def printable(text: object) -> str:
    """What a device says must not move the cursor of a terminal."""
    return "".join(filter(str.isprintable, str(text)))[:300]
