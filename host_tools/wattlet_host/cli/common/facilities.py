"""What the commands that ask about a facility share."""

import time
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...facility import Facility
    from ...store import Store


node_option = click.option(
    "--node", help="A panel, circuit, device or DEVICE.METER. Default: the site."
)


def adopt_file(store: "Store") -> None:
    from ...facility import adopt

    adopt(store, click.get_current_context().params["data"], options.warn)


def open_facility(store: "Store", adopt: bool = True) -> "Facility":
    from ...facility import Facility

    if adopt:
        adopt_file(store)
    return Facility(store, time.time())


def parse_range(
    view: "Facility", start: str | None, end: str | None
) -> tuple[int | None, int | None]:
    from ...facility import parse_time

    first, last = (None if text is None else parse_time(text, view.zone) for text in (start, end))
    if first is not None and last is not None and last <= first:
        raise click.UsageError("--end must be after --start; a date stands for its midnight")
    return first, last


def warn_of_left_out(
    view: "Facility", node: str | None, start: int | None = None, end: int | None = None
) -> None:
    from ...facility import LAST_TIME, local
    from ...facility.history.corrections import left_out_note

    start, end = (min(max(time, 0), LAST_TIME) for time in (start or 0, end or LAST_TIME))
    if found := view.left_out(node, start, end):
        last = found[-1]
        options.warn(
            f"{left_out_note(len(found))}. The last is of {last.node},"
            f" at {local(last.start, view.zone)}: {last.detail}."
            f" To count its readings: wattlet device accept {last.node}"
        )
