"""What a `Facility` answers with.

Amounts are in the node's `unit` (Wh, for electricity) and rates in that unit an hour (W). What is
unknown is NaN in an array and None elsewhere, never zero. Coverage, from 0 to 1, is the share of
the node's meters that a figure accounts for.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .config.tree import Node

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# "mixed" means that part of the figure is missing or stale.
Quality = Literal["raw", "validated", "estimated", "questionable", "derived", "forecast", "mixed"]


@dataclass(frozen=True, slots=True)
class Demand:
    watts: float | None  # net; negative is export
    coverage: float
    quality: Quality | None
    rest_watts: float | None  # what a metered node draws beyond its children
    silent: int  # meters at or under the node


@dataclass(frozen=True, slots=True)
class History:
    """Consecutive slots, an element of each array for each."""

    start: Integers
    end: Integers
    imported: Floats
    exported: Floats
    watts: Floats  # mean net rate, over the time that is known
    coverage: Floats
    quality: list[Quality | None]
    rest: Floats | None  # net amount beyond its children, if the node is metered and has some
    left_out: Integers  # readings that are impossible for their meter's rating, and not counted

    @property
    def net(self) -> Floats:
        return self.imported - self.exported


@dataclass(slots=True)
class Share:
    """A child's part in a time range. `node` is None for the unmetered rest."""

    node: Node | None
    imported: float | None
    exported: float | None
    coverage: float
    watts: float | None  # now
    fraction: float | None = None  # of what all the rows imported
    left_out: int = 0  # impossible readings


@dataclass(frozen=True, slots=True)
class Peak:
    start: int
    watts: float


@dataclass(frozen=True, slots=True)
class LikelyPeak:
    """The highest slot that the next 24 hours will really have. `low` to `high` is 80%.

    For a generator it is of export. Its watts are never negative.
    """

    flow: Literal["import", "export"]
    watts: float
    low: float
    high: float
    start: int  # it is likely from this time until `end`
    end: int
    samples: Floats  # what it may be, each with its chance
    chances: Floats

    def chance_over(self, watts: float) -> float:
        """From 0 to 1. Each sample is blurred, so that a limit just past them all has a chance."""
        blur = max(self.high - self.low, self.watts / 100, 1e-9) / 25
        return float(self.chances @ (1 + np.tanh((self.samples - watts) / blur / 2)) / 2)


@dataclass(frozen=True, slots=True)
class Projection:
    """Mean net watts in slots of `step_s`, from the one under way. `low` to `high` is 80%."""

    issued: int
    step_s: int
    start: Integers
    watts: Floats
    low: Floats
    high: Floats
    coverage: Floats
    quality: list[Quality | None]
    peak: Peak  # the highest slot
    likely_peak: LikelyPeak


@dataclass(frozen=True, slots=True)
class Accuracy:
    """Day-ahead projections, beside what was then measured."""

    slots: int  # how many were compared
    mean_watts: float  # measured
    mae_watts: float
    rmse_watts: float
    bias_watts: float  # projected less measured
    score: float | None  # RMSE over that of "the same time yesterday"; under 1 is better


@dataclass(frozen=True, slots=True)
class Finding:
    """What a check of one meter's raw readings found."""

    node: str  # the meter's id
    check: Literal["spike", "gap", "register"]
    start: int
    end: int
    detail: str
    estimated: bool  # validated data hold an estimate here
    left_out: bool = False  # of sums and bills, until someone accepts it
