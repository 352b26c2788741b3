"""The options of `wattlet hub` for Home Assistant."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options
from .parts import Part

if TYPE_CHECKING:
    from ...hub import Hub


@contextmanager
def _run(
    hub: "Hub",
    home_assistant: bool,
    home_assistant_broker: str | None,
    home_assistant_url: str | None,
    home_assistant_token: str | None,
    home_assistant_ca: Path | None,
) -> Iterator[None]:
    from ...net.mqtt import Address

    if home_assistant and options.typed("home_assistant_broker"):
        raise click.UsageError("give --home-assistant or --home-assistant-broker, not both")
    if bool(home_assistant_url) != bool(home_assistant_token):
        raise click.UsageError("--home-assistant-url and --home-assistant-token go together")
    with ExitStack() as running:
        if home_assistant_url and home_assistant_token:
            from ...hub.homeassistant.recorder import Recorder
            from ...hub.homeassistant.statistics import Statistics

            recorder = Recorder(home_assistant_url, home_assistant_token, home_assistant_ca)
            running.enter_context(Statistics(hub, recorder))
        if home_assistant or home_assistant_broker:
            from ...hub.homeassistant.bridge import Bridge

            theirs = None if home_assistant else Address.parse(home_assistant_broker or "")
            running.enter_context(Bridge(hub, theirs, home_assistant_ca))
        yield


PART = Part(
    _run,
    click.Option(
        ["--home-assistant"],
        is_flag=True,
        help="Announce every device and the site to a Home Assistant that uses the hub's broker.",
    ),
    click.Option(
        ["--home-assistant-broker"],
        metavar="URL",
        envvar="WATTLET_HOME_ASSISTANT_BROKER",
        help="Announce them at Home Assistant's own broker, and take its switching: "
        "mqtt[s]://USER:PASSWORD@HOST:PORT. Or set WATTLET_HOME_ASSISTANT_BROKER.",
    ),
    click.Option(
        ["--home-assistant-url"],
        metavar="URL",
        help="Write hourly history into the statistics of the Home Assistant there.",
    ),
    click.Option(
        ["--home-assistant-token"],
        metavar="TOKEN",
        envvar="WATTLET_HOME_ASSISTANT_TOKEN",
        help="An administrator's long-lived token for that. Or set WATTLET_HOME_ASSISTANT_TOKEN.",
    ),
    click.Option(
        ["--home-assistant-ca"],
        type=options.existing_file,
        help="Verify Home Assistant and its broker against this CA.",
    ),
)
