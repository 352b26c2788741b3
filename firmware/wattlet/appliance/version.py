"""What a device tells the hub at each connection: its version, last update and last crash."""

import json

from .. import __version__
from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .device import Appliance

transient(__name__)

RECORD = "wattlet-update.json"  # whose updates it takes, and what is installed
TRIAL = "wattlet-trial.json"  # an update that is under way; the loader reads it too
UPDATED = "wattlet-updated.json"  # the same file, once all is over
FILES_FORMAT = const(1)


def read_json(path: str) -> "dict[str, Any]":
    """One of those files. It is empty if it is missing, damaged or of another format."""
    try:
        with open(path, "rb") as file:
            found: dict[str, Any] = json.loads(file.read())
        return found if found["format"] == FILES_FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def last_update() -> "dict[str, Any]":
    """Its `sequence`, its `step` (see the loader) and, if it was rolled back, `why`."""
    return read_json(TRIAL) or read_json(UPDATED)


def announce(appliance: "Appliance", root: str, refusal: str | None = None) -> None:
    """`root` starts the device's topics. A refusal is told once, and is not retained."""
    from .crash import last_crash

    report = {
        "version": __version__,
        "firmware": read_json(RECORD).get("firmware"),
        "update": last_update(),
        "refusal": refusal,
        "crash": last_crash(appliance.flash),
    }
    if appliance.agent:
        appliance.agent.publish(root + "version", json.dumps(report).encode(), not refusal)
