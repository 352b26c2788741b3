"""Checks the reliability promises after every simulation.

- The hub has every record, and no total ever went backwards.
- The register equals the load's energy, less at most 10 s of it for each power cut.
- The intervals add up to the register, unless the journal overflowed.
- Intervals are aligned to the clock, and do not overlap.
"""

from ..store import Store
from .loads import Load
from .replay import OFF_MS, Report

_WH_UJ = 3_600_000_000
_AT_RISK_MS = 10_000  # a cut loses at most this much of what was metered


def audit(store: Store, load: Load, report: Report, tolerance_wh: float, hold_ms: int) -> list[str]:
    """A sentence for each broken promise, from comparing the store with the load's energy.

    The meter may hold a sample for `hold_ms` after it has fallen silent.
    """
    device = report.device
    broken = []
    if not report.delivered:
        broken.append("the hub never got the last records")
    if report.falls:
        broken.append("a total went backwards")
    overrun = bool(store.events.losses(device))
    for series in store.readings.series(device):
        if series.position:
            continue  # the load feeds only the first meter
        side = series.reverse
        register = report.register[side]
        step_uj = round(_WH_UJ * 10.0**series.exponent)
        lost = load.energy_uj(load.start_ms, load.end_ms, side) - register * step_uj
        lost -= sum(load.energy_uj(cut, cut + OFF_MS, side) for cut in report.cuts)
        # Less than one step may still be in the remainder. A cut may also lose up to 1 mJ.
        allowed = step_uj + sum(
            load.energy_uj(cut - _AT_RISK_MS, cut, side) + 1_000 for cut in report.cuts
        )
        tolerance = tolerance_wh * _WH_UJ
        if not -tolerance - load.held_uj(hold_ms) <= lost < allowed + tolerance:
            broken.append(f"the register is off by {-lost / _WH_UJ:+.3f} Wh")
        start, duration, value, _ = store.readings.columns(series)
        stored = sum(value.tolist())
        if stored > register or (stored < register and not overrun):
            broken.append(f"the intervals add up to {stored} steps, not {register}")
        conflicts = store.readings.conflicts(series)
        if (start[1:] < (start + duration)[:-1]).any() or conflicts.start.size:
            broken.append("two intervals overlap")
        if (start % duration).any():
            broken.append("an interval is not aligned to the clock")
    return broken
