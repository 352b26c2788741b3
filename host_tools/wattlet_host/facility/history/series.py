"""One meter's readings for an export, as the books count them."""

from collections.abc import Iterator

from ...model import MeterReading, Readings, codes
from ...store import Store
from ...store.readings import Columns
from ..config.meters import Meter
from . import validation
from .corrections import judge_series
from .sums import EXPONENT

_WINDOW_S = 14 * 86_400  # validated at once


def corrected_series(
    store: Store, meter: Meter, raw: MeterReading, ranges: list[tuple[int, int]], validated: bool
) -> None:
    """Give a raw series its corrected readings that start in `ranges`, to be fetched when written.

    A series that is scaled anywhere is in thousandths of its unit throughout, as sums are.
    """
    fields = raw.reading_type.to_sep().items()
    series = next((s for s in meter.series if s.reading_type.items() <= fields), None)
    span = series and store.readings.span(series)
    if not series or not span:
        return
    scaled = any(change.kind == "scale" for change in meter.corrections)

    def columns(start: int, end: int) -> Iterator[Columns]:
        if not validated:
            yield from store.readings.chunks(series, start, end)
            return
        for at in range(start, end, _WINDOW_S):
            yield validation.validate(store, meter, at, min(at + _WINDOW_S, end)).columns[series]

    def chunks() -> Iterator[Readings]:
        for start, end in ranges:
            for rows in columns(max(start, span[0]), min(end, span[1])):
                judged = judge_series(meter, series, rows)
                values = judged.amount if scaled else rows.value
                readings = Readings(rows.start, rows.duration, values, flags=judged.flags)
                yield readings if judged.counted.all() else readings[judged.counted]

    raw.readings = Readings.lazy(chunks)
    if scaled:
        raw.reading_type.multiplier = EXPONENT
    if validated:
        raw.reading_type.default_quality = codes.VALIDATED
    stated = raw.values_interval
    whole = stated and ranges[0][0] <= (stated.start or 0) and ranges[0][1] >= (stated.end or 0)
    if validated or meter.corrections or not whole:
        raw.values_interval = None
