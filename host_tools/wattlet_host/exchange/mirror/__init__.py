"""Mirrors usage points to an IEEE 2030.5 server, by the rules of its Metering Mirror function set.

with MirrorClient(store, "https://server.example/dcap", ("me.pem", "me.key")) as client:
    sent = client.send(["site", "fridge"])
"""

from ..transport import ExchangeError as ExchangeError
from .client import MirrorClient as MirrorClient
from .identity import Identity as Identity

__all__: list[str] = []  # internal: `wattlet mirror` is what is public
