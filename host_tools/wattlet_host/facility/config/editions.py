"""Which file, and which moves, apply when.

A change applies from its start on, in place of all that were made before it. So one with no date
replaces them all, and one with a date leaves the time before that date as it was.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from ...store import Store
from ...store.changes import Change
from .file import Config, parse


class FormerMeter(NamedTuple):
    """A place's meter in an earlier file, which a later one does not name at all."""

    place: str
    successors: list[str]  # the meters that the later file gave that place instead


class Edition:
    """One facility file, which applies from `start` until the next one does."""

    def __init__(self, store: Store, change: Change) -> None:
        self.change = change
        self.start = change.start
        self._store = store

    @cached_property
    def text(self) -> str:
        return self._store.changes.text(self.change)

    @cached_property
    def config(self) -> Config:
        return parse(self.text, "the stored facility file")

    @cached_property
    def former_meters(self) -> dict[str, FormerMeter]:
        listed = json.loads(self.change.value or "{}")
        return {name: FormerMeter(*former) for name, former in listed.items()}


def editions(store: Store, changes: list[Change]) -> list[Edition]:
    """In order of time. The first starts at 0, and is empty if no file does."""
    files = [Change("file", text=""), *(change for change in changes if change.kind == "file")]
    return [Edition(store, change) for change in _not_superseded(files)]


def moves(changes: list[Change]) -> list[Change]:
    """Those that still apply at some time. Each device's are in order of time."""
    by_device = defaultdict(list)
    for change in changes:
        if change.kind == "move":
            by_device[change.device].append(change)
    return [move for each in by_device.values() for move in _not_superseded(each)]


def stored_config(store: Store) -> Config:
    """The latest file. All files in force have the same zone."""
    return editions(store, store.changes.in_force())[-1].config


def former_meters(replaced: Iterable[Edition], new: Config) -> dict[str, FormerMeter]:
    """The meters that the `replaced` files had or remembered, and that a `new` one leaves out."""
    new_meters = _meters_by_place(new)

    def is_left_out(name: str) -> bool:
        device, dot, _ = name.partition(".")
        return name not in new.members and device not in (new.members if dot else new.device_names)

    found: dict[str, FormerMeter] = {}
    for edition in replaced:
        old_meters = _meters_by_place(edition.config)
        added = {
            place: [name for name in names if name not in old_meters.get(place, ())]
            for place, names in new_meters.items()
        }
        for name, (place, successors) in edition.former_meters.items():
            if is_left_out(name):
                found[name] = FormerMeter(place, successors or added.get(place, []))
        for place, names in old_meters.items():
            gone, successors = list(filter(is_left_out, names)), added.get(place, [])
            paired = len(gone) == len(successors)  # as when each phase has a meter
            for index, name in enumerate(gone):
                found[name] = FormerMeter(place, [successors[index]] if paired else successors)
    return found


def _meters_by_place(config: Config) -> dict[str, list[str]]:
    meters = defaultdict(list)
    for name, position in config.members.items():
        if position.measures:
            meters[position.place].append(name)
    return meters


def _not_superseded(changes: list[Change]) -> list[Change]:
    kept: list[Change] = []
    for change in changes:
        while kept and kept[-1].start >= change.start:
            kept.pop()
        kept.append(change)
    return kept
