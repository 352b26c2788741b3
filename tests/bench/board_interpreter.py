"""The 32-bit MicroPython with the emulated board frozen in, so that its code takes no heap.

Frozen code brings its names into ROM, and firmware that used the same names would get them for
nothing. So each name that a stock board would not have in ROM is given an ending first.
"""

import ast
import fcntl
import functools
import hashlib
import re
import tempfile
from pathlib import Path

from tests.support import build_micropython32, needs
from wattlet_host.sim.board import process

PACKAGE = "emulated_board"
SCRIPT = Path(__file__).with_name("board_script.py")
# Names that stock firmware has in ROM, and this build has not.
STOCK = {"Counter", "filter_ns", "NeoPixel", "neopixel", "ntptime", "settime", "host", "ssl"}
STOCK |= {"network", "hostname", "reset_cause", "unique_id", "reset", "soft_reset", "freq"}
KEPT_PROGRAMS = 6


@functools.cache
def _in_rom():
    built = needs.micropython32().parent / "source/ports/unix/build-esp32like"
    listed = (built / "genhdr/qstrdefs.generated.h").read_text()
    return STOCK | set(re.findall(r'^QDEF\d\(.*"(\w+)"\)', listed, re.MULTILINE))


def private(name):
    plain = len(name) < 2 or name.startswith("__") or name in _in_rom()
    return name if plain or not name.isidentifier() else name + "_emulated"


def with_private_names(source):
    """This applies to a setup too, since its keys and values are names."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        for field in ("id", "attr", "arg", "name", "asname", "module"):
            if isinstance(name := getattr(node, field, None), str):
                setattr(node, field, ".".join(map(private, name.split("."))))
        if isinstance(node, ast.Global):
            node.names = list(map(private, node.names))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.islower():
            node.value = private(node.value)
    return ast.unparse(tree)


def start_code():
    """For `micropython -c`. Collecting often packs the emulator's share at the heap's start."""
    return (
        "import gc; gc.collect(); bare_emulated = gc.mem_alloc(); gc.threshold(512)\n"
        f"from {PACKAGE}.{private(SCRIPT.stem)} import {private('main')}\n"
        f"{private('main')}(bare_emulated)"
    )


@functools.cache
def program(frozen_firmware=None):
    """`frozen_firmware` is a folder with a manifest.py. A program is linked only once."""
    home = needs.micropython32().parent.resolve()
    board = Path(process.__file__).parent
    texts = {Path(SCRIPT.name): SCRIPT.read_text()}
    texts |= {path.relative_to(board): path.read_text() for path in process.sources()}
    texts = {name: with_private_names(text) for name, text in texts.items()}
    manifest = f"package('umqtt', base_path={str(process.LIBRARY)!r})\n"
    others = [*process.LIBRARY.rglob("*.py"), needs.micropython32()]
    if frozen_firmware:
        manifest += f"include({str(frozen_firmware / 'manifest.py')!r})\n"
        others += frozen_firmware.rglob("*.py")
    digest = hashlib.sha256(repr(texts).encode())
    for path in sorted(others):
        digest.update(path.read_bytes())
    linked = home / "linked" / digest.hexdigest()[:16]
    linked.parent.mkdir(exist_ok=True)
    with (home / "link.lock").open("w") as lock, tempfile.TemporaryDirectory() as scratch:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not linked.exists():
            for name, text in texts.items():
                path = Path(scratch, PACKAGE, *map(private, name.with_suffix("").parts))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.with_suffix(".py").write_text(text)
            manifest += f"package({PACKAGE!r}, base_path={scratch!r})\n"
            build_micropython32.link(home, linked, manifest)
        linked.touch()
        for old in sorted(linked.parent.iterdir(), key=lambda p: -p.stat().st_mtime)[
            KEPT_PROGRAMS:
        ]:
            old.unlink()
    return linked
