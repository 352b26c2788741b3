"""Writes a syntax tree as source, with each statement on the line that it came from."""

import ast
from collections.abc import Iterator


def unparse(tree: ast.Module) -> str:
    for node in ast.walk(tree):  # a block may have lost all its statements
        if isinstance(node, ast.stmt | ast.ExceptHandler) and getattr(node, "body", None) == []:
            node.body = [ast.Pass(lineno=node.lineno + 1)]  # type: ignore[union-attr]
    text = ast.unparse(tree)
    wanted = dict(zip(_starts(ast.parse(text)), _starts(tree), strict=True))
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line:
            lines += [""] * (wanted.get(number, 0) - 1 - len(lines))
            lines.append(line)
    return "\n".join(lines) + "\n"


def _starts(node: ast.AST) -> Iterator[int]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt | ast.ExceptHandler):
            yield child.lineno
            yield from _starts(child)
