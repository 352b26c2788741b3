"""`wattlet scl`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.facilities import open_facility

if TYPE_CHECKING:
    from ..store import Store


@click.command()
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    default="-",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="The file to write, such as wattlet.cid. Default: standard output.",
)
@click.option("--mms-all", is_flag=True, help="Also each place and meter, as for the hub.")
@click.option("--mms-port", type=options.PORT, default=102, show_default=True, help="The hub's.")
@click.option(
    "--address", default="127.0.0.1", show_default=True, help="The hub's IPv4 address, for clients."
)
@options.with_store()
def scl(store: "Store", output: Path, mms_all: bool, mms_port: int, address: str) -> None:
    """Write the SCL file that describes the hub's MMS server to IEC 61850 tools."""
    from ipaddress import IPv4Address

    from ..gateway.mms.scl import devices, write

    try:
        IPv4Address(address)
    except ValueError:
        raise click.UsageError("--address must be an IPv4 address, such as 192.0.2.7") from None
    text = write(devices(open_facility(store), mms_all), address, mms_port)
    with click.open_file(output, "wb") as file:
        file.write(text)
