"""One known series, written in random layouts, comes back as that series or is refused."""

import csv
import io
import random
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from tests.formats.helpers import decoded, rows
from wattlet_host import formats
from wattlet_host.model import codes

# The names of: date, time, start, end, import, export, temperature. Two are not in the vocabulary.
LANGUAGES = [
    "Date,Time,Start,End,Usage,Export,Temperature",
    "Datum,Uhrzeit,Von,Bis,Verbrauch,Einspeisung,Temperatur",
    "Date,Heure,Début,Fin,Consommation,Injection,Température",
    "Fecha,Hora,Desde,Hasta,Consumo,Vertido,Temperatura",
    "Datum,Tijd,Van,Tot,Afname,Teruglevering,Temperatuur",
    "Dato,Tid,Fra,Til,Forbruk,Produksjon,Temperatur",
    "Data,Godzina,Od,Do,Pobór,Oddanie,Temperatura",
    "Dyddiad,Amser,Dechrau,Diwedd,Defnydd,Allforio,Tymheredd",
    "Dagsetning,Klukkan,Upphaf,Lok,Notkun,Sala,Hiti",
]
PLACES = [
    ("Europe/Berlin", ["%d.%m.%Y", "%d/%m/%Y", "%Y-%m-%d"], ["2025-03-29", "2025-10-25"]),
    ("America/Chicago", ["%m/%d/%Y", "%Y/%m/%d", "%b %d, %Y"], ["2025-03-08", "2025-11-01"]),
    ("Australia/Sydney", ["%d/%m/%y", "%d-%b-%Y"], ["2025-04-05", "2025-10-04"]),
]


def spelled(number, mark, is_grouped):
    text = f"{number:,f}" if is_grouped else f"{number:f}"
    return text.translate(str.maketrans(".,", ",.")) if mark == "," else text


def written(rng):
    """A file, its zone, and the flow and the readings of each of its series."""
    date, time, start, end, *names, other = rng.choice(LANGUAGES).split(",")
    place, date_forms, days = rng.choice(PLACES)
    zone, date_form = ZoneInfo(place), rng.choice(date_forms)
    clock_form = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    first = datetime.fromisoformat(rng.choice([*days, "2025-06-11", "2025-01-31"]))
    edges = [int((first + timedelta(n)).replace(tzinfo=zone).timestamp()) for n in (0, 2)]
    step = rng.choice([900, 1800, 3600, 3600])
    starts = range(*edges, step)
    kind = rng.choice(["amount", "amount", "register", "power"])
    stamps = "start" if kind == "register" else rng.choice(["start", "end", "both", "numbered"])
    times = [*starts, edges[1]] if kind == "register" else starts

    def local(seconds, form=f"{date_form} {clock_form}"):
        return f"{datetime.fromtimestamp(seconds, zone):{form}}"

    shifted = [seconds + step * (stamps == "end") for seconds in times]
    if stamps == "both":
        columns = {start: list(map(local, times)), end: [local(t + step) for t in times]}
    elif stamps == "numbered":
        dates = [local(seconds, date_form) for seconds in times]
        columns = {date: dates, time: [n - dates.index(day) + 1 for n, day in enumerate(dates)]}
    elif rng.random() < 0.4:
        forms = {date: date_form, time: clock_form}
        columns = {name: [local(t, form) for t in shifted] for name, form in forms.items()}
    else:
        form = rng.choice([f"{date_form} {clock_form}", "%Y-%m-%dT%H:%M:%S%z"])
        name = rng.choice([time, {"start": start, "end": end}[stamps]])
        columns = {name: [local(seconds, form) for seconds in shifted]}

    mark, is_grouped, is_kilo = rng.choice(".,"), rng.random() < 0.4, rng.random() < 0.6
    unit = "k" * is_kilo + ("W" if kind == "power" else "Wh")
    in_cells, low = rng.random() < 0.15, rng.choice([0, 0, 1000])
    expected = []
    for name, flow in list(zip(names, (codes.FORWARD, codes.REVERSE), strict=True))[
        : rng.randint(1, 2)
    ]:
        used = [low + rng.randrange(2500) for _ in starts]
        values = [value * 3600 // step for value in used] if kind == "power" else used
        if kind == "register":
            base = rng.choice([0, 52_000, 4_100_000])
            values = [base + sum(used[:n]) for n in range(len(times))]
        cells = [spelled(Decimal(v).scaleb(-3 * is_kilo), mark, is_grouped) for v in values]
        header = (
            name if in_cells else rng.choice(["{} ({})", "{} [{}]", "{}_{}"]).format(name, unit)
        )
        columns[header] = [f"{cell} {unit}" for cell in cells] if in_cells else cells
        expected.append((flow, [(t, step, value) for t, value in zip(starts, used, strict=True)]))
    if rng.random() < 0.3:
        columns[other] = [spelled(Decimal(rng.randrange(300)) / 10, mark, False) for _ in times]

    order = rng.sample(list(columns), len(columns)) if rng.random() < 0.5 else list(columns)
    body = list(zip(*(columns[name] for name in order), strict=True))[:: rng.choice([1, 1, -1])]
    text = io.StringIO()
    # Commas between cells go with decimal commas only where those are the custom.
    separators = ";;\t|" if mark == "," and "Europe" not in place else ",;;\t|"
    writer = csv.writer(text, delimiter=rng.choice(separators))
    writer.writerows([*[["A customer"], ["No", "5550001"], []][: rng.randint(0, 3)], order, *body])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), place, expected


def outcome(seed):
    data, zone, expected = written(random.Random(seed))
    try:
        model, _ = decoded(data, tz=zone, usage=True)
    except formats.FormatError as error:
        assert "--" in str(error), f"seed {seed}: the refusal names no option"
        return "refused"
    flows = [series.reading_type.direction for _, series in model.series()]
    assert sorted(zip(flows, rows(model), strict=True)) == expected, f"seed {seed}"
    return "right"


def test_it_is_that_series_or_a_refusal():
    outcomes = [outcome(seed) for seed in range(200)]
    assert outcomes.count("right") > 0.7 * len(outcomes)
