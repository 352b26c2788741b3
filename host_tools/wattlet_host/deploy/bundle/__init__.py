"""The firmware as a board gets it: bytecode that takes far less heap than the source would.

MicroPython keeps every name of every module that it has loaded, for good. So the build works out
constants (`constants.py`) and shortens the names that no maker uses (`names.py`). Each source file
still becomes one `.mpy` file with the same line numbers (`lines.py`). A traceback therefore names
the right file and line, though the function's name may be a short one.
"""

import ast
import tempfile
from functools import cache
from pathlib import Path

from ...micropython import FIRMWARE, compile_package
from . import constants, lines, names
from .modules import Modules, strip

# These need CPython, or are only for type checkers.
_NOT_FOR_BOARDS = (
    "appliance/hardware.py",
    "appliance/linux/",
    "ports/contracts.py",
    "ports/paho_link.py",
)


def sources() -> list[Path]:
    """The firmware's files that MicroPython can run."""
    return sorted(
        path
        for path in FIRMWARE.rglob("*.py")
        if not path.relative_to(FIRMWARE).as_posix().startswith(_NOT_FOR_BOARDS)
    )


def build(folder: Path) -> list[Path]:
    """Write the package as `.mpy` files under `folder`/wattlet. It is the same for every board."""
    for name, data in compiled().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return [folder / name for name in compiled()]


@cache
def compiled() -> dict[str, bytes]:
    """Each file, by a name such as "wattlet/agent.mpy"."""
    texts = {
        path.relative_to(FIRMWARE.parent): path.read_text(encoding="utf-8") for path in sources()
    }
    with tempfile.TemporaryDirectory() as name:
        source, target = Path(name, "source"), Path(name, "target")
        for path, text in shrink(texts).items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text, encoding="utf-8")
        made = compile_package(source / FIRMWARE.name, target)
        return {path.relative_to(target).as_posix(): path.read_bytes() for path in made}


def shrink(texts: dict[Path, str]) -> dict[Path, str]:
    """The smaller source of a whole program, by each file's path from the top of its package."""
    modules = Modules({path: strip(ast.parse(text, path)) for path, text in texts.items()})
    kept = names.public(modules)
    constants.fold(modules, kept)
    names.shorten(modules, kept)
    return {path: lines.unparse(tree) for path, tree in modules.trees.items()}
