"""Any model survives EUI XML and CBOR exactly, and the others in all that is not warned of."""

import io
from fractions import Fraction

import pytest

from tests.formats.helpers import assert_espi_schema, assert_sep2_schema, decoded, encoded, faults
from tests.formats.models import Models
from tests.support import needs
from wattlet_host import formats
from wattlet_host.formats.common.losses import READING_LABELS
from wattlet_host.model import (
    NAESB_EUI_VERSION,
    DateTimeInterval,
    MeterReading,
    Readings,
    SummaryMeasurement,
    UsagePoint,
)
from wattlet_host.model.fields import fields_of, given, walk

SEEDS = range(400 if needs.CI else 60)
PARTIAL = ("espi", "openade", "sep2", "csv", "cmep")


def scaled(value, multiplier):
    return None if value is None else Fraction(value) * Fraction(10) ** (multiplier or 0)


def lost(mine, theirs):
    """For each thing in `mine` that `theirs` lacks, the labels of which a warning must name one."""
    if isinstance(mine, SummaryMeasurement):
        if scaled(mine.value, mine.multiplier) != scaled(theirs.value, theirs.multiplier):
            yield {"SummaryMeasurement.value"}
    elif isinstance(mine, MeterReading):
        yield from lost_readings(mine, theirs)
    for field in fields_of(type(mine)):
        before, after = getattr(mine, field.attribute), getattr(theirs, field.attribute)
        is_amount = field.name == "multiplier" or field.label == "SummaryMeasurement.value"
        if is_amount or before in (None, "", [], after, NAESB_EUI_VERSION):
            continue
        if field.kind == "reference":
            if not set(before) <= set(after):
                yield {field.label, "UsagePoint.ID"}
        elif field.name == "NAESB_EUI_Version":
            yield {field.label}
        elif field.name == "IntervalBlock":
            if any(block not in after for block in before):
                yield {field.label}
        elif field.many:
            before, after = (filled(items) for items in (before, after))
            if field.kind in (UsagePoint, MeterReading) and len(before) != len(after):
                if len(kept := [item for item in before if has_readings(item)]) < len(before):
                    yield {f"{field.label} with no readings", "Reading.interval under"}
                before = kept
            if field.kind is UsagePoint and len(before) == len(after):
                after = in_order_of(before, after)
            if len(before) != len(after) and (len(before) > len(after) or field.kind is UsagePoint):
                if field.kind in (UsagePoint, MeterReading):
                    yield {"UsagePoint.MeterReading is moved", "Reading.interval under"}
                else:  # an object goes if all that it says does
                    yield {
                        field.label,
                        *(f.label for item in before for n in walk(item) for f, _ in given(n)),
                    }
            else:
                for pair in zip(before, after, strict=False):
                    yield from lost(*pair)
        elif isinstance(field.kind, type) and field.kind is not DateTimeInterval and after:
            yield from lost(before, after)
        elif not isinstance(field.kind, type) or says_something(before):
            yield {
                field.label,
                *([f.label for f, _ in given(before)] if isinstance(field.kind, type) else []),
            }


def says_something(node):
    return isinstance(node, UsagePoint | MeterReading) or any(
        says_something(value)
        if isinstance(field.kind, type)
        else field.kind != "reference" and str(value).strip()
        for field, value in given(node)
    )


def has_readings(node):
    return any(isinstance(each, MeterReading) and each.readings for each in walk(node))


def filled(items):
    return [item for item in items if says_something(item)]


def in_order_of(before, after):
    """OpenADE lists usage points by customer. Those with no ID get one that ends in their place."""
    ids = [(p.id or p.name or "").strip() or str(n) for n, p in enumerate(before, 1)]
    by_id = {point.id: point for point in after}
    found = [by_id.get(key) or by_id.get(f"{key}-{n}") for n, key in enumerate(ids, 1)]
    return found if all(found) and len(set(map(id, found))) == len(after) else after


def lost_readings(mine, theirs):
    if len(mine.readings) != len(theirs.readings):
        yield set(READING_LABELS)  # rows that differed only in what was lost are now repeats
        return
    rows = list(mine.readings)
    if mine.readings.duration.any() and not theirs.readings.duration.any():
        rows.sort(key=lambda row: (row.start + row.duration) // 60)  # CMEP's registers are at ends
    for a, b in zip(rows, theirs.readings, strict=True):
        kept = (
            (a.start, a.duration) == (b.start, b.duration),
            scaled(a.value, mine.reading_type.multiplier)
            == scaled(b.value, theirs.reading_type.multiplier),
            a.cost == b.cost,
            set(a.tags.qualities) <= set(b.tags.qualities),
            *(x == y for x, y in zip(a.tags[1:], b.tags[1:], strict=True)),
        )
        yield from ({label} for label, same in zip(READING_LABELS, kept, strict=True) if not same)


@pytest.mark.parametrize("name", ["eui", "cbor"])
def test_any_model_survives_exactly(name):
    for seed in SEEDS:
        model = Models(seed).model()
        data, warnings = encoded(model, name)
        assert (decoded(data)[0], warnings) == (model, ""), seed


@pytest.mark.parametrize("name", PARTIAL)
def test_whatever_does_not_survive_is_warned_of(name):
    compared = 0
    for seed in SEEDS:
        model = Models(seed).model()
        data, warnings = encoded(model, name)
        if not data:  # CMEP has no header
            assert "UsagePoint with no readings" in warnings or "Reading.interval" in warnings
            continue
        if "is moved" in warnings and "UsagePoint with no readings" in warnings:
            continue  # usage points came and went, so none can be paired
        for labels in lost(model, back := decoded(data)[0]):
            assert any(f"{label} " in warnings for label in labels), (seed, labels, warnings)
        compared += sum(len(series.readings) for _, series in back.series())
    assert compared > 4 * len(SEEDS)


@pytest.mark.parametrize("name", PARTIAL)
def test_what_a_format_gave_it_can_hold(name):
    """The second trip loses nothing, so no warning is given without cause."""
    for seed in SEEDS[::2]:
        if data := encoded(Models(seed).model(), name)[0]:
            model = decoded(data)[0]
            data, warnings = encoded(model, name)
            assert list(lost(model, decoded(data)[0])) == [], seed
            assert "leaves out" not in warnings, seed


@pytest.mark.parametrize("name", formats.FORMATS)
def test_output_is_valid_and_the_same_from_lazy_readings(name):
    for seed in SEEDS[:24]:
        model = Models(seed).model()
        data, warnings = encoded(model, name)
        if data and "share a start" not in warnings:
            assert faults(data) == "", seed
        for _, series in model.series():
            series.readings = Readings.lazy(lambda whole=series.readings: whole.chunks(2))
        again = encoded(model, name)[0]
        assert again == data or name in ("cbor", "sep2", "cmep"), seed
        assert not data or decoded(again)[0] == decoded(data)[0], seed


def test_espi_output_meets_the_published_schema():
    for seed in SEEDS:
        assert_espi_schema(encoded(Models(seed).model(), "espi")[0])


def test_sep2_output_meets_the_2018_schema():
    for seed in SEEDS:
        assert_sep2_schema(encoded(Models(seed).model(), "sep2")[0])


def test_batches_of_openade_add_up_to_the_one_document():
    for seed in SEEDS[:30]:
        model, archive = Models(seed).model(), io.BytesIO()
        formats.write(model, archive, "openade", batch_size=2, warn=lambda _: None)
        assert decoded(archive.getvalue())[0] == decoded(encoded(model, "openade")[0])[0], seed


def test_a_skeleton_is_the_model_without_its_readings():
    for seed in SEEDS[:20]:
        model = Models(seed).model()
        back = formats.from_bytes(formats.to_bytes(model))
        for _, series in model.series():
            series.readings = Readings()
        assert back == model
