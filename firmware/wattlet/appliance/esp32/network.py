"""Keeps a board on its Wi-Fi network and its clock set, without ever waiting to join.

A name lookup holds up the timer. So none is begun while Wi-Fi is down, when it would take
longest, or while a relay's coil is driven.
"""

import errno

import network

from ...compat import const
from ...ports.umqtt_link import Link
from ..errors import is_out_of_memory, is_refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...ports.settings import Settings
    from ..device import Appliance

_RESTART_MS = const(60_000)  # the driver retries by itself; past this, it is restarted
_NTP_MS = const(3_600_000)
_NTP_RETRY_MS = const(15_000)


class Network:
    def __init__(self, appliance: "Appliance", settings: "Settings") -> None:
        self.wlan: Any = None
        self.error: Exception | None = None  # why the Wi-Fi driver last failed
        self._appliance = appliance
        self._credentials = settings["wifi"]["ssid"], settings["wifi"]["password"]
        self._uses_ntp = bool(settings.get("ntp"))
        self._down_ms = self._ntp_wait_ms = 0
        self._ntp_retry_ms = _NTP_RETRY_MS
        self._told: Exception | None = None
        if self._uses_ntp:
            import ntptime

            ntptime.host = settings["ntp"]
        network.hostname(settings["device"].replace("_", "-")[:31])
        self._join()

    def may_look_up(self) -> bool:
        appliance = self._appliance
        return appliance.network and not any(relay.coil for relay in appliance.relays)

    def tend(self, ms: int) -> bool:
        """True if it has asked for the time, which may have taken long."""
        appliance = self._appliance
        appliance.network = bool(self.wlan and self.wlan.isconnected())
        self._down_ms = 0 if appliance.network else self._down_ms + ms
        if self._down_ms >= _RESTART_MS:
            self._down_ms = 0
            print("wattlet: Wi-Fi: not joined, with status", self.wlan and self.wlan.status())
            self._join()
        error = appliance.link and appliance.link.error
        if error is not self._told:
            self._told = error
            print("wattlet: the broker:", repr(error), _meaning(error))
        self._ntp_wait_ms = max(0, self._ntp_wait_ms - ms)
        if self._ntp_wait_ms or not self._uses_ntp or not self.may_look_up():
            return False
        clock: Any = appliance.clock
        if clock.sync():
            self._ntp_wait_ms, self._ntp_retry_ms = _NTP_MS, _NTP_RETRY_MS
        else:
            self._ntp_wait_ms = self._ntp_retry_ms
            self._ntp_retry_ms = min(4 * self._ntp_retry_ms, _NTP_MS)
        return True

    def _join(self) -> None:
        self._appliance.network = False
        try:
            self.wlan = network.WLAN(network.WLAN.IF_STA)  # this is what takes the memory
            self.wlan.active(False)
            self.wlan.active(True)
            self.wlan.connect(*self._credentials)
        except (OSError, RuntimeError) as error:  # ESP-IDF's errors come as either
            self.error = error
            print("wattlet: Wi-Fi:", error, "(out of memory)" * is_out_of_memory(error))


class WifiLink(Link):
    network: Network

    def connect(self, will_topic: str, will: bytes, idle: "Callable[[], None]") -> None:
        if not self.network.may_look_up():
            raise OSError(errno.EHOSTUNREACH)
        super().connect(will_topic, will, idle)


def _meaning(error: Exception) -> str:
    if is_out_of_memory(error):
        return "(out of memory)"
    if is_refusal(error):
        return "(it refuses this name or password)"
    return "(it cannot be reached, or has hung up)" if isinstance(error, OSError) else ""
