"""The model, without its readings, as maps and lists under the standard's names."""

from typing import Any, TypeVar

from ...model import decimals
from ...model.codes import MULTIPLIER, CodeTable
from ...model.fields import Field, fields_of, given
from ...model.readings import MAX_TIME, MIN_TIME
from ...model.series import MAX_MULTIPLIER

T = TypeVar("T")
_INT64 = range(-(2**63), 2**63)
_RANGES: dict[Any, range] = {
    "integer": _INT64,
    "time": range(MIN_TIME, MAX_TIME + 1),
    "duration": range(MAX_TIME - MIN_TIME + 1),
    MULTIPLIER: range(-MAX_MULTIPLIER, MAX_MULTIPLIER + 1),
}


def to_plain(node: object) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for field, value in given(node):
        if isinstance(field.kind, type):
            value = to_plain(value)
        elif field.kind == "decimal":
            value = decimals.to_text(value)
        elif hasattr(value, "item"):  # a numpy number
            value = value.item()
        if field.many:
            plain.setdefault(field.name, []).append(value)
        else:
            plain[field.name] = value
    return plain


def from_plain(cls: type[T], plain: object) -> T:
    """Unknown keys are ignored. ValueError names the first field that is wrong."""
    if not isinstance(plain, dict):
        raise ValueError(f"{cls.__name__} is not a map")
    values = {}
    kind: type = cls
    for field in fields_of(kind):
        if (value := plain.get(field.name)) is None:
            continue
        if field.many and not isinstance(value, list):
            raise ValueError(f"{field.label} is not an array")
        values[field.attribute] = (
            [_value(field, item) for item in value] if field.many else _value(field, value)
        )
    return cls(**values)


def check_range(field: Field, value: int) -> int:
    allowed = _RANGES.get(field.kind, _INT64)
    if value not in allowed:
        raise ValueError(f"{field.label} is outside {allowed.start} to {allowed.stop - 1}")
    return value


def _value(field: Field, value: object) -> object:
    kind = field.kind
    if isinstance(kind, type):
        return from_plain(kind, value)
    is_code = isinstance(kind, CodeTable)
    if type(value) is int and (is_code or kind in _RANGES):
        return check_range(field, value)
    if type(value) is str and kind == "decimal":
        return decimals.parse(value)
    if type(value) is str and (
        kind in ("text", "reference") or (is_code and kind is not MULTIPLIER)
    ):
        return value
    if type(value) is bool and kind == "boolean":
        return value
    raise ValueError(f"{field.label} is of the wrong type")
