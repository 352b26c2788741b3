"""Times whole commands, as a user meets them: with Python's start-up."""

import os
import subprocess
import sys
import time
from pathlib import Path

WATTLET = Path(sys.executable).with_name("wattlet")


def quickest(*commands, runs):
    """Each command's shortest time, in seconds. They take turns, so noise affects all alike."""
    # The first run writes the bytecode, which pip writes for an installation.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    times = [[] for _ in commands]
    for _ in range(runs):
        for command, taken in zip(commands, times, strict=True):
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True, env=environment)
            taken.append(time.perf_counter() - began)
    return [min(taken) for taken in times]
