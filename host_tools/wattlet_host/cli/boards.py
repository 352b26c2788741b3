"""`wattlet boards`."""

import click

from .common import options
from .common.deploying import set_option, tell


@click.command()
@click.argument("board", required=False)
@set_option
def boards(board: str | None, changes: tuple[str, ...]) -> None:
    """List the boards, or check BOARD (a name or a file) and print its file."""
    from ..deploy import boards as board_files

    if board:
        checked = board_files.load(board, changes)
        click.echo(board_files.text(board_files.find(board)), nl=False)
        tell(f"{board} is sound; its MicroPython is {checked.build}")
        return
    rows = []
    for name in board_files.names():
        found = board_files.load(name)
        chip, relays = found.parts("meter")[0]["chip"], len(found.parts("relay"))
        rows.append((name, found.soc, chip, str(relays or "-"), found.table["name"]))
    options.print_table(("Name", "SoC", "Meter", "Relays", "Board"), rows)
    tell("None of these has yet run on hardware.")
