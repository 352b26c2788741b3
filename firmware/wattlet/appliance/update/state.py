"""The state of a device's updates: what it tells the host, and the file that starts a trial."""

import json
import os
import sys

from ...compat import const, transient
from ...flash import FORMAT
from ..version import FILES_FORMAT, RECORD, TRIAL, last_update, read_json

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..device import Appliance

transient(__name__)

SETTINGS_BYTES = const(512)


def describe() -> bytes:
    implementation: Any = sys.implementation
    facts = read_json(RECORD)
    del facts["secret"]
    facts["sequence"] = last_sequence()
    facts["update"] = last_update()
    facts["under_way"] = is_under_way()
    facts["frozen"] = not __file__.startswith("/lib/")
    facts["stored_format"] = FORMAT
    facts["mpy_version"] = getattr(implementation, "_mpy", 0) & 0xFF
    facts["machine"] = getattr(implementation, "_machine", "")
    facts["micropython"] = implementation.version[:3]
    return json.dumps(facts).encode()


def read_settings(offset: int) -> bytes:
    with open("wattlet.json", "rb") as file:
        file.seek(offset)
        return file.read(SETTINGS_BYTES)


def is_under_way() -> bool:
    return TRIAL in os.listdir()


def last_sequence() -> int:
    """The highest number that has been tried, so that a failed update cannot be replayed either."""
    return int(max(read_json(RECORD).get("sequence", 0), last_update().get("sequence", 0)))


def meters_heard(appliance: "Appliance") -> int:
    agent: Any = appliance.agent
    return sum(agent.demand(index) is not None for index in range(len(appliance.channels)))


def begin_trial(sequence: int, seconds: int, meters: int) -> None:
    """From the next start. `meters` is how many must give values, for the update to be kept."""
    trial = {"format": FILES_FORMAT, "step": "trial", "boots": 0}
    trial.update({"sequence": sequence, "seconds": seconds, "meters": meters})
    save_trial(trial)


def save_trial(trial: "dict[str, Any]") -> None:
    draft = "wattlet-slot/draft"
    with open(draft, "w") as file:
        file.write(json.dumps(trial))
    os.rename(draft, TRIAL)
