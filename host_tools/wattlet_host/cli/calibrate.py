"""`wattlet calibrate`."""

from pathlib import Path
from typing import Any

import click

from .common import options
from .common.deploying import ca_option, tell
from .common.requesting import broker_option, reaching

_POSITIVE = click.FloatRange(0, 1_000_000, min_open=True, max_open=True)


@click.command()
@click.argument("device")
@click.option("--watts", type=_POSITIVE, help="What the load really draws.")
@click.option("--volts", type=_POSITIVE, help="What the supply really is, if you can measure it.")
@click.option("--meter", metavar="NAME", help="Which of the device's meters; by default the first.")
@click.option(
    "--seconds", type=click.IntRange(1, 600), default=20, show_default=True, help="To measure for."
)
@click.option("--reset", is_flag=True, help="Go back to the board file's gains.")
@broker_option
@ca_option
@options.store_place
def calibrate(
    device: str, broker: str, ca: Path | None, data: Path, db: str | None, **asked: Any
) -> None:
    """Correct DEVICE's meter, over the network, while it measures a steady, known load."""
    from ..deploy import requests

    if bool(asked["watts"]) == asked["reset"]:
        raise click.UsageError("give --watts or --reset")
    with reaching(device, broker, data, db) as address:
        if asked["watts"]:
            tell(f"measuring for {asked['seconds']} s")
        request = {key: value for key, value in asked.items() if value}
        click.echo(requests.calibrate(address, ca, device, request))
