"""One run of an installed Mosquitto, which never outlives the program that started it."""

import logging
import os
import re
import shutil
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from ...errors import WattletError

log = logging.getLogger(__name__)

_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")  # often not on a user's PATH
_ANSWER_S = 20
_OPEN_FILES = 65_536  # each device takes one
# It waits for its input to end, which happens even if the hub is killed.
_GUARD = 'read line; kill "$0"'
_TOO_OLD = re.compile(r"mosquitto version ([01]\.\S+) starting")


def find() -> str:
    if os.name != "posix":
        raise WattletError(
            "--mosquitto does not work on Windows; run Mosquitto as a service, and use --broker"
        )
    program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *_FOLDERS]))
    if not program:
        raise WattletError(
            "Mosquitto is not installed; install it with `apt install mosquitto` or"
            " `brew install mosquitto`"
        )
    return program


class Process:
    """It is listening once this is made. The configuration must send the log to standard error."""

    def __init__(self, program: str, configuration: Path) -> None:
        _allow_open_files()
        self._errors: list[str] = []
        self._answered = threading.Event()  # it has started, reloaded or ended
        self._started = False
        # In sessions of their own, so that Ctrl-C reaches only the hub, which stops them last.
        self._process = subprocess.Popen(
            [program, "-c", configuration],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read_log, name="mosquitto", daemon=True)
        self._reader.start()
        if not self._answered.wait(_ANSWER_S) or not self._started:
            self.stop()
            cause = " ".join(self._errors[:2]) or "it gave no reason"
            raise WattletError(f"Mosquitto did not start: {cause}")

    def status(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def reload(self) -> None:
        """It serves nobody while it reloads, so whoever connects after this meets the new files."""
        self._answered.clear()
        self._process.send_signal(signal.SIGHUP)
        if self.status() is not None or not self._answered.wait(_ANSWER_S):
            raise WattletError("it does not answer")

    def stop(self) -> None:
        with self._guard:
            self._guard.kill()
        self._process.terminate()
        try:
            self._process.wait(_ANSWER_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join()

    def _read_log(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in map(str.strip, lines):
                if old := _TOO_OLD.fullmatch(line):
                    self._errors.append(f"wattlet needs version 2, and this is {old[1]}.")
                    self._answered.set()
                elif re.fullmatch(r"mosquitto version [2-9]\S* running|Reloading config\.", line):
                    self._started = True
                    self._answered.set()
                elif line.startswith("Error") and not self._started:
                    self._errors.append(line.removeprefix("Error: "))
                elif line.startswith(("Error", "Unable")):
                    log.warning("Mosquitto: %s", line)
        self._answered.set()


def _allow_open_files() -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):  # macOS has a lower limit that it does not report
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
