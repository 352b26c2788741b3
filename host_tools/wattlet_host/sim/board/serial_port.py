"""An emulated board's serial port: a pseudo-terminal that outlasts the board's resets."""

import os
import select
import tty

_LISTENER_S = 0.5  # how long a program that has the port open may take to read


class SerialPort:
    def __init__(self) -> None:
        self._board_end, self._held = os.openpty()
        tty.setraw(self._held)
        os.set_blocking(self._board_end, False)
        self.name = os.ttyname(self._held)
        self._heard = True

    def fileno(self) -> int:
        return self._board_end

    def read(self) -> bytes:
        return os.read(self._board_end, 4096)

    def write(self, data: bytes) -> None:
        """As on a wire, what nobody reads is lost."""
        while data:
            self._heard = bool(select.select([], [self], [], _LISTENER_S * self._heard)[1])
            if not self._heard:
                return
            data = data[os.write(self._board_end, data) :]

    def unplug(self) -> None:
        """The name stays taken until `close`, so that it cannot come to mean another terminal."""
        os.close(self._board_end)

    def close(self) -> None:
        os.close(self._held)
