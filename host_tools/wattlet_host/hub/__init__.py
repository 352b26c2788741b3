"""The hub's MQTT side: the collector, and the embedded broker."""

from .service import Hub as Hub

__all__: list[str] = []  # internal: the command line and the routes are what is public
