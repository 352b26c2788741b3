"""The kinds of value that a board file's keys have, and the table that checks them.

Each kind carries a description, such as "a whole number from 1 to 64". A wrong or missing value is
reported with it. Validators get `{"linux": bool}` as their context, since pins have names there.
"""

import unicodedata
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from ..errors import WattletError
from ..tomlfile import MistakeError, Table
from .socs import Use

Values = dict[str, Any]  # a table as plain data


class BoardError(WattletError):
    """A board file cannot be used. The text names the place in it."""


def is_line(text: str) -> bool:
    return not any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)


def on_linux(info: ValidationInfo) -> bool:
    return bool(info.context and info.context["linux"])


def key(description: str, default: Any = ..., **limits: Any) -> Any:
    """Without a `default`, the key is required. With None, it may be left out."""
    return Field(default, description=description, **limits)


def whole(low: int, high: int, default: Any = ...) -> Any:
    allowed = f"a whole number from {low} to {high}" if low < high else f"the number {low}"
    return key(allowed, default, ge=low, le=high)


def number(low: float, high: float, default: Any = ...) -> Any:
    return key(f"a number from {low:.10g} to {high:.10g}", default, ge=low, le=high)


def index(default: int | None) -> Any:
    """Of another part."""
    return key("a whole number from 0", default, ge=0)


def pin(use: Use, default: Any = ...) -> Any:
    return key("a GPIO number", default, json_schema_extra={"pin": use})


def line(default: Any = ...) -> Any:
    return key("a line of text in quotes", default)


def _check_line(text: str) -> str:
    if not (is_line(text) and 0 < len(text) <= 400):
        raise ValueError
    return text


def _check_port(value: int | str, info: ValidationInfo) -> int | str:
    if isinstance(value, str) != on_linux(info) or (isinstance(value, int) and value < 0):
        raise ValueError
    return _check_line(value) if isinstance(value, str) else value


Number = int | float  # a whole number stays one, since a board's floats are coarse
Line = Annotated[str, AfterValidator(_check_line)]
Port = Annotated[int | str, AfterValidator(_check_port)]  # a pin or a UART; on Linux, its name
Pull = Literal["up", "down", "none"]


class Part(Table, strict=True):
    """A table of a board file. No value is converted, except that a choice may be in any case."""

    secrets: ClassVar[tuple[str, ...]] = ()  # keys whose values no message shows

    @classmethod
    def pins(cls) -> dict[str, Use]:
        extras = ((name, field.json_schema_extra) for name, field in cls.model_fields.items())
        return {name: extra["pin"] for name, extra in extras if extra}  # type: ignore[index, misc]

    @model_validator(mode="wrap")
    @classmethod
    def _describe_missing(
        cls, given: object, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        try:
            return check(given)
        except ValidationError as error:
            first = error.errors()[0]
            if first["type"] != "missing" or len(first["loc"]) > 1:
                raise
            raise cls.missing(str(first["loc"][0]), info) from None

    @classmethod
    def missing(cls, name: str, info: ValidationInfo) -> MistakeError:
        return MistakeError(
            f"is missing; it is {_wanted(name, cls.model_fields[name], info)}", name
        )

    @field_validator("*", mode="wrap")
    @classmethod
    def _describe_wrong(
        cls, value: object, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        name = info.field_name or ""
        field = cls.model_fields[name]
        if get_origin(field.annotation) is list:  # of parts, which report their own mistakes
            return check(value)
        try:
            return check(value.lower() if isinstance(value, str) and _choices(field) else value)
        except ValidationError:
            shown = "that" if name in cls.secrets else f"{value!r:.60}"
            raise ValueError(f"cannot be {shown}; it is {_wanted(name, field, info)}") from None


def _choices(field: FieldInfo) -> tuple[Any, ...]:
    kinds = (field.annotation, *get_args(field.annotation))
    return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())


def _wanted(name: str, field: FieldInfo, info: ValidationInfo) -> str:
    if on_linux(info) and field.json_schema_extra:
        return 'a pin as Blinka names it, such as "D17"'
    if on_linux(info) and name == "uart":
        return 'a serial port, such as "/dev/ttyUSB0"'
    if choices := _choices(field):
        return "one of " + ", ".join(map(str, choices))
    return field.description or "true or false"
