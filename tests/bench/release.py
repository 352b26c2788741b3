"""The last release, unpacked from git, so that a benchmark can measure it in the same run."""

import atexit
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

COMMIT = "9f64a89"
ROOT = Path(__file__).parents[2]


@functools.cache
def folder():
    """Its files, with their bytecode compiled as an installation's is."""
    try:
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the last release, {COMMIT}, is not in this copy's git history")
    path = Path(tempfile.mkdtemp(prefix="wattlet-release-"))
    atexit.register(shutil.rmtree, path)
    subprocess.run(["tar", "-x", "-C", path], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", path / "host_tools"], check=True)
    return path


def options(old=True):
    """What `subprocess` needs for a Python to import the last release or, if not `old`, this."""
    root = folder() if old else ROOT
    path = os.pathsep.join(str(root / part) for part in ("host_tools", "firmware", ""))
    return {"cwd": root, "env": os.environ | {"PYTHONPATH": path}}


def run(code, *arguments, old=True):
    """Run Python source in a new process. Returns the JSON of the last line that it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options(old))
    return json.loads(done.stdout.splitlines()[-1]) if done.stdout.strip() else None
