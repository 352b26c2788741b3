"""The days of 23 and 25 hours, as utilities label them. Each reading must keep its own hour."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.helpers import decoded, figures, rows

ZONE = ZoneInfo("Europe/Madrid")
SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)


def midnight(day):
    return int(datetime(day.year, day.month, day.day, tzinfo=ZONE).timestamp())


def readings(day, step=3600):
    """Three days around `day`, with a value of its own for each interval."""
    starts = range(midnight(day - timedelta(1)), midnight(day + timedelta(2)), step)
    return [(start, step, 100 + n * n * 37 % 701) for n, start in enumerate(starts)]


def local(time):
    return datetime.fromtimestamp(time, ZONE).replace(tzinfo=None)


def numbered(start, step):
    return (start - midnight(local(start).date())) // step + 1


LABELS = {
    "start": ("Time", lambda t, step: f"{local(t)}"),
    "end by the new clock": ("Time", lambda t, step: f"{local(t + step)}"),
    "end by the old clock": ("Time", lambda t, step: f"{local(t) + timedelta(seconds=step)}"),
    "numbered": ("Date,Period", lambda t, step: f"{local(t).date()},{numbered(t, step)}"),
    "numbered from 0": (
        "Date,Period",
        lambda t, step: f"{local(t).date()},{numbered(t, step) - 1}",
    ),
    "numbered by the clock": (
        "Date,Period",
        lambda t, step: (
            f"{local(t).date()},{(local(t).hour * 60 + local(t).minute) * 60 // step + 1}"
        ),
    ),
    "up to 25:00": (
        "Date,Time",
        lambda t, step: "{},{}:{:02}".format(
            local(t).date(), *divmod(numbered(t, step) * step // 60, 60)
        ),
    ),
}


@pytest.mark.parametrize("day", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("step", [900, 3600])
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_each_reading_keeps_its_time(day, step, labels, order):
    header, label = LABELS[labels]
    lines = [f"{label(start, step)},{value}" for start, _, value in readings(day, step)]
    model, _ = decoded("\n".join([f"{header},Wh", *lines[::order]]), tz=ZONE)
    assert rows(model) == [readings(day, step)]


@pytest.mark.parametrize(
    ("day", "row", "label"), [(SPRING, 26, "02:00"), (AUTUMN, 27, "03:00"), (AUTUMN, 26, "01:00")]
)
def test_a_mislabelled_hour_is_placed_by_its_row(day, row, label):
    lines = [f"{local(start)},{value}" for start, _, value in readings(day)]
    lines[row] = f"{day} {label},{readings(day)[row][2]}"
    model, warnings = decoded("\n".join(["Start,Wh", *lines]), tz=ZONE)
    assert rows(model) == [readings(day)]
    assert "mislabelled" in warnings


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%H:%M"])
def test_an_end_before_its_start(form):
    spans = [[local(start), local(start + 3600), value] for start, _, value in readings(SPRING)]
    spans[7][1] -= timedelta(hours=3)
    lines = [f"{start},{end:{form}},{value}" for start, end, value in spans]
    model, warnings = decoded("\n".join(["Start,End,Wh", *lines]), tz=ZONE)
    assert rows(model) == [readings(SPRING)]
    assert "line 9: a row's end does not fit" in warnings


def test_a_row_in_the_skipped_hour_is_kept_and_named():
    lines = [f"{local(start)},{value}" for start, _, value in readings(SPRING)]
    lines.insert(26, f"{SPRING} 02:00,7")
    model, warnings = decoded("\n".join(["Start,Wh", *lines]), tz=ZONE)
    assert figures(model, "total") == [(str(7 + sum(row[2] for row in readings(SPRING))),)]
    assert "line 28: 2025-03-30 02:00 never happened" in warnings
