"""Where each point is, in each protocol. All follows from a node's number and id.

Integrators type these addresses into their own systems, so none may ever change.
"""

import re
from typing import NamedTuple

from .table import SITE

_UNITS = 247  # Modbus has units 1 to 247. Later nodes share them, at higher registers.
_BASE = 40_000
_PAGE = 500  # registers
_PAGES = (65_536 - _BASE) // _PAGE
_INSTANCES = 10  # BACnet instance numbers for each node


class Point(NamedTuple):
    name: str
    kind: str  # "rate", "register" or "quality"
    modbus_offset: int  # from the node's base
    modbus_type: str
    bacnet_type: str
    bacnet_offset: int
    mms: str | None


POINTS = (
    Point("demand", "rate", 305, "float32", "analog-input", 1, "MMXU1$MX$TotW$mag$f"),
    Point("import", "register", 307, "uint64", "large-analog-value", 2, "MMTR1$ST$DmdWh$actVal"),
    Point("export", "register", 311, "uint64", "large-analog-value", 3, "MMTR1$ST$SupWh$actVal"),
    Point("next_hour", "rate", 315, "float32", "analog-input", 4, None),
    Point("peak", "rate", 317, "float32", "analog-input", 5, None),
    Point("quality", "quality", 319, "enum16", "multi-state-input", 6, "MMXU1$MX$TotW$q"),
)


def modbus_address(number: int) -> tuple[int, int] | None:
    """A node's unit, and the register at which its SunSpec map begins."""
    page, unit = divmod(number - 1, _UNITS)
    return (unit + 1, _BASE + page * _PAGE) if page < _PAGES else None


def modbus_node(unit: int, register: int) -> tuple[int, int] | None:
    """The number of the node that would be there, and the offset from its base."""
    page, offset = divmod(register - _BASE, _PAGE)
    return (page * _UNITS + unit, offset) if 1 <= unit <= _UNITS and 0 <= page < _PAGES else None


def bacnet_object(number: int, point: Point) -> tuple[str, int]:
    return point.bacnet_type, number * _INSTANCES + point.bacnet_offset


def bacnet_point(kind: str, instance: int) -> tuple[int, Point] | None:
    """The number of the node that would have that object, and the point."""
    number = instance // _INSTANCES
    return next(((number, p) for p in POINTS if bacnet_object(number, p) == (kind, instance)), None)


def mms_domain(number: int, node_id: str) -> str:
    """The node's id, if MMS allows it as a name. Otherwise its number makes it unique."""
    if number == SITE:
        return "site"
    if re.fullmatch(r"(?!site$|.*_N\d+$)[A-Za-z]\w{0,31}", node_id, re.ASCII):
        return node_id
    name = node_id.casefold() if node_id.startswith("_") else node_id
    stem = re.sub(r"\W", "_", name, flags=re.ASCII).lstrip("_0123456789")
    return f"{stem[:24] or 'node'}_N{number}"
