import pytest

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
)
from wattlet_host.model import codes

HEAD = "MEPMD01,19970819,S,,R,,202401020000,M1,OK,E"


def test_a_cmep_time_is_the_end_of_its_interval():
    model = decoded(f"{HEAD},KWH,2.5,00000015,3,202401010015,,1,,E,0.2,,N,0,H1A2B\r\n")[0]
    assert rows(model) == [[(JAN_1, 900, 2500), (JAN_1 + 900, 900, 500), (JAN_1 + 1800, 900, None)]]
    assert [r.tags.qualities for r in next(model.series())[1].readings] == [
        (),
        (codes.ESTIMATED,),
        (),
    ]


def test_cmep_as_other_programs_write_it():
    records = (
        f"{HEAD},GKWH,1,100,1,202401010100,R0,2",
        f"{HEAD},KWHREG,1,00000000,1,202401010000,A,5000",
        "MEPMD01,20080501,V,U:1,2,3,202401020000,,G7,OK,G,CCF,1.0,01000000,2,202402010000,,3,,,4",
        "MEPMD01,19970401,ACCOUNT,ESP,C,OK,G,THERM,1,00010000,1,202401020000,V,6",
        "MEPMD02,19970819,S,,R,,202402020000,M1,OK,E,KWH,S,1,202401010000,202402010000,2,ON-PEAK,,1,TOTAL,,3",
        "MEPAD01,19970912,S",
    )
    model, warnings = decoded("\n".join(records))
    assert figures(model, "usage_point", "name", "unit", "flow", "total", "start", "end") == [
        ("M1", "GKWH", "Wh", "reverse", "2000", JAN_1, JAN_1 + 3600),
        ("M1", "KWHREG", "Wh", "forward", None, JAN_1, JAN_1),
        ("M1", "KWH ON-PEAK", "Wh", "forward", "1000", JAN_1, JAN_1 + 31 * 86400),
        ("M1", "KWH TOTAL", "Wh", "forward", "3000", JAN_1, JAN_1 + 31 * 86400),
        ("G7", "CCF", "ft3", "forward", "700", JAN_1, JAN_1 + 60 * 86400),
        ("ACCOUNT", "THERM", "therm", "forward", "6", JAN_1, JAN_1 + 86400),
    ]
    assert "line 6: a record of type 'MEPAD01' is not read" in warnings
    assert b",202401010000,202402010000,1,ON-PEAK,,1," in encoded(model, "cmep")[0]


def test_cmep_records_hold_48_readings():
    lines = encoded(one_series(quarter_hours(100)), "cmep")[0].decode().splitlines()
    assert [line.split(",")[10:17] for line in lines[::2]] == [
        ["KWH", "1", "00000015", "48", "202401010015", "", "0"],
        ["KWH", "1", "00000015", "4", "202401020015", "", "0.672"],
    ]
    assert "over 48" in faults(f"{HEAD},KWH,1,00000015,49,202401010015,,1" + ",,,1" * 48)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("KWH,1,00000015,2,202401010015,,1", "cut off"),
        ("KWH,1,00000015,1,202401010015,,1,,,2", "has more"),
        ("KWH,1,00000015,1,202413010015,,1", "CCYYMMDDHHMM"),
        ("KWH,1,00000015,1,,,1", "no time"),
        ("KWH,1,00000015,999999,202401010015,,1", "has fewer"),
        ("KWH", "lacks a field"),
    ],
)
def test_bad_cmep(rest, cause):
    assert cause in (message := refusal(f"{HEAD},{rest}"))
    assert "line 1" in message


def test_bars_in_a_cmep_name_do_not_separate():
    record = "MEPMD01,19970819,A,,,,202401020000,East|7,OK,E,KWH,1,00000015,1,202401010015,,2"
    assert rows(decoded(record)[0]) == [[(JAN_1, 900, 2000)]]


def record(purpose, values, units="KWH"):
    head = HEAD.replace(",OK,", f",{purpose},")
    return f"{head},{units},1,00000100,{values.count(',') // 3 + 1},202401010100,{values}\n"


def test_a_resend_replaces_its_readings_in_whichever_file_or_order():
    first, again = record("OK", "E,1,,E,2,,,3"), record("RESEND", ",5,,N,9")
    for files in ([first + again], [again + first], [again, first]):
        model = decoded([text.encode() for text in files])[0]
        assert [value for _, _, value in rows(model)[0]] == [5000, 2000, 3000]
    assert figures(decoded(first + again + record("RESEND", ",7"))[0], "total") == [("12000",)]


def test_summaries_and_profiles_are_series_of_their_own():
    text = record("OK", ",1") + record("SUMMARY", ",20") + record("PROFILE", ",300")
    assert figures(decoded(text)[0], "name", "total") == [
        ("KWH", "1000"),
        ("KWH SUMMARY", "20000"),
        ("KWH PROFILE", "300000"),
    ]


def test_a_value_that_is_flagged_n_is_no_reading():
    model, warnings = decoded(record("OK", ",1,,N32,1,,,2"))
    assert figures(model, "count", "total") == [(2, "3000")]
    assert "flagged N" in warnings
