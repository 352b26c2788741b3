"""The small classes that the rest of the model is made of."""
# ruff: noqa: RUF009

from dataclasses import dataclass

from .fields import many, one


@dataclass(slots=True)
class DateTimeInterval:
    """From `start` up to `end`, in Unix seconds."""

    start: int | None = one("start", "time")
    end: int | None = one("end", "time")

    @property
    def duration(self) -> int | None:
        return None if self.start is None or self.end is None else self.end - self.start


@dataclass(slots=True, kw_only=True)
class NameTypeAuthority:
    """Who gives out the names of a NameType."""

    name: str | None = one("name", "text")


@dataclass(slots=True, kw_only=True)
class NameType:
    """A kind of name, such as an account number."""

    name: str | None = one("name", "text")
    authority: NameTypeAuthority | None = one("NameTypeAuthority", NameTypeAuthority)


@dataclass(slots=True, kw_only=True)
class Name:
    """A further name of an object, such as the one that another system knows it by."""

    name: str | None = one("name", "text")
    type: NameType | None = one("NameType", NameType)


@dataclass(slots=True, kw_only=True)
class IdentifiedObject:
    """The base of every class that has an id and a name."""

    id: str | None = one("ID", "text")
    name: str | None = one("name", "text")
    names: list[Name] = many("Name", Name)


@dataclass(slots=True, kw_only=True)
class Version:
    """NAESB_EUI_Version or BaseCIM_CombinedVersion."""

    date: str | None = one("date", "text")
    version: str | None = one("version", "text")


NAESB_EUI_VERSION = Version(date="2010-10-22", version="naesb_eui_v01.00")
