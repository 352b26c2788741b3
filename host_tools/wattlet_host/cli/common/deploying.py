"""What the commands for real hardware share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...deploy.provision import Settings, Wishes
    from ...store import Store


Command = Callable[..., None]


ca_option = click.option(
    "--ca",
    metavar="FILE",
    type=options.existing_file,
    help="The authority that an mqtts:// broker is checked by.",
)


set_option = click.option(
    "--set",
    "changes",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change the board file, as in relay.max_w=1000 or meter.1.invert=true.",
)


def deploy_options(command: Command) -> Command:
    for option in reversed(
        (
            click.option("--board", metavar="NAME", help="One of `wattlet boards`, or a file."),
            set_option,
            click.option("--name", help="The device's id, which it also logs in with."),
            click.option("--label", metavar="TEXT", help="Its name for people."),
            click.option("--broker", metavar="URL", help="As the device reaches it: mqtt://HOST."),
            click.option(
                "--password",
                envvar="WATTLET_DEVICE_PASSWORD",
                help="Its password at the broker. Without one, it is enrolled at the hub in DIR.",
            ),
            ca_option,
            options.zone,
            click.option("--interval", metavar="SECONDS", type=int, help="At first, 900."),
            click.option("--hub/--no-hub", default=None, help="Whether a hub takes its readings."),
            click.option(
                "--home-assistant/--no-home-assistant",
                default=None,
                help="Whether it announces itself to Home Assistant.",
            ),
            click.option(
                "--power-quality",
                metavar="VOLTS",
                type=click.IntRange(0, 480),
                help="Count dips and swells about this nominal voltage; 0 for off.",
            ),
            options.store_place,
        )
    ):
        command = option(command)
    return command


def tell(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def enrolling(
    wishes: "Wishes", settings: "Settings", before: "Settings", data: Path, db: str | None
) -> Iterator["Store | None"]:
    """The hub that gives the device its password: one that was named, or else found at hand."""
    from ...deploy.provision import check_unused, is_enrolled
    from ...net.mqtt import Address
    from ...store import FILE, open_store

    source = click.get_current_context().get_parameter_source("data")
    named = bool(db) or source is not click.core.ParameterSource.DEFAULT
    given = wishes.password or (wishes.broker and Address.parse(wishes.broker).password)
    needed = "password" not in settings["broker"] and settings.get("hub", True)
    if given or not (named or (data / FILE).exists()):
        if needed:
            options.warn("it has no password, which a hub requires; give --data or --password")
        yield None
        return
    with open_store(db or data, create=False) as store:
        # A hub that is only at hand does not take over a device that has another broker's password.
        if named or needed or is_enrolled(settings, store):
            check_unused(settings, before, store)
            yield store
        else:
            yield None
