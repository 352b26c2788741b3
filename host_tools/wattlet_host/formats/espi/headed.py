"""Blocks that describe themselves in their `interval`, with no ReadingType, as Duke Energy's do."""

import contextlib

from ...model import ReadingType, codes
from ..common.times import parse_duration
from ..xml.parsing import Element, child, text_of


def up_link(block: Element) -> str | None:
    """The link that the block would have had, which keeps service points and units apart."""
    interval = child(block, "interval")
    point, unit = (
        (text_of(interval, name) or "").replace("/", "-")
        for name in ("servicepointid", "unitofmeasure")
    )
    if not (point or unit):
        return None
    return f"UsagePoint/{point or 1}/MeterReading/{unit or 1}/IntervalBlock"


def reading_type(block: Element) -> ReadingType:
    # Few files need the CSV reader's words, so the rest are spared the time to import them.
    from ..common.units import reading_type_of, unit_in
    from ..csv.words import COMMODITIES, commodity_in

    interval = child(block, "interval")
    unit = unit_in((text_of(interval, "unitofmeasure") or "").lower())
    commodity = commodity_in(text_of(interval, "servicetype") or "")
    kind = reading_type_of(unit, COMMODITIES.get(commodity or ""))
    if kind.additive:
        kind.accumulation = codes.DELTA_DATA
    with contextlib.suppress(ValueError):  # the spacing of the readings then gives it
        kind.interval_length = parse_duration(text_of(interval, "secondsperinterval") or "") or None
    return kind
