import io
import re
import zipfile

from tests.formats.helpers import (
    decoded,
    faults,
    figures,
    one_series,
    quarter_hours,
    rows,
)
from tests.support import needs
from wattlet_host import formats
from wattlet_host.model import DateTimeInterval, codes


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
