"""Reads a download of a utility or a monitor: one or more sections, as one model.

Sections with one header are one section if their times differ, as when the header is repeated for
each day. If they cover the same times they are different series, and are never merged.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model import EnergyUsageInformation, MeterReading, Readings, UsagePoint, codes
from ..common.notes import FormatError, Notes, UnknownFormatError, counted
from ..common.request import Request
from ..common.units import folded
from .layout import Layout
from .section_reader import SectionReader
from .sections import Section, split
from .series import Series
from .table import OddRows, Row
from .words import FLOWS


@dataclass
class _Found:
    point: UsagePoint
    series: Series
    model: MeterReading
    copy: int  # how many sections before its own have that header and those times


def read(
    tables: list[list[Row]], separator: str, request: Request, name: str, notes: Notes
) -> EnergyUsageInformation | None:
    """`tables` stand side by side. None if no rows have dates and numbers."""
    odd = OddRows(sum(map(len, tables)), notes)
    sections = [
        (section, copy + place)
        for place, rows in enumerate(tables)
        for section, copy in _joined(split(rows, request.layout or Layout(), odd, notes))
    ]
    if not sections:
        return None
    readers = [SectionReader(section, separator, request, odd, notes) for section, _ in sections]
    most_rows = max(len(section.rows) for section, _ in sections)
    points: dict[tuple[str, object], UsagePoint] = {}
    found: list[_Found] = []
    try:
        for reader, (section, copy) in zip(readers, sections, strict=True):
            account = section.account
            try:
                pairs = list(reader.read(f" ({copy + 1})" if copy else ""))
            except UnknownFormatError:
                if len(section.rows) == most_rows:
                    raise
                names = ", ".join(repr(column.name[:40]) for column in reader.columns[:10])
                cause = (
                    f"the section of {counted(len(section.rows), 'row')} with {names} is not read"
                )
                notes.warn(cause, section.rows[0][0])
                continue
            for series, model in pairs:
                point_id = series.meter or account.meter or account.account or name
                service = codes.SERVICE_OF_COMMODITY.get(model.reading_type.commodity)
                point = points.setdefault(
                    (point_id, service), UsagePoint(id=point_id, name=account.address)
                )
                found.append(_Found(point, series, model, copy))
        found = _told_apart(found, notes)
    finally:
        if request.explain:
            from .explain import explained

            request.explain(explained(readers))
    if not found:
        raise UnknownFormatError(str(notes.error("it has a header but no readings")))
    parts: dict[object, list[MeterReading]] = {}
    for each in found:
        key = (id(each.point), each.model.id, repr(each.model.reading_type))
        if key not in parts:
            each.point.meter_readings.append(each.model)
        parts.setdefault(key, []).append(each.model)
    for models in parts.values():
        models[0].readings = Readings.concatenate(model.readings for model in models)
    return EnergyUsageInformation(usage_points=list(points.values()))


def _joined(sections: list[Section]) -> list[tuple[Section, int]]:
    """Each with the number of those before it that have its header and its times."""
    joined: list[tuple[Section, int]] = []
    alike: dict[object, list[tuple[Section, set[object]]]] = {}
    for section in sections:
        times = _times(section) if len(sections) > 1 else set()
        copies = alike.setdefault((tuple(section.header), section.account), [])
        for earlier, seen in copies:
            if 2 * len(times & seen) <= len(times):
                earlier.rows += section.rows
                seen |= times
                break
        else:
            joined.append((replace(section), len(copies)))
            copies.append((joined[-1][0], times))
    return joined


def _times(section: Section) -> set[object]:
    """Each row without its amounts: its date, and its cells that have letters or a colon."""
    at = section.date_column
    return {
        (cells[at], *(c for c in cells if ":" in c or c[:1].isalpha())) for _, cells in section.rows
    }


def _told_apart(found: list[_Found], notes: Notes) -> list[_Found]:
    """Gives flows to the series that only their place in the file sets apart."""
    families: dict[object, list[_Found]] = {}
    for each in found:
        key = (id(each.point), each.series.column.name, each.series.label, each.series.unit)
        families.setdefault((*key, int(each.model.readings.duration[:1].sum())), []).append(each)
    for family in families.values():
        is_said = any(each.series.rule.flow for each in family)
        if len({each.copy for each in family}) < 2 or is_said:
            continue
        if flows := _flows_by_values([each.model.readings for each in family]):
            for each, flow in zip(family, flows, strict=True):
                each.series.flow = flow
                each.series.reasons.append("its flow follows from the other sections")
                # Sections come in no fixed order, so an ID must not depend on it.
                title = each.series.title.removesuffix(f" ({each.copy + 1})")
                each.model.id = f"{folded(title)} {codes.DIRECTION.name(FLOWS[flow])}"
                each.model.name, each.model.reading_type.direction = title, FLOWS[flow]
        elif all(each.model.readings == family[0].model.readings for each in family):
            notes.warn(f"a section of {family[0].series.title!r} is repeated, and counts once")
            found = [each for each in found if not any(each is other for other in family[1:])]
        else:
            raise _doubt(family, notes)
    return found


def _flows_by_values(parts: list[Readings]) -> list[str] | None:
    """A net meter has an export that is never positive, or a net that is the others' balance."""
    values = [part.sorted().value.floats() for part in parts]
    is_export = [bool((each <= 0).all()) for each in values]
    if (
        len(parts) == 2
        and is_export[0] != is_export[1]
        and all((v >= 0).all() or (v <= 0).all() for v in values)
    ):
        return ["export" if each else "import" for each in is_export]
    if len(parts) != 3 or len({len(each) for each in values}) > 1:
        return None
    for net in sorted(range(3), key=lambda index: -index):
        for used, sold in ((net - 1, net - 2), (net - 2, net - 1)):
            balance = values[used] - np.abs(values[sold])
            is_signed = is_export[sold] or (values[net] < 0).any()
            if (
                is_signed
                and (values[used] >= 0).all()
                and np.allclose(balance, values[net], atol=0.011)
            ):
                flows = [""] * 3
                flows[used], flows[sold], flows[net] = "import", "export", "net"
                return flows
    return None


def _doubt(family: list[_Found], notes: Notes) -> FormatError:
    options = " ".join(
        f"--column '{each.series.title}={flow}'"
        for each, flow in zip(family, ("import", "export", "net"), strict=False)
    )
    return notes.error(
        f"{len(family)} sections have one header and the same times, and nothing shows which is "
        f"which; say so in their order, as in {options}"
    )
