"""The facility's nodes: the places of its file, with the store's devices and meters under them."""

import difflib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ...errors import WattletError
from ...model import codes
from ...store import Store, queries
from ...store.devices import Device
from ...store.readings import END_OF_TIME, Series
from .plan import SITE, Plan

# What may be added up: a unit, and the service that it measures.
Quantity = tuple[int | None, codes.Code | None]
ELECTRICITY: Quantity = (codes.WH, 0)


class UnknownNodeError(WattletError):
    """No place, device or meter has that name."""


@dataclass(eq=False, slots=True)
class Meter:
    """It is expected to report from `since` to `until`, and lowers coverage only then."""

    id: str
    device: Device | None  # None if only the file knows of it
    series: list[Series]
    since: int = 0
    until: int = END_OF_TIME

    @property
    def position(self) -> int | None:
        return next((s.position for s in self.series if s.position is not None), None)

    def times(self, series: Series) -> bool:
        """Whether that series shows when the meter reported: two channels must count once."""
        return not series.reverse or all(each.reverse for each in self.series)


@dataclass(eq=False, slots=True)
class Node:
    """The id of a place starts with `_`, which no device's can."""

    id: str
    label: str
    kind: Literal["site", "panel", "circuit", "device", "meter"]
    device: str | None = None
    quantity: Quantity = ELECTRICITY
    parent: "Node | None" = field(default=None, repr=False)
    children: "list[Node]" = field(default_factory=list, repr=False)
    meter: Meter | None = field(default=None, repr=False)  # of a leaf
    measures_parent: bool = False

    @property
    def unit(self) -> str:
        return codes.UNIT.name(self.quantity[0] or 0)

    @property
    def own(self) -> "list[Node]":
        """The children that measure the whole of this place."""
        return [c for c in self.children if c.measures_parent and c.quantity == self.quantity]

    @property
    def parts(self) -> "list[Node]":
        """The children that this node adds up, or that its own meter includes."""
        return [c for c in self.children if not c.measures_parent and c.quantity == self.quantity]

    @property
    def metered(self) -> bool:
        return bool(self.own)

    def walk(self) -> "Iterator[Node]":
        """This node and all under it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def meters(self) -> list[Meter]:
        """All at or under this node that measure its quantity."""
        return [n.meter for n in self.walk() if n.meter and n.quantity == self.quantity]


class Tree:
    def __init__(self, store: Store, plan: Plan) -> None:
        self.site = Node(f"_{SITE}", plan.name, "site")
        self.places = {SITE: self.site}
        for place in plan.places:
            self.places[place.key.casefold()] = Node(f"_{place.key}", place.name, place.kind)
        for place in plan.places:
            _attach(self.places[place.key.casefold()], self.places[place.parent])
        self.devices = {device.name: device for device in store.devices.all()}
        self.absent: list[str] = []  # named in the file, and not in the store
        self._store, self._plan = store, plan
        self._firsts = queries.first_starts(store.db)
        self._aliases: dict[str, Node] = {}
        series: dict[str, list[Series]] = defaultdict(list)
        for each in store.readings.series():
            series[each.device].append(each)
        for device in self.devices.values():
            self._add_device(device, series[device.name])
        self.nodes = self._aliases | {node.id: node for node in self.site.walk()}
        for name, (key, measures) in plan.members.items():
            if name not in self.nodes:
                self.absent.append(name)
                node = Node(name, name, "meter" if "." in name else "device")
                node.meter = Meter(name, None, [])
                self.nodes[name] = _attach(node, self.places[key], measures)

    def find(self, name: str) -> Node:
        """By id, or a place by its name in the file."""
        node = self.nodes.get(name) or self.places.get(name.removeprefix("_").casefold())
        if not node:
            near = difflib.get_close_matches(name[:80], [*self.places, *self.nodes][:2_000], 1)
            hint = f"did you mean {near[0]}?" if near else "`wattlet facility show` lists them"
            raise UnknownNodeError(f"the facility has no node {name[:80]!r}; {hint}")
        return node

    def _add_device(self, device: Device, series: list[Series]) -> None:
        channels: dict[str, list[Series]] = defaultdict(list)
        for each in series:
            channels[each.meter].append(each)
        node = Node(device.name, device.label, "device", device.name)
        members = self._plan.members
        leaves = [self._leaf(device, name, each) for name, each in channels.items()]
        moved = (device.node or "").casefold()
        where = members.get(device.name)
        if len(leaves) == 1:
            node.meter, node.quantity = leaves[0].meter, leaves[0].quantity
            where = where or members.get(leaves[0].id)
            self._aliases[leaves[0].id] = node
            assert node.meter
            node.meter.id = device.name
        elif not leaves:
            # Enrolled, and not yet heard from: missed only if the file counts on it.
            since = 0 if where and not device.revoked else END_OF_TIME
            node.meter = Meter(device.name, device, [], since)
        else:
            for leaf in leaves:
                key, measures = members.get(leaf.id, (None, False))
                _attach(leaf, self.places[key] if key else node, measures)
            if node.children and all(c.quantity != ELECTRICITY for c in node.children):
                node.quantity = node.children[0].quantity
        if moved in self.places and (not where or where[0] != moved):
            where = moved, False
        key, measures = where or (SITE, False)
        _attach(node, self.places[key], measures)

    def _leaf(self, device: Device, name: str, series: list[Series]) -> Node:
        current = next((s for s in series if s.position is not None), None)
        quantity = _quantity(current or series[-1])
        meter = Meter(
            f"{device.name}.{name}", device, [s for s in series if _quantity(s) == quantity]
        )
        firsts = [self._firsts[s.key] for s in meter.series if s.key in self._firsts]
        meter.since = min(firsts, default=int(device.seen or END_OF_TIME))
        if device.revoked or not current:
            spans = filter(None, map(self._store.readings.span, meter.series))
            meter.until = max((end for _, end in spans), default=0)
        return Node(meter.id, f"{device.label} {name}", "meter", device.name, quantity, meter=meter)


def _attach(node: Node, parent: Node, measures: bool = False) -> Node:
    node.parent, node.measures_parent = parent, measures
    parent.children.append(node)
    return node


def _quantity(series: Series) -> Quantity:
    commodity = series.reading_type.get("commodity") or codes.ELECTRICITY
    return series.uom, codes.SERVICE_OF_COMMODITY.get(commodity)
