"""One run of an emulated board, from a start to the next reset: a MicroPython process."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from ... import micropython

_HERE = Path(__file__).parent
_HOST_ONLY = ("controls", "emulator", "image", "ports", "process", "serial_port")
_START = "from board.boot import main; main()"
LIBRARY = _HERE / "lib"  # stand-ins for what stock MicroPython has frozen in


def sources() -> list[Path]:
    """The files of this package that run on MicroPython."""
    found = [*_HERE.glob("*.py"), *_HERE.glob("*/*.py")]
    return sorted(path for path in found if path.stem not in _HOST_ONLY)


def compile_into(folder: Path) -> None:
    micropython.compile_package(_HERE, folder, sources())


def _literal(text: bytes) -> Any:
    """As `ast.literal_eval`, which on Python 3.11 can fail while another thread parses too."""
    code = compile(text, "report", "eval")
    if code.co_names or any(isinstance(each, CodeType) for each in code.co_consts):
        raise ValueError("a report is not a literal")
    return eval(code)


class Process:
    """`folder` is one that `compile_into` has filled. `command` starts the interpreter."""

    def __init__(self, command: list[str], folder: Path, setup: dict[str, Any]) -> None:
        (folder / "setup").write_text(ascii(setup))
        keys_there, self._keys = os.pipe()
        orders_there, self._orders = os.pipe()
        self.reports, reports_there = os.pipe()
        self.printed, printed_there = os.pipe()
        for end in (keys_there, self._keys, orders_there, self.reports, self.printed):
            os.set_blocking(end, False)
        # A real umqtt.simple on MICROPYPATH comes before the stand-in.
        path = [str(folder), os.environ.get("MICROPYPATH"), str(LIBRARY), ".frozen"]
        self._process = subprocess.Popen(
            [*command, "-c", _START, str(folder / "setup"), str(orders_there), str(reports_there)],
            stdin=keys_there,
            stdout=printed_there,
            stderr=printed_there,
            pass_fds=(orders_there, reports_there),
            env=os.environ | {"MICROPYPATH": ":".join(filter(None, path))},
            cwd=folder,
            start_new_session=True,  # so that the user's Ctrl-C does not reach it
        )
        for end in (keys_there, orders_there, reports_there, printed_there):
            os.close(end)
        self.ended = False
        self._partial = b""

    def type(self, keys: bytes) -> None:
        with suppress(BlockingIOError, BrokenPipeError):
            os.write(self._keys, keys)

    def order(self, *fields: object) -> None:
        with suppress(BrokenPipeError):
            os.write(self._orders, ascii(fields).encode() + b"\n")

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def read_printed(self) -> bytes:
        return self._read(self.printed).replace(b"\n", b"\r\n")

    def read_reports(self) -> list[tuple[Any, ...]]:
        *lines, self._partial = (self._partial + self._read(self.reports)).split(b"\n")
        return [_literal(line) for line in lines]

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for end in (self._keys, self._orders, self.reports, self.printed):
            os.close(end)

    def _read(self, end: int) -> bytes:
        try:
            data = os.read(end, 1 << 16)
        except BlockingIOError:
            return b""
        self.ended |= not data
        return data
