"""`wattlet deploy`."""

from pathlib import Path
from typing import Any

import click

from .common import options
from .common.boards import ask_wifi_password, board_options
from .common.deploying import deploy_options, enrolling, tell


@click.command()
@click.option("--port", default="auto", show_default=True, help="The board's serial port.")
@deploy_options
@board_options
def deploy(
    port: str, settings_only: bool, wait: int, data: Path, db: str | None, **asked: Any
) -> None:
    """Put wattlet on a board that has stock MicroPython, and start it.

    NEVER connect a computer to a plug or relay that is on the mains. A board keeps its readings,
    and any setting that is not given again. After this, `wattlet update` does the same over the
    network.
    """
    import tempfile
    import time

    from ..errors import WattletError, require

    require("deploy", "mpremote", "mpy_cross", "cryptography")
    from ..deploy import boards, install, provision, watch
    from ..deploy.socs import LINUX
    from ..deploy.update.keys import Keys
    from ..deploy.update.routes import Routes

    wishes = provision.Wishes(**asked)
    if wishes.board and boards.load(wishes.board).soc == LINUX:  # before any port is opened
        raise WattletError(f"{wishes.board} is a Linux computer; run `wattlet pi setup` on it")
    with (
        tempfile.TemporaryDirectory() as scratch,
        install.Installer(port, Path(scratch), tell) as installer,
    ):
        serial = installer.identify()
        before = installer.settings()
        board, settings = provision.compose(wishes, before, serial, ask_wifi_password)
        installer.check(board)
        device = settings["device"]
        emulated = port.startswith(("/dev/pts/", "/dev/ttys"))
        if settings["broker"]["host"] in ("localhost", "127.0.0.1") and not emulated:
            options.warn("a board's localhost is itself; give the hub's address on the network")
        with enrolling(wishes, settings, before, data, db) as store:
            installer.send_firmware(keep=settings_only)
            if store and provision.enrol(settings, store):
                tell(f"enrolled {device} at the hub")
            keys = Keys(data)
            if not keys.all():
                tell(f"made the key that signs updates, {keys.rotate()}; keep a copy of it safe")
            if installer.trusts_another(keys.all()):
                options.warn(f"it had another directory's key; it now takes updates from {data}")
            began = time.time()
            installer.commit(board, settings, keys.current())
            Routes(data).remember(device, settings["broker"])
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
