"""The facility's nodes at one time: the places of its file, with devices and meters under them."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ...errors import WattletError
from ...model import codes
from ...store.devices import Device
from ...store.readings import END_OF_TIME
from .file import SITE, Config, Position
from .meters import ELECTRICITY as ELECTRICITY
from .meters import Inventory, Meter, Quantity
from .placement import Placement


class UnknownNodeError(WattletError):
    """No place, device or meter has that name."""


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
    def is_place(self) -> bool:
        return self.kind not in ("device", "meter")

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
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting += node.children[::-1]

    def meters(self) -> list[Meter]:
        """All at or under this node that measure its quantity."""
        return [n.meter for n in self.walk() if n.meter and n.quantity == self.quantity]


class Tree:
    """A node that is out of use is in `nodes` and has a parent, but is not among its children."""

    def __init__(self, config: Config, inventory: Inventory, placement: Placement) -> None:
        self.devices = inventory.devices
        self.moved = placement.moved
        self.out_of_use = placement.out_of_use
        self.members = placement.members
        self.listed_as_meters = {  # devices, of which a move may leave a place with no meter
            name.partition(".")[0] for name, position in self.members.items() if position.measures
        }
        self.site = Node(f"_{SITE}", config.name, "site")
        self.places = {SITE: self.site}
        for key, place in config.places.items():
            self.places[key] = Node(f"_{place.key}", place.name, place.kind)
        self.nodes = {place.id: place for place in self.places.values()}
        for key, place in config.places.items():
            self._attach(self.places[key], self.places[place.parent])
        for name, device in self.devices.items():
            self._add_device(device, inventory.meters[name])
        self.absent: list[str] = []  # named in the file, and not in the store
        for name, (key, measures) in self.members.items():
            if name not in self.nodes and not self._is_out(name):
                self.absent.append(name)
                node = Node(name, name, "meter" if "." in name else "device")
                node.meter = Meter(name, None, [])
                self._attach(node, self.places[key], measures)

    def find(self, name: str) -> Node:
        """By id, or a place by its name in the file."""
        node = self.nodes.get(name) or self.places.get(name.removeprefix("_").casefold())
        if not node:
            near = difflib.get_close_matches(name[:80], [*self.places, *self.nodes][:2_000], 1)
            hint = f"did you mean {near[0]}?" if near else "`wattlet facility show` lists them"
            raise UnknownNodeError(f"the facility has no node {name[:80]!r}; {hint}")
        return node

    def _add_device(self, device: Device, meters: list[Meter]) -> None:
        node = Node(device.name, device.label, "device", device.name)
        where = self.members.get(device.name)
        out = device.name in self.out_of_use
        if len(meters) == 1:
            node.meter, node.quantity = meters[0], meters[0].quantity
            alias = f"{device.name}.{node.meter.name}"
            self.nodes[alias] = node
            where = where or self.members.get(alias)
            out = out or alias in self.out_of_use
        elif not meters:
            # Enrolled, and not yet heard from: missed only if the file counts on it.
            since = 0 if where and not device.revoked else END_OF_TIME
            node.meter = Meter(device.name, device, [], since)
        else:
            for meter in meters:
                label = f"{device.label} {meter.name}"
                leaf = Node(meter.id, label, "meter", device.name, meter.quantity, meter=meter)
                apart = None if out else self.members.get(meter.id)
                if apart:
                    counted = meter.id not in self.out_of_use
                    self._attach(leaf, self.places[apart.place], apart.measures, counted)
                else:
                    self._attach(leaf, node)
            if node.children and all(c.quantity != ELECTRICITY for c in node.children):
                node.quantity = node.children[0].quantity
        moved = self.moved.get(device.name, "").casefold()
        if moved in self.places and (not where or where.place != moved):
            where = Position(moved, False)
        key, measures = where or (SITE, False)
        self._attach(node, self.places[key], measures, not out)

    def _is_out(self, member: str) -> bool:
        return member in self.out_of_use or member.partition(".")[0] in self.out_of_use

    def _attach(
        self, node: Node, parent: Node, measures: bool = False, counted: bool = True
    ) -> None:
        self.nodes[node.id] = node
        node.parent, node.measures_parent = parent, measures and counted
        if counted:
            parent.children.append(node)
