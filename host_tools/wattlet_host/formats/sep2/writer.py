"""Writes IEEE 2030.5 mirrors, in the 2018 edition."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...model import (
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    Tags,
    UsagePoint,
    codes,
)
from ...model.base import IdentifiedObject
from ...model.codes import Code
from ...model.fields import fields_of
from ...model.series import SEP_NAMES
from ..common.losses import Losses, Survey, distinct_ids, holding, tag_counts
from ..common.notes import FormatError
from ..xml.integers import MAX_DURATION, durations, fit_multiplier, whole_texts
from ..xml.writing import DECLARATION, leaf, leaves

NAMESPACE = "urn:ieee:std:2030.5:ns"
IS_MIRROR = 1
SET_SIZE = 96

HOLDS = holding(
    EnergyUsageInformation="UsagePoint",
    UsagePoint="ID name ServiceCategory roleFlags status MeterReading",
    ServiceCategory="kind",
    MeterReading="ID name ReadingType",
    ReadingType="accumulationBehaviour commodity dataQualifier direction intervalLength kind phase "
    "multiplier unit",
    Reading="interval value quality tou consumptionTier",
)
SERVICE_KINDS: dict[Code | None, int] = {0: 0, 1: 1, 2: 2, 3: 3, "pressure": 4, 4: 5, "cold": 6}
# ReadingType's elements in the schema's order, with the values that the 2018 edition defines.
DEFINED: dict[str, range | tuple[int, ...]] = {
    "accumulationBehaviour": (0, 3, 4, 6, 9, 12),
    "commodity": (0, 1, 2, 4, 7, 8, 9, 10, 11, 12, 13),
    "dataQualifier": (0, 2, 8, 9, 12, 29, 30),
    "flowDirection": (0, 1, 19),
    "intervalLength": range(MAX_DURATION + 1),
    "kind": (0, 3, 8, 12, 37),
    "phase": (0, 32, 33, 40, 64, 65, 66, 128, 129, 132, 224),
    "powerOfTenMultiplier": range(-9, 10),
    "uom": range(1, 256),
}
_MRID = re.compile(r"[0-9A-Fa-f]{32}")


class _Series(NamedTuple):
    mrid: str
    head: str  # its mRID and description
    reading_type: str
    shift: int
    model: MeterReading


class Mirror:
    """One MirrorUsagePoint."""

    def __init__(self, point: UsagePoint, key: str, lfdi: str | None, pen: int, losses: Losses):
        self._point, self._pen, self._losses = point, pen, losses
        self.mrid: str = self._mrid(point, key)
        self._lfdi = lfdi or _digest("device", self.mrid)[:40]
        keys = distinct_ids(series.id or series.name for series in point.meter_readings)
        self._series = [self._plan(*pair) for pair in zip(point.meter_readings, keys, strict=True)]

    def document(self) -> bytes:
        """The MirrorUsagePoint with its ReadingTypes, and no readings."""
        body = "".join(self.body(with_readings=False))
        root = f'<MirrorUsagePoint xmlns="{NAMESPACE}">{body}</MirrorUsagePoint>\n'
        return (DECLARATION + root).encode()

    def readings(self, most: int = SET_SIZE) -> Iterator[bytes]:
        """MirrorMeterReading documents, each with its ReadingType and at most `most` readings."""
        for series in self._series:
            for reading_set in self._sets(series, most):
                yield (
                    f'{DECLARATION}<MirrorMeterReading xmlns="{NAMESPACE}">{series.head}\n'
                    f"{reading_set}{series.reading_type}</MirrorMeterReading>\n"
                ).encode()

    def body(self, *, with_readings: bool) -> Iterator[str]:
        point, losses = self._point, self._losses
        roles = self._within("UsagePoint.roleFlags", point.role_flags, 0xFFFF)
        status = self._within("UsagePoint.status", point.status, 0xFF)
        if point.service_kind not in SERVICE_KINDS:
            losses.change("ServiceCategory.kind", "given as electricity, since one is required")
        yield (
            f"{self._head(point, self.mrid)}\n"
            f"  <roleFlags>{IS_MIRROR if roles is None else roles:04X}</roleFlags>"
            f"<serviceCategoryKind>{SERVICE_KINDS.get(point.service_kind, 0)}</serviceCategoryKind>"
            f"<status>{1 if status is None else status}</status>"
            f"<deviceLFDI>{self._lfdi}</deviceLFDI>\n"
        )
        for series in self._series:
            yield f"  <MirrorMeterReading>{series.head}\n"
            if with_readings:
                yield from self._sets(series, SET_SIZE)
            yield f"{series.reading_type}  </MirrorMeterReading>\n"

    def _within(self, label: str, number: int | None, highest: int) -> int | None:
        if number is None or 0 <= number <= highest:
            return number
        self._losses.drop(label)
        return None

    def _mrid(self, node: IdentifiedObject, key: str, *parents: str) -> str:
        if key == node.id and _MRID.fullmatch(key):
            return key
        self._losses.change(f"{type(node).__name__}.ID", "hashed to an mRID", bool(node.id))
        return f"{_digest(*parents, key)[:24]}{self._pen:08X}"

    def _head(self, node: IdentifiedObject, mrid: str) -> str:
        name = node.name or (node.id if node.id != mrid else None) or ""
        losses = self._losses if node.name else Losses()
        description = losses.text(f"{type(node).__name__}.name", name, 32)
        return f"<mRID>{mrid}</mRID>{leaf('description', description or None)}"

    def _plan(self, series: MeterReading, key: str) -> _Series:
        kind, mrid = series.reading_type, self._mrid(series, key, self.mrid)
        multiplier = fit_multiplier(Survey.of(series.readings), kind.multiplier or 0, -9, 9)
        values = kind.to_sep() | {"powerOfTenMultiplier": multiplier}
        labels = {field.attribute: field.label for field in fields_of(ReadingType)}
        xml = ""
        for name, defined in DEFINED.items():
            value, label = values.get(name), labels[SEP_NAMES[name]]
            if isinstance(value, int) and value in defined:
                xml += leaf(name, value)
            elif name == "accumulationBehaviour" and value is not None:
                # Without it, a register would be read as intervals.
                self._losses.change(label, "given as summation")
                xml += leaf(name, codes.SUMMATION)
            elif value is not None:
                self._losses.drop(label)
        reading_type = f"   <ReadingType>{xml}</ReadingType>\n"
        shift = multiplier - (kind.multiplier or 0)
        return _Series(mrid, self._head(series, mrid), reading_type, shift, series)

    def _sets(self, series: _Series, most: int) -> Iterator[str]:
        last, repeats = None, 0
        for chunk in series.model.readings.chunks(most * max(1, 4096 // most)):
            rows, starts, ends = self._rows(chunk, series), chunk.start.tolist(), chunk.end.tolist()
            for at in range(0, len(rows), most):
                start, end = starts[at], max(ends[at : at + most])
                last, repeats = start, repeats + 1 if start == last else 0
                mrid = f"{_digest(series.mrid, f'{start} {end} {repeats}')[:24]}{self._pen:08X}"
                yield (
                    f"   <MirrorReadingSet><mRID>{mrid}</mRID><timePeriod><duration>"
                    f"{min(end - start, MAX_DURATION)}</duration>"
                    f"<start>{start}</start></timePeriod>\n"
                    f"{''.join(rows[at : at + most])}   </MirrorReadingSet>\n"
                )

    def _rows(self, chunk: Readings, series: _Series) -> list[str]:
        losses, default = self._losses, series.model.reading_type.default_quality
        losses.check_readings(chunk, HOLDS)
        spelled = {tags: self._tags(tags, n, default) for tags, n in tag_counts(chunk).items()}
        rows = zip(
            durations(chunk, losses),
            chunk.start.tolist(),
            leaves("value", whole_texts(chunk.value, series.shift, "Reading.value", losses)),
            [spelled[chunk.tags[index]] for index in chunk.tag.tolist()],
            strict=True,
        )
        return [
            f"    <Reading>{before}<timePeriod><duration>{duration}</duration>"
            f"<start>{start}</start></timePeriod>{tou}{value}</Reading>\n"
            for duration, start, value, (before, tou) in rows
        ]

    def _tags(self, tags: Tags, count: int, default: Code | None) -> tuple[str, str]:
        """A ReadingType has no default quality here, so each reading carries it."""
        flags = codes.flags_from_qualities(tags.qualities)
        if set(codes.qualities_from_flags(flags)) != set(tags.qualities):
            self._losses.drop("Reading.quality", count)
        if default is not None and (not tags.qualities or default == codes.FORECAST):
            flags |= codes.flags_from_qualities([default])
        before = leaf("consumptionBlock", self._within("Reading.consumptionTier", tags.tier, 16))
        before += f"<qualityFlags>{flags:04X}</qualityFlags>" if flags else ""
        return before, leaf("touTier", self._within("Reading.tou", tags.tou, 15))


def _digest(*parts: str) -> str:
    import hashlib  # here, because it loads OpenSSL, which the reader does not need

    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest().upper()


def mirrors(
    model: EnergyUsageInformation,
    *,
    lfdi: str | None = None,
    pen: int = 0,
    losses: Losses | None = None,
) -> list[Mirror]:
    """One for each UsagePoint. The same ids always give the same mRIDs.

    `lfdi` is the client's 40 hex digits; without it, one is made from each mRID. `pen` is the IANA
    enterprise number that ends each mRID.
    """
    if lfdi is not None and not re.fullmatch(r"[0-9A-Fa-f]{40}", lfdi):
        raise FormatError("an LFDI is 40 hexadecimal digits")
    if not 0 <= pen < 2**32:
        raise FormatError("an enterprise number has 32 bits")
    losses = losses or Losses()
    losses.check(model, HOLDS)
    keys = distinct_ids(point.id or point.name for point in model.usage_points)
    return [
        Mirror(p, key, lfdi, pen, losses) for p, key in zip(model.usage_points, keys, strict=True)
    ]


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    count = len(model.usage_points)
    yield DECLARATION
    yield f'<MirrorUsagePointList xmlns="{NAMESPACE}" all="{count}" results="{count}">\n'
    for mirror in mirrors(model, losses=losses):
        yield " <MirrorUsagePoint>"
        yield from mirror.body(with_readings=True)
        yield " </MirrorUsagePoint>\n"
    yield "</MirrorUsagePointList>\n"
