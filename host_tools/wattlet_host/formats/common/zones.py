"""Time zones as people name them, and as a device is told of one."""

import functools
import os
import pkgutil
import re
import sys
from datetime import timedelta, timezone, tzinfo
from typing import TYPE_CHECKING

from .notes import FormatError, Warn, python_warning

if TYPE_CHECKING:  # imported where it is used, since most files need no zone
    from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)


def named_zone(name: str) -> "ZoneInfo":
    """The IANA zone of that name, in any letter case."""
    from zoneinfo import ZoneInfo

    key = _keys().get(name.strip().replace(" ", "_").lower())
    if key is None:
        raise FormatError(
            f"{name[:60]!r} is not a time zone; use a name such as America/Toronto or UTC"
        )
    return ZoneInfo(key)


def local_zone(warn: Warn = python_warning) -> "ZoneInfo":
    """This computer's zone, which TZ overrides. If it is unknown: UTC, with a warning."""
    try:
        name = os.environ.get("TZ", "").lstrip(":") or _system_zone()
        return named_zone(name.rpartition("zoneinfo/")[2])
    except (FormatError, LookupError, OSError):
        warn("this computer's time zone is unknown, so UTC is used; name yours with --tz")
        return named_zone("UTC")


def _system_zone() -> str:
    """A name, or the path of a file in the zone database."""
    if sys.platform == "win32":
        from tzlocal.win32 import get_localzone_name

        return get_localzone_name()
    if not os.path.lexists("/etc/localtime"):
        return "UTC"  # as the C library takes it
    # macOS may resolve the link to a folder named zoneinfo.default.
    return os.path.realpath("/etc/localtime").replace("zoneinfo.default/", "zoneinfo/")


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
    return _from_tzdata(f"zoneinfo/{named_zone(name).key}").split(b"\n")[-2].decode("ascii")


@functools.cache
def _keys() -> dict[str, str]:
    names = _from_tzdata("zones").decode("ascii").split()
    return {name.lower(): name for name in names}


def _from_tzdata(path: str) -> bytes:
    return pkgutil.get_data("tzdata", path) or b""
