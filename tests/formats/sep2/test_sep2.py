from tests.formats.helpers import (
    assert_sep2_schema,
    decoded,
    encoded,
    faults,
    figures,
    one_series,
    quarter_hours,
    rows,
)
from tests.support import needs
from wattlet_host import formats
from wattlet_host.formats import sep2
from wattlet_host.model import ServiceCategory, codes


def test_a_mirror_and_its_posts_add_up_to_the_series():
    model = one_series(quarter_hours(250), multiplier=-1)
    (mirror,) = sep2.mirrors(model, lfdi="AB" * 20, pen=37244)
    documents = [mirror.document(), *mirror.readings(100)]
    assert [document.count(b"<Reading>") for document in documents] == [0, 100, 100, 50]
    assert mirror.mrid.endswith("0000917C")
    assert rows(formats.read(documents)) == rows(model)
    for document in documents:
        assert_sep2_schema(document)


def test_an_independent_model_reads_the_mirrors():
    metering = needs.module("envoy_schema.server.schema.sep2.metering_mirror")
    data = encoded(one_series(quarter_hours(3)), "sep2")[0]
    (point,) = metering.MirrorUsagePointList.from_xml(data).mirrorUsagePoints
    assert [r.value for r in point.mirrorMeterReadings[0].mirrorReadingSets[0].readings] == [
        0,
        7,
        14,
    ]


def test_codes_that_differ_in_2030_5():
    model = one_series(quarter_hours(1, cost=True), phase=769, default_quality=codes.FORECAST)
    model.usage_points[0].service_category = ServiceCategory(codes.SERVICE.code("heat"))
    data, warnings = encoded(model, "sep2")
    assert b"<serviceCategoryKind>5<" in data
    assert "ReadingType.phase" in warnings
    assert "Reading.cost" in warnings
    back = decoded(data)[0]
    assert (back.usage_points[0].service_category.kind, figures(back, "forecast")) == (4, [(True,)])


def test_readings_that_take_their_times_from_the_set():
    readings = "".join(
        f"<Reading><value>{n}</value><localID>{n:02X}</localID></Reading>" for n in (0, 1, 11)
    )
    document = (
        '<MirrorMeterReading xmlns="urn:ieee:std:2030.5:ns" schemaVer="2.2"><mRID>0A</mRID>'
        "<MirrorReadingSet><mRID>0B</mRID><timePeriod><duration>3600</duration><start>600</start>"
        f"</timePeriod>{readings}</MirrorReadingSet>"
        "<ReadingType><intervalLength>300</intervalLength><uom>72</uom></ReadingType></MirrorMeterReading>"
    )
    assert rows(decoded(document)[0]) == [[(600, 300, 0), (900, 300, 1), (3900, 300, 11)]]
    assert faults(document) == ""
    assert "'mRID'" in faults(document.replace("<mRID>0A</mRID>", "<mRID>xyz</mRID>"))


def test_a_lone_reading_is_the_value_as_last_updated():
    document = (
        "<MirrorMeterReading><lastUpdateTime>77</lastUpdateTime><Reading><value>5</value></Reading>"
        "<ReadingType><uom>38</uom></ReadingType></MirrorMeterReading>"
    )
    assert rows(decoded(document)[0]) == [[(77, 0, 5)]]


def test_a_mirrored_value_with_no_time_spoils_no_other():
    timed = "<timePeriod><duration>60</duration><start>600</start></timePeriod>"
    body = "".join(
        f"<MirrorMeterReading><mRID>0A</mRID><Reading>{time}<value>5</value></Reading>"
        "</MirrorMeterReading>"
        for time in ("", timed)
    )
    model, warnings = decoded(f"<MirrorUsagePoint>{body}</MirrorUsagePoint>")
    assert rows(model) == [[(600, 60, 5)]]
    assert "no lastUpdateTime is left out" in str(warnings)
