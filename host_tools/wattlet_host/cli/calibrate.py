"""`wattlet calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import options

if TYPE_CHECKING:
    pass
from .common.deploying import ca_option, tell

_POSITIVE = click.FloatRange(0, 1_000_000, min_open=True, max_open=True)


_LOCAL_BROKER = "mqtt://127.0.0.1"


@click.command()
@click.argument("device")
@click.option("--watts", type=_POSITIVE, help="What the load really draws.")
@click.option("--volts", type=_POSITIVE, help="What the supply really is, if you can measure it.")
@click.option("--meter", metavar="NAME", help="Which of the device's meters; by default the first.")
@click.option(
    "--seconds", type=click.IntRange(1, 600), default=20, show_default=True, help="To measure for."
)
@click.option("--reset", is_flag=True, help="Go back to the board file's gains.")
@click.option(
    "--broker",
    metavar="URL",
    default=_LOCAL_BROKER,
    show_default=True,
    help="Unless it names a user, the hub in DIR lends an account.",
)
@ca_option
@options.store_place
def calibrate(
    device: str, broker: str, ca: Path | None, data: Path, db: str | None, **asked: Any
) -> None:
    """Correct DEVICE's meter, over the network, while it measures a steady, known load."""
    from contextlib import ExitStack

    from ..deploy import calibrate as calibration
    from ..deploy import provision, session
    from ..net.mqtt import Address
    from ..store import FILE, open_store

    if bool(asked["watts"]) == asked["reset"]:
        raise click.UsageError("give --watts or --reset")
    provision.check_name(device)
    address = Address.parse(broker)
    with ExitStack() as stack:
        if not address.user and (db or broker == _LOCAL_BROKER or (data / FILE).exists()):
            store = stack.enter_context(open_store(db or data, create=False))
            address = stack.enter_context(session.borrowed(store, address, device))
        if asked["watts"]:
            tell(f"measuring for {asked['seconds']} s")
        request = {key: value for key, value in asked.items() if value}
        click.echo(calibration.calibrate(address, ca, device, request))
