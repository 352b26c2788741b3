"""`wattlet watch`."""

from pathlib import Path

import click

from .common import options
from .common.deploying import ca_option


@click.command()
@click.argument("device")
@click.option("--broker", metavar="URL", help="Listen at this broker, rather than ask a hub.")
@ca_option
@click.option("--count", metavar="N", type=click.IntRange(1), help="Stop after N lines.")
@options.store_place
def watch(
    device: str, broker: str | None, ca: Path | None, count: int | None, data: Path, db: str | None
) -> None:
    """Show DEVICE's power, totals and events as they come, until Ctrl-C."""
    from contextlib import ExitStack, suppress
    from itertools import islice

    from ..deploy import provision
    from ..deploy import watch as watching
    from ..net.mqtt import Address
    from ..store import open_store

    provision.check_name(device)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if broker:
            lines = watching.from_broker(Address.parse(broker), ca, device)
        else:
            store = stack.enter_context(open_store(db or data, create=False))
            lines = watching.from_store(store, device)
        for line in islice(lines, count):
            click.echo(line)
