"""An ESP32's start-up, in two steps. The first one's code leaves the heap before the second."""

import os
import sys
import time

import machine

from ...compat import const, make_room, transient
from ...ports import settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .board import Board

transient(__name__)

_FORM_ROOM = const(10_000)  # bytes, for a form with the longest set-up code and its copies

_SETUP_ASKED = "wattlet-setup"  # an empty file, which lasts for one restart


def wire_board(board: "Board") -> bool:
    """Build the plug's half. If it cannot be, say why."""
    try:
        described = settings.load(settings.FILE)["board"]
        # Where the meter takes the console's pin, this is the only chance for Ctrl-C.
        time.sleep_ms(described.get("boot_wait_ms", 0))
        if "cpu_mhz" in described:
            machine.freq(described["cpu_mhz"] * 1_000_000)
        from ...ports.esp32 import Clock
        from ...ports.files import Directory
        from ..device import Appliance
        from ..wiring import wire
        from .pins import Hardware

        board.appliance = Appliance(Clock(), Directory(settings.DATA))
        board.appliance.describe_machine = board.describe
        wire(board.appliance, described, Hardware(), time.sleep_ms)
    except Exception as error:
        _explain(board, error)
        return False
    return True


def start_agent(board: "Board") -> None:
    """If the settings are at fault, it says so. Any other failure is raised."""
    try:
        chosen = settings.load(settings.FILE)
        from ...ports.esp32 import boot_cause
        from ..starting import start

        if _is_setup_due(chosen):
            room = bytearray(_FORM_ROOM)  # until this returns, so that it is then free in one piece
            offline: settings.Settings = {"device": "wattlet"}
            offline.update(chosen)
            offline["forecast"] = False
            start(board.appliance, offline, None, boot_cause())
            make_room(__name__)  # so that the portal's code takes the place of the start-up's
            from ..setup.portal import Portal

            board.network = Portal(board, chosen)
            del room
            return
        from .network import Network, WifiLink

        # Wi-Fi takes its memory first, before MicroPython's heap has grown into it.
        board.network = network = Network(board.appliance, chosen)
        link = settings.link(chosen, WifiLink)
        link.network = network
        start(board.appliance, chosen, link, boot_cause(), board.restart)
    except (KeyError, TypeError, ValueError) as error:
        _explain(board, error)
    else:
        print("wattlet: running as", chosen["device"])


def restart_into_setup(board: "Board") -> None:
    """Not while an update is on trial, which a restart would undo."""
    board.appliance.setup = 0
    if _is_on_trial():
        return
    try:
        open(_SETUP_ASKED, "w").close()
    except OSError as error:
        print("wattlet: set-up cannot open:", error)
    else:
        board.restart()


def _is_setup_due(chosen: "settings.Settings") -> bool:
    try:
        os.remove(_SETUP_ASKED)
    except OSError:
        if "device" in chosen or "wifi" in chosen or "broker" in chosen:
            return False
    return not _is_on_trial()


def _is_on_trial() -> bool:
    from ..version import last_update

    return last_update().get("step") in ("trial", "undo")


def _explain(board: "Board", error: Exception) -> None:
    from ..update.trial import give_up

    if isinstance(error, KeyError):
        why = f"{settings.FILE} lacks or misnames {error.args[0]}"
    elif isinstance(error, ValueError):
        why = str(error)
    else:
        why = repr(error)
        sys.print_exception(error)
    print("wattlet:", why)
    give_up("it did not start: " + why, board.restart)
    print("wattlet: not started; put it right with `wattlet deploy`")
