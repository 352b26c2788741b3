"""Moves functions that seldom run into transient modules, which are in the heap only when needed.

The rules:

- In a function's place stays a stub with the same arguments, which loads the module and calls it.
- A private function or class that only moved code uses needs no stub.
- Nothing that a timer calls may be moved, since loading a module takes time and heap.
- A moved function must not leave a closure behind, which would hold the whole module in the heap.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .merging import Groups, dotted
from .modules import Modules

Definition = ast.FunctionDef | ast.ClassDef


@dataclass(frozen=True)
class Overlay:
    module: str
    keep: str  # loading it drops the other transient modules, but not those whose names start so
    functions: dict[str, str]  # by file


OVERLAYS = (
    Overlay(
        "wattlet.plugging",
        keep="wattlet",
        functions={
            "appliance/device": "Appliance.__init__",
            "appliance/relay": "Relay.__init__",
            "appliance/thermistor": "Thermistor.__init__ Thermistor._microvolts",
            "drivers/ade7953": "Driver.__init__",
            "drivers/channel": "Channel.__init__ Counted.__init__",
            "metering/count": "CountMeter.__init__",
            "metering/meter": "Meter.__init__",
        },
    ),
    Overlay(
        "wattlet.constructors",
        keep="wattlet",
        functions={
            "agent": "Agent.__init__ _describe",
            "appliance/esp32/network": "Network.__init__",
            "appliance/quality": "PowerQuality.__init__",
            "descriptors": "Descriptors.__init__",
            "forecast/__init__": "Projector.__init__",
            "journal": "Journal.__init__",
            "metering/ledger": "Ledger.__init__",
            "ports/umqtt_link": "Link.__init__",
            "uplink": "Uplink.__init__",
            "wire": "check_device_id",
        },
    ),
    # Apart from the next, since an update needs this too and has no room for that.
    Overlay("wattlet.decoding", keep="wattlet", functions={"cbor": "decode _Decoder _simple"}),
    Overlay(
        "wattlet.delivery",
        keep="wattlet.constructors",
        functions={
            "descriptors": "layout",
            "journal": "Journal.read _unpack",
            "ports/umqtt_link": "Link.connect",
            "uplink": "Uplink._connect Uplink._heard Uplink._send Uplink._gather Uplink._describe",
            "wire": "pack_items parse_ack unpack_column",
        },
    ),
    Overlay(
        "wattlet.learning",
        keep="wattlet.forecast",
        functions={
            "forecast/model": "Model.learn Model._train Model._climb Model._forget"
            " Model._note_drift Model._note_cycle _slope",
            "forecast/profiles": "Profiles.learn Profiles._average",
            "forecast/ridge": "add sweep",
        },
    ),
    Overlay(
        "wattlet.keeping",
        keep="wattlet.forecast",
        functions={
            "forecast/forecaster": "Forecaster.save Forecaster._restore Forecaster._model_vault"
            " Forecaster._plans_vault"
        },
    ),
    Overlay(
        "wattlet.projecting",
        keep="wattlet.forecast",
        functions={
            "forecast/forecaster": "Forecaster.issue Forecaster.projection Forecaster._changed"
            " Forecaster._guess Forecaster._project",
            "forecast/model": "Model.project Model._gains",
        },
    ),
)

_LOADER = """
def load_overlay(module, keep):
    if module not in sys.modules:
        make_room(keep)
        threshold = collect_often(1024)
        __import__(module)
        collect_often(threshold)
    return sys.modules[module]
"""


def move(modules: Modules, overlays: tuple[Overlay, ...]) -> Groups:
    """Returns the new modules, as groups to merge."""
    groups: Groups = {}
    for overlay in overlays:
        package, name = overlay.module.split(".")
        head = Path(package, name + ".py")
        compat = modules.trees[Path(package, "compat.py")]
        if overlay is overlays[0]:
            last_line = compat.body[-1].end_lineno or 0
            compat.body += ast.increment_lineno(ast.parse(_LOADER), last_line).body
        modules.trees[head] = ast.parse("from .compat import transient\ntransient(__name__)")
        groups[head] = []
        for file, listed in overlay.functions.items():
            path = Path(package, file + ".py")
            part = path.with_stem(f"{path.stem}_{name}")
            modules.trees[part] = _take(modules.trees[path], path, listed.split(), overlay)
            groups[head].append(part)
            modules.moved_from[part] = path
    return groups


def _take(tree: ast.Module, path: Path, listed: list[str], overlay: Overlay) -> ast.Module:
    found = [_find(tree, path, name) for name in listed]
    whole = {node.name for owner, node in found if owner is tree and node.name[0] == "_"}
    outer = set(_bound(tree)) - whole
    moved: list[ast.stmt] = []
    for owner, node in found:
        if owner is tree and node.name in whole:
            tree.body.remove(node)
        else:
            assert isinstance(node, ast.FunctionDef)
            owner.body[owner.body.index(node)] = _stub(node, owner, overlay)
        for function in node.body if isinstance(node, ast.ClassDef) else [node]:
            assert isinstance(function, ast.FunctionDef)
            _import_globals(function, outer, path)
        moved.append(node)
    if left := whole & {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}:
        raise ValueError(f"{path} still uses {min(left)}, so that cannot be moved")
    if path.stem != "compat":
        tree.body.insert(0, ast.parse(f"from {path.parts[0]}.compat import load_overlay").body[0])
    return ast.Module(sorted(moved, key=lambda node: node.lineno), [])


def _find(tree: ast.Module, path: Path, name: str) -> tuple[ast.Module | Definition, Definition]:
    chain: list[ast.Module | Definition] = [tree]
    for word in name.split("."):
        chain += [n for n in chain[-1].body if isinstance(n, Definition) and n.name == word]
    if len(chain) != name.count(".") + 2 or isinstance(chain[-1], ast.Module):
        raise ValueError(f"{path} has no {name}, which overlays.py lists")
    return chain[-2], chain[-1]


def _stub(node: ast.FunctionDef, owner: ast.Module | Definition, overlay: Overlay) -> ast.stmt:
    """It takes over the function's name and signature. The function gets plain arguments."""
    name, signature = node.name, node.args
    plain = [argument.arg for argument in signature.args + signature.kwonlyargs]
    node.name = f"{name.strip('_')}_of_{getattr(owner, 'name', 'module')}"
    rest = signature.vararg and ast.arg(signature.vararg.arg)
    node.args = ast.arguments([], [ast.arg(each) for each in plain], rest, [], [], None, [])
    plain += [f"*{rest.arg}"] if rest else []
    for call in ast.walk(node):
        match call, owner:
            case ast.Call(ast.Name("super"), []), ast.ClassDef(kind):
                call.args = [ast.Name(kind, ast.Load()), ast.Name("self", ast.Load())]
    loaded = f"load_overlay({overlay.module!r}, {overlay.keep!r})"
    stub = ast.parse(f"def {name}():\n return {loaded}.{node.name}({', '.join(plain)})").body[0]
    assert isinstance(stub, ast.FunctionDef)
    stub.args = signature
    ast.copy_location(stub, node)
    stub.body[0].lineno = node.lineno + 1
    return stub


def _import_globals(function: ast.FunctionDef, outer: set[str], path: Path) -> None:
    """Inside the function, so that loading the overlay loads nothing else."""
    used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
    local = {*_bound(function), *(argument.arg for argument in function.args.args)}
    if wanted := sorted(used & outer - local):
        line = ast.parse(f"from {dotted(path)} import {', '.join(wanted)}").body[0]
        line.lineno = function.lineno
        function.lineno -= 1  # the empty line above, so that the body keeps its lines
        function.body.insert(0, line)


def _bound(scope: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, Definition):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif not isinstance(node, ast.Lambda | ast.comprehension):
            yield from _bound(node)
