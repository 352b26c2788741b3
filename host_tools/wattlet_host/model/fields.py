"""How the model's classes declare their fields.

The declarations drive EUI XML and its schema, CBOR, the warnings of loss and the conformance
statement, so that none of those lists the model's attributes again.
"""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from .codes import CodeTable

# `time` is Unix seconds, `duration` seconds, and `reference` the ID of a UsagePoint.
Scalar = Literal["text", "integer", "decimal", "boolean", "time", "duration", "reference"]


@dataclass(frozen=True, slots=True)
class Field:
    """One declared field of a class of the model."""

    owner: str  # the class's name
    attribute: str  # in Python
    name: str  # in the standard, and so in XML
    kind: Scalar | CodeTable | type
    many: bool
    extension: bool  # not in the EUI model

    @property
    def label(self) -> str:
        return f"{self.owner}.{self.name}"


def one(name: str, kind: Scalar | CodeTable | type, *, extension: bool = False) -> Any:
    return dataclasses.field(default=None, metadata={"eui": (name, kind, False, extension)})


def many(name: str, kind: Scalar | type, *, extension: bool = False) -> Any:
    return dataclasses.field(default_factory=list, metadata={"eui": (name, kind, True, extension)})


@functools.cache
def fields_of(cls: type) -> tuple[Field, ...]:
    """A class's declared fields. A MeterReading's `readings` are not among them."""
    declared = (f for f in dataclasses.fields(cls) if f.metadata)
    return tuple(Field(cls.__name__, f.name, *f.metadata["eui"]) for f in declared)


def given(node: object) -> Iterator[tuple[Field, Any]]:
    """The fields of `node` that have a value; once for each item of a list."""
    cls: type = type(node)
    for field in fields_of(cls):
        value = getattr(node, field.attribute)
        if field.many:
            for item in value:
                yield field, item
        elif value is not None:
            yield field, value


def walk(node: object) -> Iterator[Any]:
    """`node` and every object under it."""
    yield node
    for field, value in given(node):
        if isinstance(field.kind, type):
            yield from walk(value)


def classes_under(cls: type) -> list[type]:
    """`cls` and each class that can appear under it, once."""
    found = [cls]
    for each in found:
        kinds = dict.fromkeys(field.kind for field in fields_of(each))
        found += [kind for kind in kinds if isinstance(kind, type) and kind not in found]
    return found
