"""The options of `wattlet hub` for the gateways."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import click

from ...errors import require
from . import options
from .facilities import adopt_file
from .parts import Part

if TYPE_CHECKING:
    from ...hub import Hub


@contextmanager
def _run(
    hub: "Hub",
    sunspec_port: int | None,
    bacnet_port: int | None,
    bacnet_device: int,
    mms_port: int | None,
    mms_all: bool,
    gateway_host: str,
) -> Iterator[None]:
    if mms_all and mms_port is None:
        raise click.UsageError("--mms-all goes with --mms-port")
    if options.typed("bacnet_device") and bacnet_port is None:
        raise click.UsageError("--bacnet-device goes with --bacnet-port")
    if sunspec_port is None and bacnet_port is None and mms_port is None:
        if options.typed("gateway_host"):
            raise click.UsageError("--gateway-host goes with a gateway, such as --sunspec-port")
        yield
        return
    from ...gateway.table import REFRESH_S, Table

    site_only = sunspec_port is None and bacnet_port is None and not mms_all
    table, servers = Table(hub.store, hub.clock, site_only), {}
    if sunspec_port is not None:
        require("modbus", "pymodbus")
        from ...gateway import sunspec

        servers["SunSpec"] = sunspec.serving(table, gateway_host, sunspec_port)
    if bacnet_port is not None:
        require("bacnet", "bacpypes3")
        from ...gateway import bacnet

        servers["BACnet"] = bacnet.serving(table, gateway_host, bacnet_port, bacnet_device)
    if mms_port is not None:
        require("mms", "open61850")
        from ...gateway.mms import server

        servers["MMS"] = server.serving(table, gateway_host, mms_port, mms_all)
    adopt_file(hub.store)  # without its tree, the site's registers might start too high
    table.refresh()
    with ExitStack() as running:
        for name, serving in servers.items():
            click.echo(f"{name}: {gateway_host} port {running.enter_context(serving)}")
        hub.jobs.every(REFRESH_S, "gateways", table.run, leased=False)
        yield


PART = Part(
    _run,
    click.Option(
        ["--sunspec-port"],
        type=options.PORT,
        help="Serve SunSpec over Modbus TCP on this port, usually 502. The site is unit 1.",
    ),
    click.Option(
        ["--bacnet-port"], type=options.PORT, help="Serve BACnet/IP on this port, usually 47808."
    ),
    click.Option(
        ["--bacnet-device"],
        type=click.IntRange(0, 4_194_302),
        default=1_001,
        show_default=True,
        help="The hub's BACnet device number. No other device on the network may have it.",
    ),
    click.Option(
        ["--mms-port"],
        type=options.PORT,
        help="Serve MMS (IEC 61850) on this port, usually 102. The site is the domain `site`.",
    ),
    click.Option(["--mms-all"], is_flag=True, help="Also serve each place and meter over MMS."),
    click.Option(
        ["--gateway-host"],
        default="127.0.0.1",
        show_default=True,
        help="The address on which those three gateways listen. They ask for no password.",
    ),
)
