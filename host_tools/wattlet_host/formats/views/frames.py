"""The model as a pandas DataFrame."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import require
from ...model import Decimals, EnergyUsageInformation, Readings, codes
from ...model.totals import totals_of

if TYPE_CHECKING:
    import pandas


def to_dataframe(model: EnergyUsageInformation, *, exact: bool = False) -> "pandas.DataFrame":
    """A row for each reading. Needs the `pandas` extra.

    The columns are usage_point, series, start, end (UTC), value (in `unit`, with the multiplier
    applied), unit, flow, cost, quality and forecast. Amounts are floats, or Decimals if `exact`.
    """
    require("pandas", "pandas")
    import pandas

    filled = [(point, series) for point, series in model.series() if series.readings]
    totals = [totals_of(point, series) for point, series in filled]
    whole = Readings.concatenate(
        s.readings.replace(value=s.readings.value.shifted(s.reading_type.multiplier or 0))
        for _, s in filled
    )
    of_series = np.repeat(np.arange(len(totals)), [each.count for each in totals])

    def labels(texts: list[str | None], index: Any = of_series) -> Any:
        return pandas.Categorical(texts).take(index)

    def amounts(column: Decimals) -> Any:
        return np.array(column.tolist(), object) if exact else column.floats()

    def times(seconds: Any) -> Any:
        return pandas.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC")

    qualities = [";".join(map(codes.QUALITY.name, tags.qualities)) or None for tags in whole.tags]
    is_forecast = np.array([codes.FORECAST in tags.qualities for tags in whole.tags], bool)
    return pandas.DataFrame(
        {
            "usage_point": labels([each.usage_point for each in totals]),
            "series": labels([each.name for each in totals]),
            "start": times(whole.start),
            "end": times(whole.end),
            "value": amounts(whole.value),
            "unit": labels([each.unit for each in totals]),
            "flow": labels([each.flow for each in totals]),
            "cost": amounts(whole.cost or Decimals.absent(len(whole))),
            "quality": labels(qualities, whole.tag),
            "forecast": is_forecast[whole.tag]
            | np.array([t.forecast for t in totals], bool)[of_series],
        }
    )
