"""`wattlet pi`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    pass
from .common.deploying import deploy_options, enrolling, tell

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.group()
def pi() -> None:
    """Run the agent on a Raspberry Pi, or any Linux computer."""


@pi.command()
@click.argument("folder", type=_FOLDER)
@deploy_options
def setup(folder: Path, data: Path, db: str | None, **asked: Any) -> None:
    """Write an agent's settings and a systemd unit into FOLDER, which also takes its journal."""
    import shlex
    import socket

    from ..deploy import linux, provision
    from ..deploy.socs import LINUX
    from ..errors import WattletError

    wishes = provision.Wishes(**asked)
    host = socket.gethostname().partition(".")[0]
    before = linux.settings_in(folder)
    board, settings = provision.compose(wishes, before, host, None)
    if board.soc != LINUX:
        raise WattletError(f"{board.source} runs MicroPython; use `wattlet deploy`")
    with enrolling(wishes, settings, before, data, db) as store:
        if store and provision.enrol(settings, store):
            tell(f"enrolled {settings['device']} at the hub")
    unit = linux.set_up(folder, settings)
    click.echo(f"set up {settings['device']}")
    tell(f"Try it with: wattlet pi run {shlex.quote(str(folder))}")
    tell(f"Keep it running with: sudo systemctl enable --now {shlex.quote(str(unit))}")


@pi.command()
@click.argument("folder", type=_FOLDER)
def run(folder: Path) -> None:
    """Run the agent that was set up in FOLDER."""
    from ..deploy import linux

    linux.run(folder)
