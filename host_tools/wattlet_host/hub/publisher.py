"""Publishes the facility's present and projected load, for an EMS and for devices that follow it.

Every message is retained, and carries the time at which it was calculated.
"""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cbor2
import numpy as np

from wattlet import wire

from ..facility import FILE, HISTORY_S, Facility, Floats, Projection, adopt
from ..facility.projection import kept
from ..store import Store
from ..wire import messages
from .service import Hub

STATE = f"{wire.ROOT}{wire.FACILITY}/state"
_STATE_VERSION = 1
_PRESENT_S = 10
_PROJECTION_S = 60
_REPEAT_S = 900  # an unchanged projection is sent again, since a broker may have forgotten it
_FILE_S = 2
_DUTY = 30  # at a large site, a job pauses this many times as long as it ran
_STEP_S = 900
_DAY_S = 86_400
# The largest value in a slot. It then takes 3 bytes of CBOR, and a difference between two slots
# takes at most 5, so that a day fits in a device's buffer of 1,024 bytes.
_LARGEST = 30_000


def start(hub: Hub, folder: Path | None = None) -> None:
    """Register the jobs with a running hub. `folder` is watched for a facility.toml."""
    if folder:
        hub.jobs.every(_FILE_S, FILE, lambda: adopt(hub.store, folder), leased=False)
    hub.jobs.every(_PRESENT_S, "publishing", Publisher(hub.store, hub.publish, hub.clock).run)
    hub.jobs.every(
        _DAY_S, "old sums", lambda: kept.prune(hub.store.db, int(hub.clock()) - HISTORY_S)
    )


class Publisher:
    def __init__(
        self, store: Store, publish: Callable[[str, bytes, bool], None], clock: Callable[[], float]
    ) -> None:
        self._store, self._publish, self._clock = store, publish, clock
        self._projection: Projection | None = None
        self._projected_at = -math.inf
        self._paused_until = {"present": 0.0, "projection": 0.0}
        self._sent: dict[str, tuple[object, int]] = {}

    def run(self) -> None:
        if time.monotonic() < self._paused_until["present"]:
            return
        began = time.thread_time()
        facility = Facility(self._store, self._clock())
        now, demand = facility.now, facility.present()
        self._pause("present", began)
        fresh = self._projection and 0 <= now - self._projected_at < _PROJECTION_S
        if not fresh and time.monotonic() >= self._paused_until["projection"]:
            began = time.thread_time()
            self._project(facility)
            self._pause("projection", began)
        milliwatts = None if demand.watts is None else round(demand.watts * 1000)
        present = [wire.PRESENT, 0, 0, now, [[milliwatts]], {}]
        self._publish(wire.topic(wire.FACILITY, wire.PRESENT), cbor2.dumps(present), True)
        state = {
            "version": _STATE_VERSION,
            "time": now,
            "watts": demand.watts,
            "coverage": round(demand.coverage, 4),
            "quality": demand.quality,
            "projection": self._projection and _described(self._projection),
        }
        self._publish(STATE, json.dumps(state, separators=(",", ":")).encode(), True)

    def _pause(self, job: str, began: float) -> None:
        pause_s = _DUTY * (time.thread_time() - began)
        self._paused_until[job] = time.monotonic() + pause_s if pause_s > _PRESENT_S else 0

    def _project(self, facility: Facility) -> None:
        now = self._projected_at = facility.now
        first = now - now % _STEP_S
        own = self._projection = facility.projection()
        theirs = facility.provider(first, first + _DAY_S, _STEP_S, projected=True)
        for name, ahead in ((wire.FACILITY, own), (wire.PROVIDER, theirs)):
            slots = _slots(first, ahead.watts) if ahead else None
            before, at = self._sent.get(name, ((), now))
            if slots != before or (slots and not 0 <= now - at < _REPEAT_S):
                payload = b""  # clears what the broker retained
                if slots:
                    start, exponent, values = slots
                    payload = messages.encode_projection(
                        messages.Projection(0, now, start, _STEP_S, exponent, values)
                    )
                self._publish(f"{wire.topic(name, wire.PROJECTION)}/0", payload, True)
                self._sent[name] = slots, now


def _slots(first: int, watts: Floats) -> tuple[int, int, list[int]] | None:
    """Start, exponent and values of the first run of known slots. A message cannot hold gaps."""
    known = np.isfinite(watts)
    if not known.any():
        return None
    begin = int(known.argmax())
    count = int(np.append(known[begin:], False).argmin())
    watt_hours = watts[begin : begin + count] * _STEP_S / 3600
    exponent = -3
    while np.abs(watt_hours).max() > _LARGEST * 10.0**exponent:
        exponent += 1
    return (
        first + begin * _STEP_S,
        exponent,
        np.rint(watt_hours / 10.0**exponent).astype(int).tolist(),
    )


def _described(projection: Projection) -> dict[str, Any]:
    def listed(values: Floats, places: int) -> list[float | None]:
        return [None if math.isnan(value) else value for value in values.round(places).tolist()]

    likely = projection.likely_peak
    return {
        "issued": projection.issued,
        "start": int(projection.start[0]),
        "step_s": projection.step_s,
        "watts": listed(projection.watts, 1),
        "low": listed(projection.low, 1),
        "high": listed(projection.high, 1),
        "coverage": listed(projection.coverage, 4),
        "peak": {"start": projection.peak.start, "watts": round(projection.peak.watts, 1)},
        "likely_peak": {
            "flow": likely.flow,
            "watts": round(likely.watts, 1),
            "low": round(likely.low, 1),
            "high": round(likely.high, 1),
            "start": likely.start,
            "end": likely.end,
        },
    }
