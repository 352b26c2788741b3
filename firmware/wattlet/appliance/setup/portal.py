"""A board in set-up: its access point, for a limited time, and an agent with no link.

The rules:

- It opens at a start with no settings, and at the one start after a button was held.
- It closes ten minutes later, whatever visitors do. A board that has settings then restarts into
  them. One that has none goes on as a plain plug that meters.
- New settings are only ever put on trial, as an update is. See update/trial.py.
- A scan holds up the timer for seconds, so there is none while any relay may be closed.
"""

import time
from binascii import hexlify

import machine
import network

from ...compat import collect_often, const
from ..device import SETUP_OPEN
from ..version import last_update
from .page import Page
from .server import Server
from .site import ADDRESS, TRIAL_S, Site

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ...ports.settings import Settings
    from ..esp32.board import Board
    from .http import Request

_OPEN_MS = const(600_000)
_LAST_PAGE_MS = const(3_000)  # for the phone to receive it, before the restart
_SETTLE_MS = const(500)  # for latching relays to be driven, after the start
_MOST_NETWORKS = const(12)


class Portal:
    """It stands in the place of the board's `Network`."""

    def __init__(self, board: "Board", chosen: "Settings") -> None:
        self.wlan: Any = None
        self.error: Exception | None = None
        self._board = board
        self._configured = "wifi" in chosen and "broker" in chosen
        self._left_ms = _OPEN_MS
        self._server: Server | None = None
        self._access_point: Any = None
        name = "wattlet-" + hexlify(machine.unique_id()[-3:]).decode()
        board.appliance.network = False
        try:
            title = chosen["board"]["name"] + ", " + chosen.get("device", name)
            page = Page(title, self._scan(), self._configured)
            self._site = Site(page, chosen, _last_failure(), _try_out)
            self._open_access_point(name, chosen.get("setup_password"))
            self._server = Server(ADDRESS, self._respond)
        except (OSError, RuntimeError) as error:  # ESP-IDF's errors come as either
            self.error = error
            print("wattlet: set-up cannot open:", error)
            self._close()
            return
        board.appliance.setup = SETUP_OPEN
        print("wattlet: set-up is open for ten minutes; join the Wi-Fi network", name)

    def tend(self, ms: int) -> bool:
        if self._server:
            collect_often(2048)  # so that nothing that lasts lands in the room for a form
            self._left_ms -= ms
            self._server.serve(ms)
            if self._site.saved:
                self._left_ms = min(self._left_ms, _LAST_PAGE_MS)
            if self._left_ms <= 0:
                if self._site.saved:
                    self._board.restart()
                self._close()
        return False

    def _respond(self, request: "Request") -> "list[bytes]":
        return self._site.respond(request, self._left_ms // 60_000 + 1)

    def _scan(self) -> "list[str]":
        """The names in range, the strongest first."""
        station: Any = network.WLAN(network.WLAN.IF_STA)
        station.active(False)  # after a soft reset it would still be joined
        time.sleep_ms(_SETTLE_MS)
        if any(relay.closed or not relay.settled() for relay in self._board.appliance.relays):
            return []
        station.active(True)
        try:
            found = station.scan()
        except (OSError, RuntimeError):
            found = []
        station.active(False)
        names: list[str] = []
        for each in sorted(found, key=lambda each: -each[3]):
            try:
                name = each[0].decode()
            except ValueError:
                continue
            if name and min(name) >= " " and name not in names:
                names.append(name)
        return names[:_MOST_NETWORKS]

    def _open_access_point(self, name: str, password: str | None) -> None:
        self._access_point = access_point = network.WLAN(network.WLAN.IF_AP)
        access_point.active(True)  # it cannot be configured before
        security = network.WLAN.SEC_WPA2 if password else network.WLAN.SEC_OPEN
        access_point.config(ssid=name, key=password or "", security=security)
        access_point.ifconfig((ADDRESS, "255.255.255.0", ADDRESS, ADDRESS))

    def _close(self) -> None:
        print("wattlet: set-up has closed")
        if self._configured:
            self._board.restart()
        self._board.appliance.setup = 0
        if self._server:
            self._server.close()
            self._server = None
        if self._access_point:
            self._access_point.active(False)


def _try_out(after: "Settings") -> None:
    from ..update.trial import try_settings

    try_settings(after, TRIAL_S)


def _last_failure() -> str:
    """What follows a colon is left out: an error's own text might hold a secret."""
    last = last_update()
    if last.get("step") != "undone":
        return ""
    return "The last change was undone, because " + str(last.get("why")).split(":")[0] + "."
