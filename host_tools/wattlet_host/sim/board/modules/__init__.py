"""Stand-ins for an ESP32's own modules, which refuse what MicroPython's would.

They follow the source of MicroPython's ESP32 port, and run on MicroPython and on CPython.
"""

import sys

from . import esp32, machine, neopixel, network, ntptime, system, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def stand_ins() -> "dict[str, Any]":
    """The modules that a computer lacks, by name, for `sys.modules`."""
    return {
        "esp32": esp32,
        "machine": machine,
        "neopixel": neopixel,
        "network": network,
        "ntptime": ntptime,
    }


def install() -> None:
    """On MicroPython, before the firmware is imported. This replaces `time` and `sys` too."""
    sys.modules.update(stand_ins())
    sys.modules["time"] = time
    sys.modules["sys"] = system


def install_network() -> None:
    """On MicroPython: sockets that need the emulated Wi-Fi, and waits that let time pass."""
    from . import select, socket

    try:
        from . import ssl
    except ImportError:  # the 32-bit build has no TLS
        pass
    else:
        sys.modules["ssl"] = ssl
    sys.modules["select"], sys.modules["socket"] = select, socket
