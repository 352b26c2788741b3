"""Board files: finding them, reading them, and turning them into what a device is given."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import tomlfile
from ..tomlfile import suggest
from . import wiring
from .keys import BoardError, Values
from .meters import CHIPS
from .parts import PARTS, checked
from .socs import LINUX, SOCS

_MAX_BYTES = 64 * 1024
_MAX_PARTS = 16
_BOOT_WAIT_MS = 3_000
_KINDS = ("meter", *PARTS)
_TEXT_KEYS = ("password", "password_hex", "user")  # which --set never takes for numbers


def packaged(name: str, in_checkout: str) -> Path:
    """A file or folder that a wheel carries, or that a checkout has in its own place."""
    carried = Path(__file__).parent / "data" / name
    return carried if carried.exists() else Path(__file__).parents[3] / in_checkout


@dataclass(frozen=True)
class Board:
    source: str  # a name, or a file's path
    table: Values  # checked, with its defaults

    @property
    def soc(self) -> str:
        return str(self.table["soc"])

    @property
    def build(self) -> str:
        """Which of MicroPython's downloads it needs."""
        if self.soc == LINUX:
            return "none"
        return "-".join(filter(None, (SOCS[self.soc].build, self.table.get("variant"))))

    def parts(self, kind: str) -> list[Values]:
        return list(self.table.get(kind, ()))

    def for_device(self) -> Values:
        """The `board` of a device's settings."""
        table = {k: v for k, v in self.table.items() if k not in ("format", "notes", "variant")}
        table["meter"] = [CHIPS[meter["chip"]].for_device(meter) for meter in self.parts("meter")]
        for index, meter in enumerate(table["meter"]):
            if not meter["rated"]:
                raise BoardError(
                    f"{self.source} has no meter, and estimates energy from its relay's time"
                    f" closed; give the load's watts with --set meter.{index}.rated_w=WATTS"
                )
        if self.soc != LINUX and SOCS[self.soc].console_rx in wiring.pins_used(self.table):
            table["boot_wait_ms"] = _BOOT_WAIT_MS
        return table


def names() -> list[str]:
    return sorted(path.stem for path in packaged("boards", "boards").glob("*.toml"))


def find(source: str) -> Path:
    """The file of a board that comes with wattlet, or of the user's own."""
    if source.lower() in names():
        return packaged("boards", "boards") / f"{source.lower()}.toml"
    if Path(source).is_file():
        return Path(source)
    if source.lower().endswith(".toml"):
        raise BoardError(f"there is no file {source!r}")
    hint = suggest(source, names())
    hint = hint if hint.endswith("?") else "`wattlet boards` lists them"
    raise BoardError(f"there is no board {source!r}; {hint}")


def load(source: str, changes: Sequence[str] = ()) -> Board:
    """Each of `changes` is KEY=VALUE, PART.KEY=VALUE or PART.INDEX.KEY=VALUE."""
    path = find(source)
    given = tomlfile.load(text(path), source, parse_float=float)
    try:
        given = _with_parts(given)
        for change in changes:
            _change(given, change)
        table = checked(given)
        wiring.check(table)
    except BoardError as error:
        raise BoardError(f"{source}: {error}") from None
    return Board(source.lower() if source.lower() in names() else str(path.resolve()), table)


def text(path: Path) -> str:
    return tomlfile.read_text(path, _MAX_BYTES)


def _spelt(table: Values) -> Values:
    """With each key in its usual spelling. A key given twice is left for the model to refuse."""
    spelt = {tomlfile.spelling(key): value for key, value in table.items()}
    return spelt if len(spelt) == len(table) else table


def _with_parts(table: Values) -> Values:
    """With a list of tables for each kind of part."""
    table = _spelt(table)
    for kind in _KINDS:
        parts = table.get(kind, [])
        parts = [parts] if isinstance(parts, dict) else parts
        if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
            raise BoardError(f"each {kind} is a table, headed [[{kind}]]")
        if len(parts) > _MAX_PARTS:
            raise BoardError(f"a board has at most {_MAX_PARTS} of [[{kind}]]")
        table[kind] = [_spelt(part) for part in parts]
    return table


def _change(table: Values, change: str) -> None:
    found = re.fullmatch(r"(?:(\w+)\.(?:([0-9]{1,2})\.)?)?(\w+)=(.*)", change.strip())
    if not found or (found[3].lower() in _KINDS and not found[1]):
        raise BoardError(f"--set {change!r} is not KEY=VALUE, PART.KEY=VALUE or PART.N.KEY=VALUE")
    kind, index, key, written = found.groups()
    key = tomlfile.spelling(key)
    targets = [table]
    if kind:
        if kind not in _KINDS:
            raise BoardError(f"--set {change!r} names no part; {suggest(kind, _KINDS)}")
        parts = table[kind]
        if int(index or 0) == len(parts) < _MAX_PARTS:
            parts.append({})
        if int(index or 0) >= len(parts):
            raise BoardError(f"--set {change!r}: it has {len(parts)} of [[{kind}]], from 0")
        targets = [parts[int(index)]] if index else parts
    try:
        value: Any = tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError):
        value = written
    if key in _TEXT_KEYS and not isinstance(value, str):
        value = written
    for target in targets:
        target[key] = value
        if not written:
            del target[key]
