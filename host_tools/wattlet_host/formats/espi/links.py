"""The model's ids in ESPI's links, and the entry ids that follow from those."""

import re
import uuid
from urllib.parse import quote, unquote

_NAMESPACE = uuid.UUID("a1d9606c-f464-51e2-bf8a-64f076ac9d74")  # uuid5 of urn:wattlet:espi:1


def segment(model_id: str) -> str:
    """An id as a path segment. `~` stands for `%`, so that no server or client decodes it."""
    quoted = quote(model_id, safe="", errors="replace").replace("~", "%7E")
    return (quoted if quoted.strip(".") else quoted.replace(".", "%2E")).replace("%", "~")


def unsegment(text: str) -> str:
    return unquote(text.replace("~", "%"))


def entry_id(path: str) -> str:
    """The Atom id of the resource at a path or a link, whatever its base and its owner."""
    match = re.search(r"(?:^|/)((?:UsagePoint|ReadingType|LocalTimeParameters)/.*)", path)
    return uuid.uuid5(_NAMESPACE, match[1] if match else path).urn


def is_entry_id(atom_id: str | None, path: str) -> bool:
    # Only a version 5 UUID can be ours. For other files, this saves the time to load OpenSSL.
    return bool(atom_id and atom_id[23:24] == "5" and atom_id == entry_id(path))
