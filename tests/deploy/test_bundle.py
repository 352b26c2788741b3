"""The build that makes the firmware small must not change what it does."""

import ast
import builtins
import io
import re
import select
import socket
import ssl
import symtable
from pathlib import Path

import pytest

from tests.support import micropython, needs
from wattlet_host.deploy import bundle
from wattlet_host.deploy.bundle import constants, lines, names, overlays
from wattlet_host.deploy.bundle.modules import Modules, strip
from wattlet_host.micropython import FIRMWARE
from wattlet_host.sim import board

PROGRAM = {
    "tiny/__init__.py": "",
    "tiny/compat.py": (FIRMWARE / "compat.py").read_text(),
    "tiny/sizes.py": "from .compat import const\nWIDE = const(3)\nNEVER = const(-WIDE)\n",
    "tiny/base.py": """
def _twice(first, *others):
    return 2 * first + len(others)


class Base:

    def __init__(self, *, first=1):
        self.first = _twice(first, None)

    def complain(self, text):
        raise ValueError(text)
""",
    "tiny/work.py": '''"""A docstring."""
from . import sizes
from .base import Base
from .sizes import NEVER

class Child(Base):

    def __init__(self, second: int = 2) -> None:
        super().__init__(first=second)
        self.second: int = second

    def fail(self):
        """Another
        docstring."""
        self.complain(
            f"{self.first} {{{self.second:>{sizes.WIDE}}}} {NEVER ** 2!r}"
        )
''',
    "tiny/begin.py": "from .work import Child\n\nChild(second=5).fail()\n",
}
MOVED = {"base": "Base.__init__ _twice", "work": "Child.__init__ Child.fail"}


def write(files, folder):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def test_a_program_does_the_same_and_its_traceback_has_the_source_lines(tmp_path):
    needs.module("mpy_cross")
    files = bundle.compile_program(
        {Path(name): text for name, text in PROGRAM.items()},
        {Path("tiny/work.py"): [Path("tiny/base.py"), Path("tiny/sizes.py")]},
        (overlays.Overlay("tiny.rare", "tiny", MOVED),),
    )
    assert {Path(name).stem for name in files} == {"__init__", "begin", "compat", "rare", "work"}
    assert not re.search(b"Child|second|WIDE|NEVER|docstring", b"".join(files.values()))
    write(files | {"run.py": b"import tiny.begin"}, tmp_path)
    with micropython.start(tmp_path / "run.py") as process:
        printed = process.communicate()[0]
    assert [line.strip() for line in printed.splitlines()[2:]] == [
        'File "begin.py", line 3, in <module>',
        'File "tiny", line 13, in work.py',  # the stub
        'File "tiny", line 15, in work.py',
        'File "tiny", line 12, in base.py',
        "ValueError: 11 {  5} 9",
    ]


def test_a_merge_of_modules_that_share_a_name_is_refused():
    texts = {Path("tiny/one.py"): "def same(): pass", Path("tiny/two.py"): "same = 1"}
    with pytest.raises(ValueError, match="same is taken"):
        bundle.compile_program(texts, {Path("tiny/one.py"): [Path("tiny/two.py")]}, ())


def test_no_name_that_micropythons_objects_have_is_shortened():
    texts = {path.relative_to(FIRMWARE.parent): path.read_text() for path in bundle.sources()}
    modules = Modules({path: strip(ast.parse(text)) for path, text in texts.items()})
    kept = names.public(modules)
    constants.fold(modules, kept)
    walked = {path: list(ast.walk(tree)) for path, tree in modules.trees.items()}
    shortened = set(names.short_names(modules, walked, kept, []))

    kinds = (socket.socket, select.poll(), ssl.SSLContext, re.Match, io.StringIO, io.BytesIO)
    theirs = {name for kind in kinds for name in dir(kind)}
    folder = Path(board.__file__).parent
    for path in (*folder.glob("modules/*.py"), *folder.glob("lib/**/*.py")):
        for kind in ast.walk(ast.parse(path.read_text())):
            for method in kind.body if isinstance(kind, ast.ClassDef) else ():
                if isinstance(method, ast.FunctionDef):
                    theirs.update([method.name], (arg.arg for arg in method.args.kwonlyargs))
    clashes = {name for name in shortened & theirs if name[0] != "_"}
    assert not clashes, "add these to _PLATFORM in names.py"


def test_what_makers_use_is_still_there(tmp_path):
    needs.module("mpy_cross")
    bundle.build(tmp_path)
    surface = (needs.ROOT / "tests/compatibility/1/surface.txt").read_text()
    methods = sorted(set(re.findall(r"^wattlet\.Agent\.(\w+)$", surface, re.MULTILINE)))
    (tmp_path / "maker.py").write_text(f"""
import wattlet
from wattlet import GAS, Agent, CountMeter, PowerMeter
from wattlet.ports import files, posix, umqtt_link
assert wattlet.__file__.startswith({str(tmp_path)!r}) and not hasattr(wattlet, "absent")
assert all(hasattr(Agent, name) for name in {methods})
meters = [
    PowerMeter(read=lambda: 5000, rated_w=10, name="a", hold_ms=9000, silence_ms=900, derived=True),
    CountMeter(read=lambda: 7, rated=9, counts=1, units=1, wrap=99, measures=GAS, lifetime=True),
]
umqtt_link.Link(host="127.0.0.1", port=9, user="a", password="b", ca=None, keepalive_s=9)
directory = files.Directory(path={str(tmp_path / "data")!r}, sync=False)
clock = posix.Clock(trusted=True)
agent = Agent(device="a", meters=meters, clock=clock, files=directory, label="A")
agent.poll()
agent.declare(name="x", start=agent.time() - 900, seconds=9000, watts=8, meter=0)
print(agent.demand(meter=0), agent.projection()[2][1])
agent.close()
""")
    assert micropython.run(tmp_path / "maker.py", path=[tmp_path]) == "5000 8.0\n"


def test_every_global_that_a_built_module_uses_is_defined_in_it(monkeypatch):
    """Also in code that no test on MicroPython happens to run."""
    texts = []
    unparse = lines.unparse
    monkeypatch.setattr(lines, "unparse", lambda tree: texts.append(unparse(tree)) or texts[-1])
    needs.module("mpy_cross")
    bundle.compiled.__wrapped__()

    def used(scope):
        names = {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
        return names.union(*map(used, scope.get_children()))

    for text in texts:
        table = symtable.symtable(text, "built", "exec")
        defined = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_local()}
        assert used(table) - defined <= {*dir(builtins), "__file__", "__class__"}
    assert len(texts) > 40
