"""Translators between files and the model. Every format converts to and from the model alone.

    model = read(["a.xml", "b.zip"], tz="America/Toronto", warn=print)
    write(model, "out.xml", "espi", warn=print)
    for piece in encode(model, "csv"): ...       # bytes, for a streamed HTTP response
    trace = read_trace("fridge.csv.gz")          # trace.times, trace.watts, trace.ends
    validate("a.xml")                            # a Verdict for each file in it
    from_bytes(to_bytes(model))                  # the model without its readings

Bad input raises `FormatError`. Doubts and losses go to `warn`, one sentence each; by default they
are Python warnings. Writers hold one chunk of readings at a time. `FORMATS[name]` has a format's
`title`, `media_type` and `suffix`. `espi` and `sep2` offer single resources, for servers and
clients.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .api import encode as encode
from .api import read as read
from .api import read_trace as read_trace
from .api import write as write
from .common.notes import FormatError as FormatError
from .common.notes import FormatWarning as FormatWarning
from .registry import FORMATS as FORMATS

__all__: list[str] = []  # internal: what is public is in `wattlet_host` itself

if TYPE_CHECKING:
    from .cbor.files import from_bytes as from_bytes
    from .cbor.files import to_bytes as to_bytes
    from .csv.trace import Trace as Trace
    from .validation import validate as validate
else:
    # These are imported when first used, so that a command starts quickly.
    _MODULES = {
        "from_bytes": ".cbor.files",
        "to_bytes": ".cbor.files",
        "Trace": ".csv.trace",
        "validate": ".validation",
    }

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
