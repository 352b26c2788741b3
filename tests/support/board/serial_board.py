"""MicroPython's unix port behind a pseudo-terminal, as `mpremote` expects a board to be."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import tty
from pathlib import Path

from tests.support import micropython, needs
from wattlet_host.sim.board.modules.machine import RESET

_FLASHED = Path(__file__).with_name("flashed.py")
_PROMPT = b">>> "


class SerialBoard:
    """Its flash is a littlefs image in `folder`. It is unplugged after `cut_after` bytes."""

    def __init__(self, folder, board, cut_after=None):
        needs.module("mpremote")
        self.console = b""
        self.received = 0
        self._cut_after = cut_after
        self._image, self._board = folder / "flash.img", folder / "board.json"
        self._board.write_text(json.dumps(board))
        if not self._image.exists():
            self._image.write_bytes(b"\xff" * 512 * 4096)
        self._host, self._held = os.openpty()
        tty.setraw(self._held)
        os.set_blocking(self._host, False)
        self.port = os.ttyname(self._held)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._bridge, daemon=True)
        self._process = None

    def __enter__(self):
        self._boot("hard")
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        os.close(self._held)

    def mpremote(self, *commands):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *map(str, commands)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _boot(self, how):
        self._kill()
        self._child, terminal = os.openpty()
        tty.setraw(terminal)
        ends = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
        self._process = micropython.start("-i", _FLASHED, self._image, self._board, how, **ends)
        os.close(terminal)
        self._soft = how == "soft"
        self._at_repl = False
        self._recent = self._typed = b""

    def _kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            os.close(self._child)

    def _bridge(self):
        while not self._stopping.is_set():
            ready = select.select([self._host, self._child], [], [], 0.05)[0]
            if self._child in ready:
                self._from_board()
            elif ready:
                data = os.read(self._host, 4096)
                self.received += len(data)
                if self._cut_after and self.received > self._cut_after:
                    break
                if self._at_repl:
                    os.write(self._child, data)
                else:  # the REPL throws away what was typed before it began
                    self._typed += data
                    if b"\x03" in data:
                        self._process.send_signal(signal.SIGINT)
        self._kill()
        os.close(self._host)

    def _from_board(self):
        try:
            data = os.read(self._child, 4096)
        except OSError:
            data = b""
        if not data:  # Ctrl-D ends the unix port, where a board would start afresh
            self._send(b"MPY: soft reboot\r\n")
            self._boot("soft")
            return
        self._recent = self._recent[-64:] + data
        if self._at_repl or not self._soft:
            self._send(data)
        if RESET.encode() in self._recent:
            self._boot("hard")
        elif not self._at_repl and self._recent.endswith(_PROMPT):
            self._at_repl = True
            os.write(self._child, b"\x01" if self._soft else self._typed)

    def _send(self, data):
        self.console += data
        while data:
            if not select.select([], [self._host], [], 0.5)[1]:
                return  # nobody is listening
            data = data[os.write(self._host, data) :]
