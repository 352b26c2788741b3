"""A feed's query parameters. Each `-min` is inclusive and each `-max` exclusive."""

import re
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, urlencode

from ...errors import WattletError
from ...formats.common.times import parse_stamp, stamp
from ...store.sharing.catalogue import ALWAYS, Listed

MAX_RESULTS = 10_000
_AFTER = re.compile(r"(-?\d{1,13})_(-?\d{1,13})_([0-9a-f]{32})", re.ASCII)


@dataclass(frozen=True, slots=True)
class Query:
    published: tuple[int, int] = ALWAYS
    updated: tuple[int, int] = ALWAYS
    most: int = MAX_RESULTS
    skip: int = 0
    after: tuple[int, int, str] | None = None

    @classmethod
    def parse(cls, text: str) -> "Query":
        given = parameters(text)
        after = _AFTER.fullmatch(given.get("after", ""))
        if "after" in given and not after:
            raise WattletError("after: use it only as it comes in a feed's next link")
        return cls(
            _range(given, "published"),
            _range(given, "updated"),
            min(number(given, "max-results", MAX_RESULTS), MAX_RESULTS),
            number(given, "start-index", 1) - 1,
            (int(after[1]), int(after[2]), after[3]) if after else None,
        )

    def following(self, last: Listed) -> "Query":
        return replace(self, skip=0, after=(last.updated, last.published, last.place))

    def __str__(self) -> str:
        pairs = [
            (f"{name}-{end}", stamp(time))
            for name, times in (("published", self.published), ("updated", self.updated))
            for end, time in zip(("min", "max"), times, strict=True)
            if time not in ALWAYS
        ]
        pairs += [("max-results", str(self.most))] if self.most != MAX_RESULTS else []
        pairs += [("start-index", str(self.skip + 1))] if self.skip else []
        pairs += [("after", "_".join(map(str, self.after)))] if self.after else []
        return urlencode(pairs, safe=":")


def parameters(text: str) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in parse_qsl(text):
        if given.setdefault(name.lower(), value) != value:
            raise WattletError(f"{name[:40]!r} is given twice, with different values")
    return given


def number(given: dict[str, str], name: str, default: int, least: int = 1) -> int:
    text = given.get(name, str(default)).strip()
    if not re.fullmatch(r"[0-9]{1,15}", text) or int(text) < least:
        raise WattletError(f"{name}: {text[:40]!r} is not a whole number of at least {least}")
    return int(text)


def _range(given: dict[str, str], name: str) -> tuple[int, int]:
    first, last = (
        _time(key, given[key]) if key in given else default
        for key, default in zip((f"{name}-min", f"{name}-max"), ALWAYS, strict=True)
    )
    if first > last:
        raise WattletError(f"{name}-min is later than {name}-max")
    return first, last


def _time(name: str, text: str) -> int:
    # The + of an offset that was not escaped arrives as a space.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.strip())
    try:
        if not re.match(r"\d{4}-", text):
            raise ValueError
        return parse_stamp(text)[0]
    except (ValueError, OverflowError):
        raise WattletError(
            f"{name}: {text[:40]!r} is not an RFC 3339 time, such as 2026-01-31T00:00:00Z"
        ) from None
