"""Alerts: `checks` finds what is wrong, `watcher` opens and closes them, and `sending` tells."""

from typing import TYPE_CHECKING

from .sending import Sender
from .watcher import Watcher

if TYPE_CHECKING:
    from ..service import Hub

_WATCH_S = 2
_SEND_S = 0.5


def start(hub: "Hub") -> None:
    """Register the jobs with a running hub."""
    sender = Sender(hub.store, hub.clock)
    hub.jobs.every(_WATCH_S, "alerts", Watcher(hub, sender).turn, leased=False)
    hub.jobs.every(_SEND_S, "sending alerts", sender.turn, leased=False)
