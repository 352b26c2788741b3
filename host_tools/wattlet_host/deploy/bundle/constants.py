"""Puts the value of each `NAME = const(...)` wherever the name is used, in every module.

MicroPython's compiler does that only within one module, and keeps the name unless it starts
with an underscore.
"""

import ast
from functools import cache
from pathlib import Path

from .modules import Modules


def fold(modules: Modules, kept: set[str]) -> None:
    """The constants named in `kept` are still there to be imported."""

    @cache
    def values(path: Path) -> dict[str, int]:
        """By how this module spells them, such as "ACK" or "wire.ACK"."""
        found: dict[str, int] = {}
        for node in modules.trees[path].body:
            if definition := _definition(node):
                name, expression = definition
                folded = ast.Expression(_Folder(found, kept).visit(expression))
                code = compile(ast.fix_missing_locations(folded), path, "eval")
                found[name] = eval(code, {"__builtins__": {}})
            elif isinstance(node, ast.ImportFrom):
                found |= imported(path, node)
        return found

    def imported(path: Path, node: ast.ImportFrom) -> dict[str, int]:
        found: dict[str, int] = {}
        origin = modules.origin(path, node)
        for alias in node.names:
            spelling = alias.asname or alias.name
            if module := modules.origin(path, node, alias.name):
                found |= {f"{spelling}.{name}": value for name, value in values(module).items()}
            elif origin and alias.name in values(origin):
                found[spelling] = values(origin)[alias.name]
        return found

    visible = {}
    for path, tree in modules.trees.items():
        visible[path] = dict(values(path))
        for node in ast.walk(tree):  # a function may import too
            if isinstance(node, ast.ImportFrom):
                visible[path] |= imported(path, node)
    for path, tree in modules.trees.items():
        _Folder(visible[path], kept).visit(tree)
        _drop_imports(tree, {"const", *(name.partition(".")[0] for name in visible[path])})


def _definition(node: ast.AST) -> tuple[str, ast.expr] | None:
    match node:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [expression])):
            return name, expression
    return None


class _Folder(ast.NodeTransformer):
    def __init__(self, values: dict[str, int], kept: set[str]) -> None:
        self._values = values
        self._kept = kept

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        definition = _definition(node)
        if not definition:
            return self.generic_visit(node)
        node.value = _literal(self._values[definition[0]])
        return node if definition[0] in self._kept else None

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return _literal(self._values[node.id]) if node.id in self._values else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name):
            spelling = f"{node.value.id}.{node.attr}"
            if spelling in self._values:
                return _literal(self._values[spelling])
        return self.generic_visit(node)


def _literal(value: int) -> ast.expr:
    # Written with an operator, a negative number gets the brackets that it needs.
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value)


def _drop_imports(tree: ast.Module, folded: set[str]) -> None:
    """Of the names in `folded`, those that nothing uses any more."""
    unused = folded - {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}

    class Dropper(ast.NodeTransformer):
        def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
            node.names = [each for each in node.names if (each.asname or each.name) not in unused]
            return node if node.names else None

    Dropper().visit(tree)
