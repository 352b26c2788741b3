"""`wattlet update`."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import options
from .common.boards import ask_wifi_password, board_options
from .common.deploying import deploy_options, tell

if TYPE_CHECKING:
    from ..deploy.update.fleet import Outcome


@click.command()
@click.argument("devices", metavar="DEVICE...", nargs=-1)
@click.option("--all", "every", is_flag=True, help="Every device that takes updates.")
@click.option(
    "--trial",
    metavar="SECONDS",
    type=click.IntRange(1, 86_400),
    default=120,
    show_default=True,
    help="How long the new version has to meter and reach the hub, before it is rolled back.",
)
@deploy_options
@board_options
@click.option(
    "--app",
    metavar="FOLDER",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A package of your own, whose start(agent) the device calls.",
)
@click.option("--no-app", is_flag=True, help="Remove that package.")
@click.option("--change-board", is_flag=True, help="Let --board name another board than it has.")
@click.option("--rotate-key", is_flag=True, help="Make a new signing key, and install that.")
@click.option(
    "--via",
    metavar="URL",
    help="Its present broker, as this computer reaches it. By default, as it was deployed.",
)
@click.option(
    "--via-ca", metavar="FILE", type=options.existing_file, help="The authority to check that by."
)
def update(
    devices: tuple[str, ...],
    every: bool,
    trial: int,
    settings_only: bool,
    wait: int,
    app: Path | None,
    no_app: bool,
    change_board: bool,
    rotate_key: bool,
    via: str | None,
    via_ca: Path | None,
    data: Path,
    db: str | None,
    **asked: Any,
) -> None:
    """Deploy over the network: this firmware, and any settings that are given.

    The update is signed with the key that the first deploy made in DIR. A device that cannot work
    with it goes back by itself. One device is tried first, and a rollback stops the rest. The exit
    status is 1 unless every device has the update; run it again to finish the job.
    """
    from ..errors import WattletError, require

    require("deploy", "cryptography", "mpy_cross")
    from ..deploy import provision
    from ..deploy.update.change import Order
    from ..deploy.update.fleet import Fleet
    from ..deploy.update.keys import Keys
    from ..deploy.update.package import app_files
    from ..deploy.update.routes import Route, Routes
    from ..net.mqtt import Address
    from ..store import FILE, open_store

    wishes = provision.Wishes(**asked)
    if bool(devices) == every:
        raise click.UsageError("name the devices, or give --all")
    if app and no_app:
        raise click.UsageError("give --app or --no-app, not both")
    login = wishes.broker and Address.parse(wishes.broker).user
    if len(set(devices)) != 1 and (wishes.name or wishes.label or wishes.password or login):
        raise click.UsageError("a name, a label or a password is for one device at a time")
    for device in devices:
        provision.check_name(device)
    keys = Keys(data)
    if not keys.all():
        raise WattletError(
            f"{keys.folder} has no key, so no board was deployed from there; give that deploy's"
            " --data. A Linux service is updated with pip and `wattlet pi setup`"
        )
    own = app_files(app) if app else {} if no_app else None
    order = Order(
        wishes, trial, wait, settings_only, change_board, own, functools.cache(ask_wifi_password)
    )
    route = Route("", Address.parse(via), via_ca, given=True) if via else None
    has_hub = db or (data / FILE).exists()
    with (
        open_store(db or data, create=False) if has_hub else nullcontext() as store,
        Routes(data, store, route) as routes,
    ):
        names = list(dict.fromkeys(devices)) or routes.fleet()
        if not names:
            raise WattletError(f"no device has been deployed from {data}")
        if rotate_key:
            tell(f"made {keys.rotate()}; keep the older keys until every device is updated")
        _report(Fleet(order, keys.all(), routes, store, tell).update(names))


def _report(outcomes: Iterable["Outcome"]) -> None:
    failed: dict[str, list[str]] = defaultdict(list)
    for outcome in outcomes:
        if outcome.result == "updated":
            click.echo(f"updated {outcome.device}")
        elif outcome.result == "up to date":
            click.echo(f"{outcome.device} is up to date")
        else:
            failed[outcome.result].append(outcome.device)
            click.echo(": ".join(filter(None, (outcome.device, outcome.result, outcome.why))))
    if failed:
        lists = "; ".join(f"{result}: {', '.join(names)}" for result, names in failed.items())
        raise click.ClickException(f"not every device has the update ({lists})")
