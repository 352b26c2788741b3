"""A device's settings: one JSON file, which `wattlet deploy` writes. See docs/boards.md."""

import json
from binascii import a2b_base64

from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

transient(__name__)

FORMAT = const(1)
FILE = "wattlet.json"
DATA = "wattlet-data"  # not "wattlet", which would hide the package


def load(path: str) -> "Settings":
    """Raises ValueError, with a sentence, if the file cannot be used."""
    try:
        with open(path, "rb") as file:
            settings = json.loads(file.read())
    except OSError:
        raise ValueError(f"{path} is missing or unreadable") from None
    except ValueError:
        raise ValueError(f"{path} is not JSON") from None
    if not isinstance(settings, dict) or type(settings.get("format")) is not int:
        raise ValueError(f"{path} does not hold wattlet's settings")
    if settings["format"] > FORMAT:
        raise ValueError(f"{path} was written by a newer wattlet")
    return settings


def link(settings: "Settings", link_class: "Any") -> "Any":
    """The link to the settings' broker. With a `ca` it uses TLS, and never without verifying."""
    broker = settings["broker"]
    return link_class(
        broker["host"],
        broker["port"],
        settings["device"],
        broker.get("password"),
        ca=a2b_base64(broker["ca"]) if "ca" in broker else None,
    )
