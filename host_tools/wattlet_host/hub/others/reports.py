"""What a device says of one channel, in the same units whatever its maker."""

import json
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

WH, KWH, WATT_MINUTES = Decimal(1), Decimal(1_000), Decimal(1) / 60
PLUG_W = 7_400  # 32 A at 230 V: the largest plugs and relays
CLAMP_W = 30_000  # 120 A on one phase
MAINS_W = 100_000  # three phases
_MOST_DIGITS = 12  # before the decimal point


@dataclass(slots=True)
class Report:
    """A field is None if the message does not give it."""

    channel: str = "0"
    power_mw: int | None = None  # negative for export
    import_mwh: int | None = None  # these three are running totals
    export_mwh: int | None = None
    both_mwh: int | None = None  # import and export together
    source: int = 0  # changes when the totals come from another sensor or meter
    rated_w: int = PLUG_W  # the usual limit for this sort of channel

    def values(self) -> dict[str, int]:
        given = {
            "power_mw": self.power_mw,
            "import_mwh": self.import_mwh,
            "export_mwh": self.export_mwh,
            "both_mwh": self.both_mwh,
        }
        return {name: value for name, value in given.items() if value is not None}


def thousandths(value: object, unit: Decimal = WH) -> int | None:
    """A number times `unit`, in thousandths. None for anything that is not a usable number."""
    if isinstance(value, bytes):
        value = value[:64].decode("ascii", "replace")
    if isinstance(value, bool) or not isinstance(value, (str, int, float, Decimal)):
        return None
    try:
        number = Decimal(value)
    except InvalidOperation:
        return None
    if not number.is_finite() or number.adjusted() >= _MOST_DIGITS:
        return None
    return round(number * unit * 1000)


def json_object(payload: bytes) -> dict[str, Any]:
    """Empty if the payload is not a JSON object."""
    try:
        return members(json.loads(payload.decode(errors="replace"), parse_float=Decimal))
    except (ValueError, ArithmeticError, RecursionError):
        return {}


def members(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
