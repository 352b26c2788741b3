"""Answers every name with the portal's own address (RFC 1035, section 4.1)."""

from ...compat import const

_HEADER = const(12)
_LONGEST_NAME = const(255)
_LONGEST_LABEL = const(63)
_IPV4_QUESTION = b"\x00\x01\x00\x01"  # type A, class IN
# It points at the question's name, and lives for 0 s, so that no phone remembers it afterwards.
_RECORD = b"\xc0\x0c\x00\x01\x00\x01\x00\x00\x00\x00\x00\x04"


def answer_query(query: bytes, address: str) -> bytes | None:
    """None for anything but a standard query with one question. Other types get no records."""
    if len(query) <= _HEADER or query[2] & 0xF8 or query[4:6] != b"\x00\x01":
        return None
    at = _HEADER
    while at < len(query) and 0 < query[at] <= _LONGEST_LABEL:
        at += 1 + query[at]
    end = at + 1 + len(_IPV4_QUESTION)
    if end > len(query) or query[at] or at - _HEADER >= _LONGEST_NAME:
        return None
    found = query[at + 1 : end] == _IPV4_QUESTION
    flags = 0x84 | query[2] & 0x01  # an authoritative answer; "recursion desired" is copied
    reply = query[:2] + bytes((flags, 0x80, 0, 1, 0, found, 0, 0, 0, 0)) + query[_HEADER:end]
    return reply + _RECORD + bytes(map(int, address.split("."))) if found else reply
