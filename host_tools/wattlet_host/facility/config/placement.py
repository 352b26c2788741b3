"""Where each device stands at one time: the file's word, and then the changes made to devices.

The rules:

- A move overrides the file.
- From a replacement on, the new device stands where the old one did, and the old one is counted
  nowhere. A file that is dated later and names the new device has the last word on it.
- A file may name either of the two. If it names only the new one, the old one stands there before.
- The two never measure one place at the same time.
- A retired device is counted nowhere. A dated move brings it, or a replaced one, back into use.
- A place's meter that was revoked, and that the file no longer names, stays that place's meter
  until its successor's first reading. Otherwise it would be added to its own sub-meters.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...store.changes import Change
from ...store.readings import END_OF_TIME
from ..calendar import QUARTER
from . import editions
from .editions import Edition
from .file import SITE, Position
from .meters import Inventory


@dataclass
class Placement:
    members: dict[str, Position]  # by the name of a device, or by DEVICE.METER
    moved: dict[str, str] = field(default_factory=dict)  # the place that each device was moved to
    out_of_use: dict[str, str] = field(default_factory=dict)  # why each is counted nowhere


class Handover(NamedTuple):
    """From a former meter to its successors."""

    meter: str
    place: str
    successors: list[str]
    time: int


class Placer:
    def __init__(self, inventory: Inventory, changes: list[Change]) -> None:
        self._inventory = inventory
        others = [change for change in changes if change.kind in ("replace", "retire")]
        self.events = sorted(editions.moves(changes) + others, key=lambda c: (c.start, c.id))
        self._replacements = [event for event in self.events if event.kind == "replace"]

    def place(self, edition: Edition, time: int) -> Placement:
        placement = Placement(dict(edition.config.members))
        for meter, place, successors, handed_over in self.handovers(edition):
            placement.members[meter] = Position(place, True)
            if time < handed_over:
                placement.out_of_use |= dict.fromkeys(successors, f"follows {meter}")
            else:
                placement.out_of_use[meter] = f"replaced by {', '.join(successors)}"
        self._place_predecessors(placement, edition)
        last_moves: dict[str, int] = {}
        for event in self.events:
            if event.start > time:
                break
            if event.kind == "move":
                last_moves[event.device] = event.id
                _move(placement, event)
            elif event.kind == "retire":
                placement.out_of_use[event.device] = "retired"
            else:
                self._replace(placement, event, edition, last_moves.get(event.value, 0) > event.id)
        self._hold_back_successors(placement, time)
        return placement

    def former_meters(self, edition: Edition) -> dict[str, editions.FormerMeter]:
        """Those that have readings, and that no replacement accounts for."""
        settled = {event.device for event in self._replacements}
        return {
            name: former
            for name, former in edition.former_meters.items()
            if self._inventory.first_start(name) is not None
            and name.partition(".")[0] not in settled
        }

    def handovers(self, edition: Edition) -> list[Handover]:
        found = []
        for name, (place, successors) in self.former_meters(edition).items():
            end = self._inventory.stopped(name)
            if end is None or (place != SITE and place not in edition.config.places):
                continue
            first = self._inventory.first_start(*successors)
            time = end + -end % QUARTER if first is None else first - first % QUARTER
            found.append(Handover(name, place, successors, time if successors else END_OF_TIME))
        return found

    def _place_predecessors(self, placement: Placement, edition: Edition) -> None:
        members = placement.members
        for replacement in reversed(self._replacements):
            old, new = replacement.device, replacement.value
            positions = _positions(members, new)
            measures = any(position.measures for position in positions.values())
            # A file from before the replacement speaks of the new device's own earlier life.
            if (measures or edition.change.id > replacement.id) and not _positions(members, old):
                members |= self._renamed(positions, new, old)

    def _replace(
        self, placement: Placement, event: Change, edition: Edition, moved_since: bool
    ) -> None:
        old, new = event.device, event.value
        members = placement.members
        if not (edition.start >= event.start and _positions(edition.config.members, new)):
            for name in _positions(members, new):
                del members[name]
            members |= self._renamed(_positions(members, old), old, new)
        if not moved_since:
            placement.moved.pop(new, None)
            if old in placement.moved:
                placement.moved[new] = placement.moved[old]
        placement.out_of_use[old] = f"replaced by {new}"
        placement.out_of_use.pop(new, None)

    def _hold_back_successors(self, placement: Placement, time: int) -> None:
        """Keep a new device out until its time, if it would count twice or only be missed."""
        seen = set()
        for replacement in self._replacements:
            old, new = replacement.device, replacement.value
            if replacement.start > time and new not in seen:
                olds, news = (set(_positions(placement.members, d).values()) for d in (old, new))
                first = self._inventory.first_start(new)
                unheard = first is None or first >= replacement.start
                if unheard or any(position.measures for position in olds & news):
                    placement.out_of_use[new] = f"follows {old}"
            seen |= {old, new}

    def _renamed(self, positions: dict[str, Position], old: str, new: str) -> dict[str, Position]:
        """One device's positions, for another. Meters are matched by name, if there are several."""
        if len(positions) == 1 and len(self._inventory.meters.get(old, ())) == 1:
            return dict.fromkeys([new], *positions.values())
        return {new + name.removeprefix(old): position for name, position in positions.items()}


def _move(placement: Placement, move: Change) -> None:
    placement.moved.pop(move.device, None)
    if move.value:
        placement.moved[move.device] = move.value
    if move.start and placement.out_of_use.pop(move.device, None):
        # Its old position has passed to its successor.
        for name in _positions(placement.members, move.device):
            del placement.members[name]


def _positions(members: dict[str, Position], device: str) -> dict[str, Position]:
    """Of a device and of its meters."""
    prefix = f"{device}."
    return {n: position for n, position in members.items() if n == device or n.startswith(prefix)}
