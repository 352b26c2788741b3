"""Checks an XML file against its format's schema and rules, without holding its readings."""

import functools
import re
from itertools import islice
from pathlib import Path

from lxml import etree

from ..common.notes import Notes
from ..common.sources import Source
from ..espi import rules as espi
from ..openade.writer import NAMESPACE as OPENADE
from ..sep2 import rules as sep2
from ..xml import parsing
from ..xml.parsing import Element, Visitor, folded, namespace
from .reader import format_of

_READINGS = ("intervalreading", "reading")


@functools.cache
def _schema(name: str) -> etree.XMLSchema:
    if name in ("espi", "sep2"):
        return etree.XMLSchema(
            etree.fromstring((espi if name == "espi" else sep2).schema().encode())
        )
    return etree.XMLSchema(file=str(Path(__file__).parents[1] / name / f"{name}.xsd"))


class _Checker(Visitor):
    def __init__(self, name: str, notes: Notes) -> None:
        self._name, self._notes = name, notes

    def visit(self, container: Element, *, whole: bool) -> None:
        """The first of a run of readings stays, so that its place among its siblings is checked."""
        run = []
        for element in islice(reversed(container), not whole, None):
            if folded(element.tag) not in _READINGS:
                break
            run.append(element)
        for element in reversed(run[:-1]):
            self.check(element)
            element.clear()
            container.remove(element)

    def check(self, element: Element) -> None:
        if self._name == "openade":
            # The standard's own sample spells the namespace another way, on the root alone.
            for each in element.iter():
                if not namespace(each) or namespace(each).endswith("/ade"):
                    each.tag = f"{{{OPENADE}}}{parsing.local(each.tag)}"
        elif self._name == "espi":
            # xsi:type names the published schema's types, which this one does not repeat.
            etree.strip_attributes(element, "{http://www.w3.org/2001/XMLSchema-instance}type")
        schema = _schema(self._name)
        if not schema.validate(element):
            for error in schema.error_log:
                message = re.sub(r"\{[^} ]*\}", "", error.message).strip().rstrip(".")
                self._notes.fault(f"schema: {message[:300]}", error.line or element.sourceline)


def check(source: Source, name: str) -> None:
    """Adds what is wrong to the source's notes."""
    checker = _Checker(name, source.notes)
    whole = parsing.parse(source, checker)
    root = next(element for element in whole.iter() if format_of(element))
    if name == "espi":
        for resource in espi.resources_in(root):
            checker.check(resource)
        espi.check(root, source.notes)
    else:
        if name == "sep2" and root.get("schemaVer"):
            del root.attrib["schemaVer"]
            source.notes.warn("it is of the 2023 edition, and is checked by the 2018 one")
        checker.check(root)
        if name == "sep2":
            sep2.check(root, source.notes)
