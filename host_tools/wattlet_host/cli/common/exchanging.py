"""What `espi` and `mirror` share."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from ...errors import require
from . import options

if TYPE_CHECKING:
    from ...store import Store


every_option = click.option(
    "--every", metavar="SECONDS", type=click.IntRange(1, 10**8), help="Repeat until stopped."
)


ca_option = click.option(
    "--ca", type=options.existing_file, help="Verify the server against this CA."
)


def require_extra() -> None:
    require("exchange", "authlib", "httpx")


def parse_times(store: "Store | None", *texts: str | None) -> list[int | None]:
    """Local times are in the zone of the store's facility."""
    from datetime import UTC

    from ...facility import parse_time, stored_config

    zone = stored_config(store).zone if store else UTC
    return [parse_time(text, zone) if text else None for text in texts]


def repeat(every: int | None, job: Callable[[], int | None]) -> None:
    """Run `job` once, or every so many seconds until stopped. It may return another period.

    When repeating, a failure of the other side is a warning, and is tried again at the next turn.
    """
    from ...exchange.thirdparty import ConsentEndedError, ExchangeError
    from .serving import until_stopped

    if not every:
        job()
        return
    with until_stopped() as stopping:
        while not stopping.is_set():
            try:
                every = job() or every
            except ConsentEndedError:
                raise
            except ExchangeError as error:
                options.warn(str(error))
            stopping.wait(every)
