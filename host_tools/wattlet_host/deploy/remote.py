"""A board at the end of a serial port, reached through the `mpremote` command."""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import WattletError, require
from . import onboard

_CALL_S = 90
_BYTES_PER_S = 500  # far below what 115,200 baud carries
_ATTEMPTS = 3  # a board that is starting, or in a timer's callback, can miss Ctrl-C
_RESET_S = 1.5  # a diagnosed board resets after 1 s, which would break off the next command


# It is kept short, since it shares the heap that it measures. The board resets itself, because a
# meter may by then have taken the console's pin.
_DIAGNOSIS = """
import gc, json, machine
gc.threshold(4096)
try:
    from wattlet.appliance.esp32.board import run
except ImportError:
    facts = None
else:
    facts = run({seconds})
print({mark!r} + json.dumps(facts))
machine.Timer(0).init(mode=machine.Timer.ONE_SHOT, period=1000, callback=lambda _: machine.reset())
"""


class RemoteError(WattletError):
    """The board could not be reached, or failed at what it was asked."""


class Remote:
    def __init__(self, port: str, scratch: Path) -> None:
        require("deploy", "mpremote")
        self.port = port
        self._scratch = scratch

    def call(self, function: str, *arguments: object) -> Any:
        """Run a function of `onboard` there, after a soft reset, and return its answer."""
        source = Path(onboard.__file__).read_text(encoding="utf-8")
        return self.run(f"{source}\n{function}(*{arguments!a})\n")

    def run(self, source: str, seconds: int = 0) -> Any:
        """Run `source` there, after a soft reset, and return the JSON that it prints after MARK."""
        script = self._scratch / "script.py"
        script.write_text(source, encoding="utf-8")
        for line in self._run(["run", str(script)], _CALL_S + seconds).splitlines():
            if line.startswith(onboard.MARK):
                try:
                    return json.loads(line.removeprefix(onboard.MARK))
                except ValueError:
                    break
        raise RemoteError(f"{self.port}: the board's answer was garbled; deploy again")

    def copy(self, folder: Path, names: Iterable[str], into: str) -> None:
        by_folder = defaultdict(list)
        size = 0
        for name in names:
            by_folder[PurePosixPath(into, name).parent].append(str(folder / name))
            size += (folder / name).stat().st_size
        commands: list[str] = []
        for target, sources in by_folder.items():
            commands += ["fs", "cp", "-f", *sources, f":{target}/", "+"]
        self._run(commands[:-1], _CALL_S + size / _BYTES_PER_S)

    def reset(self) -> None:
        self._run(["reset"], _CALL_S)

    def _run(self, commands: list[str], seconds: float) -> str:
        port = self.port if self.port == "auto" or self.port[:3] == "id:" else f"port:{self.port}"
        for _ in range(_ATTEMPTS):
            try:
                done = subprocess.run(
                    [sys.executable, "-m", "mpremote", "connect", port, *commands],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    encoding="utf-8",
                    errors="replace",
                    timeout=seconds,
                    check=False,
                )
            except subprocess.TimeoutExpired:
                raise RemoteError(f"{self.port}: the board went silent; deploy again") from None
            if not done.returncode:
                return done.stdout
            if "could not enter raw repl" not in done.stderr:
                break
        raise RemoteError(f"{self.port}: {_cause(done.stderr or done.stdout)}")


def diagnose(port: str, seconds: int) -> dict[str, Any]:
    """Start the board's own firmware, and have it describe itself after `seconds`."""
    with tempfile.TemporaryDirectory() as scratch:
        script = _DIAGNOSIS.format(seconds=seconds, mark=onboard.MARK)
        facts = Remote(port, Path(scratch)).run(script, seconds)
    time.sleep(_RESET_S)
    if not isinstance(facts, dict):
        raise RemoteError(f"{port}: it lacks this release's firmware or its settings; deploy first")
    return facts


def _cause(output: str) -> str:
    if "could not enter raw repl" in output:
        return "no MicroPython answers; flash it first, or power the board up and deploy at once"
    if "failed to access" in output:
        return "it cannot be opened; is it plugged in, yours to use, and closed in other programs?"
    if "no device" in output:
        return "no board was found; `mpremote connect list` shows the serial ports"
    last = (output.strip().splitlines() or ["mpremote failed"])[-1]
    last = "".join(filter(str.isprintable, last))[:200].rstrip(".")
    return f"it stopped ({last}); it is safe to deploy again"
