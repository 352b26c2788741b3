"""What a device tells `wattlet doctor`: facts alone, and no secrets. The host judges them."""

import sys

from .. import __version__
from ..compat import const, transient
from ..timekeeper import TICKS_MASK
from .crash import last_crash
from .errors import is_out_of_memory, is_refusal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .device import Appliance

transient(__name__)

_TRIAL_FILE = "appliance/trial"
_TRIAL_BYTES = const(512)  # too many for littlefs to keep in a folder's own block, so it erases one


def diagnose(appliance: "Appliance") -> "dict[str, Any]":
    facts = appliance.describe_machine()
    agent, thermistor = appliance.agent, appliance.thermistor
    facts["wattlet"] = __version__
    facts["python"] = sys.version
    facts["running"] = bool(agent)
    facts["longest_gap_ms"] = appliance.longest_gap_ms
    facts["crash"] = last_crash(appliance.flash)
    facts["flash"] = _try_flash(appliance)
    facts["relays"] = [relay.state for relay in appliance.relays]
    facts["meters"] = [
        {"name": each.name, "good": driver.good, "bad": driver.bad, "mw": each.mw, "mv": each.mv}
        for driver in appliance.drivers
        for each in driver.channels
    ]
    if thermistor:
        facts["thermistor"] = {"celsius": thermistor.celsius(), "broken": thermistor.broken}
    if agent:
        error = appliance.link and appliance.link.error
        facts["time"] = agent.time()
        facts["broker"] = {
            "connected": bool(agent.connection()),
            "backlog": agent.backlog(),
            "error": error and repr(error)[:120],
            "memory": is_out_of_memory(error),
            "refused": is_refusal(error),
        }
    return facts


def _try_flash(appliance: "Appliance") -> "dict[str, Any]":
    flash, ticks_ms, data = appliance.flash, appliance.clock.ticks_ms, bytes(_TRIAL_BYTES)
    began = ticks_ms()
    works = flash.write(_TRIAL_FILE, 0, data)
    written = ticks_ms()
    works = works and flash.read(_TRIAL_FILE, 0, _TRIAL_BYTES) == data
    read = ticks_ms()
    flash.remove(_TRIAL_FILE)
    return {
        "works": works,
        "write_ms": (written - began) & TICKS_MASK,
        "read_ms": (read - written) & TICKS_MASK,
    }
