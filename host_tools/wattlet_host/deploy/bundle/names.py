"""Shortens the firmware's own names, so that about a thousand of them become about a hundred.

The rules:

- A name is changed everywhere or nowhere, be it an attribute, a function, a class or an argument.
  So the firmware never makes a name from a string, as `getattr(self, text)` or `f(**table)` do.
- Names that makers use stay, and so do those that MicroPython's own objects have.
- Two names may get the same short one if no module has both. A module counts together with those
  of its classes' base classes, since one object holds the attributes of all of them, and
  with the code that the build has moved out of it.
"""

import array
import ast
import builtins
import io
from collections import Counter
from collections.abc import Iterator
from itertools import count, product
from pathlib import Path
from string import ascii_letters

from .modules import Modules

Walked = dict[Path, list[ast.AST]]  # every node of each module

# What docs/makers.md offers. A class offers its public methods, with their arguments.
_PUBLIC = {
    "wattlet/agent.py": "Agent",
    "wattlet/codes.py": "ELECTRICITY GAS WATER"
    " CAUSE_UNKNOWN CAUSE_POWER_ON CAUSE_RESET CAUSE_WATCHDOG CAUSE_WAKE",
    "wattlet/metering/count.py": "CountMeter",
    "wattlet/metering/power.py": "PowerMeter",
    "wattlet/ports/esp32.py": "Clock boot_cause",
    "wattlet/ports/files.py": "Directory",
    "wattlet/ports/posix.py": "Clock",
    "wattlet/ports/umqtt_link.py": "Link",
    # For main.py, and for what `deploy` and `doctor` send to the board.
    "wattlet/appliance/esp32/board.py": "run",
    "wattlet/ports/settings.py": "load",
}
OFFERED = {Path(file): names.split() for file, names in _PUBLIC.items()}
_PUBLIC_ATTRIBUTES = "error retained"  # of a link

# What the firmware calls on MicroPython's and umqtt's objects, or has for them to call, and also
# uses for something of its own. A test checks this against the emulated modules.
_PLATFORM = """
    active address addrsize buffer config connect count data digest end feed fill freq handler init
    key level listen match memory mode name pin poll port register retain send server_hostname
    set_callback setblocking size sock status subscribe timeout topic value verify_mode wait_msg
    wrap_socket security ssid
"""
_BUILT_IN = (str, bytes, bytearray, list, dict, set, int, OSError, array.array, io.FileIO, builtins)


def public(modules: Modules) -> set[str]:
    """The names that programs outside the firmware use."""
    found = set(_PUBLIC_ATTRIBUTES.split())
    for path, offered in OFFERED.items():
        found.update(offered)
        tree = modules.trees.get(path)
        for node in tree.body if tree else ():
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name in offered:
                found.update(_signature(node))
    return found


def shorten(modules: Modules, kept: set[str], apart: list[set[str]]) -> None:
    walked = {path: list(ast.walk(tree)) for path, tree in modules.trees.items()}
    short = short_names(modules, walked, kept, apart)
    for nodes in walked.values():
        for node, field in _mentions(nodes):
            name = getattr(node, field)
            setattr(node, field, short.get(name, name))
        for node in nodes:
            if isinstance(node, ast.Global | ast.Nonlocal):
                node.names = [short.get(name, name) for name in node.names]


def short_names(
    modules: Modules, walked: Walked, kept: set[str], apart: list[set[str]]
) -> dict[str, str]:
    """The new name for each that changes. The names in each set of `apart` stay different."""
    kept = kept | _foreign(modules, walked)
    ours = {name for nodes in walked.values() for name in _defined(nodes)}
    ours = {name for name in ours - kept if not name.endswith("__")}
    mentioned = {
        path: {getattr(node, field) for node, field in _mentions(nodes)}
        for path, nodes in walked.items()
    }
    for part, origin in modules.moved_from.items():
        mentioned[origin] |= mentioned[part]
    groups = [
        ours & set().union(*(mentioned[member] for member in _family(modules, walked, path)))
        for path in modules.trees
    ]
    groups += [ours & together for together in apart]
    unavailable = set().union(*mentioned.values()) - ours
    short: dict[str, str] = {}
    spread = Counter(name for group in groups for name in group)
    for name in sorted(ours, key=lambda name: (-spread[name], name)):
        taken = {short.get(other) for group in groups if name in group for other in group}
        short[name] = next(n for n in _candidates() if n not in taken and n not in unavailable)
    return short


def _candidates() -> Iterator[str]:
    """With an underscore first, so that they stay clear of what a maker's subclass adds."""
    for length in count(1):
        yield from ("_" + "".join(letters) for letters in product(ascii_letters, repeat=length))


def _signature(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.ClassDef):
        for member in node.body:
            yield from _signature(member)
    elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and (
        node.name[0] != "_" or node.name == "__init__"
    ):
        yield node.name
        yield from (argument.arg for argument in node.args.args + node.args.kwonlyargs)


def _mentions(nodes: list[ast.AST]) -> Iterator[tuple[ast.AST, str]]:
    """Each node that holds a name, and the field that it is in."""
    for node in nodes:
        for field in node._fields:
            if field in ("id", "attr", "arg", "name", "asname") and getattr(node, field, None):
                yield node, field


def _defined(nodes: list[ast.AST]) -> Iterator[str]:
    """The names that bytecode stores: all but those of local variables."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        if isinstance(node, ast.Module | ast.ClassDef):
            for statement in node.body:
                for target in statement.targets if isinstance(statement, ast.Assign) else ():
                    yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))


def _foreign(modules: Modules, walked: Walked) -> set[str]:
    """The names of modules, and all that belongs to MicroPython."""
    found = {"self", *_PLATFORM.split(), *(name for kind in _BUILT_IN for name in dir(kind))}
    for path, nodes in walked.items():
        found.update(path.with_suffix("").parts)
        outside = set(dir(builtins))
        for node in nodes:
            if isinstance(node, ast.Import) or (
                isinstance(node, ast.ImportFrom) and not modules.origin(path, node)
            ):
                outside.update(alias.name for alias in node.names)
        found |= outside
        for node in nodes:
            if isinstance(node, ast.Attribute) and _root(node) in outside:
                found.add(node.attr)
            elif isinstance(node, ast.Call) and _root(node.func) in outside:
                found.update(keyword.arg for keyword in node.keywords if keyword.arg)
    return found


def _root(node: ast.expr) -> str | None:
    """The `machine` of `machine.Pin.IN`."""
    while isinstance(node, ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None


def _family(modules: Modules, walked: Walked, path: Path) -> set[Path]:
    """A module, and those that its classes inherit from."""
    nodes = walked[path]
    bases = {_root(base) for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases}
    family = {path}
    for node in nodes:
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if isinstance(node, ast.ImportFrom) and (alias.asname or alias.name) in bases:
                origin = modules.origin(path, node, alias.name) or modules.origin(path, node)
                family |= _family(modules, walked, origin) if origin else set()
    return family
