"""Present demand, and each child's share of a node."""

from collections import defaultdict

import numpy as np

from ...store.readings import END_OF_TIME
from ..calendar import QUARTER
from ..config.meters import Meter
from ..config.timeline import join_range
from ..config.tree import Node
from ..results import Demand, Share
from .measured import Measured
from .sums import MOST, Grid, Group, Sums, fold
from .totals import totals

# Devices publish every 10 s unless told otherwise.
PRESENT_STALE_S = 300
_HOUR = Grid(0, 3_600, 1)  # in an hour, milliwatts come to as many milliwatt-hours

_Ranges = list[tuple[int, int]]


def demand(node: Node, now: int) -> Demand:
    def read(group: Group, _: Grid) -> Sums:
        due = [meter for meter in group.meters if _due(meter)]
        rates = [rate for meter in due if (rate := _milliwatts(meter, now)) is not None]
        sums = Sums.zeros(1)
        sums.imported[0] = sum(rate for rate in rates if rate > 0)
        sums.exported[0] = -sum(rate for rate in rates if rate < 0)
        sums.covered_s[0], sums.expected_s[0] = len(rates) * _HOUR.step, len(due) * _HOUR.step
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
    """A part's share is of the time for which it was a part."""
    nodes: dict[str, Node] = {}  # each as it last stood
    as_part: dict[str, _Ranges] = defaultdict(list)
    with_rest: dict[str, _Ranges] = defaultdict(list)
    for era in measured.timeline.eras(node, start, end, exact=not devices):
        for ranges, found in zip((as_part, with_rest), _parts(era.node, devices), strict=True):
            for each in found:
                nodes[each.id] = each
                join_range(ranges[each.id], era.start, era.end)
    parts = [(nodes[name], ranges) for name, ranges in as_part.items()]
    shares = _leaves(measured, [pair for pair in parts if pair[0].meter])
    shares += [_branch(measured, part, ranges) for part, ranges in parts if not part.meter]
    shares.sort(key=lambda share: -abs((share.imported or 0) - (share.exported or 0)))
    if with_rest:
        shares.append(_rest(measured, [(nodes[name], r) for name, r in with_rest.items()]))
    whole = sum(share.imported or 0 for share in shares)
    for share in shares:
        if whole and share.imported is not None:
            share.fraction = share.imported / whole
    return shares


def of_nodes(measured: Measured, nodes: list[Node], start: int, end: int) -> dict[Node, Share]:
    """Each node over the whole range, wherever it stood."""
    whole = [(start, end)]
    shares = _leaves(measured, [(node, whole) for node in nodes if node.meter])
    shares += [_branch(measured, node, whole) for node in nodes if not node.meter]
    return {share.node: share for share in shares if share.node}


def _parts(node: Node, devices: bool) -> tuple[list[Node], list[Node]]:
    """The parts to list, and the metered places whose unmetered rest goes with them."""
    parts, metered, waiting = [], [node] if node.metered and node.parts else [], node.parts
    while waiting:
        part = waiting.pop()
        if devices and part.children and part.parts:
            waiting += part.parts
            metered += [part] if part.metered else []
        elif part.meter or part.children:
            parts.append(part)
    return parts[::-1], metered


def _leaves(measured: Measured, leaves: list[tuple[Node, _Ranges]]) -> list[Share]:
    meters = [(node, node.meter, ranges) for node, ranges in leaves if node.meter]
    by_range: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, (_, _, ranges) in enumerate(meters):
        for each in ranges:
            by_range[each].append(index)
    now = measured.now
    since, until = np.array([(m.since, m.until) for _, m, _ in meters], np.int64).reshape(-1, 2).T
    table, due = np.zeros((len(meters), 4), np.int64), np.zeros(len(meters), np.int64)
    for (start, end), rows in by_range.items():
        table[rows] += totals(measured.store, [meters[row][1] for row in rows], start, end)
        last = np.minimum(until[rows], min(end, now - now % QUARTER))
        due[rows] += np.maximum(last - np.maximum(since[rows], start), 0)
    return [
        _leaf(node, meter, total, expected_s, now)
        for (node, meter, _), total, expected_s in zip(
            meters, table.tolist(), due.tolist(), strict=True
        )
    ]


def _leaf(node: Node, meter: Meter, total: list[int], expected_s: int, now: int) -> Share:
    imported, exported, covered_s, left_out = total
    rate = _milliwatts(meter, now) if _due(meter) else None
    known = covered_s or exported
    return Share(
        node,
        imported / 1000 if known else None,
        exported / 1000 if known else None,
        covered_s / max(expected_s, covered_s, 1),
        None if rate is None else rate / 1000,
        left_out=left_out,
    )


def _total(measured: Measured, nodes: list[tuple[Node, _Ranges]], rest: bool = False) -> Sums:
    each = [
        measured.between(node, np.array(r), rest=rest) for node, ranges in nodes for r in ranges
    ]
    return Sums.concatenate(each).total()


def _demand_now(measured: Measured, node: Node) -> Demand:
    (era,) = measured.timeline.eras(node, measured.now, measured.now + 1)
    return demand(era.node, measured.now)


def _branch(measured: Measured, node: Node, ranges: _Ranges) -> Share:
    sums = _total(measured, [(node, ranges)])
    imported, exported = (
        int(n[0]) / 1000 if sums.known[0] else None for n in (sums.imported, sums.exported)
    )
    watts, left_out = _demand_now(measured, node).watts, int(sums.left_out[0])
    return Share(node, imported, exported, float(sums.coverage[0]), watts, left_out=left_out)


def _rest(measured: Measured, places: list[tuple[Node, _Ranges]]) -> Share:
    sums = _total(measured, places, rest=True)
    net, known = int(sums.rest[0]), int(sums.rest_known[0])
    imported, exported = (max(n, 0) / 1000 if known else None for n in (net, -net))
    rates = [w for p, _ in places if (w := _demand_now(measured, p).rest_watts) is not None]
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
    return rate if rate is not None and abs(rate) < MOST else None
