"""Dated prices, from files as markets publish them."""

import zipfile
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from wattlet_host.errors import WattletError
from wattlet_host.facility.billing import price_files
from wattlet_host.facility.billing.price_files import read_prices
from wattlet_host.facility.billing.prices import Priced, by_quarter

T = 1_781_474_400  # 15 June 2026, 00:00 in Berlin
TWO_HOURS = {T + 900 * n: 92_100_000 if n < 4 else -3_500_000 for n in range(8)}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "p.csv").write_text(text)
        return read_prices(path, ZoneInfo("Europe/Berlin"), pytest.fail, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "start,price\n2026-06-15 00:00,0.0921\n2026-06-15 01:00,-0.0035\n",
        "start,price\n,EUR/MWh\n2026-06-15 00:00,92.1\n2026-06-15 01:00,-3.5\n",
        "2026-06-14T23:00Z,-0.0035\n2026-06-14T22:00Z,0.0921\n",
        f"time,EUR/MWh\n{T},92.1\n{T + 3600},-3.5\n{T},92.1\n",
        "Börsenpreise\n\nDatum;von;bis;Preis (ct/kWh)\n"
        "15.06.2026;00:00;01:00;9,21\n15.06.2026;01:00;02:00;-0,35",
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"\n'
        '"15.06.2026 00:00 - 15.06.2026 01:00","92.10","EUR"\n'
        '"15.06.2026 01:00 - 15.06.2026 02:00","-3.50","EUR"\n',
        "Datetime (UTC),Datetime (Local),Volume,Price (EUR/MWhe)\n"
        "2026-06-14 22:00:00,2026-06-15 00:00:00,7,92.1\n"
        "2026-06-14 23:00:00,2026-06-15 01:00:00,8,-3.5",
        "valid_to,valid_from,p/kWh\n2026-06-14T23:00Z,2026-06-14T22:00Z,9.21\n"
        "2026-06-15T00:00Z,2026-06-14T23:00Z,-0.35\nTotal,,8.86",
    ],
    ids=range(8),
)
def test_each_layout_gives_the_same_prices(read, text):
    assert read(text) == TWO_HOURS


def test_a_row_with_no_price_is_left_out_with_a_warning(tmp_path):
    (path := tmp_path / "p.csv").write_text(f"t,EUR/MWh\n{T - 3600},n/a\n{T},92.1\n{T + 3600},-3.5")
    warnings = []
    assert read_prices(path, None, warnings.append) == TWO_HOURS
    assert warnings == [f"{path}, line 2: a row has no price, and is left out"]


def test_options_settle_the_column_and_the_unit(read):
    text = "start,DE,FR\n2026-06-15 00:00,92.1,1\n2026-06-15 01:00,-3.5,1\n"
    with pytest.raises(WattletError, match="--price-column; it has 'DE', 'FR'"):
        read(text)
    with pytest.raises(WattletError, match="of a kWh or of a MWh; give --price-unit"):
        read(text, column="de")
    assert read(text, column="de", unit="MWh") == TWO_HOURS


@pytest.mark.parametrize(
    "starts, quarters",
    [
        (["06-15 00:00", "06-15 01:00", "06-15 03:00", "06-15 04:00"], [4, 4, 4, 4]),
        (
            ["06-15 00:00", "06-15 01:00", "06-15 02:00", "06-15 02:15", "06-15 02:30"],
            [4, 4, 1, 1, 1],
        ),
        (["10-25 01:00", "10-25 02:00", "10-25 02:00", "10-25 03:00"], [4, 4, 4, 4]),
        (["10-23", "10-24", "10-25"], [96, 96, 100]),
        (["03-29", "03-30"], [92, 96]),
        (["01-01", "02-01"], [31 * 96, 28 * 96]),
        (["02-01", "03-01"], [28 * 96, 31 * 96 - 4]),
        (["05-01", "06-01", "07-01"], [31 * 96, 30 * 96, 31 * 96]),
    ],
)
def test_a_price_holds_until_the_next_but_not_across_a_gap(read, starts, quarters):
    prices = list(read("".join(f"2026-{t},{n}\n" for n, t in enumerate(starts))).values())
    assert [prices.count(n * 10**9) for n in range(len(starts))] == quarters


def test_a_range_of_dates_includes_its_last_day(read):
    assert len(read("from,to,price\n2026-06-15,2026-06-16,1\n2026-06-17,2026-06-17,2")) == 3 * 96


def test_the_last_hour_of_a_date_may_end_at_midnight(read):
    assert list(read("day,from,to,price\n2026-06-14,23:00,00:00,1")) == list(
        range(T - 3600, T, 900)
    )


def test_a_cell_may_hold_both_start_and_end(read):
    assert list(read("MTU,price\n15.06.2026 00:00 - 15.06.2026 00:30,1")) == [T, T + 900]


def test_finer_prices_are_averaged():
    rows = [Priced(T, T + 300, Decimal(4)), Priced(T + 300, T + 1_000, Decimal(1))]
    assert by_quarter([rows[0], Priced(T + 300, T + 900, Decimal(0))]) == {T: 1_333_333_333}
    assert by_quarter(rows) == {T: 2 * 10**9, T + 900: 10**9}


@pytest.mark.parametrize(
    "text, words",
    [
        ("hour ending,price\n2026-06-15 01:00,1", "only the ends"),
        ("start,end,price\n2026-06-15 00:00,2026-06-15 00:00,1", "must end after it starts"),
        ("start,end,price\n2026-06-15 09:00,2026-06-15 00:00,1", "must end after it starts"),
        ("start,end,price\n2026-06-15,2026-06-15,1\n2026-06-16,soon,1", "line 3: 'soon'"),
        ("start,price\n", "no row with a date and a price"),
        ("2026-06-15 00:00,1", "one price alone needs a column with its end"),
        (
            "2026-06-15 00:00,1\n2026-06-15 01:00,1\n2026-06-15 00:00,2",
            "two prices for 2026-06-14T22",
        ),
        (
            "start,price\n2026-06-15 00:00,0,1\n2026-06-15 01:00,0,2",
            "line 2: the row has more cells",
        ),
        ("start,price\n2026-06-15 00:00,1\n2026-06-15 01:00,dear", "line 3: 'dear'"),
        ("start,price\n2026-06-15 00:00,1\nsoon,1", "line 3: 'soon'"),
        ("start,end,price\n2026-06-15 01:00,2026-06-15 00:00,1", "must end after it starts"),
        ("start,end,price\n2026-06-15,2099-01-01,1", "at most 400,000 quarter hours"),
        ("start,end,EUR/kWh\n2026-06-15,2026-06-16,1000001", "is over 1,000,000"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(WattletError, match=rf"p\.csv.*{words}"):
        read(text)


@pytest.mark.parametrize(
    "rows, advice",
    [
        ("2026-06-15 00:00;1\nsoon;1", "is not a date and time; write it as 2026-03-08T14:00"),
        ("01/02/2026 00:00;1\n01/02/2026 01:00;1", "shows which; write the dates as 2026-03-08"),
        ("2026-06-15 00:00;1.234\n2026-06-15 01:00;2.345", "it is taken to have decimals"),
        ("2026-06-15 00:00;1,234\n2026-06-15 01:00;941", "and do not group thousands"),
    ],
    ids=range(4),
)
def test_advice_names_no_option_that_a_price_file_lacks(tmp_path, rows, advice):
    (path := tmp_path / "p.csv").write_text(f"start;EUR/MWh\n{rows}")
    said = []
    try:
        read_prices(path, ZoneInfo("UTC"), said.append)
    except WattletError as error:
        said.append(str(error))
    assert said[0].endswith(advice)


def test_short_rows_under_a_title_have_no_price(tmp_path):
    rows = "2026-06-14T20:00Z\n2026-06-14T21:00Z,,c\n"
    rows += "2026-06-14T22:00Z,92.1,a\n2026-06-14T23:00Z,-3.5,b"
    (path := tmp_path / "p.csv").write_text(f"Prices for,2026\nstart,EUR/MWh,note\n{rows}")
    warnings = []
    assert read_prices(path, None, warnings.append) == TWO_HOURS
    assert warnings == [f"{path}, line 3: a row has no price, and is left out (2 times)"]


def test_the_unit_may_be_in_the_first_of_two_header_rows(read):
    assert read(f"start,EUR/MWh\nUTC,ahead\n{T},92.1\n{T + 3600},-3.5") == TWO_HOURS


def test_a_column_in_utc_may_name_its_zone_again(read):
    assert read("UTC,price\n2026-06-14T22:00Z,0.0921\n2026-06-14T23:00Z,-0.0035") == TWO_HOURS


def test_a_price_ends_when_the_next_starts_in_the_repeated_hour(read):
    hours = ("01:00,02:00,0", "02:00,03:00,1", "02:00,03:00,2", "03:00,04:00,3")
    prices = read("day,from,to,price\n" + "".join(f"2026-10-25,{row}\n" for row in hours))
    assert [price // 10**9 for price in prices.values()] == sorted([0, 1, 2, 3] * 4)


def test_an_end_has_its_day_and_month_in_the_order_of_the_starts(read):
    assert len(read("from,to,price\n06/30/2026 23:00,07/01/2026 00:00,1")) == 4


def test_each_file_of_an_archive_is_read(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "p.zip", "w") as archive:
        for start, price in ((T, 92.1), (T + 3600, -3.5)):
            archive.writestr(f"{start}.csv", f"start,end,EUR/MWh\n{start},{start + 3600},{price}")
    assert read_prices(path, None, pytest.fail) == TWO_HOURS


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(price_files, "MAX_QUARTERS", 1)
    with pytest.raises(WattletError, match="it has over 3 rows"):
        read("".join(f"{T + 900 * n},1\n" for n in range(4)))
