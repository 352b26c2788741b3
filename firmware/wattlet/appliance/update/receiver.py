"""Answers the host's messages on `update/set`, one at a time.

The rules:

- The host sets the pace. Each message gets one short slice of work and one answer, so metering goes
  on, and a message may safely come twice.
- An answer starts with the nonce of its request. Only a greeting's answer, and the refusal of what
  could not be unsealed, are not sealed.
- Whatever goes wrong is a refusal, which the hub is told of too. It never stops the agent.
- The work under way is held by this module alone. So it leaves the heap whenever the forecaster or
  the uplink needs the room. The host is then told "idle", and offers the update again.
"""

import json
from binascii import unhexlify

from ...cbor import decode
from ...compat import collect_often, const, make_room, transient
from ...timekeeper import TICKS_MASK
from ..version import RECORD, announce, read_json
from .sealing import NONCE_BYTES, fingerprint, seal, unseal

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

_SLICE_MS = const(80)
_SLICE_STEPS = const(100)


class _Transfer:
    def __init__(self, appliance: "Appliance", device: str, envelope: bytes) -> None:
        self.staging: Staging | None = None
        self.wanted: tuple[str, int] | None = None  # the name and offset that it waits for
        self.done = False
        self._ticks_ms = appliance.clock.ticks_ms
        self._work = self._run(appliance, device, envelope)

    def proceed(self, data: bytes | None) -> None:
        """One slice of the work. `data` is what was wanted."""
        began = self._ticks_ms()
        for _ in range(_SLICE_STEPS):
            try:
                self.wanted, data = self._work.send(data), None
            except StopIteration:
                self.done = True
                return
            if self.wanted or (self._ticks_ms() - began) & TICKS_MASK >= _SLICE_MS:
                return

    def _run(self, appliance: "Appliance", device: str, envelope: bytes) -> "Work":
        """Each step is a function that loads its own code, so that the steps take turns in heap."""
        manifest = yield from _verify(*_open(envelope))
        sequence, size, digest, seconds = _check(manifest, device)
        del envelope, manifest
        _make_room()
        from .staging import Staging

        collect_often(-1)
        self.staging = Staging()
        yield from self.staging.run(size, digest)
        from .state import begin_trial, meters_heard

        begin_trial(sequence, seconds, meters_heard(appliance))


_transfer: _Transfer | None = None


def receive(
    appliance: "Appliance", root: str, restart: "Callable[[], None] | None", message: bytes
) -> None:
    nonce = message[:NONCE_BYTES]
    agent: Any = appliance.agent
    try:
        secret = unhexlify(read_json(RECORD).get("secret", ""))
        if not restart:
            kind, body = REFUSAL, b"it is a Linux service: use pip and `wattlet pi setup` there"
        elif not secret:
            kind, body = REFUSAL, b"it has no key; give it one with `wattlet deploy`"
        elif message == nonce:
            kind, body = GREETING, fingerprint(secret)
        elif request := unseal(secret, bytes(NONCE_BYTES), message):
            kind, body = SEALED, seal(secret, nonce, _obey(appliance, root, request))
        else:
            kind, body = REFUSAL, b"it was made with another key, or was changed on the way"
        if kind == REFUSAL:
            announce(appliance, root, body.decode())
        agent.publish(root + "update", nonce + bytes((kind,)) + body)
    except MemoryError:
        pass  # the host asks again
    if restart and _transfer and _transfer.done:
        restart()


def _obey(appliance: "Appliance", root: str, request: bytes) -> bytes:
    global _transfer
    try:
        asked = decode(request)
        if asked[0] in (DESCRIBE, READ_SETTINGS):
            from .state import describe, read_settings

            return describe() if asked[0] == DESCRIBE else read_settings(asked[1])
        if asked[0] == OFFER:
            _transfer = _Transfer(appliance, root.split("/")[-2], asked[1])
        answer = _proceed(_transfer, asked)
    except MemoryError:
        _transfer, answer = None, {"state": "no memory"}
    except Exception as error:
        _transfer = None
        why = str(error) if isinstance(error, ValueError) else "it failed: " + repr(error)
        announce(appliance, root, why)
        answer = {"refusal": why}
    return json.dumps(answer).encode()


def _proceed(transfer: _Transfer | None, asked: "list[Any]") -> "dict[str, Any]":
    if not transfer:
        return {"state": "idle"}
    if not transfer.wanted:
        transfer.proceed(None)
    elif asked[0] == PIECE and (asked[1], asked[2]) == transfer.wanted:
        transfer.proceed(asked[3])
    staging = transfer.staging
    return {
        "state": "restarting" if transfer.done else "working",
        "wanted": transfer.wanted,
        "progress": staging and (staging.files, staging.left),
    }


def _open(envelope: bytes) -> tuple[bytes, bytes, bytes]:
    _make_room()
    from .suit import open_envelope

    return open_envelope(envelope)


def _verify(manifest: bytes, digest: bytes, signature: bytes) -> "Work":
    _make_room()
    from .p256 import verify

    collect_often(-1)
    for key in read_json(RECORD)["keys"]:
        if (yield from verify(unhexlify(key), digest, signature)):
            return manifest
    raise ValueError("it is not signed by a key that this device trusts")


def _check(manifest: bytes, device: str) -> tuple[int, int, bytes, int]:
    _make_room()
    from .state import is_under_way, last_sequence

    if is_under_way():
        raise ValueError("another update is still on trial")
    last = last_sequence()
    del is_under_way, last_sequence
    _make_room()
    from .suit import check_manifest

    return check_manifest(manifest, read_json(RECORD)["board"], device, last)


def _make_room() -> None:
    make_room(__name__)
    collect_often(1024)  # while the next module loads. requests.py sets it back, at the latest.
