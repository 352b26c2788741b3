"""What a person can type at `wattlet emulate`, and what it shows of the board."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...errors import WattletError
from .emulator import Emulator
from .repl import FRIENDLY_BANNER, RAW_BANNER


@dataclass(frozen=True)
class Control:
    usage: str  # an argument in brackets may be left out
    help: str
    act: Callable[..., None]
    part: str = ""  # what the board must have


def _world(method: str, *first: object) -> Callable[..., None]:
    return lambda board, *arguments: board.call(method, *first, *arguments)


def _hold(board: Emulator, seconds: float, button: int = 0) -> None:
    board.call("press", button, round(seconds * 1000))


_ALL = (
    Control("load WATTS [METER]", "Change the load. Below 0, it exports.", _world("load")),
    Control("volts VOLTS", "Change the mains voltage.", _world("volts")),
    Control("press [BUTTON]", "Press a button, or flip a switch.", _world("press"), "button"),
    Control("hold SECONDS [BUTTON]", "Hold a button down. 6 opens set-up.", _hold, "button"),
    Control("heat CELSIUS", "Set the temperature.", _world("heat"), "thermistor"),
    Control("open-thermistor", "Break its wire.", _world("break_thermistor"), "thermistor"),
    Control(
        "miss COUNT [RELAY]", "A latching relay misses pulses.", _world("miss_pulses"), "relay"
    ),
    Control("weld [RELAY]", "A relay's contacts stick closed.", _world("weld"), "relay"),
    Control("cross", "Swap the loads of two meters.", _world("cross")),
    Control("silence", "The meter stops answering.", _world("silence")),
    Control("mend", "Undo the five faults above.", _world("mend")),
    Control("wifi-off", "The Wi-Fi network goes away.", _world("set", "wifi", False)),
    Control("wifi-on", "It comes back.", _world("set", "wifi", True)),
    Control("reset", "Restart the processor.", Emulator.reset),
    Control("cut", "Cut the power for a moment.", Emulator.cut_power),
    Control("cut-at-write COUNT", "Cut it in that flash write.", Emulator.cut_power_at_write),
)
CONTROLS = {control.usage.split()[0]: control for control in _ALL}
HELP = "\n".join(f"{control.usage:22} {control.help}" for control in _ALL)
_RANGES = {
    "WATTS": (-1e6, 1e6),
    "VOLTS": (0, 600),
    "SECONDS": (0, 3_600),
    "CELSIUS": (-40, 200),
    "COUNT": (1, 1_000_000),
}


def obey(board: Emulator, line: str) -> None:
    name, *words = line.lower().split()
    control = CONTROLS.get(name)
    if not control:
        raise WattletError(f"there is no control {name!r}; type help to list them")
    wanted = control.usage.split()[1:]
    if not sum(not each.startswith("[") for each in wanted) <= len(words) <= len(wanted):
        raise WattletError(f"type it as: {control.usage}")
    if control.part and not board.board.get(control.part):
        raise WattletError(f"this board has no {control.part}")
    if name == "cross" and len(board.board["meter"]) != 2:
        raise WattletError("this board does not have two meters")
    pairs = zip(wanted, words, strict=False)
    control.act(board, *(_number(board, kind.strip("[]"), word) for kind, word in pairs))


def _number(board: Emulator, kind: str, word: str) -> float:
    least, most = _RANGES.get(kind) or (0, len(board.board[kind.lower()]) - 1)
    whole = kind == "COUNT" or kind not in _RANGES
    try:
        number = int(word) if whole else float(word)
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        raise WattletError(f"{kind} is a number from {least:.0f} to {most:.0f}, not {word!r}")
    return number


class Commentary:
    """Tells what the board prints, when it restarts, and how its relays move.

    What it says to a program such as `wattlet deploy`, in the raw REPL, is left out.
    """

    def __init__(self, board: Emulator, tell: Callable[[str], None]) -> None:
        self._board = board
        self._tell = tell
        self._partial = b""
        self._raw = False
        self._closed: list[bool] = []
        self._access_point = False
        board.on_print, board.on_restart = self._printed, self._restarted

    def tell_relays(self) -> None:
        closed = self._board.closed
        for relay, now in enumerate(closed):
            if self._closed[relay : relay + 1] != [now]:
                self._tell(f"[relay {relay} is {'closed' if now else 'open'}]")
        self._closed = closed

    def tell_access_point(self) -> None:
        world = self._board.world
        radio = world.get("radio")
        up = bool(radio and radio["active"][1])
        if up and not self._access_point:
            self._tell(f"[its set-up page is at http://127.0.0.1:{world['port_offset'] + 80}/]")
        self._access_point = up

    def _restarted(self, why: str) -> None:
        self._raw, self._partial = False, b""
        self._tell(f"[the board starts again: {why}]")

    def _printed(self, printed: bytes) -> None:
        *lines, self._partial = (self._partial + printed)[-65_536:].split(b"\r\n")
        for line in (each.decode(errors="replace") for each in lines):
            if RAW_BANNER in line or FRIENDLY_BANNER in line:
                self._raw = RAW_BANNER in line
            elif not self._raw and line.strip("> ") and line.isprintable():
                self._tell(line)
