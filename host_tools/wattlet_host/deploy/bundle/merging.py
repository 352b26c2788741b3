"""Makes one module of several that are always loaded together. Each costs about 400 bytes of heap.

The rules:

- A group's modules go into the one that it is listed under, each after those that it imports.
- Every import of them, anywhere in the firmware, is turned into an import of that one.
- So that they can share their globals, no two of them may give one name to different things.
- A module that makers import stays, as a stub that passes its public names on.
"""

import ast
from pathlib import Path

from .modules import Modules

Groups = dict[Path, list[Path]]
Spans = list[tuple[int, Path]]  # for each part of a merged module: the lines before it, its file

_GROUPS = {
    "compat": "codes cbor flash timekeeper ports/files"
    " metering/meter metering/counter metering/count",
    "agent": "journal wire events descriptors uplink metering/ledger metering/recorder",
    "forecast/forecaster": "forecast/ridge forecast/profiles forecast/model",
    "ports/umqtt_link": "ports/guard",
    "drivers/dsmr": "drivers/obis drivers/telegram",
    "drivers/c1219": "drivers/c1218 drivers/tables",
    "appliance/esp32/board": "appliance/device appliance/errors"
    " drivers/numbers drivers/frames drivers/channel",
    "appliance/relay": "appliance/retention appliance/cutoff appliance/button appliance/led",
    "appliance/requests": "appliance/remote",
    "appliance/setup/portal": "appliance/setup/code appliance/setup/dns appliance/setup/form"
    " appliance/setup/http appliance/setup/page appliance/setup/server appliance/setup/site",
    "appliance/update/receiver": "appliance/update/sealing",
    "appliance/wiring": "appliance/gains appliance/restoring appliance/esp32/pins drivers/chips",
}
GROUPS: Groups = {
    Path("wattlet", head + ".py"): [Path("wattlet", name + ".py") for name in others.split()]
    for head, others in _GROUPS.items()
}


def shared_names(modules: Modules, groups: Groups) -> list[set[str]]:
    """The globals of each group."""
    found = []
    for head, others in groups.items():
        meanings: dict[str, object] = {}
        for path in (head, *others):
            for name, meaning in _globals(modules, path):
                if meanings.setdefault(name, meaning) != meaning:
                    raise ValueError(f"{path} is merged into {head}, where {name} is taken")
        found.append(set(meanings))
    return found


def merge(modules: Modules, groups: Groups, stubs: dict[Path, list[str]]) -> dict[Path, Spans]:
    """`stubs` has the public names of the modules that makers import."""
    heads = {other: head for head, others in groups.items() for other in (head, *others)}
    orders = {head: _in_order(modules, [*others, head]) for head, others in groups.items()}
    for path, tree in modules.trees.items():
        _Redirector(modules, path, heads).visit(tree)
    spans: dict[Path, Spans] = {}
    for head, order in orders.items():
        body: list[ast.stmt] = []
        spans[head] = []
        for path in order:
            before = body[-1].end_lineno or 0 if body else 0
            body += ast.increment_lineno(modules.trees.pop(path), before).body
            spans[head].append((before, path))
            if path in stubs and path != head:
                stub = f"from {dotted(head)} import {', '.join(stubs[path])}"
                modules.trees[path] = ast.parse(stub)
        modules.trees[head] = ast.Module(body, [])
    return spans


def _globals(modules: Modules, path: Path) -> list[tuple[str, object]]:
    """Each name, with where it is defined."""
    found: list[tuple[str, object]] = []
    for node in modules.trees[path].body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.append((node.name, (path, node.name)))
        elif isinstance(node, ast.Assign):
            names = [each.id for each in node.targets if isinstance(each, ast.Name)]
            found += [(name, (path, name)) for name in names]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            origin = None
            if isinstance(node, ast.ImportFrom):
                origin = modules.origin(path, node) or node.module
            found += [(each.asname or each.name, (origin, each.name)) for each in node.names]
    return found


def _in_order(modules: Modules, members: list[Path]) -> list[Path]:
    order: list[Path] = []

    def visit(path: Path | None) -> None:
        if path is None or path not in members:
            return
        members.remove(path)
        for node in modules.trees[path].body:
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    visit(modules.origin(path, node, alias.name) or modules.origin(path, node))
        order.append(path)

    while members:
        visit(members[0])
    return order


def dotted(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


class _Redirector(ast.NodeTransformer):
    """Makes the imports absolute too. A module's full name is in the heap anyway."""

    def __init__(self, modules: Modules, path: Path, heads: dict[Path, Path]) -> None:
        self._modules = modules
        self._path = path
        self._heads = heads

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        lines = []
        for alias in node.names:
            name = alias.asname or alias.name
            if module := self._modules.origin(self._path, node, alias.name):
                package, _, last = dotted(self._heads.get(module, module)).rpartition(".")
                lines.append((package, ast.alias(last, None if last == name else name)))
            elif origin := self._modules.origin(self._path, node):
                origin = self._heads.get(origin, origin)
                if origin != self._heads.get(self._path) or name != alias.name:
                    lines.append((dotted(origin), alias))
            else:
                return node  # MicroPython's own
        made = [
            ast.ImportFrom(module, [alias for source, alias in lines if source == module], 0)
            for module in dict(lines)
        ]
        return [ast.copy_location(each, node) for each in made]  # type: ignore[return-value]
