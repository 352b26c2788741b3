"""The facility's file. Its text is kept in the store, so that every hub sees the same."""

import functools
import hashlib
import re
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from wattlet import wire

from ...errors import WattletError
from ...formats.common.text import encoding_of
from ...formats.common.zones import named_zone
from ...model import codes
from ...store import Store
from ...tomlfile import Table as Model
from ...tomlfile import validate
from ..billing.tariff import Tariff
from .table import PlanError, Table

FILE = "facility.toml"
SITE = "site"
MAX_BYTES = 4 << 20
MAX_DEPTH = 16
_VERSION = 1
_TEXT, _ADOPTED = "facility.toml", "facility.adopted"
_PLACE_NAME = re.compile(r"[^\W_][\w -]{0,47}")
_MEMBERS = ("name", "meter", "devices")
_TABLES = ("customer", "supplier", "service_point", "tariff", "panel", "circuit")
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,256}+"|'[^'\n]{0,256}+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?<![\w-])(?:{_PART}){{32}}")


class Place(NamedTuple):
    key: str
    name: str
    kind: Literal["panel", "circuit"]
    parent: str  # a key, case-folded


class _Priced(Model):
    tariff: Tariff | None


class Party(NamedTuple):
    id: str
    name: str | None


@dataclass(frozen=True, slots=True)
class Plan:
    name: str
    zone: ZoneInfo
    zone_given: bool
    places: list[Place]
    # For a device or DEVICE.METER: its place's case-folded key, and whether it measures all of it.
    members: dict[str, tuple[str, bool]]
    customer: Party | None
    agreement: str | None
    supplier: Party | None
    supplier_kind: codes.Code
    source: str | None  # the import that is the supplier's
    usage_point: str | None  # which of that import's is this site
    service_point: Party | None
    position: tuple[Decimal, Decimal] | None  # longitude, latitude
    tariff: Tariff | None


def stored_text(store: Store) -> str:
    return store.settings.get(_TEXT) or ""


def stored_plan(store: Store) -> Plan:
    """With no file, all devices form one site, on UTC."""
    return parse(stored_text(store), "the stored facility file")


def set_plan(store: Store, file: Path | str) -> Plan:
    """Check a facility file, or with a `str` its text, and store it for every hub."""
    text, name = (file, FILE) if isinstance(file, str) else (read_text(file), str(file))
    plan = parse(text, name)
    store.settings.set(_TEXT, text)
    return plan


def adopt(store: Store, folder: Path) -> None:
    """Store the folder's facility.toml if it is new or was edited. A later `set_plan` stands."""
    path = folder / FILE
    if path.is_file():
        text = read_text(path)
        # Each hub may have a copy of its own, so every edition that was seen is remembered.
        edition = hashlib.sha256(f"{path.stat().st_mtime_ns} {text}".encode()).hexdigest()[:32]
        if not store.settings.get(f"{_ADOPTED}.{edition}"):
            parse(text, str(path))
            with store.db.transaction():
                store.settings.set(_TEXT, text)
                store.settings.set(f"{_ADOPTED}.{edition}", "yes")


def read_text(path: Path) -> str:
    """In whichever encoding an editor saved it."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise PlanError(f"{path}: a facility file is at most {MAX_BYTES >> 20} MiB")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        if error.encoding == "utf-8" and not data.decode(errors="ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise PlanError(f"{path}: line {line} is not UTF-8, though other text is") from None
        # Western text has its accented letters far apart. Other code pages cannot be told apart.
        if re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}|\0", data):
            raise PlanError(f"{path}: its encoding is unclear; save it as UTF-8") from None
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


@functools.lru_cache(maxsize=4)
def parse(text: str, file: str) -> Plan:
    top = Table(_load(text, file), file, "", ("version", "zone", *_MEMBERS, *_TABLES))
    if top.integer("version", 1, 10**6, _VERSION) != _VERSION:
        raise top.error("version", "is that of a newer wattlet; upgrade this one")
    try:
        zone = named_zone(top.text("zone") or "UTC")
    except PlanError:
        raise
    except WattletError as error:
        raise top.error("zone", str(error)) from None
    customer = top.table("customer", ("id", "name", "agreement"))
    supplier = top.table("supplier", ("id", "name", "kind", "source", "usage_point"))
    point = top.table("service_point", ("id", "name", "longitude", "latitude"))
    kind = codes.SUPPLIER.code(supplier.text("kind") or "utility")
    if not codes.SUPPLIER.is_eui(kind):
        raise supplier.error("kind", f"must be one of {', '.join(codes.SUPPLIER.eui_names)}")
    position = None
    if "longitude" in point or "latitude" in point:
        point.need("longitude", "latitude")
        position = (
            point.number("longitude", -180, 180, places=20),
            point.number("latitude", -90, 90, places=20),
        )
    if "tariff" in top and "zone" not in top:
        raise top.error(
            "zone", 'is missing, and a tariff needs it: put zone = "Europe/Berlin" or yours first'
        )
    places, members = _places(top)
    return Plan(
        top.text("name") or "Site",
        zone,
        "zone" in top,
        places,
        members,
        _party(customer),
        customer.text("agreement"),
        _party(supplier),
        kind,
        supplier.text("source"),
        supplier.text("usage_point"),
        _party(point),
        position,
        validate(_Priced, {"tariff": top.get("tariff")}, file).tariff,
    )


def _load(text: str, file: str) -> object:
    try:
        if _LONG_KEY.search(text):  # tomllib takes quadratic time over these
            raise RecursionError
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise PlanError(f"{file}: it is nested too deeply") from None
    except ArithmeticError:
        raise PlanError(f"{file}: a number is out of range") from None
    except ValueError as error:
        hint = ""
        if found := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(found[1]) - 1]
            if re.search("[\u201c\u201d\u2018\u2019]", line):
                hint = '; use straight quotes (")'
            elif "\xa0" in line:
                hint = "; it has a no-break space"
            elif re.search(r"=\s*-?\d+,\d", line):
                hint = "; write decimals with a point"
        raise PlanError(f"{file}: this is not TOML: {error}{hint}") from None


def _party(table: Table) -> Party | None:
    identifier = table.text("id") or table.text("name")
    return Party(identifier, table.text("name")) if identifier else None


def _places(top: Table) -> tuple[list[Place], dict[str, tuple[str, bool]]]:
    tables, places = {SITE: top}, {}
    for kind in ("panel", "circuit"):
        for key, table in top.named(kind, ("parent", *_MEMBERS)).items():
            if not _PLACE_NAME.fullmatch(key):
                raise table.error("", "must be named by up to 48 letters, digits, spaces, - and _")
            if tables.setdefault(key.casefold(), table) is not table:
                raise table.error("", "has the name of another place")
            parent = (table.text("parent") or SITE).casefold()
            places[key.casefold()] = Place(key, table.text("name") or key, kind, parent)
    for key, place in places.items():
        if place.parent not in tables:
            raise tables[key].error(
                "parent", f"names {place.parent!r}, which is no panel or circuit"
            )
    for key in places:
        above = key
        for _ in range(MAX_DEPTH):
            above = places[above].parent if above != SITE else SITE
        if above != SITE:
            raise tables[key].error(
                "parent", f"goes round in a loop, or over {MAX_DEPTH} levels up"
            )
    members: dict[str, tuple[str, bool]] = {}
    for key, table in tables.items():
        for setting in ("meter", "devices"):
            for name in table.texts(setting):
                try:
                    wire.check_device_id(name.partition(".")[0])
                except ValueError as error:
                    raise table.error(setting, f"names {name!r}, but {error}") from None
                if name in members:
                    raise table.error(
                        setting, f"names {name}, which {members[name][0]} has already"
                    )
                members[name] = key, setting == "meter"
    return list(places.values()), members
