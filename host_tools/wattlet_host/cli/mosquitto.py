"""`wattlet mosquitto`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.accounts import MOSQUITTO_COMMAND

if TYPE_CHECKING:
    from ..store import Store

_FIXED_PORT = click.IntRange(1, 65_535)


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="The address that devices connect to."
)
@click.option(
    "--mqtt-port", type=_FIXED_PORT, help="The port for devices. Default: 1883, or 8883 with TLS."
)
@click.option(
    "--hub-host", default="127.0.0.1", show_default=True, help="The address that hubs connect to."
)
@click.option(
    "--hub-port", type=_FIXED_PORT, help="The port for hubs. Default: 1884, or 8884 with TLS."
)
@options.tls
@options.with_store()
def mosquitto(
    store: "Store",
    folder: Path,
    host: str,
    mqtt_port: int | None,
    hub_host: str,
    hub_port: int | None,
    tls: tuple[Path, Path] | None,
) -> None:
    """Write Mosquitto's password, ACL and configuration files.

    Run it again, and have Mosquitto reload, after any change to devices, clients or grants.
    """
    from ..hub.mosquitto import write_files

    mqtt_port = mqtt_port or (8883 if tls else 1883)
    hub_port = hub_port or (8884 if tls else 1884)
    accounts = store.accounts.all()
    if not any(account.kind == "hub" and account.secret for account in accounts):
        options.warn("no hub can log in yet; add one with: wattlet client add NAME --hub")
    path = write_files(
        folder,
        accounts,
        host=host,
        port=mqtt_port,
        hub_host=hub_host,
        hub_port=hub_port,
        tls=tls,
        warn=options.warn,
    )
    words = [path.parent, "--host", host, "--mqtt-port", mqtt_port]
    words += ["--hub-host", hub_host, "--hub-port", hub_port]
    if tls:
        words += ["--tls-cert", tls[0].absolute(), "--tls-key", tls[1].absolute()]
    store.settings.set(MOSQUITTO_COMMAND, f"wattlet mosquitto {shlex.join(map(str, words))}")
    click.echo(path)
