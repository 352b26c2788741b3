"""Encrypts and authenticates the messages of an update, with a secret of this device's own.

A sealed message is a random nonce, the ciphertext and a tag. It is built from SHA-256, which every
MicroPython has, as in SEC 1's ECIES: the key stream is ANSI X9.63's KDF of the secret's first half
and the nonce. The tag is an HMAC, by its second half, of the `context`, nonce and ciphertext.
"""

import os
from hashlib import sha256

from ...compat import const, transient

transient(__name__)

NONCE_BYTES = const(12)
TAG_BYTES = const(16)
_HALF = const(32)


def seal(secret: bytes, context: bytes, plain: bytes) -> bytes:
    nonce = os.urandom(NONCE_BYTES)
    message = nonce + _cipher(secret, nonce, plain)
    return message + _tag(secret, context, message)


def unseal(secret: bytes, context: bytes, sealed: bytes) -> bytes | None:
    """None unless it was sealed with this secret and context, and has not been changed."""
    message = memoryview(sealed)[:-TAG_BYTES]
    # Digests are compared, so that the time taken says nothing of the right tag.
    if fingerprint(_tag(secret, context, message)) != fingerprint(sealed[-TAG_BYTES:]):
        return None
    return bytes(_cipher(secret, sealed[:NONCE_BYTES], message[NONCE_BYTES:]))


def fingerprint(secret: bytes) -> bytes:
    return sha256(secret).digest()


def _cipher(secret: bytes, nonce: bytes, data: "bytes | memoryview") -> bytearray:
    result = bytearray(data)
    for at in range(0, len(result), _HALF):
        stream = sha256(secret[:_HALF] + (at // _HALF + 1).to_bytes(4, "big") + nonce).digest()
        for index in range(min(_HALF, len(result) - at)):
            result[at + index] ^= stream[index]
    return result


def _tag(secret: bytes, context: bytes, message: "bytes | memoryview") -> bytes:
    key = secret[_HALF:] + bytes(_HALF)
    inner = sha256(bytes(byte ^ 0x36 for byte in key) + context)
    inner.update(message)
    return sha256(bytes(byte ^ 0x5C for byte in key) + inner.digest()).digest()[:TAG_BYTES]
