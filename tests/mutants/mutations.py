"""Has mutmut make the mutants of a file, and puts one of them into the running program."""

import __future__

import ast
import contextlib
import difflib
import functools
import gc
import hashlib
import pickle
import sys
import types
from dataclasses import dataclass
from pathlib import Path

from tests.interop import install
from tests.support.needs import ROOT

_MUTMUT = "mutmut==3.10.0"  # its insides change often
_HERE = Path(__file__)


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
    """They are slow to make, so they are kept until the file, or the way to make them, changes."""
    inputs = path, _HERE, _HERE.with_name("setup.cfg")
    key = hashlib.sha256(bytes(path) + b"".join(each.read_bytes() for each in inputs)).hexdigest()
    kept = install.SHARE / "mutants" / key
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        (new := kept.with_suffix(".new")).write_bytes(pickle.dumps(list(_make_mutants(path))))
        new.replace(kept)
    return pickle.loads(kept.read_bytes())


def _make_mutants(path):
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

    code_of = functools.cache(module.code_for_node)
    parents = dict(_parents(module))
    for mutation in mutations:
        line = mutation.source_span.start_line
        name = next((k for k, f in functions.items() if f.lineno <= line <= f.end_lineno), None)
        if name:
            node = mutation.contained_by_top_level_function
            changed = _replace(node, mutation.original_node, mutation.mutated_node, parents)
            statement = min((span for span in spans if line in span), key=len)
            yield Mutant(path, name, line, statement, code_of(node), module.code_for_node(changed))


def _parents(node):
    for child in node.children:
        yield child, node
        yield from _parents(child)


def _replace(top, old, new, parents):
    """As libcst's `deep_replace`, but it rebuilds only the nodes that hold the old one."""
    while old is not top:
        parent, changes = parents[old], {}
        for name in parent.__dataclass_fields__:
            value = getattr(parent, name, None)
            if value is old:
                changes[name] = new
            elif isinstance(value, list | tuple) and old in value:
                changes[name] = [new if each is old else each for each in value]
        old, new = parent, parent.with_changes(**changes)
    return new


def _functions(parent, prefix=""):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = min(each.lineno for each in (node, *node.decorator_list))
            yield (prefix + node.name, first), node
        elif isinstance(node, ast.ClassDef) and not prefix:
            yield from _functions(node, f"{node.name}.")


@functools.cache
def _mutmut():
    sys.path.append(str(install.pypi("mutmut", _MUTMUT)))
    from mutmut.configuration import config
    from mutmut.mutation.file_mutation import create_mutations

    with contextlib.chdir(_HERE.parent):
        config()  # reads setup.cfg
    return create_mutations
