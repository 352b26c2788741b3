"""A program's modules as syntax trees, without what is only for readers and type checkers."""

import ast
from pathlib import Path


class Modules:
    def __init__(self, trees: dict[Path, ast.Module]) -> None:
        self.trees = trees
        self.moved_from: dict[Path, Path] = {}  # for the modules that the build makes

    def find(self, dotted: Path) -> Path | None:
        """The file of a module or package, such as Path("wattlet/wire"), if it is ours."""
        return next(
            (
                path
                for path in (dotted.with_suffix(".py"), dotted / "__init__.py")
                if path in self.trees
            ),
            None,
        )

    def origin(self, importer: Path, node: ast.ImportFrom, name: str = "") -> Path | None:
        """The file that `node` imports from or, with `name`, that module of it."""
        start = importer.parents[node.level - 1] if node.level else Path()
        dotted = start.joinpath(*(node.module or "").split("."), name)
        return self.find(dotted) if dotted.parts else None


def strip(tree: ast.Module) -> ast.Module:
    _Stripper().visit(tree)
    return tree


class _Stripper(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | None:
        only_types = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return None if only_types else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if node.value is None:
            return None
        return self.generic_visit(ast.copy_location(ast.Assign([node.target], node.value), node))

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    visit_AsyncFunctionDef = visit_FunctionDef

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """As MicroPython does it. Newer Pythons write f-strings that it could not read."""
        values: list[ast.expr] = []

        def template(parts: ast.JoinedStr) -> str:
            text = ""
            for part in parts.values:
                if isinstance(part, ast.FormattedValue):
                    values.append(self.visit(part.value))
                    conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
                    spec = part.format_spec
                    layout = ":" + template(spec) if isinstance(spec, ast.JoinedStr) else ""
                    text += "{" + conversion + layout + "}"
                elif isinstance(part, ast.Constant):
                    text += str(part.value).replace("{", "{{").replace("}", "}}")
            return text

        method = ast.Attribute(ast.Constant(template(node)), "format", ast.Load())
        return ast.Call(method, values, [])
