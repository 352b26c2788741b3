"""What the commands share that ask a device for something over MQTT."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...net.mqtt import Address

_LOCAL_BROKER = "mqtt://127.0.0.1"

broker_option = click.option(
    "--broker",
    metavar="URL",
    default=_LOCAL_BROKER,
    help="By default, that of the hub in DIR. Unless it names a user, that hub lends an account.",
)


@contextmanager
def reaching(device: str, broker: str, data: Path, db: str | None) -> Iterator["Address"]:
    """The broker's address, with an account that may talk to `device`."""
    from ...deploy import provision, session
    from ...net.mqtt import Address
    from ...store import FILE, brokers, open_store

    provision.check_name(device)
    address = Address.parse(broker)
    if address.user or not (db or broker == _LOCAL_BROKER or (data / FILE).exists()):
        yield address
        return
    with open_store(db or data, create=False) as store:
        if not options.typed("broker"):
            known = brokers.address(store, brokers.OWN_MOSQUITTO) or brokers.address(store)
            address = known or address
        with session.borrowed(store, address, device) as lent:
            yield lent
