"""`wattlet decode`."""

import click

from .common import options


@click.command()
@click.argument("chip")
@click.argument("words", metavar="HEX", nargs=-1, required=True)
@click.option("--all", "every", is_flag=True, help="Print every frame, one to a line.")
@click.option("--register", metavar="N", help="The first register of a Modbus reply, such as 0x0C.")
@click.option(
    "--unchecked", is_flag=True, help="Read a frame that was logged without its checksum."
)
@click.option(
    "--table", metavar="N", type=click.IntRange(0, 65_535), help="HEX is this C12.19 table."
)
@click.option("--table-0", metavar="HEX", help="The start of the meter's table 0, if not OSGP's.")
@click.option(
    "--scale",
    metavar="WH",
    type=click.FloatRange(1e-6, 1e5),
    help="Watt-hours in a count of table 23.",
)
def decode(
    chip: str,
    words: tuple[str, ...],
    every: bool,
    register: str | None,
    unchecked: bool,
    table: int | None,
    table_0: str | None,
    scale: float | None,
) -> None:
    """Print a frame as CHIP's driver reads it, in JSON.

    CHIP is bl0942, cse7766, pzem004t, sdm120, sdm630, dsmr or c1219. HEX may be - for standard
    input, and for dsmr the telegram's own text. An SDM's reply is taken to start at register 0,
    unless its request comes before it. For c1219, give C12.18 packets, or one table with --table.
    """
    import json
    import math
    import sys
    from fractions import Fraction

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
    if scale and math.isnan(scale):
        raise click.BadParameter("give a number", param_hint="--scale")
    found = frames.decode(
        chip,
        frames.from_text(text),
        register=first,
        unchecked=unchecked,
        table=table,
        table_0=None if table_0 is None else frames.from_text(table_0),
        scale=Fraction(str(scale)) if scale else None,
    )
    for fields in found if every else found[:1]:
        click.echo(json.dumps(fields, indent=None if every else 2))
    if len(found) > 1 and not every:
        options.warn(f"this is the first of {len(found)} frames; --all prints each")
