"""`wattlet deploy`."""

from pathlib import Path
from typing import Any

import click

from .common import options
from .common.deploying import deploy_options, enrolling, tell


@click.command()
@click.option("--port", default="auto", show_default=True, help="The board's serial port.")
@deploy_options
@click.option("--wifi", metavar="SSID", help="The 2.4 GHz network for it to join.")
@click.option("--wifi-password", envvar="WATTLET_WIFI_PASSWORD", help="Asked for, if not given.")
@click.option("--ntp", metavar="HOST", help="At first, pool.ntp.org; '' for the hub's time alone.")
@click.option("--settings-only", is_flag=True, help="Keep the firmware that it has.")
@click.option(
    "--wait",
    metavar="SECONDS",
    type=click.IntRange(0),
    default=30,
    show_default=True,
    help="How long to wait for it to reach the hub.",
)
def deploy(
    port: str, settings_only: bool, wait: int, data: Path, db: str | None, **asked: Any
) -> None:
    """Put wattlet on a board that has stock MicroPython, and start it.

    NEVER connect a computer to a plug or relay that is on the mains. A board keeps its readings,
    and any setting that is not given again.
    """
    import tempfile
    import time

    from ..deploy import boards, install, provision, watch
    from ..deploy.socs import LINUX
    from ..errors import WattletError

    def ask(ssid: str) -> str:
        question = f"Password of the Wi-Fi network {ssid!r}"
        return str(click.prompt(question, "", hide_input=True, show_default=False, err=True))

    wishes = provision.Wishes(**asked)
    if wishes.board and boards.load(wishes.board).soc == LINUX:  # before any port is opened
        raise WattletError(f"{wishes.board} is a Linux computer; run `wattlet pi setup` on it")
    with (
        tempfile.TemporaryDirectory() as scratch,
        install.Installer(port, Path(scratch), tell) as installer,
    ):
        serial = installer.identify()
        before = installer.settings()
        board, settings = provision.compose(wishes, before, serial, ask)
        installer.check(board)
        device = settings["device"]
        if settings["broker"]["host"] in ("localhost", "127.0.0.1"):
            options.warn("a board's localhost is itself; give the hub's address on the network")
        with enrolling(wishes, settings, before, data, db) as store:
            installer.send_firmware(keep=settings_only)
            if store and provision.enrol(settings, store):
                tell(f"enrolled {device} at the hub")
            began = time.time()
            installer.commit(board, settings)
            click.echo(f"deployed {device}")
            if board.table["live"]:
                tell("Remove the serial adapter and close the case before it goes on the mains.")
            if store and wait and watch.heard(store, device, began, wait):
                tell(f"it is reporting; `wattlet watch {device}` shows what")
            elif store and wait:
                options.warn(
                    "the hub has not heard from it; is `wattlet hub --host 0.0.0.0` running?"
                    f" `mpremote connect {port}` shows what the board says"
                )
