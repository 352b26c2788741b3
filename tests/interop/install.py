"""Installs outside programs by name, each into its own folder under `.venv/share/wattlet/`.

A folder is filled once, and again only when its list of packages changes.
"""

import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import needs

SHARE = Path(sys.prefix) / "share" / "wattlet"
_PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")


def venv(name, *packages):
    """A virtual environment with these PyPI packages. Returns its `bin` folder."""
    folder = SHARE / name
    create = [sys.executable, "-m", "venv", "--without-pip", folder]
    _once(folder, create, [*_PIP, "--python", folder / "bin/python", "install", *packages])
    return folder / "bin"


def pypi(name, *packages):
    """A folder with these PyPI packages. Options of pip, such as `--no-deps`, may be among them."""
    folder = SHARE / name
    _once(folder, [*_PIP, "install", "--no-warn-conflicts", "--target", folder, *packages])
    return folder


def npm(name, *packages):
    """These npm packages. Returns their `node_modules` folder."""
    folder = SHARE / name
    _once(folder, [needs.tool("npm"), "install", "--silent", "--prefix", folder, *packages])
    return folder / "node_modules"


def _once(folder, *commands):
    record, wanted = folder / ".installed", " ".join(map(str, commands[-1][1:]))
    SHARE.mkdir(parents=True, exist_ok=True)
    with open(SHARE / f".{folder.name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another test process may want the same folder
        if record.exists() and record.read_text() == wanted:
            return
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for command in commands:
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, f"cannot install {folder.name}:\n{done.stderr}"
        record.write_text(wanted)
