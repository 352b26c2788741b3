import io
import re
import zipfile
from decimal import Decimal

import pytest
from lxml import etree

from tests.formats import generated
from tests.formats.helpers import (
    JAN_1,
    decoded,
    encoded,
    faults,
    figures,
    one_series,
    quarter_hours,
    refusal,
    rows,
    schema,
)
from tests.formats.models import Models
from tests.support import needs
from wattlet_host import formats
from wattlet_host.model import DateTimeInterval, Readings, codes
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


def test_the_openade_sample():
    text = needs.shared("standards/openade-1.0-service-definition.txt").read_text()
    sample = re.search(r"<\?xml.*?</m:EnergyUsageInformation>", text, re.DOTALL)[0]
    for spelling in (sample, sample.replace("06/ade", "06/oade")):
        model, warnings = decoded(spelling)
        assert (warnings, faults(spelling)) == ("", "")
        assert figures(model, "usage_point", "name", "unit", "flow", "total", "start", "end") == [
            ("Guest House", "Energy Delivered kWh", "Wh", "forward", "3.5", 1292580000, 1292583600)
        ]
    (supplier,), (point,) = model.service_suppliers, model.usage_points
    agreement = supplier.customers[0].agreements[0]
    assert (supplier.name, supplier.kind, supplier.customers[0].id) == (
        "Utility Company",
        "utility",
        "12345678910",
    )
    assert agreement.authorisations[0].validity_interval == DateTimeInterval(1292544000, 1324080000)
    assert (agreement.usage_point_ids, point.end_device_assets[0].id) == ([point.id], "19283746")
    assert point.meter_readings[0].readings.tags[0].qualities == (codes.INTERPOLATED,)
    assert point.meter_readings[0].reading_type.default_quality == codes.VALIDATED


def batch(point="", readings=(), types=""):
    listed = "".join(
        f"<IntervalReading><endTimeStamp>{start + 900}</endTimeStamp><timeStamp>{start}</timeStamp>"
        f"<value>{value}</value></IntervalReading>"
        for start, value in readings
    )
    return (
        '<EnergyUsageInformation xmlns="http://osgug.ucaiug.org/ns/2010/06/oade"><ServiceSupplier>'
        "<ID>1</ID><Customer><ID>2</ID><CustomerAgreement><ID>3</ID><ServiceDeliveryPoint><ID>4</ID>"
        f"<MeterReading><ID>5</ID>{listed}<ReadingType><ID>6</ID></ReadingType></MeterReading>{point}"
        f"</ServiceDeliveryPoint></CustomerAgreement></Customer></ServiceSupplier>{types}"
        "</EnergyUsageInformation>"
    ).encode()


def test_a_repeated_id_updates_only_what_it_gives():
    first = batch(
        "<name>Old</name><ServiceCategory><kind>electricity</kind></ServiceCategory>",
        [(0, 1), (900, 2)],
        "<ReadingType><ID>6</ID><name>A</name><multiplier>k</multiplier><unitSymbol>Wh</unitSymbol></ReadingType>",
    )
    second = batch("<name>New</name><later>1</later>", [(900, 5), (1800, 3)])
    third = batch(types="<ReadingType><ID>6</ID><name>B</name></ReadingType>")
    warnings = []
    model = formats.read([first, second, third], warn=warnings.append)
    assert figures(model, "usage_point", "name", "unit", "count", "total") == [
        ("New", "B", "Wh", 3, "9000")
    ]
    assert model.usage_points[0].service_category.kind == 0
    assert len(model.service_suppliers) == 1
    assert "later batches update 1 reading" in warnings[-1]


def test_series_with_no_id_update_nothing():
    first, second = (batch(readings=[(0, n)]).replace(b"<ID>5</ID>", b"") for n in (1, 2))
    assert rows(formats.read([first, second], warn=lambda _: None)) == [
        [(0, 900, 1)],
        [(0, 900, 2)],
    ]


def test_batches_are_bounded_and_each_is_valid():
    model, stream = one_series(quarter_hours(5000)), io.BytesIO()
    formats.write(model, stream, "openade", batch_size=1200)
    with zipfile.ZipFile(stream) as archive:
        sizes = [archive.read(name).count(b"<IntervalReading>") for name in archive.namelist()]
    assert sizes == [0, 1200, 1200, 1200, 1200, 200]
    assert [verdict.faults for verdict in formats.validate(stream.getvalue())] == [[]] * 6
    assert rows(decoded(stream.getvalue())[0]) == rows(model)
