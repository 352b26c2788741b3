# ruff: noqa: E501
import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.helpers import (
    JAN_1,
    decoded,
    encoded,
    figures,
    one_series,
    quarter_hours,
    refusal,
    rows,
)
from wattlet_host import formats

ZONE = "America/Los_Angeles"
MIDNIGHT = 1705132800  # 2024-01-13 in ZONE
TWO_HOURS = [[(MIDNIGHT, 3600, 1500), (MIDNIGHT + 3600, 3600, 250)]]


def read(text):
    return decoded(text, tz=ZONE)[0]


@pytest.mark.parametrize(
    "text",
    [
        'Name,A B\nAddress,"1 W Elm St, Town"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n'
        "Electric usage,2024-01-13,00:00,00:59,1.5,kWh,$0.30,\nElectric usage,2024-01-13,01:00,01:59,0.25,kWh,$0.05,\n",
        "Energy Usage Information\nEnergy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality\n"
        '"2024-01-13\xa000:00:00 to 2024-01-13\xa001:00:00","1.500",""\n\nData for period starting: 2024-01-13 01:00:00\n'
        'Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality\n"2024-01-13 01:00:00 to 2024-01-13 02:00:00","0.250",""\n',
        "UOM,kWh\nReading Start,1/13/2024 00:00\nMeter Number,Date,Start Time,Duration,Consumption\n7,1/13/2024,12:00 AM,60,1.5\n7,1/13/2024,1:00 AM,60,.25\n",
        "Consumption (kWh), Start, End\n1.5, 2024-01-13T08:00:00Z, 2024-01-13T09:00:00Z\n0.25, 2024-01-13T10:00:00+01:00, 2024-01-13T10:00:00Z\n",
        "Datum;Uhrzeit;Verbrauch (kWh)\r\n13.01.2024;00:00;1,5\r\n13.01.2024;01:00;0,25\r\n;;\r\n",
        "sep=|\nread date and end time|read value|read type\n13-01-2024 02:00|0.25|Import (kWh)\n13-01-2024 01:00|1.5|Import (kWh)\n",
        'Date\tInterval\tUsage (Wh)\r"Sat, Jan 13, 2024"\t12:00 am - 1:00 am\t1 500\r"Sat, Jan 13, 2024"\t1:00 am - 2:00 am\t250\rTotal\t\t1750\r',
        'Timestamp (UTC),Temperature,Wh\n20240113 0800,5,"1,500"\n20240113 0900,6,250\n',
        "Start,Usage\n,kWh\n2024-01-13 00:00,\uff11.5\n2024-01-13 01:00,0.25\n",
        "Date,Hour Ending,kWh\n13-Jan-24,1,1.5\n13-Jan-24,2,0.25\n",
        "Start,USAGE_KWH\n45304,1.5\n45304.04166667,0.25\n",
        f"start,duration,value,unit\n{MIDNIGHT},3600,1.5,kWh\n{MIDNIGHT + 3600},3600,0.25,kWh\n",
    ],
)
def test_downloads_are_found_by_their_columns(text):
    assert rows(read(text)) == TWO_HOURS
    assert figures(read(text), "unit", "flow") == [("Wh", "forward")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    text = (
        "Address,Café\nStart,kWh,Cost\n2024-01-13 00:00,1.5,€1.00\n2024-01-13 01:00,0.25,(€0.25)\n"
    )
    model = read(text.encode(encoding))
    assert (rows(model), figures(model, "usage_point", "cost")) == (TWO_HOURS, [("Café", "0.75")])
    assert next(model.series())[1].reading_type.currency == 978


def test_flows_meters_and_commodities_are_separate_series():
    text = (
        "Meter,Type,Date,Consumption,Generation,Net,Units,Cost,Notes\n"
        "A,Electric,2024-01-13,3,1,2,kWh,$1,\nB,Natural gas,2024-01-13,4,,,therms,$2,estimated\n"
    )
    assert figures(model := read(text), "usage_point", "unit", "flow", "total", "cost") == [
        ("A", "Wh", "forward", "3000", "1"),
        ("A", "Wh", "reverse", "1000", None),
        ("A", "Wh", "net", "2000", None),
        ("B", "therm", "forward", "4", "2"),
    ]
    assert next(iter(model.usage_points[1].meter_readings[0].readings)).tags.qualities == (8,)


@pytest.mark.parametrize("ends", [("01/31/2024", "02/29/2024"), ("2024-02-01", "2024-03-01")])
def test_bills_by_their_first_and_last_dates(ends):
    second = "02/01/2024" if "/" in ends[0] else ends[0]
    text = f"Start Date,End Date,Usage (CCF)\n01/01/2024,{ends[0]},1\n{second},{ends[1]},2\n"
    start = JAN_1 + 8 * 3600
    assert rows(read(text)) == [[(start, 31 * 86400, 100), (start + 31 * 86400, 29 * 86400, 200)]]


@pytest.mark.parametrize(
    "day", [datetime(2024, 3, 10), datetime(2024, 11, 3)], ids=["spring", "autumn"]
)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("end", ["none", "true", "added", "last minute", "range"])
@pytest.mark.parametrize("order", ["oldest", "newest", "by clock"])
def test_both_changes_of_the_clocks(day, minutes, end, order):
    zone, step = ZoneInfo(ZONE), minutes * 60
    first, last = (int(d.replace(tzinfo=zone).timestamp()) for d in (day, day + timedelta(1)))
    lines = []
    for index, start in enumerate(range(first, last, step)):
        local, true_end = (datetime.fromtimestamp(t, zone) for t in (start, start + step))
        until = {
            "none": "",
            "true": f",{true_end:%H:%M}",
            "added": f",{local + timedelta(seconds=step):%H:%M}",
            "last minute": f",{local + timedelta(seconds=step - 60):%H:%M}",
            "range": f" to {true_end:%Y-%m-%d %H:%M}",
        }[end]
        lines.append(f"{local:%Y-%m-%d %H:%M}{until},{index}")
    lines = {
        "oldest": lines,
        "newest": lines[::-1],
        "by clock": sorted(lines, key=lambda s: s[:16]),
    }[order]
    header = "Start,Wh" if end in ("none", "range") else "Start,End Time,Wh"
    model, warnings = decoded("\n".join([header, *lines]), tz=ZONE)
    assert rows(model) == [[(start, step, n) for n, start in enumerate(range(first, last, step))]]
    assert warnings == ""


def test_local_days_are_23_and_25_hours():
    model = read("Date,kWh\n2024-03-10,1\n2024-03-11,1\n2024-11-03,1\n")
    assert [row[1] // 3600 for row in rows(model)[0]] == [23, 24, 25]


def test_the_skipped_hour_may_be_padded_but_not_used():
    text = "Start,kWh\n2024-03-10 01:00,1\n2024-03-10 02:00,{}\n2024-03-10 03:00,1\n"
    model, warnings = decoded(text.format(0), tz=ZONE)
    assert (figures(model, "count"), "line 3" in warnings) == ([(2,)], True)
    assert "line 3: 2024-03-10 02:00 never happened" in refusal(text.format(1), tz=ZONE)


def test_a_zone_is_asked_for_unless_the_file_gives_one():
    text = "Start,kWh\n2024-01-13 00:00,1.5\n2024-01-13 01:00,0.25\n"
    assert "--tz" in refusal(text)
    assert rows(decoded(f"Time zone,{ZONE}\n{text}")[0]) == TWO_HOURS
    assert rows(decoded(text.replace(":00,", ":00 PST,"))[0]) == TWO_HOURS
    assert rows(decoded(text, tz="america/los angeles")[0]) == rows(decoded(text, tz="-08:00")[0])
    assert "not a time zone" in refusal(text, tz="../etc")


def test_an_absent_unit_is_not_guessed():
    model, warnings = decoded("Date,Usage\n2024-01-13,2\n", tz=ZONE)
    assert figures(model, "unit", "total") == [(None, "2")]
    assert "unit is unknown" in warnings


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("2024-01-13,1\n2024-01-14,abc", "line 3: 'abc' in the column 'kWh' is not a number"),
        ("2024-01-13,1\n2024-02-30,1", "line 3: '2024-02-30' is not a date"),
        ("2024-01-13,1\n2024-01-14", "line 3: the row lacks a cell"),
        ("2024-01-13,1\n2024-0", "line 3"),
        ("2024-01-13,1,5", "is a comma decimal?"),
        ('2024-01-13,"1', "cut off"),
        ('2024-01-13,"1,5"\n2024-01-14,1.5', "differ in decimal mark"),
        ("", "no readings"),
    ],
)
def test_doubt_is_named(body, cause):
    assert cause in refusal(f"Date,kWh\n{body}", tz=ZONE)


def test_a_date_that_reads_both_ways():
    def month(text, zone):
        model, warnings = decoded(text, tz=zone)
        return datetime.fromtimestamp(
            figures(model, "start")[0][0], UTC
        ).month, "taken as first" in warnings

    text = "Start,kWh\n01/02/2024 12:00,1\n01/02/2024 13:00,1\n"
    assert "day or the month first" in refusal(text, tz="America/Toronto")
    assert (month(text, ZONE), month(text, "Europe/London")) == ((1, True), (2, True))
    assert month(f"Printed on 29/02/2024\n{text}", ZONE) == (2, False)


def test_days_in_a_row_show_the_order_of_a_date():
    text = "Start,kWh\n01/02/2024 23:00,1\n{} 00:00,1\n"
    for second, month in (("02/02/2024", 2), ("01/03/2024", 1)):
        ((start,),) = figures(decoded(text.format(second), tz="UTC")[0], "start")
        assert datetime.fromtimestamp(start, UTC).month == month


def test_tidy_text_is_no_formula():
    model = one_series(quarter_hours(1))
    for name in ("=cmd|' /C calc'!A0", "+1", "-1", "@SUM(A1)", "'=1", "\t=1"):
        model.usage_points[0].name = name
        data = encoded(model, "csv")[0]
        cells = list(csv.reader(io.StringIO(data.decode())))[1]
        assert cells[0].startswith("'")
        assert decoded(data)[0].usage_points[0].name == name.strip()


def test_tidy_survives_a_european_spreadsheet():
    model = one_series(quarter_hours(20, cost=True), multiplier=-1)
    text = encoded(model, "csv")[0].decode().replace(",", ";").replace(".", ",")
    assert rows(decoded(text.upper().encode("utf-16"))[0]) == rows(model)


@pytest.mark.parametrize(
    "text",
    [
        "time,watts,outdoor_c\n1704067200,1.5,3\n1704067201.5,-2,3\n",
        "A fridge\n\nWatts;Time\n1,5;2024-01-01T00:00:00Z\n-2;2024-01-01 01:00:01.500+01:00\n\n",
        "timestamp\tkW\n1704067201500\t-0.002\n1704067200000\t0.0015\n",
        "time,watts\ns,W\n1704067200,1.5\n1704067201.5,-2\nTotal,-0.5\n",
        "1704067200,9\n1704067200,1.5\n1704067201,\n1704067201.5,-2",
        "Date,Time,Power (W)\n2023-12-31,16:00:00,1.5\n2023-12-31,4:00:01.5 PM,-2\n",
    ],
)
def test_traces(text):
    trace = formats.read_trace(text.encode(), tz=ZONE, warn=lambda _: None)
    assert (trace.times.tolist(), trace.watts.tolist()) == ([JAN_1, JAN_1 + 1.5], [1.5, -2])


def test_what_is_changed_in_a_trace_is_said():
    warnings = []
    formats.read_trace(b"time,watts\n5,1\n3,1\n3,2\n9,nan\n", warn=warnings.append)
    assert [w.split(": ")[0] for w in warnings] == [f"the input, line {n}" for n in (5, 3, 3)]
    for text, cause in (
        ("time,watts\n", "no samples"),
        ("a,b\n", "header"),
        ("time,watts\n1,1\nx,1", "line 3"),
    ):
        with pytest.raises(formats.FormatError, match=cause):
            formats.read_trace(text.encode())


def test_a_trace_is_a_series_in_watts_with_its_gaps():
    model = decoded("time,watts\n0,1\n60,2\n120,3\n4000,4\n")[0]
    assert rows(model) == [[(0, 60, 1), (60, 60, 2), (120, 60, 3), (4000, 60, 4)]]
    assert figures(model, "unit", "total") == [("W", None)]
