"""Time zones as people name them, and as a device is told of one."""

import functools
import re
from datetime import timedelta, timezone, tzinfo
from importlib import resources
from zoneinfo import ZoneInfo

from .notes import FormatError

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)


def named_zone(name: str) -> ZoneInfo:
    """The IANA zone of that name, in any letter case."""
    key = _keys().get(name.strip().replace(" ", "_").lower())
    if key is None:
        raise FormatError(
            f"{name[:60]!r} is not a time zone; use a name such as America/Toronto or UTC"
        )
    return ZoneInfo(key)


def zone_or_offset(zone: str | tzinfo | None) -> tzinfo | None:
    """For a file's local times, where a fixed offset such as -05:00 will do too."""
    if not isinstance(zone, str):
        return zone
    if (match := _OFFSET.fullmatch(zone.strip())) and int(match[2]) < 24:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return named_zone(zone)


def posix_rule(name: str) -> str:
    """Today's rule for an IANA zone: "CET-1CEST,M3.5.0,M10.5.0/3" for "Europe/Berlin"."""
    # A TZif file ends with the rule on a line of its own (RFC 9636, 3.3). The tzdata package is
    # read rather than the system's files, so that every host gives a device the same rule.
    file = resources.files("tzdata.zoneinfo").joinpath(*named_zone(name).key.split("/"))
    return file.read_bytes().split(b"\n")[-2].decode("ascii")


@functools.cache
def _keys() -> dict[str, str]:
    names = resources.files("tzdata").joinpath("zones").read_text("ascii").split()
    return {name.lower(): name for name in names}
