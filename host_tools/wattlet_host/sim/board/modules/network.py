"""`network`: see network_wlan.c and network_common.c.

A station joins two seconds after it can, and the driver retries by itself for as long as it is
active. The radio's state is in `World.radio`, since it lasts through a soft reset.
"""

from ..world import World
from . import esp32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STA_IF, AP_IF = 0, 1
STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = 1000, 1001, 1010
STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD = 201, 202
_JOIN_MS = 2_000
_SCAN_MS = 2_500
_SETTINGS = ("ssid", "key", "security", "hidden", "channel", "max_clients", "reconnects", "pm")
_ALIASES = {"essid": "ssid", "password": "key", "authmode": "security"}
_ONLY_FOR_AP = ("ssid", "key", "security", "hidden", "max_clients")
_AP_ADDRESSES = "192.168.4.1", "255.255.255.0", "192.168.4.1", "0.0.0.0"
_name = "mpy-esp32"


def hostname(name: str | None = None) -> str | None:
    global _name
    if name is None:
        return _name
    if len(name.encode()) > 32:
        raise ValueError
    _name = name
    return None


def joined() -> bool:
    return _status() == STAT_GOT_IP


def _status() -> int:
    world = World.current
    wanted = world.radio.get("wanted")
    if not wanted:
        return STAT_IDLE
    only = world.only_wifi or wanted
    if not world.wifi or only != wanted:
        world.radio["joins_at"] = world.ms + _JOIN_MS
        if world.ms < world.radio["asked_at"] + _JOIN_MS:
            return STAT_CONNECTING
        return STAT_WRONG_PASSWORD if world.wifi and only[0] == wanted[0] else STAT_NO_AP_FOUND
    return STAT_GOT_IP if world.ms >= world.radio["joins_at"] else STAT_CONNECTING


def _text(value: str | bytes | None) -> str:
    if not isinstance(value, (str, bytes)) and value is not None:
        raise TypeError("can't convert to str implicitly")
    return value.decode() if isinstance(value, bytes) else value or ""


class WLAN:
    IF_STA, IF_AP = 0, 1
    SEC_OPEN, SEC_WPA2 = 0, 3
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = 0, 1, 2

    def __init__(self, interface: int = 0) -> None:
        radio = World.current.radio
        if not radio:
            if esp32.system_free() < esp32.WIFI_BYTES:
                raise OSError("WiFi Out of Memory")
            radio.update(active=[False, False], wanted=None, asked_at=0, joins_at=0, settings={})
        if interface not in (STA_IF, AP_IF):
            raise ValueError("invalid WLAN interface identifier")
        self._interface = interface

    def active(self, on: object = None) -> bool:
        radio = World.current.radio
        if on is not None:
            radio["active"][self._interface] = bool(on)
            if not radio["active"][STA_IF]:
                radio["wanted"] = None
        return bool(radio["active"][self._interface])

    def connect(self, ssid: str | bytes, key: str | bytes | None = None) -> None:
        world = World.current
        if not world.radio["active"][STA_IF]:
            raise OSError("Wifi Not Started")
        if _status() not in (STAT_IDLE, STAT_GOT_IP):  # it is still trying: disconnect first
            raise OSError("Wifi Internal State Error")
        if not ssid:
            raise OSError("Wifi SSID Invalid")
        wanted = [_text(ssid), _text(key)]
        world.radio.update(wanted=wanted, asked_at=world.ms, joins_at=world.ms + _JOIN_MS)

    def disconnect(self) -> None:
        if not World.current.radio["active"][STA_IF]:
            raise OSError("Wifi Not Started")
        World.current.radio["wanted"] = None

    def isconnected(self) -> bool:
        return self.active() if self._interface == AP_IF else joined()

    def status(self, name: str | None = None) -> "Any":
        if name is None:
            return None if self._interface == AP_IF else _status()
        if name == "stations":
            self._require(AP_IF)
            return []
        if name != "rssi":
            raise ValueError("unknown status param")
        self._require(STA_IF)
        if not joined():
            raise OSError("Wifi Not Connected")
        return World.current.rssi

    def scan(self) -> "list[tuple[bytes, bytes, int, int, int, bool]]":
        world = World.current
        if not world.radio["active"][STA_IF]:
            raise OSError("STA must be active")
        world.sleep(_SCAN_MS)
        name = world.only_wifi[0] if world.only_wifi else "home"
        return [(name.encode(), bytes(6), 6, world.rssi, WLAN.SEC_WPA2, False)] * world.wifi

    def ifconfig(self, given: "Any" = None) -> "Any":
        radio = World.current.radio
        if given:
            self._require(AP_IF)  # a station's fixed address is not emulated
            radio["addresses"] = given[0], given[1], given[2], given[3]
            return None
        if self._interface == AP_IF:
            return radio.get("addresses", _AP_ADDRESSES)
        address = "127.0.0.1" if joined() else "0.0.0.0"
        return address, "255.0.0.0" if joined() else address, address, address

    def config(self, name: str | None = None, **changes: object) -> object:
        world = World.current
        if name == "mac":
            return world.unique_id
        if name == "ssid" and self._interface == STA_IF:
            return (world.radio["wanted"] or [""])[0]
        for given in [name] if name else changes:
            key = _ALIASES.get(given, given)
            if key not in _SETTINGS or (name and key == "key"):
                raise ValueError("unknown config param")
            if key in _ONLY_FOR_AP:
                self._require(AP_IF)
            if name:
                return world.radio["settings"].get(key)
            if key in _ONLY_FOR_AP and not self.active():
                raise OSError("Wifi Invalid Mode")
            world.radio["settings"][key] = changes[given]
        return None

    def _require(self, interface: int) -> None:
        if self._interface != interface:
            raise OSError("AP required" if interface == AP_IF else "STA required")
