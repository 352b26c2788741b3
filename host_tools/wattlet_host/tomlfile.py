"""TOML files that people write, checked by pydantic models, with errors in plain words.

    class Shed(Table):
        name: Text
        doors: Annotated[int, whole(1, 4)] = 1

    validate(Shed, load(read_text(path), "shed.toml"), "shed.toml")

Only the first mistake is reported, as "FILE: PLACE CAUSE". So a validator raises `ValueError`
with a cause that reads well after the name of its key, such as "must be three letters". One that
checks a whole table raises `MistakeError`, to name the key that is wrong.
"""

import difflib
import json
import re
import tomllib
from collections.abc import Callable, Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from .errors import WattletError

MAX_BYTES = 4 << 20
MAX_TEXT = 256

Place = tuple[str | int, ...]  # keys, and indexes from 0
_M = TypeVar("_M", bound=BaseModel)
_T = TypeVar("_T")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,256}+"|'[^'\n]{0,256}+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?<![\w-])(?:{_KEY_PART}){{32}}")
_SYNTAX_HINTS = {
    "[\u201c\u201d\u2018\u2019]": 'use straight quotes (")',
    "\xa0": "it has a no-break space",
    r"=\s*-?\d+,\d": "write decimals with a point",
}
# By pydantic's type of error. The braces are filled from the error's context.
_CAUSES = {
    "missing": "is missing",
    "bool_type": "must be true or false, with no quotes",
    "bool_parsing": "must be true or false, with no quotes",
    "string_type": "must be text in quotes",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "float_type": "must be a number such as 0.25, with no quotes",
    "list_type": "must be a list in square brackets",
    "literal_error": "must be {expected}",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "too_long": "is given over {max_length} times",
    "too_short": "is empty",
    "model_type": "must be a table, headed [{place}]",
    "dict_type": "must be a table, headed [{place}]",
}


class FileError(WattletError):
    """A file cannot be used. The text names the file, the place in it and the cause."""


class MistakeError(ValueError):
    """Raised by a validator. `place` leads from the table that is checked to the wrong value."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place: Place = place


class Table(BaseModel):
    """A TOML table. Keys may be in any letter case, with `-` for `_`. Unknown ones are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        table = {}
        for written, value in given.items():
            key = spelling(written)
            if key not in known:
                raise MistakeError(f"is not a setting; {suggest(key, known)}", written)
            if key in table:
                raise MistakeError("is given twice", key)
            table[key] = value
        return table


def spelling(key: str) -> str:
    """A key as the models spell it."""
    return key.lower().replace("-", "_")


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The nearest of the `known` words as a question, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(wrong[:80].lower(), known, 1)
    return f"did you mean {near[0]}?" if near else f"use {', '.join(known)}"


def _text(value: object) -> str:
    if type(value) is int and abs(value) < 10**40:  # an account's number, written bare
        return str(value)
    if not isinstance(value, str):
        raise ValueError("must be text in quotes")
    text = " ".join(value.split())
    if not 0 < len(text) <= MAX_TEXT or _CONTROL.search(text):
        raise ValueError(f"must be 1 to {MAX_TEXT} printable characters")
    return text


Text = Annotated[str, BeforeValidator(_text)]
# A list, for which a single value will do too.
Many = Annotated[list[_T], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


def number(low: int, high: int, places: int = 6) -> BeforeValidator:
    """For `Annotated[Decimal, ...]`: an exact number within limits."""
    return BeforeValidator(lambda value: _number(value, low, high, places))


def whole(low: int, high: int) -> BeforeValidator:
    """For `Annotated[int, ...]`: a whole number within limits."""

    def check(value: object) -> int:
        found = _number(value, low, high, 6)
        if found % 1:
            raise ValueError("must be a whole number")
        return int(found)

    return BeforeValidator(check)


def _number(value: Any, low: int, high: int, places: int) -> Decimal:
    if type(value) not in (int, Decimal) or not Decimal(value).is_finite():
        raise ValueError("must be a number such as 0.25, with no quotes")
    if not low <= value <= high:
        raise ValueError(f"must be from {low:,} to {high:,}")
    if value != round(value, places):
        raise ValueError(f"has over {places} decimal places")
    return Decimal(value)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """A file's text, in whichever encoding and with whichever line ends an editor saved it."""
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        limit = f"{max_bytes >> 20} MiB" if max_bytes >> 20 else f"{max_bytes >> 10} KiB"
        raise FileError(f"{path}: such a file is at most {limit}")
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, 16 or 32, marked or not
    except UnicodeDecodeError as error:
        if error.encoding == "utf-8" and not data.decode(errors="ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise FileError(f"{path}: line {line} is not UTF-8, though other text is") from None
        # Western text has its accented letters far apart. Other code pages cannot be told apart.
        if re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}|\0", data):
            raise FileError(f"{path}: its encoding is unclear; save it as UTF-8") from None
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def load(text: str, file: str, parse_float: Callable[[str], object] = Decimal) -> dict[str, Any]:
    """The tables of a TOML text. `file` is its name in messages."""
    try:
        if _LONG_KEY.search(text):  # tomllib takes quadratic time over these
            raise RecursionError
        return tomllib.loads(text, parse_float=parse_float)
    except RecursionError:
        raise FileError(f"{file}: it is nested too deeply") from None
    except ArithmeticError:
        raise FileError(f"{file}: a number is out of range") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = next((f"; {h}" for sign, h in _SYNTAX_HINTS.items() if re.search(sign, line)), "")
        raise FileError(f"{file}: this is not TOML: {error}{hint}") from None


def validate(model: type[_M], tables: object, file: str, context: object = None) -> _M:
    """Raises `FileError` for the first mistake. Validators get `context` in their `info`."""
    try:
        return model.model_validate(tables, context=context)
    except ValidationError as error:
        place, cause = first_mistake(error)
        raise FileError(f"{file}: {f'{written(place)} {cause}'.lstrip()}") from None


def first_mistake(error: ValidationError) -> tuple[Place, str]:
    """Where it is, and its cause in words that follow the place's name."""
    first = error.errors(include_url=False, include_input=False)[0]
    place, details = first["loc"], first.get("ctx", {})
    if isinstance(raised := details.get("error"), ValueError):
        return (*place, *getattr(raised, "place", ())), str(raised)
    if cause := _CAUSES.get(first["type"]):
        return place, cause.format(**details, place=written(place))
    return place, re.sub(r"^\w+ should ", "must ", first["msg"])


def written(place: Place) -> str:
    """Such as `tariff.period[2].hours`, counted from 1."""
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f".{repr(part[:80])[1:-1]}" for part in place
    )
    return "".join(parts).removeprefix(".")
