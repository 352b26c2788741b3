"""A load, as the samples that a simulated meter gives."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import WattletError
from ..formats import Trace
from .rig.child import SILENT

_LAST_S = 4_000_000_000  # in 2096; a journal's times end in 2097
_MAX_SPAN_S = 30 * 366 * 86_400
_MAX_W = 1e11


@dataclass(frozen=True)
class Load:
    name: str
    samples: NDArray[np.int64]  # rows of Unix milliseconds and milliwatts or SILENT

    @classmethod
    def from_trace(
        cls, name: str, times: ArrayLike, watts: ArrayLike, ends: ArrayLike | None = None
    ) -> "Load":
        """`times` are rising Unix seconds. `ends` default to those of `Trace.ends`."""
        until = None if ends is None else np.asarray(ends, float)
        trace = Trace(np.asarray(times, float), np.asarray(watts, float), until)
        if trace.times.ndim != 1 or trace.times.shape != trace.watts.shape:
            raise WattletError(f"{name}: a trace has one value of watts for each of its times")
        if len(trace.times) < (2 if until is None else 1):
            raise WattletError(f"{name}: a trace needs at least two samples")
        if not (np.diff(trace.times) >= 0).all():
            raise WattletError(f"{name}: a trace's times must rise")
        first, last = trace.times[[0, -1]]
        if not (0 <= first <= last <= min(_LAST_S, first + _MAX_SPAN_S)):
            raise WattletError(f"{name}: a trace lies between 1970 and 2096, within 30 years")
        if not np.abs(trace.watts).max() <= _MAX_W:
            raise WattletError(f"{name}: a trace's watts are numbers of at most {_MAX_W:.0e}")
        ms, ends_ms, mw = (
            np.rint(column * 1000).astype(np.int64)
            for column in (trace.times, trace.ends, trace.watts)
        )
        gaps = np.flatnonzero(np.append(ends_ms[:-1] < ms[1:], True))
        silences = np.column_stack([ends_ms[gaps], np.full(len(gaps), SILENT)])
        return cls(name, np.insert(np.column_stack([ms, mw]), gaps + 1, silences, axis=0))

    @property
    def rated_w(self) -> int:
        return max(1, math.ceil(np.abs(self._milliwatts()).max() / 1000))

    @property
    def exports(self) -> bool:
        return bool(self._milliwatts().min() < 0)

    def device_id(self) -> str:
        return re.sub(r"[^A-Za-z0-9_-]+", "-", self.name).strip("-_")[:40] or "trace"

    @property
    def start_ms(self) -> int:
        return int(self.samples[0, 0])

    @property
    def end_ms(self) -> int:
        return int(self.samples[-1, 0])

    def energy_uj(self, start_ms: int, end_ms: int, reverse: bool) -> int:
        """The exact microjoules that flowed one way between two times."""
        first, last = np.searchsorted(self.samples[:, 0], [start_ms, end_ms], side="right")
        ms, mw = self.samples[max(0, first - 1) : last].T
        held = np.diff(np.clip(np.append(ms, end_ms), start_ms, end_ms))
        flow = np.where(mw == SILENT, 0, np.maximum(-mw if reverse else mw, 0))
        return sum(map(operator.mul, held.tolist(), flow.tolist()))

    def switched(self, switchings: Sequence[tuple[int, bool]]) -> "Load":
        """What flows through a switch that starts closed, and moves at these times."""
        moves = np.array([(self.start_ms, True), *switchings], np.int64)
        ms = np.union1d(self.samples[:, 0], moves[moves[:, 0] < self.end_ms, 0])
        mw, on = (
            rows[rows[:, 0].searchsorted(ms, "right") - 1, 1] for rows in (self.samples, moves)
        )
        return Load(self.name, np.column_stack([ms, np.where(mw == SILENT, mw, mw * on)]))

    def held_uj(self, hold_ms: int) -> int:
        """The most that a meter adds by holding its last sample into each silence."""
        mw = self.samples[:, 1]
        return hold_ms * sum(map(abs, mw[:-1][mw[1:] == SILENT].tolist()))

    def rows(self) -> NDArray[np.int64]:
        """The samples, and one more that never comes."""
        return np.vstack([self.samples, [-SILENT, SILENT]])

    def __iter__(self) -> Iterator[tuple[int, int | None]]:
        rows = self.rows()
        for at in range(0, len(rows), 8_192):
            for ms, mw in rows[at : at + 8_192].tolist():
                yield ms, None if mw == SILENT else mw

    def _milliwatts(self) -> NDArray[np.int64]:
        mw = self.samples[:, 1]
        return np.extract(mw != SILENT, mw)
