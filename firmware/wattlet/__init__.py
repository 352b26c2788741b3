"""The wattlet agent: meters energy, journals it, and delivers it as CBOR over MQTT."""

from .compat import collect_often, const

__version__ = "0.1.0"
__all__ = ["ELECTRICITY", "GAS", "WATER", "Agent", "CountMeter", "PowerMeter"]

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .agent import Agent
    from .codes import ELECTRICITY, GAS, WATER
    from .metering.count import CountMeter
    from .metering.power import PowerMeter

_HOMES = {"Agent": "agent", "CountMeter": "metering.count", "PowerMeter": "metering.power"}


def __getattr__(name: str) -> object:
    """Imports each name when it is first used, so that a device loads only what it needs."""
    offered = name in __all__
    # MicroPython comes here for `from . import wire` too, and does not look further.
    module = "wattlet." + (_HOMES.get(name, "codes") if offered else name)
    threshold = collect_often(1024)
    try:
        found = __import__(module, None, None, (name,))
    except ImportError:
        if offered:
            raise
        raise AttributeError(name) from None
    finally:
        collect_often(threshold)
    return getattr(found, name) if offered else found
