"""Checks a layout that a user gives, as a TOML file or as options."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator

from ... import tomlfile
from ...tomlfile import Many, Table, Text
from ..common.notes import FormatError
from ..common.units import unit_named
from ..common.zones import zone_or_offset
from .durations import seconds_in
from .layout import Layout, known, known_names

Role = Literal[
    "value", "cost", "meter", "label", "unit", "quality", "duration", "days", "zone", "ignore"
]
Flow = Literal["import", "export", "net"]
Kind = Literal["amount", "register", "power", "peak"]
Commodity = Literal["electricity", "gas", "water"]
_MAX_BYTES = 256 << 10


def _such_as(accepts: Callable[[str], object], examples: str) -> AfterValidator:
    def check(text: str) -> str:
        try:
            if accepts(text):
                return text
        except FormatError:
            pass
        raise ValueError(f"is {text[:40]!r}, and must be such as {examples}")

    return AfterValidator(check)


_lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
_Unit = Annotated[Text, _such_as(unit_named, "kWh, Wh, kW, W, m3, therm or 100 gallons")]


class _Values(Table):
    unit: _Unit | None = None
    flow: Annotated[Flow, _lower] | None = None
    kind: Annotated[Kind, _lower] | None = None


class _Rule(_Values):
    name: Text
    role: Annotated[Role, _lower] | None = None
    usual_unit: _Unit | None = None
    commodity: Annotated[Commodity, _lower] | None = None


class _Layout(_Values):
    version: Literal[1] = 1
    name: Text | None = None
    match: Many[Text] | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Annotated[Literal["point", "comma"], _lower] | None = None
    time: Many[Text] | None = None
    end_time: Many[Text] | None = None
    time_format: Annotated[Text, _such_as(lambda t: "%" in t, "%d.%m.%Y %H:%M")] | None = None
    stamps: Annotated[Literal["start", "end", "last-day"], _lower] | None = None
    step: Annotated[Text, _such_as(seconds_in, "15min or 1h")] | None = None
    zone: Annotated[Text, _such_as(zone_or_offset, "Europe/Oslo, UTC or +10:00")] | None = None
    series: Many[Text] | None = None
    column: Many[_Rule] = []  # noqa: RUF012


def checked(tables: Mapping[str, Any], place: str) -> Layout:
    """From a layout file's keys. `place` is its name in messages."""
    try:
        layout = tomlfile.validate(_Layout, dict(tables), place)
    except tomlfile.FileError as error:
        raise FormatError(str(error)) from None
    return Layout.of(layout.model_dump(exclude_none=True))


def from_options(given: Mapping[str, Any]) -> Layout:
    """From the options of a command or an upload, which are named as a layout file's keys."""
    keys = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    keys["column"] = [rule_from_option(text) for text in given.get("column", ())]
    return checked(keys, "the options")


def load(given: str | os.PathLike[str]) -> Layout:
    """A layout file, or a known layout by its name."""
    path = Path(given)
    if not path.is_file():
        if str(given).lower() in known_names():
            return known(str(given).lower())
        hint = tomlfile.suggest(str(given), known_names())
        raise FormatError(f"{given} is neither a layout file nor a known layout; {hint}")
    try:
        tables = tomlfile.load(tomlfile.read_text(path, _MAX_BYTES), str(path))
    except tomlfile.FileError as error:
        raise FormatError(str(error)) from None
    return checked(tables, str(path))


def rule_from_option(text: str) -> dict[str, str]:
    """The keys of `--column "Sold=kWh,export,register"`, whose words may be in any order."""
    name, _, words = text.rpartition("=")
    choices = {"role": Role, "flow": Flow, "kind": Kind, "commodity": Commodity}
    keys = {word: key for key, kind in choices.items() for word in get_args(kind)}
    rule = {"name": name}
    for word in map(str.strip, words.split(",")):
        key = keys.get(word.lower()) or ("unit" if unit_named(word) else None)
        if not (key and name.strip()):
            raise FormatError(
                f"--column {text[:80]!r} must be a name, = and a list of words, such as "
                f"'Sold=kWh,export'; the words are a unit, {', '.join(keys)}"
            )
        rule[key] = word
    return rule
