"""Tells the XML formats apart by their root element."""

from ...model import EnergyUsageInformation
from ..common.notes import counted
from ..common.sources import Source
from ..espi import reader as espi
from ..eui import reader as eui
from ..registry import UnknownFormatError
from ..sep2 import reader as sep2
from ..xml import parsing
from ..xml.parsing import Element, folded, local, namespace
from ..xml.rows import Rows


def format_of(root: Element) -> str | None:
    name = folded(root.tag)
    if name == "energyusageinformation":
        return "openade" if eui.is_openade(root) else "eui"
    if name in sep2.ROOTS:
        return "sep2"
    if "2030.5" not in namespace(root) and (name in espi.ROOTS or "espi" in namespace(root)):
        return "espi"
    return None


def read(source: Source) -> tuple[str, EnergyUsageInformation]:
    notes, rows = source.notes, Rows(source.notes)
    root = parsing.parse(source, rows)
    rows.finish(root)
    # A SOAP envelope or a server's own wrapper may be around the document.
    root, name = next(((e, name) for e in root.iter() if (name := format_of(e))), (root, ""))
    if not name:
        cause = (
            f"this XML, whose root is <{local(root.tag)[:40]}>, is in no format that wattlet reads"
        )
        raise UnknownFormatError(str(notes.error(cause)))
    reader = {"espi": espi.read, "sep2": sep2.read}.get(name, eui.read)
    model = reader(root, rows, notes)
    for element in rows.unclaimed():
        count, where = counted(rows.count(element), "reading"), local(element.tag)[:40]
        notes.warn(
            f"{count} in <{where}> belong to no series, and are left out", element.sourceline
        )
    return name, model
