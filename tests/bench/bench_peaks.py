"""The likely peak, for each building in the reference data that has several series.

The estimator's few constants were chosen on these same buildings.
"""

import numpy as np

from tests.bench import bench_forecast
from tests.bench.figures import Figure
from wattlet_host.facility.projection import building
from wattlet_host.facility.projection.backtest import WARM_UP_DAYS

DAY_S = 86_400


def figures():
    errors, hours, hits = [], [], []
    for name, whole in bench_forecast.buildings().items():
        ratio, error, inside, in_hours, width, top = score(whole)
        errors.append(error)
        hits.append(in_hours)
        hours.append(width)
        beside = f"the projection's top {top:.2f}"
        yield Figure(f"{name}: median estimate over true peak", ratio, "", 1.05, 0.95, beside)
        title = f"{name}: mean error, over that of the last 14 days' median"
        yield Figure(title, error, at_most=1.05)
        yield Figure(f"{name}: true peaks within the range", inside, "%", at_least=75, at_most=85)
    yield Figure("that error, as a geometric mean", bench_forecast.geometric(errors), at_most=0.78)
    beside = f"{min(hits):.0f} to {max(hits):.0f}%; they are {min(hours):.0f} to {max(hours):.0f} h"
    yield Figure("true peaks within the likely hours", np.mean(hits), "%", beside=beside)


def score(whole):
    outcomes = whole.outcomes()
    measured = np.isfinite(outcomes).mean(axis=1) >= 0.9
    outcomes = np.nan_to_num(outcomes, nan=-np.inf)
    true = np.where(measured, outcomes.max(axis=1), np.nan)
    when = whole.starts[np.arange(len(true)), outcomes.argmax(axis=1)]
    rows = []
    for row, (issued, peak) in enumerate(building.peaks(whole)):
        earlier = true[max(row % 4, row - 4 * 14) : max(0, row - 3) : 4]
        scored = issued >= whole.first + WARM_UP_DAYS * DAY_S
        if scored and measured[row] and np.isfinite(earlier).any():
            facts = true[row], peak.watts, np.nanmedian(earlier), whole.projected[row].max()
            inside = peak.low <= true[row] <= peak.high, peak.start <= when[row] < peak.end
            rows.append((*facts, *inside, (peak.end - peak.start) / 3600))
    true, ours, naive, top, inside, in_hours, width = np.array(rows, dtype=float).T
    error = np.abs(ours - true).mean() / np.abs(naive - true).mean()
    shares = 100 * inside.mean(), 100 * in_hours.mean()
    return np.median(ours / true), error, *shares, np.median(width), np.median(top / true)
