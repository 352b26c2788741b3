"""Keeping imported files, and setting their electricity beside the site's own."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from ..formats.usage import mark_tariffs
from ..model import EnergyUsageInformation
from ..store import Store
from ..store.imports import Added, Imports, Source
from .calendar import Step
from .config.editions import stored_config
from .results import Floats, History
from .view import Facility

_COMPLETE = 0.995  # of thousands of devices, a few are always silent


def default_zone(store: Store) -> tzinfo | None:
    """For a file's local times. UTC is not assumed."""
    config = stored_config(store)
    return config.zone if config.zone_given else None


def keep(
    store: Store,
    source: str,
    model: EnergyUsageInformation,
    now: float,
    warn: Callable[[str], None],
) -> Added:
    mark_tariffs(model)
    added = Imports(store.db).add(source, model, now)
    if added.replaced:
        warn(
            f"{added.replaced:,} of {source}'s readings were replaced by different ones; "
            "give a file of another meter its own --source"
        )
    return added


def describe_added(source: str, added: Added) -> str:
    new, replaced, unchanged = added
    return f"{source}: {new:,} new readings, {replaced:,} replaced, {unchanged:,} unchanged"


def by_preference(facility: Facility) -> list[Source]:
    """The source that the facility's file names, and then the others from the latest."""
    named = facility.config.supplier.source
    sources = Imports(facility.store.db).all()
    return sorted(sources, key=lambda source: (source.name != named, -source.updated))


@dataclass(frozen=True, slots=True)
class Comparison:
    """A slot has a difference only if both cover all of it, or a gap would look like an error."""

    source: Source
    ours: History
    theirs: History
    complete: NDArray[np.bool_]

    def difference(self, flow: str) -> Floats:
        """Ours less theirs in each slot, of "imported" or "exported"."""
        apart = getattr(self.ours, flow) - getattr(self.theirs, flow)
        return np.where(self.complete, apart, np.nan)

    def totals(self, flow: str) -> tuple[float, float]:
        """Ours and theirs, over the complete slots."""
        ours, theirs = (getattr(each, flow)[self.complete] for each in (self.ours, self.theirs))
        return float(ours.sum()), float(theirs.sum())


def compare(
    facility: Facility, source: Source, start: int, end: int, step: Step
) -> Comparison | None:
    """None if the source has no electricity in the range."""
    theirs = facility.provider(start, end, step, source=source.name)
    if not theirs:
        return None
    ours = facility.history(None, start, end, step)
    # Coverage does not count the time before a meter's first reading, nor the future.
    first, last = facility.span() or (0, 0)
    first, last = max(first, source.start or 0), min(last, source.end or 0)
    within = (ours.start >= first) & (ours.end <= last)
    covered = np.minimum(ours.coverage, theirs.coverage) >= _COMPLETE
    return Comparison(source, ours, theirs, within & covered)
