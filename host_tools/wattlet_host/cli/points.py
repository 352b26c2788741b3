"""`wattlet points`."""

from typing import TYPE_CHECKING

import click

from .common import options
from .common.facilities import open_facility

if TYPE_CHECKING:
    from ..facility import Node
    from ..gateway.addresses import Point
    from ..store import Store


@click.command()
@click.option("--node", help="Only this place, device or DEVICE.METER.")
@options.json_flag
@options.with_store()
def points(store: "Store", node: str | None, as_json: bool) -> None:
    """List the gateways' points, with their Modbus, BACnet and MMS addresses.

    An address never changes. Modbus registers are counted from 0.
    """
    from ..gateway.addresses import POINTS
    from ..gateway.table import numbered, stored_name
    from ..store.points import registers

    facility = open_facility(store)
    only = facility.node(node) if node else None
    nodes = {n: each for n, each in numbered(facility).items() if only in (None, each)}
    rows = [_row(number, each, point) for number, each in nodes.items() for point in POINTS]
    options.print_list("point", rows, as_json)
    stored = registers(store.db)
    for each in nodes.values():
        if kept := stored.get(stored_name(each)):
            for flow, offset in (("import", kept.import_offset), ("export", kept.export_offset)):
                if offset:
                    options.warn(
                        f"the {flow} register of {each.id} is {offset / 1000:,} {each.unit} above"
                        " its history, which a change has lowered; a register never goes back"
                    )


def _row(number: int, node: "Node", point: "Point") -> dict[str, object]:
    from ..facility.config.tree import ELECTRICITY
    from ..gateway import addresses

    modbus = addresses.modbus_address(number)
    rate = "W" if node.unit == "Wh" else f"{node.unit}/h"
    in_mms = point.mms and node.quantity == ELECTRICITY
    return {
        "node": node.id,
        "point": point.name,
        "unit": {"rate": rate, "register": node.unit}.get(point.kind),
        "modbus_unit": modbus and modbus[0],
        "modbus_register": modbus and modbus[1] + point.modbus_offset,
        "modbus_type": point.modbus_type + (" x0.001" if point.kind == "register" else ""),
        "bacnet": "{},{}".format(*addresses.bacnet_object(number, point)),
        "mms": f"{addresses.mms_domain(number, node.id)}/{point.mms}" if in_mms else None,
    }
