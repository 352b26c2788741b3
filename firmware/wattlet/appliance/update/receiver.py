"""Answers the host's messages on `update/set`, one at a time. It lives while they keep coming.

The rules:

- The host sets the pace. Each message gets one short slice of work and one answer, so metering goes
  on, and a message may safely come twice.
- An answer starts with the nonce of its request. Only a greeting's answer, and the refusal of what
  could not be unsealed, are not sealed.
- Whatever goes wrong is a refusal, which the hub is told of too. It never stops the agent.
"""

import json
import sys
from binascii import unhexlify

from ...cbor import decode
from ...compat import const, make_room, transient
from ...flash import FORMAT
from ...timekeeper import TICKS_MASK
from ..version import RECORD, TRIAL, announce, last_update, read_json
from .sealing import NONCE_BYTES, fingerprint, seal, unseal
from .slot import SLOT, begin_trial, last_sequence, meters_heard, remove, size_of

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..device import Appliance
    from .staging import Staging, Work

transient(__name__)

# A request is a CBOR list that starts with one of these.
DESCRIBE = const(0)
READ_SETTINGS = const(1)  # offset
OFFER = const(2)  # envelope
PIECE = const(3)  # name, offset, bytes
PROCEED = const(4)

# The byte after the nonce, in an answer.
SEALED = const(0)
GREETING = const(1)
REFUSAL = const(2)

SETTINGS_BYTES = const(512)
_SLICE_MS = const(80)
_SLICE_STEPS = const(100)
_IDLE_MS = const(30_000)
_ENOSPC = const(28)


class Receiver:
    def __init__(
        self, appliance: "Appliance", root: str, restart: "Callable[[], None] | None"
    ) -> None:
        self._appliance = appliance
        self._root = root
        self._restart = restart
        self._idle_ms = 0
        self._work: Work | None = None
        self._staging: Staging | None = None
        self._wanted: tuple[str, int] | None = None
        self._ready = False

    def advance(self, ms: int, message: bytes | None) -> bool:
        """False once the host has gone quiet. What was received stays in the slot."""
        self._idle_ms = 0 if message else self._idle_ms + ms
        try:
            if message:
                self._answer(message)
            elif self._idle_ms >= _IDLE_MS:
                self._drop_work()
        except (MemoryError, OSError):
            pass  # the host asks again
        if self._ready and self._restart:
            self._restart()
        return self._idle_ms < _IDLE_MS

    def _answer(self, message: bytes) -> None:
        nonce = message[:NONCE_BYTES]
        secret = unhexlify(read_json(RECORD).get("secret", ""))
        if not self._restart:
            kind, body = REFUSAL, b"it is a Linux service: use pip and `wattlet pi setup` there"
        elif not secret:
            kind, body = REFUSAL, b"it has no key; give it one with `wattlet deploy`"
        elif message == nonce:
            kind, body = GREETING, fingerprint(secret)
        elif request := unseal(secret, bytes(NONCE_BYTES), message):
            kind, body = SEALED, seal(secret, nonce, self._obey(request))  # type: ignore[assignment]
        else:
            kind, body = REFUSAL, b"it was made with another key, or was changed on the way"
        if kind == REFUSAL:
            announce(self._appliance, self._root, body.decode())
        agent: Any = self._appliance.agent
        agent.publish(self._root + "update", nonce + bytes((kind,)) + body)

    def _obey(self, request: bytes) -> bytes:
        try:
            asked = decode(request)
            if asked[0] == READ_SETTINGS:
                with open("wattlet.json", "rb") as file:
                    file.seek(asked[1])
                    return file.read(SETTINGS_BYTES)
            answer = _describe() if asked[0] == DESCRIBE else self._proceed(asked)
        except Exception as error:
            self._drop_work()
            why = str(error) if isinstance(error, ValueError) else "it failed: " + repr(error)
            if isinstance(error, OSError) and error.args[0] == _ENOSPC:
                why = "too little flash: it is full"
                for _ in remove(SLOT) if size_of(TRIAL) is None else ():
                    pass  # the journal needs the room now
            announce(self._appliance, self._root, why)
            answer = {"refusal": why}
        return json.dumps(answer).encode()

    def _proceed(self, asked: "list[Any]") -> "dict[str, Any]":
        data = None
        if asked[0] == OFFER:
            self._drop_work()
            self._work = self._receive(asked[1])
        elif asked[0] == PIECE and (asked[1], asked[2]) == self._wanted:
            data, self._wanted = asked[3], None
        if not self._work:
            return {"state": "idle"}
        ticks_ms = self._appliance.clock.ticks_ms
        began = ticks_ms()
        for _ in range(0 if self._wanted else _SLICE_STEPS):
            try:
                self._wanted, data = self._work.send(data), None
            except StopIteration:
                self._ready = True
                return {"state": "restarting"}
            if self._wanted or (ticks_ms() - began) & TICKS_MASK >= _SLICE_MS:
                break
        staging = self._staging
        progress = staging and (staging.files, staging.left)
        return {"state": "working", "wanted": self._wanted, "progress": progress}

    def _receive(self, envelope: bytes) -> "Work":
        if size_of(TRIAL) is not None:
            raise ValueError("another update is still on trial")
        sequence, size, digest, seconds = yield from _check(envelope, self._root.split("/")[-2])
        make_room()
        from .staging import Staging

        self._staging = Staging()
        yield from self._staging.run(size, digest)
        begin_trial(sequence, seconds, meters_heard(self._appliance))

    def _drop_work(self) -> None:
        work, self._work = self._work, None
        self._wanted = self._staging = None
        if work:
            work.close()


def _check(envelope: bytes, device: str) -> "Work":
    """A function of its own, so that the verifier's code can leave the heap afterwards."""
    make_room()
    from .suit import authenticate, check_manifest

    keys = [unhexlify(key) for key in read_json(RECORD)["keys"]]
    manifest = yield from authenticate(envelope, keys)
    return check_manifest(manifest, read_json(RECORD)["board"], device, last_sequence())


def _describe() -> "dict[str, Any]":
    implementation: Any = sys.implementation
    facts = read_json(RECORD)
    del facts["secret"]
    facts["sequence"] = last_sequence()
    facts["update"] = last_update()
    facts["busy"] = size_of(TRIAL) is not None
    facts["frozen"] = not __file__.startswith("/lib/")
    facts["stored_format"] = FORMAT
    facts["mpy"] = getattr(implementation, "_mpy", 0) & 0xFF
    facts["machine"] = getattr(implementation, "_machine", "")
    facts["micropython"] = implementation.version[:3]
    return facts
