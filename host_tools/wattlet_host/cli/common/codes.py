"""Set-up codes, for the commands that give a device a password."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import options
from .deploying import Command, ca_option, tell

if TYPE_CHECKING:
    from ...store import Store

Wording = Callable[[str, str], str]  # what is printed for a device's name and password

_code = click.option(
    "--code", is_flag=True, help="Print a set-up code, for set-up from a phone, in place of that."
)
_broker = click.option(
    "--broker",
    metavar="URL",
    help="For the code: the broker as the device reaches it. By default, the hub's.",
)


def code_options(command: Command) -> Command:
    """Goes under `with_store`. It passes `wording`."""

    @functools.wraps(command)
    def run(store: "Store", code: bool, broker: str | None, ca: Path | None, **rest: Any) -> None:
        wording = _coder(store, broker, ca) if code or broker or ca else "{}:{}".format
        command(store, wording=wording, **rest)

    return _code(_broker(ca_option(run)))


def _coder(store: "Store", url: str | None, ca: Path | None) -> Wording:
    from ...deploy import provision, setup_code
    from ...net.mqtt import Address

    if url:
        broker = setup_code.Broker(Address.parse(url), setup_code.remembered_authority(store))
    else:
        broker = setup_code.devices_broker(store)
    if ca and not broker.address.tls:
        raise click.UsageError("--ca is for TLS, so the broker's URL must start with mqtts://")
    if ca:
        broker = replace(broker, authority=provision.certificate(ca))
    tell(f"the code sends the device to {broker.address}; --broker names another address")
    if broker.is_local:
        options.warn("only an emulated board can reach that; start the hub with --host 0.0.0.0")
    return functools.partial(setup_code.make_code, store, broker)
