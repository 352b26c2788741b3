"""Figures and times as people read them. Templates use these as filters."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from urllib.parse import quote, urlencode

from ..facility import Node
from ..facility.history.corrections import left_out_note
from ..facility.wording import describe_change

UNKNOWN = "\u2013"
_NO_CENTS = {"CLP", "ISK", "JPY", "KRW", "VND"}


def amount(value: float | Decimal | None, unit: str = "Wh") -> str:
    """To three digits or so, with a space that does not break before the unit."""
    if value is None:
        return UNKNOWN
    number, prefix = float(value), ""
    for larger in "kMG" if unit in ("W", "Wh", "B") else "":
        if abs(number) >= 999.5:
            number, prefix = number / 1000, larger
    fine = 2 if prefix or unit not in ("W", "Wh") else 1
    places = 0 if abs(number) >= 99.95 or not number else 1 if abs(number) >= 9.995 else fine
    return f"{number:z,.{places}f}\u00a0{prefix}{unit}".replace("-", "\u2212", 1)


def rate(value: float | Decimal | None, unit: str = "Wh") -> str:
    return amount(value, "W" if unit == "Wh" else f"{unit}/h")


def money(value: Decimal | None, currency: str) -> str:
    if value is None:
        return UNKNOWN
    rounded = value.quantize(Decimal("1" if currency in _NO_CENTS else "0.01"), ROUND_HALF_UP)
    return f"{rounded:z,}\u00a0{currency}".replace("-", "\u2212", 1)


def percent(fraction: float | None) -> str:
    """Never 0% or 100% of something that is not."""
    if fraction is None:
        return UNKNOWN
    if 0 < fraction < 0.005:
        return "<1%"
    return f"{min(fraction, 0.99) if fraction < 1 else fraction:.0%}"


def chance(fraction: float) -> str:
    """An estimate is never certain."""
    return "<1%" if fraction < 0.01 else ">99%" if fraction > 0.99 else f"{fraction:.0%}"


def change(fraction: float) -> str:
    return f"{fraction:+z.1%}".replace("-", "\u2212")


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3_600, "h"), (60, "min")):
        if seconds >= 2 * size or (seconds >= size and seconds % size == 0 and unit != "days"):
            return f"{int(seconds // size)}\u00a0{unit}"
    return f"{max(int(seconds), 0)}\u00a0s"


def ago(time: float | None, now: float) -> str:
    if time is None:
        return "never"
    return "just now" if now - time < 15 else f"{duration(now - time)} ago"


def local(time: float, zone: tzinfo | None, pattern: str = "{day} %b, %H:%M") -> str:
    try:
        when = datetime.fromtimestamp(time, zone or UTC)
    except (OverflowError, OSError, ValueError):  # a device may claim any time
        return UNKNOWN
    return when.strftime(pattern.format(day=when.day))


def hours(start: int, end: int, zone: tzinfo, now: int) -> str:
    """A stretch of the next 24 hours."""
    day = (
        "today"
        if start <= now or local(start, zone, "%d") == local(now, zone, "%d")
        else "tomorrow"
    )
    until = " the next day" * (local(end - 1, zone, "%d") != local(start, zone, "%d"))
    return f"{day} {local(start, zone, '%H:%M')} to {local(end, zone, '%H:%M')}{until}"


def page_of(node: Node) -> str:
    if node.kind == "device" and node.device:
        return f"/devices/{quote(node.device)}"
    return "/" if node.kind == "site" else f"/?{urlencode({'node': node.id})}"


FILTERS: dict[str, Callable[..., str]] = {
    each.__name__: each
    for each in (
        *(amount, rate, money, percent, chance, change, duration, ago, local, hours, page_of),
        *(describe_change, left_out_note),
    )
}
