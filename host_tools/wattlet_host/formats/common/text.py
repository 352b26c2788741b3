"""Bytes to text, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator

from .sources import Source

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
_LEGACY = re.compile(r"iso8859|cp\d|mac|koi8|shift_jis|euc|gb|big5")
MAX_LINE = 1 << 20


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("wattlet-cp1252", _as_windows)


def encoding_of(head: bytes) -> str:
    """What the bytes show wins over what they declare: editors re-encode and leave that be."""
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) > 1 and (0 in even) != (0 in odd) and (even + odd).count(0) > 0.7 * len(odd):
        return "utf-16-be" if 0 in even else "utf-16-le"
    if declared := _DECLARED.match(head):
        try:
            name = codecs.lookup(declared[1].decode()).name
        except LookupError:
            return "utf-8"
        if _LEGACY.match(name) and (head.isascii() or not _is_utf8(head)):
            return name
    return "utf-8"


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        return False
    return True


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    encoding = encoding_of(head)
    errors = "wattlet-cp1252" if encoding.startswith("utf-8") else "replace"
    return codecs.getincrementaldecoder(encoding)(errors)


def head_text(source: Source) -> str:
    return _decoder(source.head).decode(source.head).lstrip("\ufeff")


def text_blocks(source: Source) -> Iterator[str]:
    """Bytes that are not UTF-8, in a file that names no other encoding, count as Windows-1252."""
    decoder = _decoder(source.head)
    is_utf8 = encoding_of(source.head).startswith("utf-8")
    for index, block in enumerate(source.blocks()):
        if is_utf8 and not block.isascii() and not _is_utf8(decoder.getstate()[0] + block):
            source.notes.warn("it is not UTF-8, so it is read as Windows-1252")
            is_utf8 = False
        text = decoder.decode(block)
        yield text if index else text.lstrip("\ufeff")
    yield decoder.decode(b"", True)


_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)")


def lines(source: Source) -> Iterator[str]:
    """Lines with their ends, which may be LF, CRLF or CR."""
    rest = ""
    for block in text_blocks(source):
        text = rest + block
        # A last CR may be half of a CRLF.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        rest = text[end:]
        if len(rest) > MAX_LINE:
            raise source.notes.error(f"a line is over {MAX_LINE:,} characters long")
        yield from _LINE.findall(text, 0, end)
    if rest := rest.rstrip("\x1a"):  # DOS's end-of-file mark
        yield rest
