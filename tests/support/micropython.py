"""Running scripts on real MicroPython, with the firmware loaded from `.mpy`."""

import atexit
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import needs
from wattlet_host.micropython import FIRMWARE, compile_package
from wattlet_host.sim import board, rig
from wattlet_host.sim.board import process

# The word size to test with, where one will do.
BITS = 32 if needs.CI or needs.MICROPYTHON32.exists() else 64


@functools.cache
def compiled():
    """A folder with `wattlet`, and the parts of `wattlet_host.sim` that run on MicroPython."""
    needs.module("mpy_cross")
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    compile_package(FIRMWARE, folder)
    compile_package(Path(rig.__file__).parent, folder / "wattlet_host" / "sim")
    compile_package(Path(board.__file__).parent, folder / "wattlet_host" / "sim", process.sources())
    return folder


def interpreter(bits):
    """The 32-bit one has an ESP32's integers and floats, and no TLS."""
    return needs.micropython32() if bits == 32 else needs.tool("micropython")


def library_path():
    """MICROPYPATH with the stand-in for umqtt.simple last, so that a real copy comes first."""
    return ":".join(filter(None, (os.environ.get("MICROPYPATH"), str(process.LIBRARY), ".frozen")))


def start(script, *arguments, path=(), heap=None, wrapper=(), bits=64, **options):
    """`path` comes before the firmware; `wrapper` is a command to run the interpreter under."""
    folders = [*path, compiled(), needs.ROOT, library_path()]
    size = ["-X", f"heapsize={heap}"] if heap else []
    return subprocess.Popen(
        [*wrapper, interpreter(bits), *size, *map(str, (script, *arguments))],
        env=os.environ | {"MICROPYPATH": ":".join(map(str, folders))},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options,
    )


def run(script, *arguments, timeout=300, **options):
    """What the script printed. It must end well."""
    with start(script, *arguments, **options) as process:
        try:
            output = process.communicate(timeout=timeout)[0]
        finally:
            process.kill()
    assert process.returncode == 0 and "Traceback" not in output, output
    return output
