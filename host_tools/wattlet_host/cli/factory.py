"""`wattlet factory`."""

from pathlib import Path
from typing import Any

import click

from .common import options
from .common.deploying import set_option, tell


@click.command()
@click.argument("micropython", required=False, type=options.existing_file)
@click.option("--board", required=True, metavar="NAME", help="One of `wattlet boards`, or a file.")
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The image to write.",
)
@click.option(
    "--flash-mb",
    type=click.Choice(["4", "8", "16", "32"]),
    default="4",
    show_default=True,
    help="The exact size of the board's flash, as `esptool flash-id` shows it.",
)
@click.option("--emulated", is_flag=True, help="Leave MicroPython out: only for `wattlet emulate`.")
@set_option
@click.option("--interval", metavar="SECONDS", type=int, help="By default, 900.")
@click.option("--home-assistant", is_flag=True, default=None, help="Announce it to Home Assistant.")
@click.option(
    "--ntp", metavar="HOST", help="By default, pool.ntp.org; '' for the hub's time alone."
)
@click.option(
    "--setup-password",
    envvar="WATTLET_SETUP_PASSWORD",
    help="A password for its access point. By default, that is open.",
)
@click.option(
    "--app",
    metavar="FOLDER",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A package of your own, whose start(agent) the device calls.",
)
@options.data
def factory(
    micropython: Path | None,
    output: Path,
    flash_mb: str,
    emulated: bool,
    setup_password: str | None,
    app: Path | None,
    data: Path,
    **asked: Any,
) -> None:
    """Make the flash image of a board that is set up from a phone.

    MICROPYTHON is a stock .bin file for the board's chip. The image is for esptool, at address 0,
    and for `wattlet emulate --flash`. Its boards take updates signed with the key in DIR.
    """
    from ..errors import require

    require("deploy", "mpy_cross", "cryptography", "littlefs")
    from ..deploy import factory as images
    from ..deploy.provision import Wishes
    from ..deploy.update.keys import Keys
    from ..deploy.update.package import app_files
    from ..formats.common.output import drafted

    if bool(micropython) == emulated:
        raise click.UsageError("give a stock MicroPython file or, with no hardware, --emulated")
    if micropython and output.exists() and output.samefile(micropython):
        raise click.UsageError("the image must not replace the MicroPython file")
    size = int(flash_mb) * images.MB
    board, settings = images.unconfigured(Wishes(**asked), setup_password)
    stock = micropython and images.Stock(micropython, board, size)
    own = app_files(app) if app else {}
    keys = Keys(data)
    if not keys.all():
        tell(f"made the key that signs updates, {keys.rotate()}; keep a copy of it safe")
    files = images.board_files(board, settings, keys.current(), own)
    with drafted(output, 0o600) as draft:  # it holds the secret that seals the first update
        if stock:
            draft.write_bytes(stock.with_files(files))
        else:
            draft.write_bytes(images.file_system(files, size - images.STOCK_FILES_START))
    click.echo(output)
    if stock:
        tell(f"It is for a flash of exactly {flash_mb} MB, and erases any readings. Off the mains:")
        tell(f"  esptool --chip {board.soc} write-flash 0 {output}")
    else:
        tell(f"Run it with: wattlet emulate --board {asked['board']} --flash {output}")
