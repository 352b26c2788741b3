"""The subset of SUIT (draft-ietf-suit-manifest-37) that a device accepts.

An envelope has one COSE_Sign1, by ECDSA on P-256. Its manifest has one component, the index of the
update's files, and fixed commands: check the vendor, class and device, fetch, and check the digest.
Anything else is refused. No part of the manifest is read before its signature has been checked.
"""

from hashlib import sha256

from ...cbor import Encoder, decode
from ...compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

transient(__name__)

# Keys of the envelope, the manifest and its common part.
AUTHENTICATION = const(2)
MANIFEST = const(3)
MANIFEST_VERSION = const(1)
SEQUENCE = const(2)
COMMON = const(3)
VALIDATE = const(7)
INSTALL = const(20)
COMPONENTS = const(2)
SHARED = const(4)

# Parameters. The first four are also the commands that check them.
VENDOR = const(1)
CLASS = const(2)
IMAGE_DIGEST = const(3)
DEVICE = const(24)
IMAGE_SIZE = const(14)
URI = const(21)
TRIAL_SECONDS = const(-257)  # wattlet's own

SET_PARAMETERS = const(20)
_FETCH = const(21)
_REPORT_ALL = const(15)
_REPORT_FAILURE = const(2)

SHA256 = const(-16)
ES256 = const(-7)
_ESP256 = const(-9)  # the newer number for the same
ALGORITHM = const(1)

COMPONENT_LIST = [[b"index"]]
CHECKS = [VENDOR, _REPORT_ALL, CLASS, _REPORT_ALL, DEVICE, _REPORT_ALL]
VALIDATION = [IMAGE_DIGEST, _REPORT_ALL]
INSTALLATION = [SET_PARAMETERS, {URI: "index"}, _FETCH, _REPORT_FAILURE] + VALIDATION

_ENVELOPE_TAG = b"\xd8\x6b"
_MALFORMED = (ValueError, KeyError, IndexError, TypeError, AttributeError)


def identifier(kind: str, name: str) -> bytes:
    """The UUID (version 8, from SHA-256) of the "vendor", of a "board" or of a "device"."""
    uuid = bytearray(sha256(f"wattlet {kind} {name}".encode()).digest()[:16])
    uuid[6], uuid[8] = uuid[6] & 0x0F | 0x80, uuid[8] & 0x3F | 0x80
    return bytes(uuid)


def open_envelope(envelope: bytes) -> tuple[bytes, bytes, bytes]:
    """Its manifest, the digest that was signed, and the signature. Otherwise ValueError."""
    try:
        parts = decode(envelope)
        wrapper, manifest = _decode(parts[AUTHENTICATION]), parts[MANIFEST]
        protected, _, payload, signature = _decode(wrapper[1])
        known = (
            envelope.startswith(_ENVELOPE_TAG)
            and _decode(protected) in ({ALGORITHM: ES256}, {ALGORITHM: _ESP256})
            and payload is None
            and type(signature) is type(manifest) is bytes
        )
        whole = _decode(wrapper[0]) == [SHA256, _digest(manifest, len(envelope))]
        signed = _digest(["Signature1", protected, b"", wrapper[0]], len(envelope))
    except _MALFORMED:
        known = False
    if not known:
        raise ValueError("it is not a signed SUIT envelope")
    if not whole:
        raise ValueError("its manifest was changed after it was signed")
    return manifest, signed, signature


def check_manifest(
    manifest: bytes, board: str, device: str, last: int
) -> tuple[int, int, bytes, int]:
    """Its sequence number, its index's size and digest, and the seconds of its trial.

    ValueError unless it is for this `board` and `device`, and its number is above `last`.
    """
    try:
        fields = decode(manifest)
        sequence, common = fields[SEQUENCE], _decode(fields[COMMON])
        shared = _decode(common[SHARED])
        given = shared[1]
        algorithm, digest = _decode(given[IMAGE_DIGEST])
        size, seconds = given[IMAGE_SIZE], given[TRIAL_SECONDS]
        known = (
            (fields[MANIFEST_VERSION], len(fields), len(common), len(given)) == (1, 5, 2, 6)
            and common[COMPONENTS] == COMPONENT_LIST
            and shared == [SET_PARAMETERS, given] + CHECKS
            and _decode(fields[INSTALL]) == INSTALLATION
            and _decode(fields[VALIDATE]) == VALIDATION
            and given[VENDOR] == identifier("vendor", "")
            and (algorithm, type(digest)) == (SHA256, bytes)
            and all(type(number) is int and number > 0 for number in (sequence, size, seconds))
        )
        for_board, for_device = given[CLASS], given[DEVICE]
    except _MALFORMED:
        known = False
    if not known:
        raise ValueError("its manifest asks for what this firmware cannot do")
    if for_board != identifier("board", board):
        raise ValueError("it is for another board; this one is " + board)
    if for_device != identifier("device", device):
        raise ValueError("it is for another device")
    if sequence <= last:
        raise ValueError(f"it is not newer than the last one: number {sequence}, after {last}")
    return sequence, size, digest, seconds


def _decode(wrapped: object) -> "Any":
    if type(wrapped) is not bytes:
        raise TypeError
    return decode(wrapped)


def _digest(value: object, room: int) -> bytes:
    encoder = Encoder(room)
    encoder.put(value)
    return sha256(encoder.written()).digest()
