"""What commands need to know of the hub's broker, and when it has learnt of a changed account."""

import time
from dataclasses import replace

from ..net.mqtt import Address
from . import Store

# The names of settings. One that is empty does not apply.
ADDRESS = "hub.1.mqtt"  # as the last hub that started had it
OWN_MOSQUITTO = "mosquitto.1.own"  # the loopback port for hubs, while `hub --mosquitto` runs
COMMAND = "mosquitto.1.command"  # the `wattlet mosquitto` that last wrote files
APPLIED = "mosquitto.1.applied"  # the accounts' version that Mosquitto has, while that is automatic

_APPLY_S = 10


def address(store: Store, setting: str = ADDRESS) -> Address | None:
    """As this computer reaches it."""
    if not (url := store.settings.get(setting)):
        return None
    found = Address.parse(url)
    return replace(found, host=reachable(found.host))


def reachable(host: str) -> str:
    return "127.0.0.1" if host in ("0.0.0.0", "::") else host


def reload_advice(store: Store) -> str | None:
    """What to tell someone who changed an account. Mosquitto may have to be reloaded by hand."""
    command = store.settings.get(COMMAND)
    if not command or store.settings.get(APPLIED):
        return None
    return f"Mosquitto learns of this when you reload it after: {command}"


def wait_until_applied(store: Store) -> bool:
    """Wait for a Mosquitto that is kept current automatically. False if it has not caught up."""
    deadline = time.monotonic() + _APPLY_S
    while (applied := store.settings.get(APPLIED)) and applied != version(store):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def version(store: Store) -> str:
    return store.accounts.version() or "none"
