"""What a test needs from outside. Lacking it skips the test, except in CI, where it fails."""

import importlib
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
MICROPYTHON32 = Path(sys.prefix) / "share/wattlet/micropython32/micropython"
CI = os.environ.get("CI") == "true"


def missing(what):
    if CI:
        pytest.fail(f"{what} is missing, and nothing may be skipped in CI")
    pytest.skip(f"needs {what}")


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        missing(f"../shared/{relative}")
    return path


def shared_names(pattern):
    """File names to parametrise with; one that `shared` will refuse if there are none."""
    return sorted(path.name for path in SHARED.glob(pattern)) or ["absent"]


def tool(name):
    folders = [Path(sys.executable).parent, os.environ.get("PATH", ""), "/usr/sbin"]
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return shutil.which(name, path=os.pathsep.join(map(str, folders))) or missing(name)


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(f"the Python package {name}")


def downloaded(name):
    """A folder that `make setup` fills with packages that tests read but do not import."""
    path = Path(sys.prefix) / "share" / "wattlet" / name
    if not path.exists():
        missing(f"{name}, which `make setup` downloads")
    return path


def micropython32():
    if not MICROPYTHON32.exists():
        missing("the 32-bit MicroPython, which `make micropython32` builds")
    return MICROPYTHON32


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
