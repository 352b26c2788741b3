"""Signs that a meter is added to what it measures, where the books cannot tell for certain."""

from collections.abc import Iterator

from ..store.readings import END_OF_TIME
from .config.meters import Meter
from .config.timeline import Timeline
from .config.tree import Node

_HANDOVER_S = 7 * 86_400  # a meter that begins this near another's end may be its successor
_TOGETHER_S = 86_400  # meters that begin this near each other were installed together


def double_counts(timeline: Timeline, now: int) -> Iterator[str]:
    """Each in a sentence that says what to do."""
    yield from _former_meters(timeline, now)
    tree = timeline.tree_at(now)
    unnamed = [
        node.meter
        for node in tree.site.parts
        if node.meter and _has_stopped(node.meter) and node.id not in tree.members
    ]
    for place in tree.places.values():
        own = [meter for node in place.own for meter in node.meters()]
        yield from _overlapping(place, own)
        for old in unnamed:
            if new := next((meter for meter in own if _follows(meter, old, now)), None):
                yield (
                    f"{old.id} was revoked about when {new.id} began, and is added to the other"
                    f" devices before that. If it was the meter of {place.label}, run:"
                    f" {_replace(old, new)}. If not, list it under `devices`"
                )


def _former_meters(timeline: Timeline, now: int) -> Iterator[str]:
    for name, (place, successors) in timeline.placer.strays(timeline.edition_at(now)).items():
        old, new = (each.partition(".")[0] for each in (name, *successors, "NEW")[:2])
        yield (
            f"{name} was the meter of {place}, and is now added to the other devices."
            f" If it was replaced, run: wattlet device replace {old} {new} --at TIME."
            " If it is an ordinary load, list it under `devices`"
        )


def _overlapping(place: Node, own: list[Meter]) -> Iterator[str]:
    for old in filter(_has_stopped, own):
        for new in own:
            if new.series and old.since + _TOGETHER_S < new.since < old.until:
                yield (
                    f"{old.id} and {new.id} are both meters of {place.label}, and are added"
                    " together while both have readings. If one took over from the other, run:"
                    f" {_replace(old, new)}"
                )


def _has_stopped(meter: Meter) -> bool:
    return bool(meter.series) and 0 < meter.until < END_OF_TIME


def _follows(new: Meter, old: Meter, now: int) -> bool:
    began = new.since if new.series else now
    return old.since + _TOGETHER_S < began and abs(began - old.until) < _HANDOVER_S


def _replace(old: Meter, new: Meter) -> str:
    devices = (meter.id.partition(".")[0] for meter in (old, new))
    return f"wattlet device replace {' '.join(devices)} --at TIME"
