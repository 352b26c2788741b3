"""The build that makes the firmware small must not change what it does."""

import ast
import io
import re
import select
import socket
import ssl
import sys
import traceback
from pathlib import Path

import pytest

from tests.support import micropython, needs
from wattlet_host.deploy import bundle
from wattlet_host.deploy.bundle import constants, names
from wattlet_host.deploy.bundle.modules import Modules, strip
from wattlet_host.micropython import FIRMWARE
from wattlet_host.sim import board

PROGRAM = {
    "tiny/__init__.py": "",
    "tiny/compat.py": "def const(value):\n    return value\n",
    "tiny/sizes.py": "from .compat import const\nWIDE = const(3)\nNEVER = const(-WIDE)\n",
    "tiny/base.py": """
class Base:
    def __init__(self):
        self.first = 1
""",
    "tiny/work.py": '''"""A docstring."""
from . import sizes
from .base import Base
from .sizes import NEVER

class Child(Base):
    def __init__(self, second: int = 2) -> None:
        super().__init__()
        self.second: int = second

    def fail(self):
        """Another
        docstring."""
        raise ValueError(
            f"{self.first} {{{self.second:>{sizes.WIDE}}}} {NEVER ** 2!r}"
        )

Child(second=5).fail()
''',
}


def test_a_program_does_the_same_and_fails_at_the_same_line(tmp_path, monkeypatch):
    small = bundle.shrink({Path(name): text for name, text in PROGRAM.items()})
    (tmp_path / "tiny").mkdir()
    for path, text in small.items():
        (tmp_path / path).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValueError, match=r"^1 \{  5\} 9$") as raised:
        __import__("tiny.work")
    assert [frame.lineno for frame in traceback.extract_tb(raised.tb)[-2:]] == [18, 14]
    assert not re.search("Child|second|WIDE|NEVER|docstring", small[Path("tiny/work.py")])
    for name in [name for name in sys.modules if name.startswith("tiny")]:
        del sys.modules[name]


def test_no_name_that_micropythons_objects_have_is_shortened():
    texts = {path.relative_to(FIRMWARE.parent): path.read_text() for path in bundle.sources()}
    modules = Modules({path: strip(ast.parse(text)) for path, text in texts.items()})
    kept = names.public(modules)
    constants.fold(modules, kept)
    shortened = set(names.short_names(modules, kept))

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
agent = Agent(device="a", meters=meters, clock=posix.Clock(trusted=True), files=directory, label="A")
agent.poll()
agent.declare(name="x", start=agent.time() - 900, seconds=9000, watts=8, meter=0)
print(agent.demand(meter=0), agent.projection()[2][1])
agent.close()
""")
    assert micropython.run(tmp_path / "maker.py", path=[tmp_path]) == "5000 8.0\n"
