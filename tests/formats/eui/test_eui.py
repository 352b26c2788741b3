import re
from decimal import Decimal

import pytest
from lxml import etree

from tests.formats import generated
from tests.formats.helpers import (
    JAN_1,
    decoded,
    encoded,
    faults,
    one_series,
    quarter_hours,
    refusal,
    rows,
    schema,
)
from tests.formats.models import Models
from tests.support import needs
from wattlet_host.model import Readings, codes
from wattlet_host.model.fields import fields_of


def test_generated_files_are_current():
    for path, text in generated.files().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m tests.formats.generated"


def test_the_model_has_every_attribute_and_value_of_the_standard():
    text = needs.shared("standards/naesb-weq019-eui-model.txt").read_text()
    sections = re.findall(
        r"REQ\.18\.1\.1\.\d+ (\w+)[ \xa0]*(«\w+»)?(.*?)(?=REQ\.18\.1\.1\.|4\.\s+SUPP)", text, re.S
    )
    classes = {
        cls.__name__: {f.name for f in fields_of(cls) if not f.extension}
        for cls in generated.CLASSES
    }
    classes["DateTimeInterval"].add("duration")
    classes |= {"IntervalReading": {"cost", "interval", "value"}, "ReadingQuality": {"quality"}}
    classes |= {"Reading": {"cost", "timeStamp", "value"}, "IdentifiedObject": set()}
    tables = {t.title: t for t in vars(codes).values() if isinstance(t, codes.CodeTable)}
    tables["SummaryQuality"] = codes.QUALITY
    assert len(sections) == 40
    for name, stereotype, body in sections:
        cells = body.partition("\tDescription\n")[2]
        if stereotype == "«enumeration»":
            values = set(re.findall(r"^\t([\w/]+)$", cells, re.M))
            assert values == set(tables[name].eui_names), name
        elif not stereotype or stereotype == "«Compound»":
            assert set(re.findall(r"\n\t(\w+)\n\t\w+\n\t", cells)) <= classes[name], name


@pytest.mark.parametrize("name", ["eui", "openade"])
def test_output_validates_against_the_shipped_schema(name):
    shipped = schema(generated.FORMATS / name / f"{name}.xsd")
    for seed in range(20):
        shipped.assertValid(etree.fromstring(encoded(Models(seed).model(), name)[0]))


def test_a_reader_that_ignores_extensions_gets_the_amounts_right():
    model = one_series(Readings([0], 900, [150_000_000], flags=8), multiplier=-8, kind=46)
    root = etree.fromstring(encoded(model, "eui")[0])
    etree.strip_elements(root, "{urn:wattlet:eui-extensions:1}*")
    ((_, series),) = (plain := decoded(etree.tostring(root))[0]).series()
    assert rows(plain) == [[(0, 900, Decimal("1.5"))]]
    assert (series.reading_type.kind, series.readings.tags[0].qualities) == (
        "other",
        (codes.ESTIMATED,),
    )


def by_hand(readings, kind="<unit>Wh</unit>"):
    return (
        "<EnergyUsageInformation><UsagePoint><MeterReading>"
        f"<ReadingType>{kind}</ReadingType>{readings}"
        "</MeterReading></UsagePoint></EnergyUsageInformation>"
    )


def interval(value, **times):
    bounds = "".join(f"<{name}>{text}</{name}>" for name, text in times.items())
    return f"<IntervalReading><interval>{bounds}</interval><value>{value}</value></IntervalReading>"


def test_a_long_series_keeps_what_comes_before_its_readings():
    model = decoded(encoded(one_series(quarter_hours(3000, cost=True), multiplier=-8), "espi")[0])[
        0
    ]
    assert len(next(model.series())[1].interval_blocks) == 32
    assert decoded(encoded(model, "eui")[0]) == (model, "")


def test_any_two_of_start_end_and_duration():
    readings = interval(1, start="2024-01-01T01:00:00+01:00", duration="PT15M")
    readings += (
        f"<IntervalBlock>{interval(2, end='2024-01-01T00:30:00Z', duration=900)}</IntervalBlock>"
    )
    readings += interval("3E0", start="2024-01-01T00:30:00.000Z")
    kind = "<intervalLength><value>15</value><unit>min</unit></intervalLength>"
    assert rows(decoded(by_hand(readings, kind))[0]) == [
        [(JAN_1 + 900 * n, 900, n + 1) for n in range(3)]
    ]


def test_local_times_need_a_zone():
    hours = ("00", "01", "01", "02")
    document = by_hand(
        "".join(interval(1, start=f"2024-11-03T{h}:00:00", duration=3600) for h in hours)
    )
    assert "--tz" in refusal(document)
    starts = [row[0] for row in rows(decoded(document, tz="America/Toronto")[0])[0]]
    assert starts == [1730606400 + 3600 * n for n in range(4)]


def test_validate_checks_every_reading_against_the_schema():
    text = encoded(one_series(quarter_hours(3000)), "eui")[0].decode()
    head, _, tail = text.rpartition("<value>")
    assert "line 3014: schema: Element 'value'" in faults(f"{head}<value>1e-1{tail[3:]}")
    assert "'kWh' is not an element of the set" in faults(text.replace(">Wh<", ">kWh<"))
