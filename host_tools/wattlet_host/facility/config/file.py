"""The facility's file, as a pydantic model. docs/facility.md describes each setting."""

import difflib
import functools
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from wattlet import wire

from ... import tomlfile
from ...errors import WattletError
from ...formats.common.zones import named_zone
from ...model import codes
from ...tomlfile import Many, MistakeError, Table, Text, number, whole
from ..billing.tariff import Tariff
from .alerts import Alerts

FILE = "facility.toml"
SITE = "site"
MAX_DEPTH = 16
_VERSION = 1
_PLACE_NAME = re.compile(r"[^\W_][\w -]{0,47}")


class Position(NamedTuple):
    """Where a device, or one meter of a device, stands."""

    place: str  # a key, case-folded
    measures: bool  # it is the meter of that whole place


def _version(version: int) -> int:
    if version != _VERSION:
        raise ValueError("is that of a newer wattlet; upgrade this one")
    return version


def _zone(name: object) -> ZoneInfo:
    if not isinstance(name, str):
        raise ValueError("must be text in quotes")
    try:
        return named_zone(name.strip())
    except WattletError as error:
        raise ValueError(str(error)) from None


def _supplier_kind(name: str) -> str:
    if not codes.SUPPLIER.is_eui(codes.SUPPLIER.code(name)):
        raise ValueError(f"must be one of {', '.join(codes.SUPPLIER.eui_names)}")
    return name


def _device_names(names: list[str]) -> list[str]:
    for name in names:
        try:
            wire.check_device_id(name.partition(".")[0])
        except ValueError as error:
            raise ValueError(f"names {name!r}, but {error}") from None
    return names


def _headed(kind: str) -> BeforeValidator:
    """For tables that are headed [KIND.NAME]."""

    def check(tables: object) -> object:
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise ValueError(f"needs a name in its heading, as in [{kind}.kitchen]")
        return tables

    return BeforeValidator(check)


_Names = Annotated[Many[Text], AfterValidator(_device_names), Field(default_factory=list)]


class Party(Table):
    id: Text | None = None
    name: Text | None = None

    @property
    def identifier(self) -> str | None:
        """None if the file says nothing of who it is."""
        return self.id or self.name


class Customer(Party):
    agreement: Text | None = None


class Supplier(Party):
    kind: Annotated[Text, AfterValidator(_supplier_kind)] = "utility"
    source: Text | None = None  # the import that is the supplier's
    usage_point: Text | None = None  # which of that import's is this site


class ServicePoint(Party):
    longitude: Annotated[Decimal, number(-180, 180, places=20)] | None = None
    latitude: Annotated[Decimal, number(-90, 90, places=20)] | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.longitude is None) != (self.latitude is None):
            raise MistakeError("is missing", "longitude" if self.longitude is None else "latitude")
        return self


class _Members(Table):
    meter: _Names
    devices: _Names


class _PlaceTable(_Members):
    name: Text | None = None
    parent: Text = SITE


class Place(NamedTuple):
    key: str
    name: str
    kind: Literal["panel", "circuit"]
    parent: str  # a key, case-folded


class Config(_Members):
    """With no file, all devices form one site, on UTC."""

    version: Annotated[int, whole(1, 10**6), AfterValidator(_version)] = _VERSION
    name: Text = "Site"
    zone: Annotated[ZoneInfo, PlainValidator(_zone)] = ZoneInfo("UTC")
    customer: Customer = Field(default_factory=Customer)
    supplier: Supplier = Field(default_factory=Supplier)
    service_point: ServicePoint = Field(default_factory=ServicePoint)
    panel: Annotated[dict[str, _PlaceTable], _headed("panel")] = Field(default_factory=dict)
    circuit: Annotated[dict[str, _PlaceTable], _headed("circuit")] = Field(default_factory=dict)
    tariff: Tariff | None = None
    alerts: Alerts = Field(default_factory=Alerts)

    @property
    def zone_given(self) -> bool:
        return "zone" in self.model_fields_set

    @functools.cached_property
    def places(self) -> dict[str, Place]:
        """The panels and circuits, by case-folded key."""
        places = {}
        for kind, key, table in self._place_tables():
            if not _PLACE_NAME.fullmatch(key):
                cause = "must be named by up to 48 letters, digits, spaces, - and _"
                raise MistakeError(cause, kind, key)
            if key.casefold() in places or key.casefold() == SITE:
                raise MistakeError("has the name of another place", kind, key)
            places[key.casefold()] = Place(key, table.name or key, kind, table.parent.casefold())
        return places

    @functools.cached_property
    def members(self) -> dict[str, Position]:
        """By the name of a device, or by DEVICE.METER."""
        tables: list[tuple[tomlfile.Place, str, _Members]] = [((), SITE, self)]
        tables += [((kind, key), key.casefold(), t) for kind, key, t in self._place_tables()]
        members: dict[str, Position] = {}
        for heading, place, table in tables:
            for setting, names in (("meter", table.meter), ("devices", table.devices)):
                for name in names:
                    if name in members:
                        cause = f"names {name}, which {members[name].place} has already"
                        raise MistakeError(cause, *heading, setting)
                    members[name] = Position(place, setting == "meter")
        return members

    @functools.cached_property
    def device_names(self) -> frozenset[str]:
        """Those that the file names, whole or by a meter."""
        return frozenset(name.partition(".")[0] for name in self.members)

    def _place_tables(self) -> Iterator[tuple[Literal["panel", "circuit"], str, _PlaceTable]]:
        yield from (("panel", key, table) for key, table in self.panel.items())
        yield from (("circuit", key, table) for key, table in self.circuit.items())

    @model_validator(mode="before")
    @classmethod
    def _tariff_has_a_zone(cls, given: dict[str, object]) -> object:
        keys = {key.lower() for key in given}
        if "tariff" in keys and not difflib.get_close_matches("zone", keys):  # or it is misspelt
            cause = 'is missing, and a tariff needs it: put zone = "Europe/Berlin" or yours first'
            raise MistakeError(cause, "zone")
        return given

    @model_validator(mode="after")
    def _forms_a_tree(self) -> Self:
        places = self.places
        for place in places.values():
            if place.parent != SITE and place.parent not in places:
                cause = f"names {place.parent!r}, which is no panel or circuit"
                raise MistakeError(cause, place.kind, place.key, "parent")
        for key, place in places.items():
            above = key
            for _ in range(MAX_DEPTH):
                above = places[above].parent if above != SITE else SITE
            if above != SITE:
                cause = f"goes round in a loop, or over {MAX_DEPTH} levels up"
                raise MistakeError(cause, place.kind, place.key, "parent")
        _ = self.members  # which refuses a name that is given twice
        return self


@functools.lru_cache(maxsize=64)
def parse(text: str, file: str) -> Config:
    """`file` is its name in messages. Raises `tomlfile.FileError`."""
    return tomlfile.validate(Config, tomlfile.load(text, file), file)
