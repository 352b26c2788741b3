"""`wattlet decode`."""

from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    pass


@click.command()
@click.argument("chip")
@click.argument("words", metavar="HEX", nargs=-1, required=True)
@click.option("--all", "every", is_flag=True, help="Print every frame, one to a line.")
@click.option("--register", metavar="N", help="The first register of a Modbus reply, such as 0x0C.")
@click.option(
    "--unchecked", is_flag=True, help="Read a frame that was logged without its checksum."
)
def decode(
    chip: str, words: tuple[str, ...], every: bool, register: str | None, unchecked: bool
) -> None:
    """Print a frame as CHIP's driver reads it, in JSON.

    CHIP is bl0942, cse7766, pzem004t, sdm120, sdm630 or dsmr. HEX may be - for standard input,
    and for dsmr the telegram's own text. An SDM's reply is taken to start at register 0, unless
    its request comes before it.
    """
    import json
    import sys

    from ..deploy import decode as frames

    try:
        first = None if register is None else int(register, 16 if "x" in register.lower() else 10)
    except ValueError:
        raise click.BadParameter("give 12 or 0x0C", param_hint="--register") from None
    text = " ".join(words)
    if text == "-":
        pasted = sys.stdin.buffer.read(6 * frames.MAX_BYTES + 1)
        wide = pasted.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = pasted.decode("utf-16" if wide else "utf-8-sig", "replace")
    found = frames.decode(chip, frames.from_text(text), register=first, unchecked=unchecked)
    for fields in found if every else found[:1]:
        click.echo(json.dumps(fields, indent=None if every else 2))
    if len(found) > 1 and not every:
        options.warn(f"this is the first of {len(found)} frames; --all prints each")
