"""`wattlet mosquitto`."""

import functools
import shlex
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.serving import until_stopped

if TYPE_CHECKING:
    from ..store import Store
    from ..store.accounts import Account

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
@click.option(
    "--follow", is_flag=True, help="Keep running, and apply each change of accounts by itself."
)
@click.option(
    "--reload",
    metavar="COMMAND",
    default="systemctl reload mosquitto",
    show_default=True,
    help="How --follow makes Mosquitto read the files again.",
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
    follow: bool,
    reload: str,
    tls: tuple[Path, Path] | None,
) -> None:
    """Write Mosquitto's password, ACL and configuration files.

    After any change to devices, clients or grants, they must be written again and Mosquitto must
    reload. --follow does both.
    """
    from ..hub.mosquitto import write_files
    from ..store import brokers

    if options.typed("reload") and not follow:
        raise click.UsageError("--reload goes with --follow")
    mqtt_port = mqtt_port or (8883 if tls else 1883)
    hub_port = hub_port or (8884 if tls else 1884)
    accounts = store.accounts.all()
    if not any(account.kind == "hub" and account.secret for account in accounts):
        options.warn("no hub can log in yet; add one with: wattlet client add NAME --hub")
    write = functools.partial(
        write_files,
        folder,
        host=host,
        port=mqtt_port,
        hub_host=hub_host,
        hub_port=hub_port,
        tls=tls,
    )
    path = write(accounts, warn=options.warn)
    words = [path.parent, "--host", host, "--mqtt-port", mqtt_port]
    words += ["--hub-host", hub_host, "--hub-port", hub_port]
    if tls:
        words += ["--tls-cert", tls[0].absolute(), "--tls-key", tls[1].absolute()]
    store.settings.set(brokers.COMMAND, f"wattlet mosquitto {shlex.join(map(str, words))}")
    click.echo(path)
    if follow:
        _follow(store, write, reload)


def _follow(store: "Store", write: Callable[[list["Account"]], object], reload: str) -> None:
    from ..hub.jobs import Jobs
    from ..hub.mosquitto.following import CHECK_S, Follower, reloader

    jobs = Jobs(store, time.time)
    with until_stopped() as stopping, closing(Follower(store, write, reloader(reload))) as follower:
        follower.check()  # a wrong command fails now, and not at the first revocation
        click.echo("Following the accounts. Ctrl-C stops it.", err=True)
        jobs.every(CHECK_S, "mosquitto", follower.check, leased=False)
        stopping.wait()
        jobs.finish()
