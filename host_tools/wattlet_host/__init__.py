"""wattlet's host tools: the hub, the EUI model and its translators.

    import wattlet_host

    usage = wattlet_host.read("download.xml")
    wattlet_host.write(usage, "usage.csv", "csv")
    frame = wattlet_host.to_dataframe(usage)

The classes are in `wattlet_host.model`. Nothing is imported until it is used, so that the command
starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .formats import FormatError, FormatWarning, read, write
    from .formats.views.frames import to_dataframe

__all__ = ["FormatError", "FormatWarning", "read", "to_dataframe", "write"]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = ".formats.views.frames" if name == "to_dataframe" else ".formats"
        return getattr(importlib.import_module(module, __name__), name)
