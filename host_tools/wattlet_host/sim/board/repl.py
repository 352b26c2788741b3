"""The board's REPL, which lets time pass and timers run while it waits. MicroPython only.

The unix port's own REPL cannot do that. The raw REPL and its paste mode, which `mpremote` uses,
follow MicroPython's docs/reference/repl.rst. The friendly one has no history or completion.
"""

import os
import sys

from .live import LiveWorld
from .world import SOFT_RESET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RAW_BANNER = "raw REPL; CTRL-B to exit"
FRIENDLY_BANNER = "MicroPython on an emulated ESP32"
_RAW, _FRIENDLY, _CANCEL, _END = 1, 2, 3, 4  # Ctrl-A to Ctrl-D
_ERASE = (8, 127)
_ENTER = 13
_PASTE = b"\x05A"  # then Ctrl-A
_WINDOW = 0x400


class Repl:
    def __init__(self, world: LiveWorld) -> None:
        self._world = world
        self._names = {"__name__": "__main__"}
        self._typed = b""
        self._at = 0

    def run_file(self, name: str) -> None:
        if name in os.listdir():
            with open(name, "rb") as file:
                source = file.read()
            self._show(self._run(source, name, "exec"))

    def serve(self) -> None:
        while True:
            try:
                self._raw() if self._world.raw_repl else self._friendly()
            except KeyboardInterrupt:  # the emulator's signal came late
                continue
            self._world.raw_repl = not self._world.raw_repl

    def _raw(self) -> None:
        _write(RAW_BANNER + "\n>")
        source = bytearray()
        while (key := self._key()) != _FRIENDLY:
            if key == _RAW and source == _PASTE:
                self._answer(self._paste())
            elif key == _RAW:
                _write(RAW_BANNER + "\n>")
            elif key == _END:
                _write("OK" if source else "OK\n")
                self._answer(source) if source else self._soft_reset()
            elif key != _CANCEL:
                source.append(key)
                continue
            source = bytearray()

    def _paste(self) -> bytearray:
        _write("R\x01" + chr(_WINDOW & 0xFF) + chr(_WINDOW >> 8) + "\x01")
        source = bytearray()
        while (key := self._key()) not in (_END, _CANCEL):
            source.append(key)
            if not len(source) % _WINDOW:
                _write("\x01")
        _write("\x04")
        return source if key == _END else bytearray(b"raise KeyboardInterrupt")

    def _answer(self, source: bytearray) -> None:
        error = self._run(bytes(source), "<stdin>", "exec")
        _write("\x04")
        self._show(error)
        _write("\x04>")

    def _friendly(self) -> None:
        _write("\n" + FRIENDLY_BANNER + "\n>>> ")
        block = line = b""
        while (key := self._key()) != _RAW:
            if key == _END and not block + line:
                _write("\n")
                self._soft_reset()
            elif key in (_CANCEL, _FRIENDLY):
                block = line = b""
                _write("\n>>> ")
            elif key in _ERASE and line:
                line = line[:-1]
                _write("\b \b")
            elif key == _ENTER:
                _write("\n")
                block += line + b"\n"
                if not (line.endswith(b":") or (line and block != line + b"\n")):
                    self._show(self._run(block, "<stdin>", "single"))
                    block = b""
                line = b""
                _write("... " if block else ">>> ")
            elif key >= ord(" ") and key not in _ERASE:
                line += bytes((key,))
                sys.stdout.buffer.write(line[-1:])
        _write("\n")

    def _key(self) -> int:
        if self._at == len(self._typed):
            self._typed, self._at = self._world.read_typed(), 0
        self._at += 1
        return self._typed[self._at - 1]

    def _run(self, source: bytes, name: str, mode: str) -> BaseException | None:
        try:
            exec(compile(source, name, mode), self._names)
        except SystemExit:
            self._soft_reset()
        except BaseException as error:
            return error
        return None

    def _show(self, error: BaseException | None) -> None:
        micropython_sys: Any = sys
        if error:
            micropython_sys.print_exception(error, sys.stdout)

    def _soft_reset(self) -> None:
        self._world.halt(SOFT_RESET, "soft reset")


def _write(text: str) -> None:
    sys.stdout.write(text)
