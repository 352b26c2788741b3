"""Parses XML safely, in one pass.

Readings are taken out of the tree as they arrive and kept in columns (see rows.py). What stays is
a small skeleton, which each format's reader then walks. Elements are known by their local name in
lower case, since real files use any prefix and any case.
"""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

from lxml import etree

from ..common.notes import Notes
from ..common.sources import Source
from ..common.text import text_blocks

Element = etree._Element
# Gives the parser more text, and returns the innermost open element that holds readings.
Push = Callable[[str], Element | None]

_CONTAINERS = ("IntervalBlock", "MeterReading", "MirrorReadingSet")
_PROLOG = re.compile(
    r"\s*(?:This XML file does not appear[^<]*)?(?:<\?xml\s[^>]*>)?", re.IGNORECASE
)
_DOCTYPE = re.compile(r"(?:\s|<!--(?:(?!-->).)*+-->|<\?[^>]*>)*+<!DOCTYPE\s*(html)?", re.I | re.S)
_NO_DOCTYPE = "it has a DOCTYPE, which is refused since it can declare entities"
_NAMESPACE_ERRORS = (*range(200, 206), 99, 100)  # libxml2's XML_NS_ERR_* and XML_WAR_NS_URI*
_FEED = 1 << 16


def _local(tag: object) -> str:
    return str(tag).rpartition("}")[2]


# A tag's local name, as it is and in lower case.
local: Callable[[Any], str] = functools.lru_cache(1024)(_local)
folded: Callable[[Any], str] = functools.lru_cache(1024)(lambda tag: _local(tag).lower())


def namespace(element: Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]


def children(parent: Element, *names: str) -> Iterator[Element]:
    return (child for child in parent if folded(child.tag) in names)


def child(parent: Element | None, *names: str) -> Element | None:
    for item in () if parent is None else parent:
        if folded(item.tag) in names:
            return item
    return None


def text_of(parent: Element | None, *names: str) -> str | None:
    """The trimmed text of a child; None if it is absent or empty."""
    found = child(parent, *names)
    return None if found is None else (found.text or "").strip() or None


def line(element: Element) -> int | None:
    return element.sourceline


class Visitor:
    """Is called for each element that holds readings: as it is parsed, and when it is complete."""

    def feed(self, text: str, push: Push) -> None:
        push(text)

    def visit(self, container: Element, *, whole: bool) -> None:
        raise NotImplementedError


def _document(source: Source) -> Iterator[str]:
    """The text, without its XML declaration and any line that a browser put above that."""
    for index, text in enumerate(text_blocks(source)):
        if not index and (prolog := _PROLOG.match(text)):
            text = "\n" * prolog[0].count("\n") + text[prolog.end() :]
            if doctype := _DOCTYPE.match(text):
                raise _refuse_doctype(source.notes, bool(doctype[1]))
        yield text


def _refuse_doctype(notes: Notes, is_html: bool) -> Exception:
    if is_html:
        return notes.error("this is a web page, not the data; download the file again")
    return notes.error(_NO_DOCTYPE)


def parse(source: Source, visitor: Visitor) -> Element:
    spellings = {s for n in _CONTAINERS for s in (n, n.lower(), n.upper(), n[0].lower() + n[1:])}
    parser = etree.XMLPullParser(
        events=("start", "end"),
        tag=[f"{{*}}{name}" for name in spellings],
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        resolve_entities=False,
        no_network=True,
        collect_ids=False,
    )
    growing: list[Element] = []

    def drain() -> None:
        for event, element in parser.read_events():
            if event == "start":
                growing.append(element)
            else:
                visitor.visit(growing.pop(), whole=True)

    def push(text: str) -> Element | None:
        for at in range(0, len(text), _FEED):
            parser.feed(text[at : at + _FEED].encode(errors="replace"))
            _raise_if_failed(parser)
            drain()
            if growing:
                visitor.visit(growing[-1], whole=False)
        return growing[-1] if growing else None

    at_end = False
    try:
        for block in _document(source):
            visitor.feed(block, push)
        at_end = True
        root = parser.close()
    except etree.XMLSyntaxError as error:
        raise source.notes.error(_explain(error, at_end), error.lineno or None) from None
    drain()
    if root.getroottree().docinfo.doctype:  # after more comments than the first block held
        raise _refuse_doctype(source.notes, False)
    return root


def _raise_if_failed(parser: "etree.XMLPullParser[Element]") -> None:
    """lxml lets an undeclared entity pass in `feed`, and then starts a new document."""
    for entry in parser.feed_error_log.filter_from_fatals():
        raise etree.XMLSyntaxError(entry.message, entry.type, entry.line, entry.column)


def _explain(error: etree.XMLSyntaxError, at_end: bool) -> str:
    message = re.sub(r", line \d+, column \d+.*", "", str(error.msg), flags=re.DOTALL).strip()[:200]
    if "amplification" in message:
        return _NO_DOCTYPE
    if "depth" in message.lower():
        return "elements are nested over 256 deep"
    if "XML_PARSE_HUGE" in message or "too long" in message:
        return "a name or a piece of text is too long (the limit for text is 10 MB)"
    if "Extra content" in message or "declaration allowed only" in message:
        return "something follows the end of the document; put each document in its own file"
    # lxml holds back errors of namespaces until the end, where other errors mean a missing end.
    if at_end and error.code not in _NAMESPACE_ERRORS:
        return "the file is cut off before the end of the document"
    if "AttValue" in message:
        return "an attribute lacks its straight quotation marks"
    if "EntityRef" in message:
        return "an & must be written &amp;"
    return f"the XML is not well formed: {message}"
