"""The facility's tree and file through time.

Time is cut into eras, wherever a file, a move or a replacement begins to apply. Each era has one
tree, which is built when it is first asked for. Eras begin on a quarter hour.

Most moves matter to few nodes: one between two circuits with no meter changes nothing for the site.
A node's eras run on past such a move, so that years of moves do not slow its sums.
"""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from ...store import Store
from ...store.changes import Change
from ...store.readings import END_OF_TIME
from .editions import Edition, editions
from .file import Config
from .meters import Inventory, Meter
from .placement import Placer
from .tree import Node, Tree

_TREES = 64  # kept at once


class Era(NamedTuple):
    start: int
    end: int
    node: Node  # as it stood then


class Timeline:
    def __init__(self, store: Store, changes: list[Change]) -> None:
        self.changes = changes
        self.editions = editions(store, changes)
        self.inventory = Inventory(store, changes)
        self.placer = Placer(self.inventory, changes)
        cuts = {edition.start for edition in self.editions}
        cuts |= {event.start for event in self.placer.events if event.kind != "move"}
        cuts |= {h.time for edition in self.editions for h in self.placer.handovers(edition)}
        self._only_moves: dict[int, list[Change]] = {}  # the cuts that nothing else makes
        for event in self.placer.events:
            if event.start not in cuts:
                self._only_moves.setdefault(event.start, []).append(event)
        self.cuts = sorted({*cuts, *self._only_moves} - {END_OF_TIME})  # where each era starts
        self._tree = functools.lru_cache(_TREES)(self._build)

    def edition_at(self, time: int) -> Edition:
        return self.editions[bisect_right(self.editions, max(time, 0), key=lambda e: e.start) - 1]

    def config_at(self, time: int) -> Config:
        return self.edition_at(time).config

    def tree_at(self, time: int) -> Tree:
        return self._tree(self.cuts[bisect_right(self.cuts, max(time, 0)) - 1])

    def find_place(self, name: str) -> Node | None:
        """A panel or circuit of any file, the latest first."""
        key = name.removeprefix("_").casefold()
        for edition in reversed(self.editions):
            if key in edition.config.places:
                return self.tree_at(edition.start).places[key]
        return None

    def eras(
        self, node: Node, start: int = 0, end: int = END_OF_TIME, *, exact: bool = False
    ) -> Iterator[Era]:
        """A range in parts, over each of which the same meters add up to a node in the same way.

        With `exact`, over each of which all that is under the node stays where it is.
        A device is the same wherever it stands. A place is empty while no file has it.
        """
        if not node.is_place:
            yield Era(start, end, node)
            return
        cuts = iter(self.cuts[bisect_right(self.cuts, start) : bisect_left(self.cuts, end)])
        while start < end:
            tree = self.tree_at(start)
            then = tree.places.get(node.id[1:].casefold()) or Node(node.id, node.label, node.kind)
            until = next((cut for cut in cuts if exact or self._changes(tree, then, cut)), end)
            yield Era(start, until, then)
            start = until

    def stays(self, node: Node, start: int, end: int) -> dict[Meter, list[tuple[int, int]]]:
        """Each meter that was under a node within a range, of any quantity, and when it was."""
        found: dict[Meter, list[tuple[int, int]]] = {}
        for era in self.eras(node, start, end):
            for each in era.node.walk():
                if each.meter and each.meter.series:
                    join_range(found.setdefault(each.meter, []), era.start, era.end)
        return found

    def _changes(self, tree: Tree, node: Node, cut: int) -> bool:
        """Whether a cut may change how a node adds up. `tree` is of its era before the cut."""
        if cut not in self._only_moves:
            return True
        for move in self._only_moves[cut]:
            device, target = tree.nodes.get(move.device), tree.places.get(move.value.casefold())
            if not device or not target or move.device in tree.out_of_use:
                return True
            if move.device in tree.listed_as_meters:
                return True
            if _counted_by(device.parent, node) is not _counted_by(target, node):
                return True
        return False

    def _build(self, start: int) -> Tree:
        edition = self.edition_at(start)
        return Tree(edition.config, self.inventory, self.placer.place(edition, start))


def _counted_by(place: Node | None, top: Node) -> Node | None:
    """The nearest metered place at or above `place`, or else `top`. None if it is not in `top`."""
    nearest = None
    while place and place is not top:
        nearest = nearest or (place if place.metered else None)
        place = place.parent
    return place and (nearest or top)


def join_range(ranges: list[tuple[int, int]], start: int, end: int) -> None:
    """Append a range, or lengthen the last one if that ends where this starts."""
    if ranges and ranges[-1][1] == start:
        start = ranges.pop()[0]
    ranges.append((start, end))
