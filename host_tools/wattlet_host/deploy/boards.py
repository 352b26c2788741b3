"""Board files: finding them, reading them, and turning them into what a device is given."""

import codecs
import dataclasses
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattlet.drivers.chips import DRIVERS

from . import wiring
from .keys import (
    BOARD,
    CHIPS,
    FORMAT,
    METER,
    PARTS,
    BoardError,
    Key,
    Table,
    checked,
    chip_name,
    suggest,
)
from .socs import LINUX, SOCS

_MAX_BYTES = 64 * 1024
_MAX_PARTS = 16
_BOOT_WAIT_MS = 3_000
_KINDS = ("meter", *PARTS)
_BUS_KEYS = ("uart", "rx", "tx", "baud", "bits", "parity", "invert_rx", "sda", "scl", "crc")


def packaged(name: str, in_checkout: str) -> Path:
    """A file or folder that a wheel carries, or that a checkout has in its own place."""
    carried = Path(__file__).parent / "data" / name
    return carried if carried.exists() else Path(__file__).parents[3] / in_checkout


@dataclass(frozen=True)
class Board:
    source: str  # a name, or a file's path
    table: Table  # checked, with its defaults

    @property
    def soc(self) -> str:
        return str(self.table["soc"])

    @property
    def build(self) -> str:
        """Which of MicroPython's downloads it needs."""
        if self.soc == LINUX:
            return "none"
        return "-".join(filter(None, (SOCS[self.soc].build, self.table.get("variant"))))

    def parts(self, kind: str) -> list[Table]:
        return list(self.table.get(kind, ()))

    def for_device(self) -> Table:
        """The `board` of a device's settings."""
        table = {k: v for k, v in self.table.items() if k not in ("format", "notes", "variant")}
        table["meter"] = [dict(meter) for meter in self.parts("meter")]
        for index, meter in enumerate(table["meter"]):
            meter["rated"] = meter.pop("rated_w", None) or meter.pop("rated_m3h", None)
            if not meter["rated"]:
                raise BoardError(
                    f"{self.source} has no meter, and estimates energy from its relay's time"
                    f" closed; give the load's watts with --set meter.{index}.rated_w=WATTS"
                )
            if "power_gain" not in meter and meter.keys() & {"voltage_gain", "current_gain"}:
                meter["power_gain"] = meter.get("voltage_gain", 1) * meter.get("current_gain", 1)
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
    try:
        table = _read(path)
        for change in changes:
            _change(table, change)
        table = _check(table)
    except BoardError as error:
        raise BoardError(f"{source}: {error}") from None
    return Board(source.lower() if source.lower() in names() else str(path.resolve()), table)


def text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise BoardError("it is over 64 kB, which no board file is")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        decoded = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BoardError(f"line {line} is not UTF-8, as TOML must be; save it so") from None
    return re.sub(r"\r+\n?", "\n", decoded).rstrip("\x1a")


def _read(path: Path) -> Table:
    try:
        table = tomllib.loads(text(path))
    except (ValueError, RecursionError) as error:
        raise BoardError(f"it is not TOML: {error}") from None
    for kind in _KINDS:
        parts = table.get(kind, [])
        parts = [parts] if isinstance(parts, dict) else parts
        if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
            raise BoardError(f"each {kind} is a table, headed [[{kind}]]")
        if len(parts) > _MAX_PARTS:
            raise BoardError(f"a board has at most {_MAX_PARTS} of [[{kind}]]")
        table[kind] = parts
    return table


def _change(table: Table, change: str) -> None:
    found = re.fullmatch(r"(?:(\w+)\.(?:([0-9]{1,2})\.)?)?(\w+)=(.*)", change.strip())
    if not found or (found[3] in _KINDS and not found[1]):
        raise BoardError(f"--set {change!r} is not KEY=VALUE, PART.KEY=VALUE or PART.N.KEY=VALUE")
    kind, index, key, written = found.groups()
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
    for target in targets:
        target[key] = value
        if not written:
            del target[key]


def _check(raw: Table) -> Table:
    if type(raw.get("format")) is int and raw["format"] > FORMAT:
        raise BoardError(f"its format is {raw['format']}, which needs a newer wattlet")
    for name in raw:
        if name not in BOARD and name not in _KINDS:
            raise BoardError(f"{name!r} is not a key here; {suggest(name, [*BOARD, *_KINDS])}")
    if isinstance(raw.get("soc"), str):
        raw["soc"] = raw["soc"].replace("-", "")
    table = checked({key: value for key, value in raw.items() if key in BOARD}, BOARD, "")
    linux = table["soc"] == LINUX
    if not raw["meter"]:
        raise BoardError('it needs a [[meter]]; for a board with none, use chip = "runtime"')
    table["meter"] = []
    for index, meter in enumerate(raw["meter"]):
        table["meter"].append(_meter(meter, table["meter"], f"meter.{index}.", linux))
    for kind, keys in PARTS.items():
        if raw[kind]:
            table[kind] = [
                checked(part, _on_linux(keys) if linux else keys, f"{kind}.{index}.")
                for index, part in enumerate(raw[kind])
            ]
    wiring.check(table)
    return table


def _meter(meter: Table, before: list[Table], place: str, linux: bool) -> Table:
    if not isinstance(meter.get("chip"), str):
        raise BoardError(f"{place}chip is missing; choose from {', '.join(DRIVERS)}")
    try:
        chip = chip_name(meter["chip"])
    except BoardError as error:
        raise BoardError(f"{place}chip: {error}") from None
    keys = METER | CHIPS[chip]
    keys = _on_linux(keys) if linux else keys
    shared = {}
    if before and not meter.keys() & {"uart", "sda"}:  # it is on the bus of the one before
        shared = {key: before[-1][key] for key in _BUS_KEYS if key in before[-1] and key in keys}
    meter = checked(shared | meter | {"chip": chip}, keys, place)
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,32}", meter["name"]):
        raise BoardError(f"{place}name is 1 to 32 of A-Z a-z 0-9 - _")
    if any(other["name"] == meter["name"] for other in before):
        raise BoardError(f"{place}name is {meter['name']!r} again; each meter needs its own")
    if "rated_m3h" in keys:
        volume = meter["input"] != "electricity"
        wanted, unwanted = ("rated_m3h", "rated_w") if volume else ("rated_w", "rated_m3h")
        if wanted not in meter or unwanted in meter:
            raise BoardError(f"{place}{wanted} is the rating of a meter of {meter['input']}")
        if volume:
            meter.pop("export", None)
    return meter


def _on_linux(keys: dict[str, Key]) -> dict[str, Key]:
    """Pins have names there, and a serial port is a file that brings its own."""
    return {
        name: dataclasses.replace(key, kind=str) if key.pin or name == "uart" else key
        for name, key in keys.items()
        if name not in ("rx", "tx", "invert_rx")
    }
