"""Has mutmut make the mutants of a file, and puts one of them into the running program."""

import __future__

import ast
import contextlib
import difflib
import gc
import sys
import types
from dataclasses import dataclass
from pathlib import Path

from tests.interop import install
from tests.support.needs import ROOT


@dataclass
class Mutant:
    """One function, with one small change."""

    path: Path
    function: tuple[str, int]  # its qualified name and first line, as its code object has them
    line: int
    lines: range  # of the changed statement: only a test that runs one of them can notice
    before: str
    after: str

    def __str__(self):
        changes = difflib.unified_diff(self.before.splitlines(), self.after.splitlines(), n=0)
        shown = [f"  {line[0]} {line[1:].strip()}" for line in list(changes)[3:]]
        return "\n".join([f"{self.path.relative_to(ROOT)}:{self.line}", *shown])

    def apply(self, functions):
        """Change the function in place, so that all who have imported it get the change."""
        function = functions[self.path, *self.function]
        tree = ast.parse(self.after)
        if function.__code__.co_freevars:  # for super(); the new code must have the same closure
            tree.body[0].body += ast.parse("lambda: __class__").body
        holder = ast.parse(f"class {self.function[0].partition('.')[0]}: pass")
        holder.body[0].body = tree.body
        namespace = {}
        code = compile(holder, self.path, "exec", __future__.annotations.compiler_flag)
        exec(code, function.__globals__, namespace)
        changed = vars(namespace[holder.body[0].name])[tree.body[0].name]
        changed = getattr(changed, "__func__", changed)
        for name in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(function, name, getattr(changed, name))


def loaded_functions():
    """Every function in this process, by its file, qualified name and first line."""
    functions = (each for each in gc.get_objects() if type(each) is types.FunctionType)
    return {
        (Path(code.co_filename), code.co_qualname, code.co_firstlineno): function
        for function in functions
        if "wattlet" in (code := function.__code__).co_filename
    }


def mutants_of(path):
    """As with `mutmut run`, only code inside functions and methods is changed."""
    source = path.read_text()
    tree = ast.parse(source)
    functions = dict(_functions(tree))
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    spans = [range(node.lineno, node.end_lineno + 1) for node in statements]

    lines = source.splitlines()
    for node in functions.values():  # mutmut would skip a property or other decorated function
        for decorator in node.decorator_list:
            for number in range(decorator.lineno, decorator.end_lineno + 1):
                lines[number - 1] = ""
    module, mutations, *_ = _mutmut()(str(path), "\n".join(lines) + "\n")

    for mutation in mutations:
        line = mutation.source_span.start_line
        name = next((k for k, f in functions.items() if f.lineno <= line <= f.end_lineno), None)
        if name:
            node = mutation.contained_by_top_level_function
            changed = node.deep_replace(mutation.original_node, mutation.mutated_node)
            statement = min((span for span in spans if line in span), key=len)
            before, after = module.code_for_node(node), module.code_for_node(changed)
            yield Mutant(path, name, line, statement, before, after)


def _functions(parent, prefix=""):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = min(each.lineno for each in (node, *node.decorator_list))
            yield (prefix + node.name, first), node
        elif isinstance(node, ast.ClassDef) and not prefix:
            yield from _functions(node, f"{node.name}.")


def _mutmut():
    sys.path.append(str(install.pypi("mutmut", "mutmut==3.10.0")))  # its insides change often
    from mutmut.configuration import config
    from mutmut.mutation.file_mutation import create_mutations

    with contextlib.chdir(Path(__file__).parent):
        config()  # reads setup.cfg
    return create_mutations
