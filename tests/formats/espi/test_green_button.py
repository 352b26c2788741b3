"""Public Green Button files, against their raw totals and against other software."""

import json
import re
from decimal import Decimal

import pytest
from lxml import etree

from tests.formats.helpers import (
    assert_espi_schema,
    assert_sep2_schema,
    decoded,
    encoded,
    faults,
    figures,
    schema,
)
from tests.support import needs
from wattlet_host import formats
from wattlet_host.model import codes, totals

FILES = needs.shared_names("data/greenbutton/*.xml")


def read(name):
    return decoded(needs.shared(f"data/greenbutton/{name}").read_bytes())


def repeats(name):
    """The count and the sum of the readings that equal an earlier one, found without wattlet."""
    seen, count, total = set(), 0, 0
    for reading in etree.parse(needs.shared(f"data/greenbutton/{name}")).iter("{*}IntervalReading"):
        key = tuple("".join(reading.itertext()).split())
        if key in seen:
            count, total = count + 1, total + int(reading.findtext("{*}value"))
        seen.add(key)
    return count, total


@pytest.mark.parametrize("name", FILES)
def test_counts_totals_and_costs(name):
    listed = json.loads(needs.shared("data/greenbutton/expected.json").read_text())["files"]
    expected = [
        e for file in listed if file["file"] == name for e in file["expected"] if e["count"]
    ]
    model, warnings = read(name)
    found = [series for _, series in model.series() if series.readings]
    assert len(found) == len(expected)
    for series, shown, want in zip(found, totals(model), expected, strict=True):
        fewer, less = repeats(name) if want["repeated_starts"] else (0, 0)
        assert not fewer or f"{fewer} exact repeats" in warnings
        assert shown.count == want["count"] - fewer
        assert series.readings.value.sum() == want["sum_value"] - less
        scale = Decimal(10) ** (want["powerOfTenMultiplier"] or 0)
        assert shown.total in (None, (want["sum_value"] - less) * scale)
        assert shown.cost == (want["sum_cost"] and Decimal(want["sum_cost"]) / 100_000)
        assert (shown.start, shown.end) == (
            int(float(want["first_start"])),
            int(float(want["last_end"])),
        )
        assert shown.unit == (want["uom"] and codes.UNIT.name(want["uom"]))
        assert (shown.unit is None) == ("the unit is unknown" in warnings)
        assert series.reading_type.direction == want["flowDirection"]


def test_registers_and_rates_have_no_total():
    summed = [
        total is not None
        for (total,) in figures(read("nist_ten_readings_power_quality.xml")[0], "total")
    ]
    assert summed == [True, False, False, False, True, True, True, False, True, True]


def test_a_file_that_contradicts_itself_is_warned_of():
    warnings = read("gba_three_measurements.xml")[1]
    assert "two different ReadingTypes share one self link" in warnings
    assert "up link and self link disagree" in warnings
    assert "conflict: 35 readings" in read("ma_gas_provider.xml")[1]


def test_summaries_are_read():
    (point,) = read("pge_usage_summaries.xml")[0].usage_points
    assert len(point.usage_summaries) == 3
    assert point.usage_summaries[0].status_time_stamp == 1440109957
    assert all(summary.overall_consumption_last_period.value for summary in point.usage_summaries)


@pytest.mark.parametrize("name", FILES)
def test_every_format_keeps_the_readings(name):
    model = read(name)[0]
    for target in formats.FORMATS:
        if data := encoded(model, target)[0]:
            back = decoded(data)[0]
            assert back == model or target not in ("eui", "cbor")
            kept = sorted(figures(back, "count", "total"), key=str)
            if (name, target) != ("nist_temperature.xml", "cmep"):  # it has no word for kelvin
                assert kept == sorted(figures(model, "count", "total"), key=str), target


@pytest.mark.parametrize("name", FILES)
def test_output_meets_the_schemas_and_rules(name):
    model = read(name)[0]
    espi, warnings = encoded(model, "espi")
    assert_espi_schema(espi)
    assert_sep2_schema(encoded(model, "sep2")[0])
    assert faults(encoded(model, "eui")[0]) == ""
    if model.usage_points and "share a start" not in warnings:
        assert faults(espi) == ""


@pytest.mark.parametrize("name", FILES)
def test_validate_agrees_with_the_published_schema(name):
    path = needs.shared(f"data/greenbutton/{name}")
    published = schema(needs.shared("schemas/espi.xsd"))
    resources = etree.parse(path).iterfind(".//{*}content/{http://naesb.org/espi}*")
    usage = [r for r in resources if not re.search("Application|Authorization", r.tag)]
    assert all(map(published.validate, usage)) == ("schema:" not in faults(path.read_bytes()))


@pytest.mark.parametrize(
    "name", ["nist_15min_15days_cost.xml", "nist_gas.xml", "puc_sault_utilityapi.xml"]
)
def test_greenbutton_objects_reads_every_reading(name, tmp_path):
    parse = needs.module("greenbutton_objects.parse")
    model = read(name)[0]
    formats.write(model, tmp_path / "out.xml", "espi")
    (point,) = parse.parse_feed(tmp_path / "out.xml")
    (series,) = point.meterReadings
    (ours,) = totals(model)
    theirs = list(series.intervalReadings)
    assert len(theirs) == ours.count
    assert sum(reading.value for reading in theirs) == pytest.approx(float(ours.total))
    assert sum(reading.cost or 0 for reading in theirs) == pytest.approx(float(ours.cost or 0))
