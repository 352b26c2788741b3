"""Writes EUI XML from the model's declarations.

A reader that ignores the extension namespace still gets every amount right: where the EUI model
has no name for a multiplier, the values are written in the plain unit.
"""

from collections.abc import Iterator
from typing import Any

from ...model import EnergyUsageInformation, MeterReading, Readings, Tags, codes, decimals
from ...model.codes import CodeTable
from ...model.fields import Field, given
from ..common.losses import Losses
from ..common.times import stamp, stamps
from ..xml.writing import DECLARATION, leaf, leaves, quoted
from .names import EXTENSIONS, NAMESPACE, code_element, has_code_element


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    yield DECLARATION
    yield f'<EnergyUsageInformation xmlns="{NAMESPACE}" xmlns:x="{EXTENSIONS}">\n'
    yield from _children(model, "  ", losses)
    yield "</EnergyUsageInformation>\n"


def unnamed_power(multiplier: int | None) -> int:
    """The power of ten that values are written with, because their multiplier has no EUI name."""
    return 0 if multiplier is None or codes.MULTIPLIER.is_eui(multiplier) else multiplier


def _children(node: Any, indent: str, losses: Losses) -> Iterator[str]:
    for field, value in given(node):
        name = f"x:{field.name}" if field.extension else field.name
        if isinstance(field.kind, type):
            yield f"{indent}<{name}>\n"
            yield from _children(value, indent + "  ", losses)
            yield f"{indent}</{name}>\n"
        elif field.kind == "reference":
            yield f"{indent}<{name} ref={quoted(losses.text(field.label, value, strip=False))}/>\n"
        elif isinstance(field.kind, CodeTable) and has_code_element(field):
            yield f"{indent}{_code(field, field.kind, value, losses)}\n"
        else:
            yield f"{indent}{leaf(name, _text(node, field, value, losses))}\n"
    if isinstance(node, MeterReading):
        shift = unnamed_power(node.reading_type.multiplier)
        for chunk in node.readings.chunks():
            yield _readings(chunk, shift, indent, losses)


def _text(node: Any, field: Field, value: Any, losses: Losses) -> str:
    match field.kind:
        case "time":
            return stamp(int(value))
        case "duration":
            return f"PT{value}S"
        case "decimal":
            return decimals.to_text(value, unnamed_power(getattr(node, "multiplier", None)))
        case "boolean":
            return "true" if value else "false"
        case CodeTable() as table:
            return losses.text(field.label, table.name(value))
    return losses.text(field.label, str(value), strip=False)


def _code(field: Field, table: CodeTable, code: codes.Code, losses: Losses) -> str:
    if table.is_eui(code):
        return leaf(field.name, table.nearest_eui(code))
    nearest = "none" if table is codes.MULTIPLIER else table.nearest_eui(code)
    exact = losses.text(field.label, str(code))
    return leaf(field.name, nearest) + leaf(f"x:{code_element(field)}", exact)


def _tags(tags: Tags, losses: Losses) -> str:
    names = (codes.QUALITY.nearest_eui(quality) for quality in tags.qualities)
    xml = "".join(f"<ReadingQuality><quality>{n}</quality></ReadingQuality>" for n in names if n)
    if not all(map(codes.QUALITY.is_eui, tags.qualities)):
        exact = (losses.text("Reading.quality", str(quality)) for quality in tags.qualities)
        xml += "".join(leaf("x:qualityCode", code) for code in exact)
    xml += leaf("x:tou", tags.tou) + leaf("x:consumptionTier", tags.tier)
    return xml + leaf("x:cpp", tags.cpp)


def _readings(chunk: Readings, shift: int, indent: str, losses: Losses) -> str:
    spelled = [_tags(tags, losses) for tags in chunk.tags]
    rows = zip(
        stamps(chunk.start),
        stamps(chunk.end),
        leaves("cost", chunk.cost.texts()) if chunk.cost else [""] * len(chunk),
        leaves("value", chunk.value.shifted(shift).texts()),
        [spelled[index] for index in chunk.tag.tolist()],
        strict=True,
    )
    return "".join(
        [
            f"{indent}<IntervalReading>{cost}<interval><start>{start}</start><end>{end}</end>"
            f"</interval>{value}{tags}</IntervalReading>\n"
            if start != end
            else f"{indent}<Reading>{cost}<timeStamp>{start}</timeStamp>{value}{tags}</Reading>\n"
            for start, end, cost, value, tags in rows
        ]
    )
