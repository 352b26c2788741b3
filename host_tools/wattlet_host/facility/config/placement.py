"""Where each device stands at one time: the file's word, and then the changes made to devices.

The rules:

- A move overrides the file.
- From a replacement on, the new device stands where the old one did, and the old one is counted
  nowhere. A file that is dated later and names the new device has the last word on it.
- A file may name either of the two. If it names only the new one, the old one stands there before.
- The two never measure one place at the same time.
- A retired device is counted nowhere. A dated move brings it, or a replaced one, back into use.
- A place's meter that was revoked or replaced, and that the file no longer names, stays that
  place's meter until its successor begins. Otherwise it would be added to its own sub-meters.
"""

import functools
from itertools import takewhile
from typing import NamedTuple

from ...store.changes import Change
from ...store.readings import END_OF_TIME
from ..calendar import QUARTER
from . import editions
from .editions import Edition, FormerMeter
from .file import SITE, Position
from .meters import Inventory

Members = dict[str, Position]  # by the name of a device, or by DEVICE.METER
_NO_MOVE = Change("move")


class Placement(NamedTuple):
    members: Members
    moved: dict[str, str]  # the place that each device was moved to
    out_of_use: dict[str, str]  # why each is counted nowhere


class Handover(NamedTuple):
    """From a former meter to its successors."""

    meter: str
    successors: list[str]
    time: int


class Placer:
    def __init__(self, inventory: Inventory, changes: list[Change]) -> None:
        self._inventory = inventory
        others = [change for change in changes if change.kind in ("replace", "retire")]
        self.events = sorted(editions.moves(changes) + others, key=lambda c: (c.start, c.id))
        self._replacements = [event for event in self.events if event.kind == "replace"]
        self._replaced_by = {event.device: event.value for event in self._replacements}
        self._listed = functools.cache(self._list)

    def place(self, edition: Edition, time: int) -> Placement:
        listed = dict(self._listed(edition))  # each device's own entries
        moves: dict[str, Change] = {}
        out_of_use: dict[str, str] = {}
        for event in takewhile(lambda each: each.start <= time, self.events):
            if event.kind == "retire":
                out_of_use[event.device] = "retired"
            elif event.kind == "move":
                moves[event.device] = event
                if out_of_use.pop(event.device, None):
                    listed[event.device] = {}  # those have passed to its successor
            else:
                old, new = event.device, event.value
                if edition.start < event.start or new not in edition.config.device_names:
                    listed[new] = self._renamed(listed.get(old, {}), old, new)
                if new not in moves or moves[new].id < event.id:
                    moves[new] = moves.get(old, _NO_MOVE)
                out_of_use[old] = f"replaced by {new}"
                out_of_use.pop(new, None)
        out_of_use |= self._not_yet(listed, time)
        for meter, successors, handed_over in self.handovers(edition):
            if time < handed_over:
                out_of_use |= dict.fromkeys(successors, f"follows {meter}")
            else:
                out_of_use[meter] = f"replaced by {', '.join(successors)}"
        members = {name: at for entries in listed.values() for name, at in entries.items()}
        return Placement(members, {d: m.value for d, m in moves.items() if m.value}, out_of_use)

    def handovers(self, edition: Edition) -> list[Handover]:
        """Of the former meters that have stopped, and that nobody has replaced."""
        found = []
        for name, former in self._former_meters(edition).items():
            end = self._inventory.stopped(name)
            if end and _has_place(edition, former) and _device(name) not in self._replaced_by:
                first = self._inventory.first_start(*former.successors)
                time = end + -end % QUARTER if first is None else first - first % QUARTER
                time = time if former.successors else END_OF_TIME
                found.append(Handover(name, former.successors, time))
        return found

    def strays(self, edition: Edition) -> dict[str, FormerMeter]:
        """The former meters that are given no position, and so count as ordinary devices."""
        listed = self._listed(edition)
        formers = self._former_meters(edition).items()
        return {name: former for name, former in formers if not _holds(listed, name)}

    def _former_meters(self, edition: Edition) -> dict[str, FormerMeter]:
        formers = edition.former_meters.items()
        return {name: f for name, f in formers if self._inventory.first_start(name) is not None}

    def _list(self, edition: Edition) -> dict[str, Members]:
        """By device: its entries in a file, and those of the devices that came before them."""
        listed: dict[str, Members] = {}
        for name, position in edition.config.members.items():
            listed.setdefault(_device(name), {})[name] = position
        for replacement in reversed(self._replacements):
            old, new = replacement.device, replacement.value
            entries = listed.get(new, {})
            # A file from before the replacement speaks of the new device's own earlier life.
            inherits = edition.change.id > replacement.id or _measured(entries)
            if inherits and not listed.get(old):
                listed[old] = self._renamed(entries, new, old)
        for name, former in self._former_meters(edition).items():
            ended = self._inventory.stopped(name) or _device(name) in self._replaced_by
            if ended and _has_place(edition, former) and not _holds(listed, name):
                listed.setdefault(_device(name), {})[name] = Position(former.place, True)
        return listed

    def _not_yet(self, listed: dict[str, Members], time: int) -> dict[str, str]:
        """New devices that, before their time, would count twice or only be missed."""
        found, seen = {}, set()
        for replacement in self._replacements:
            old, new = replacement.device, replacement.value
            if replacement.start > time and new not in seen:
                first = self._inventory.first_start(new)
                unheard = first is None or first >= replacement.start
                if unheard or _measured(listed.get(old, {})) & _measured(listed.get(new, {})):
                    found[new] = f"follows {old}"
            seen |= {old, new}
        return found

    def _renamed(self, entries: Members, old: str, new: str) -> Members:
        """One device's entries, for another. Meters are matched by name, if there are several."""
        if len(entries) == 1 and len(self._inventory.named(old)) == 1:
            return dict.fromkeys([new], *entries.values())
        return {new + name.removeprefix(old): position for name, position in entries.items()}


def _device(member: str) -> str:
    return member.partition(".")[0]


def _holds(listed: dict[str, Members], member: str) -> bool:
    return not listed.get(_device(member), {}).keys().isdisjoint((member, _device(member)))


def _has_place(edition: Edition, former: FormerMeter) -> bool:
    return former.place == SITE or former.place in edition.config.places


def _measured(entries: Members) -> set[str]:
    return {position.place for position in entries.values() if position.measures}
