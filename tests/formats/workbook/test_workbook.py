import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from tests.formats.helpers import JAN_1, decoded, figures, refusal, rows
from tests.support import needs
from wattlet_host.formats.workbook import limits

HOURS = [[datetime(2024, 1, 1, hour), value] for hour, value in enumerate((2.974, 1.122, 3))]
EXPECTED = [(JAN_1, 3600, 2974), (JAN_1 + 3600, 3600, 1122), (JAN_1 + 7200, 3600, 3000)]


def workbook(far_cell=None, **sheets):
    needs.module("openpyxl")
    import openpyxl

    book = openpyxl.Workbook()
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for cells in lines:
            sheet.append(cells)
        if far_cell:
            sheet[far_cell] = 1
    book.save(data := io.BytesIO())
    return data.getvalue()


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_cells_keep_their_types_in_any_country():
    data = workbook(Daten=[["Zählpunkt", 7], [], ["Zeit", "kWh"], *HOURS])
    assert rows(decoded(data, tz="+00:00")[0]) == [EXPECTED]
    assert figures(decoded(data, tz="Europe/Berlin")[0], "total") == [("7096",)]


def test_a_date_and_a_time_that_ends_at_24():
    clocks = [*(time(hour) for hour in range(1, 24)), timedelta(days=1)]
    data = workbook(a=[["Date", "Time", "Wh"], *([date(2024, 1, 1), t, 5] for t in clocks)])
    assert figures(decoded(data, tz="UTC")[0], "start", "end") == [(JAN_1, JAN_1 + 86400)]


def test_each_sheet_is_read_or_named():
    sheet = [["Time", "kWh"], *HOURS]
    later = [["Time", "kWh"], *([when + timedelta(hours=3), value] for when, value in HOURS)]
    model, warnings = decoded(workbook(Notes=[["Thank you"]], One=sheet, Two=later), tz="UTC")
    assert figures(model, "count") == [(6,)]
    assert "sheet 'Notes'" in warnings
    model, _ = decoded(workbook(House=sheet, Shed=sheet, Production=sheet), tz="UTC")
    assert figures(model, "name", "flow") == [
        ("House kWh", "forward"),
        ("Shed kWh", "forward"),
        ("kWh", "reverse"),
    ]


def test_a_zip_may_have_other_files_beside_it():
    letter = zipped(**{"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"})
    others = {"a.docx": letter, "b.html": "<html>", "c.txt": "Printed on 2024-01-13", "d": "%PDF"}
    data = zipped(**others, **{"usage.xlsx": workbook(a=[["Time", "kWh"], *HOURS])})
    model, warnings = decoded(data, tz="UTC")
    assert (rows(model), warnings.count("it is skipped")) == ([EXPECTED], 4)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_BYTES", "a workbook is at most"),
        ("MAX_UNPACKED_BYTES", "may unpack to at most"),
        ("MAX_CELLS", "at most 5 cells"),
    ],
)
def test_limits(monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 5)
    assert cause in refusal(workbook(a=HOURS))


def test_one_far_cell_is_refused_before_the_sheet_is_laid_out():
    assert "at most 10,000,000 cells" in refusal(workbook("XFD1048576", a=HOURS))


def test_an_empty_last_row_takes_no_room():
    book = zipfile.ZipFile(io.BytesIO(workbook("Z1", a=[["Time", "kWh"], *HOURS])))
    last = b'<row r="1048576"/></sheetData>'
    files = {name: book.read(name).replace(b"</sheetData>", last) for name in book.namelist()}
    assert rows(decoded(zipped(**files), tz="UTC")[0]) == [EXPECTED]


def test_one_long_text_in_many_cells_is_refused():
    sheet = '<c t="s"><v>0</v></c>' * 300
    files = {"[Content_Types].xml": "<a/>", "xl/workbook.xml": "<a/>", "xl/sheet.xml": sheet}
    files["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 2**20}</t></si></sst>"
    assert "may unpack to at most 250 MB" in refusal(zipped(**files))


def test_too_many_sheets():
    assert "at most 100 sheets" in refusal(workbook(**{f"s{n}": [] for n in range(100)}))


def test_damage():
    data = workbook(a=HOURS)
    assert "cut off or damaged" in refusal(data[:-100])
    assert "damaged" in refusal(zipped(**{"[Content_Types].xml": "<a/>", "xl/workbook.xml": "<a"}))
    assert "damaged" in refusal(b"\xd0\xcf\x11\xe0" + data)
    assert "empty" in refusal(workbook())
