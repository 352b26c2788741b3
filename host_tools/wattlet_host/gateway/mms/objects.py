"""The named variables of a logical device: their types, and their values for a row of the table.

Every logical device has the same names. docs/conformance.md compares them with the annex's.
"""

import io
import math
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from open61850.data import TAG_BINARY_TIME, IECData, RawData, StructureData, encode_binary_time
from open61850.mms.types import MmsType, PrimitiveType, StructureType
from open61850.server.model import IedModel, default_value, to_data

from wattlet import __version__

from ..table import Row
from . import scl

# The 13 bits of IEC 61850's Quality, with bit 0 as the highest.
GOOD, INVALID, QUESTIONABLE = (validity << 11 for validity in (0b00, 0b01, 0b11))
_WATTS, _WATT_HOURS = 38, 72  # as IEC 61850 numbers units
_ON, _OK, _WARNING = 1, 1, 2

_TEXT = PrimitiveType("visible-string", -32)
_TOTAL = PrimitiveType("integer", 64)
_TIME = PrimitiveType("binary-time")


def _structure(**members: MmsType) -> StructureType:
    return StructureType(list(members.items()))


_ANNEX = {
    "DI": _structure(
        Class=_TEXT,
        Loc=PrimitiveType("visible-string", -128),
        InvID=_TEXT,
        VndID=_structure(Vnd=_TEXT, SerNum=_TEXT),
        UtilID=_structure(SvcPt=_TEXT, TarifID=_TEXT, ESPID=_TEXT),
        CustID=_TEXT,
    ),
    "EMeter": _structure(
        MX=_structure(
            W=_structure(
                i=PrimitiveType("integer", 32),
                q=PrimitiveType("bit-string", -13),
                r=_TOTAL,
                fr=_TOTAL,
                ft=_TIME,
                startBillR=_TOTAL,
                endBillR=_TOTAL,
                startBillt=_TIME,
                endBillt=_TIME,
            )
        ),
        CF=_structure(W=_structure(s=PrimitiveType("float", 32), u=PrimitiveType("integer", 8))),
    ),
}
BILL_SET = "EMeter$DS$Bill"
BILL_MEMBERS = (
    *("DI$CustID", "DI$InvID", "DI$UtilID$ESPID", "DI$UtilID$TarifID", "DI$UtilID$SvcPt", "DI$Loc"),
    *(f"EMeter$MX$W${name}" for name in ("startBillR", "endBillR", "startBillt", "endBillt")),
)


def _named(name: str, kind: MmsType) -> Iterator[tuple[str, MmsType]]:
    yield name, kind
    if isinstance(kind, StructureType):
        for part, inner in kind.components:
            yield from _named(f"{name}${part}", inner)


def _types() -> dict[str, MmsType]:
    file: Any = io.BytesIO(scl.write([("site", "")], "127.0.0.1", 102))
    nodes = IedModel.from_scl(file).logical_devices["site"]
    tops = {name: node.mms_type for name, node in nodes.items()} | _ANNEX
    return dict(pair for top in tops.items() for pair in _named(*top))


TYPES = _types()


def values(row: Row) -> dict[str, Any]:
    """By the names of single values. One that is None is unknown."""
    now = datetime.fromtimestamp(row.time, UTC)
    imported, exported = (None if n is None else n // 1000 for n in (row.imported, row.exported))
    net = None if imported is None or exported is None else imported - exported
    quality = INVALID if row.demand is None else GOOD if row.quality == "raw" else QUESTIONABLE
    found = _nameplates(row) | _billed(row)
    found |= {
        "EMeter$MX$W$i": None if row.demand is None else round(row.demand),
        "EMeter$MX$W$r": imported,
        # It stands for the power and the total, so it is invalid only if both are unknown.
        "EMeter$MX$W$q": quality if (imported is None) == (quality == INVALID) else QUESTIONABLE,
        "EMeter$CF$W$s": 1.0,
        "EMeter$CF$W$u": _WATT_HOURS,
        "MMXU1$MX$TotW$mag$f": math.nan if row.demand is None else row.demand,
        "MMXU1$MX$TotW$q": quality,
        "MMXU1$MX$TotW$t": now,
        "MMXU1$CF$TotW$units$SIUnit": _WATTS,
    }
    for name, total in (("TotWh", net), ("DmdWh", imported), ("SupWh", exported)):
        found |= {
            f"MMTR1$ST${name}$actVal": total,
            f"MMTR1$ST${name}$q": INVALID if total is None else GOOD,
            f"MMTR1$ST${name}$t": now,
            f"MMTR1$CF${name}$units$SIUnit": _WATT_HOURS,
            f"MMTR1$CF${name}$pulsQty": 1.0,
        }
    health = _OK if quality == GOOD else _WARNING
    states = {f"{node}$ST$Beh": _ON for node in ("LLN0", "MMXU1", "MMTR1")}
    states |= {"LLN0$ST$Mod": _ON, "LLN0$ST$Health": health, "LPHD1$ST$PhyHealth": health}
    for name, state in (states | {"LPHD1$ST$Proxy": True}).items():
        found |= {f"{name}$stVal": state, f"{name}$t": now}
    return found


def data(name: str, found: dict[str, Any]) -> IECData:
    """A variable as MMS sends it. `found` is from `values`; what it lacks is zero or empty."""
    kind = TYPES[name]
    if isinstance(kind, StructureType):
        return StructureData([data(f"{name}${part}", found) for part, _ in kind.components])
    if name not in found or not isinstance(kind, PrimitiveType):
        return default_value(kind)
    value, size = found[name], abs(kind.size or 0)
    if kind.kind == "integer":
        # A structure cannot leave a member out, so unknown is the most negative number.
        most = 2 ** (size - 1)
        value = -most if value is None else min(max(value, 1 - most), most - 1)
    elif value is None:
        return default_value(kind)
    elif kind.kind == "binary-time":
        return RawData(TAG_BINARY_TIME, encode_binary_time(datetime.fromtimestamp(value, UTC)))
    elif kind.kind == "visible-string":
        letters = (c for c in unicodedata.normalize("NFKD", value) if not unicodedata.combining(c))
        value = "".join(c if " " <= c <= "~" else "?" for c in letters)[:size]
    return to_data(kind, value)


def _nameplates(row: Row) -> dict[str, Any]:
    config, point = row.config, row.config.service_point
    return {
        "DI$Class": "EMeter",
        "DI$Loc": "" if point.latitude is None else f"{point.latitude:f},{point.longitude:f}",
        "DI$InvID": row.id,
        "DI$VndID$Vnd": "wattlet",
        "DI$VndID$SerNum": row.id,
        "DI$UtilID$SvcPt": point.identifier or "",
        "DI$UtilID$TarifID": (config.tariff and config.tariff.name) or "",
        "DI$UtilID$ESPID": config.supplier.identifier or "",
        "DI$CustID": config.customer.identifier or "",
        "LLN0$DC$NamPlt$vendor": "wattlet",
        "LLN0$DC$NamPlt$swRev": __version__,
        "LLN0$DC$NamPlt$d": row.label,
        "LLN0$DC$NamPlt$configRev": "1",
        "LLN0$EX$NamPlt$ldNs": "IEC 61850-7-4:2007",
        "LPHD1$DC$PhyNam$vendor": "wattlet",
        "LPHD1$DC$PhyNam$serNum": row.id,
    }


def _billed(row: Row) -> dict[str, Any]:
    """The only freeze is at the end of a billing period."""
    names = ("startBillt", "startBillR", "endBillt", "endBillR", "ft", "fr")
    figures: tuple[int | None, ...] = (None,) * len(names)
    if billed := row.billed:
        at_end = billed.end, billed.at_end // 1000
        figures = (billed.start, billed.at_start // 1000, *at_end, *at_end)
    return {f"EMeter$MX$W${name}": figure for name, figure in zip(names, figures, strict=True)}
