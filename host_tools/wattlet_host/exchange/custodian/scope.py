"""Kinds of data, and how OAuth's `scope` spells them: as words, or as ESPI's function blocks."""

import re
from collections.abc import Set
from typing import NamedTuple


class Kind(NamedTuple):
    title: str
    detail: str
    blocks: tuple[int, ...]  # the function blocks that ask for it
    offered: tuple[int, ...]  # the function blocks that we name when it is granted


KINDS = {
    "usage": Kind(
        "Usage",
        "every interval reading, past and future, which can show when people are in",
        (4, 5, 6, 7, 8, 9, 10, 11, 29),
        (4, 5),
    ),
    "cost": Kind("Cost", "the price of each of those readings", (12,), (12,)),
    "projection": Kind("Projection", "the load expected over the next day", (), ()),
    "summary": Kind(
        "Bills", "the billing period's use, peak demand and amount", (15, 16, 27, 28), (15, 16)
    ),
    "quality": Kind("Power quality", "daily counts of dips, swells and outages", (17,), (17,)),
}
_ALWAYS = (1, 3)  # "common" and "Connect My Data"
MAX_LENGTH = 256  # of Authorization.scope


def asked_for(scope: str) -> frozenset[str]:
    """With no scope, every kind is asked for. What this hub does not have is left out."""
    if not scope.strip():
        return frozenset(KINDS)
    words = set(scope.split())
    for name, values in re.findall(r"\b(FB|AdditionalScope)=(\w+)", scope, re.I | re.A):
        if name.upper() == "FB":
            numbers = {int(v) for v in values.split("_") if v.isdecimal() and len(v) < 4}
            words |= {word for word, kind in KINDS.items() if numbers.intersection(kind.blocks)}
        else:
            words |= set(values.lower().split("_"))
    return frozenset(words.intersection(KINDS))


def spelled(kinds: Set[str], asked: str = "") -> str:
    """The scope of `kinds`. It keeps the party's spelling, or clients would see a change."""
    if asked and asked_for(asked) == kinds:
        return asked
    if asked and "=" not in asked:
        return " ".join(word for word in KINDS if word in kinds)
    blocks = sorted({*_ALWAYS, *(block for word in kinds for block in KINDS[word].offered)})
    extra = ";AdditionalScope=projection" if "projection" in kinds else ""
    return f"FB={'_'.join(map(str, blocks))};BlockDuration=Daily{extra}"
