"""Verifies ECDSA signatures on the curve P-256 (FIPS 186-5), since MicroPython has no call for it.

That takes seconds on an ESP32, so it is a generator, which yields after each small step. All of
its inputs are public, so it need not take constant time.
"""

from ...compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator

    Point = tuple[int, int, int]  # (X, Y, Z) stands for (X / Z, Y / Z)

transient(__name__)

_P = 0xFFFFFFFF00000001000000000000000000000000FFFFFFFFFFFFFFFFFFFFFFFF
_B = 0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B
_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
_BASE_X = 0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296
_BASE_Y = 0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5


def verify(key: bytes, digest: bytes, signature: bytes) -> "Generator[None, None, bool]":
    """`key` is x and then y, and `signature` is r and then s, in 32 bytes each."""
    x, y, r, s = (_number(data) for data in (key[:32], key[32:], signature[:32], signature[32:]))
    if len(key) != 64 or len(signature) != 64 or not (0 < r < _ORDER and 0 < s < _ORDER):
        return False
    if x >= _P or y >= _P or (x * x * x - 3 * x + _B - y * y) % _P:
        return False

    # Euclid's algorithm, because `pow` would hold up the timer until it had finished.
    remainder, following, inverse, next_inverse = _ORDER, s, 0, 1
    while following:
        quotient = remainder // following
        remainder, following = following, remainder - quotient * following
        inverse, next_inverse = next_inverse, inverse - quotient * next_inverse
    of_base, of_key = _number(digest) * inverse % _ORDER, r * inverse % _ORDER

    # of_base * base + of_key * key, with one doubling for each bit of both.
    base, point = (_BASE_X, _BASE_Y, 1), (x, y, 1)
    addends = (base, point, _add(base, point))
    total = (0, 1, 0)
    for bit in range(255, -1, -1):
        total = _add(total, total)
        chosen = (of_base >> bit & 1) + 2 * (of_key >> bit & 1)
        if chosen:
            total = _add(total, addends[chosen - 1])
        yield
    x, _, z = total
    return z != 0 and any(each < _P and each * z % _P == x for each in (r, r + _ORDER))


def _add(first: "Point", second: "Point") -> "Point":
    """The complete formula of Renes, Costello and Batina (2016), for a = -3: it also doubles."""
    (x1, y1, z1), (x2, y2, z2) = first, second
    xx, yy, zz = x1 * x2 % _P, y1 * y2 % _P, z1 * z2 % _P
    xy, yz, xz = (x1 * y2 + x2 * y1) % _P, (y1 * z2 + y2 * z1) % _P, (x1 * z2 + x2 * z1) % _P
    shift = 3 * (_B * zz - xz) % _P
    plus, minus = yy + shift, yy - shift
    u, v = 3 * (_B * xz - xx - 3 * zz) % _P, 3 * (xx - zz)
    return (xy * minus - yz * u) % _P, (v * u + plus * minus) % _P, (yz * plus + xy * v) % _P


def _number(data: bytes) -> int:
    return int.from_bytes(data, "big")
