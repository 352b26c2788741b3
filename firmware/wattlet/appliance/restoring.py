"""Gives each relay its state at start-up, from what `retention.py` kept.

The rules:

- A relay that was cut off stays open. So do all of them, if their file is damaged.
- After a reset it is as it was, and only after a power cut does `power_on = "on"` close it.
- With `power_on = "off"` it always starts open.
- After a power cut it closes only if the flash takes a write. If the flash does not, its file may
  be older than the last cut-off.
"""

from ..compat import const, transient
from .relay import OFF, ON, TRIPPED
from .retention import CHECKED, FILE, Retention

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..drivers.channel import Spec
    from ..flash import Flash
    from .hardware import Scratch
    from .relay import Relay

transient(__name__)


def restore(
    relays: "list[Relay]", specs: "list[Spec]", scratch: "Scratch", flash: "Flash"
) -> Retention:
    saved = _from_flash(flash, len(relays))
    noted = scratch.memory()
    was_reset = len(noted) == len(relays) and all(b >> 4 ^ CHECKED == b & 0x0F for b in noted)
    for index, relay in enumerate(relays):
        state = min(noted[index] & 0x0F if was_reset else saved[index], TRIPPED)
        power_on = specs[index].get("power_on", "restore")
        if state == ON and power_on == "off":
            state = OFF
        elif state == OFF and power_on == "on" and not was_reset:
            state = ON
        relay.state = state
    retention = Retention(relays, saved, scratch, flash)
    if not was_reset and any(relay.state == ON for relay in relays) and not retention.save():
        for relay in relays:
            relay.state = TRIPPED
    return retention


def _from_flash(flash: "Flash", count: int) -> "list[int]":
    faults = flash.faults
    saved: list[int] | None = flash.load(FILE)
    if saved is not None:
        return (saved + [OFF] * count)[:count]
    exists = FILE.split("/")[1] in flash.list("appliance")
    return [TRIPPED if exists or flash.faults != faults else OFF] * count
