"""Present demand, and each child's share of a node."""

from dataclasses import replace

import numpy as np

from ...store import queries
from ...store.readings import END_OF_TIME
from ..calendar import QUARTER
from ..config.tree import Meter, Node
from ..results import Demand, Share
from .measured import Measured
from .sums import Grid, Sums, fold

# Devices publish every 10 s unless told otherwise.
PRESENT_STALE_S = 300
_HOUR = Grid(0, 3_600, 1)  # in an hour, milliwatts come to as many milliwatt-hours
_MOST = 10**13


def demand(node: Node, now: int) -> Demand:
    def read(meters: list[Meter]) -> Sums:
        due = [meter for meter in meters if _due(meter)]
        rates = [rate for meter in due if (rate := _milliwatts(meter, now)) is not None]
        sums = Sums.zeros(1)
        sums.imported[0] = sum(rate for rate in rates if rate > 0)
        sums.exported[0] = -sum(rate for rate in rates if rate < 0)
        sums.have[0], sums.want[0] = len(rates) * _HOUR.step, len(due) * _HOUR.step
        sums.known[0] = _HOUR.step if rates else 0
        return sums

    sums = fold(node, _HOUR, read)
    return Demand(
        int(sums.net[0]) / 1000 if sums.known[0] else None,
        float(sums.coverage[0]),
        sums.qualities("raw")[0],
        int(sums.rest[0]) / 1000 if sums.rest_known[0] else None,
        sum(_due(meter) and _milliwatts(meter, now) is None for meter in node.meters()),
    )


def breakdown(measured: Measured, node: Node, start: int, end: int, devices: bool) -> list[Share]:
    parts, metered = [], [node] if node.metered else []
    waiting = node.parts
    while waiting:
        part = waiting.pop()
        if devices and part.parts:
            waiting += part.parts
            metered += [part] if part.metered else []
        elif part.meter or part.children:
            parts.append(part)
    # Leaves may be thousands, so the database adds up each one's readings.
    keys = [series.key for part in parts if part.meter for series in part.meter.series]
    totals = queries.totals(measured.store.db, keys, start, end, measured.longest)
    shares = [
        _leaf(part, part.meter, totals, start, end, measured.now)
        if part.meter
        else _branch(part, measured.between(part, np.array([start, end])), measured.now)
        for part in reversed(parts)
    ]
    shares.sort(key=lambda share: -abs((share.imported or 0) - (share.exported or 0)))
    if any(place.parts for place in metered):
        shares.append(_rest(measured, metered, start, end))
    whole = sum(share.imported or 0 for share in shares)
    return [
        replace(share, fraction=share.imported / whole)
        if whole and share.imported is not None
        else share
        for share in shares
    ]


def _leaf(
    node: Node,
    meter: Meter,
    totals: dict[queries.Key, tuple[float, int]],
    start: int,
    end: int,
    now: int,
) -> Share:
    amounts, seconds = [0.0, 0.0], 0
    for series in meter.series:
        amount, had = totals.get(series.key, (0.0, 0))
        amounts[series.reverse] += amount * 10.0**series.exponent
        seconds += had * meter.times(series)
    due = min(end, meter.until, now - now % QUARTER) - max(start, meter.since)
    rate = _milliwatts(meter, now) if _due(meter) else None
    imported, exported = (round(amount, 3) if seconds else None for amount in amounts)
    return Share(
        node,
        imported,
        exported,
        seconds / max(due, seconds, 1),
        None if rate is None else rate / 1000,
    )


def _branch(node: Node, sums: Sums, now: int) -> Share:
    imported, exported = (
        int(n[0]) / 1000 if sums.known[0] else None for n in (sums.imported, sums.exported)
    )
    return Share(node, imported, exported, float(sums.coverage[0]), demand(node, now).watts)


def _rest(measured: Measured, places: list[Node], start: int, end: int) -> Share:
    sums = Sums.concatenate(
        [measured.between(place, np.array([start, end])) for place in places]
    ).total()
    net, known = int(sums.rest[0]), int(sums.rest_known[0])
    imported, exported = (max(n, 0) / 1000 if known else None for n in (net, -net))
    rates = [w for place in places if (w := demand(place, measured.now).rest_watts) is not None]
    coverage = known / max(int(sums.known[0]), 1)
    return Share(None, imported, exported, coverage, round(sum(rates), 3) if rates else None)


def _due(meter: Meter) -> bool:
    """Not one that was revoked or removed, or only enrolled and unknown to the file."""
    return meter.until == END_OF_TIME and (bool(meter.series) or not meter.since)


def _milliwatts(meter: Meter, now: int) -> int | None:
    device, position = meter.device, meter.position
    if not device or position is None or position >= len(device.demands):
        return None
    if now - (device.present_at or 0) > PRESENT_STALE_S or not device.online(now):
        return None
    rate = device.demands[position]
    return rate if rate is not None and abs(rate) < _MOST else None
