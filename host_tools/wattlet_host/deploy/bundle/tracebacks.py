"""Gives the functions of a merged `.mpy` file their own source file and lines again.

A `.mpy` file names one source file, but each function has a name and a table of lines. After this,
a traceback reads `File "wattlet", line 57, in ledger.py`. The layout is that of MicroPython's
py/persistentcode.c and py/bc.h, for version 6 of the format.
"""

from bisect import bisect_left
from io import BytesIO

VERSION = 6

_PLAIN_OBJECTS = 5  # the kinds below this have no data
_STR, _BYTES, _TUPLE = 5, 6, 10
_HAS_CHILDREN = 4


def relabel(mpy: bytes, title: str, spans: list[tuple[int, str]]) -> bytes:
    """`spans` gives each source file's name, after the number of lines that come before it."""
    if mpy[1] != VERSION:
        raise ValueError(f"this mpy-cross writes format {mpy[1]}, not {VERSION}")
    file = BytesIO(mpy)
    header = file.read(4)
    names, objects = _number(file), _number(file)
    _skip_name(file)  # the source file's
    start = file.tell()
    for _ in range(names - 1):
        _skip_name(file)
    middle = file.tell()
    for _ in range(objects):
        _skip_object(file)
    tables = _name(title) + mpy[start:middle] + b"".join(_name(name) for _, name in spans)
    tables += mpy[middle : file.tell()]
    code = _function(file, [before for before, _ in spans], names, outermost=True)
    return header + _encoded(names + len(spans)) + _encoded(objects) + tables + code


def _function(file: BytesIO, befores: list[int], first_name: int, outermost: bool) -> bytes:
    kind = _number(file)
    code = BytesIO(file.read(kind >> 3))
    signature, arguments = _signature(code)
    info_size, cells = _sizes(code)
    info = BytesIO(code.read(info_size))
    name = _number(info)
    argument_names = b"".join(_encoded(_number(info)) for _ in range(arguments))
    steps = _steps(info.read())
    if outermost:
        steps = []  # it runs through every file, so no line would be right
    else:
        last_line = 1 + sum(lines for _, lines in steps)
        part = bisect_left(befores, last_line) - 1
        name, steps = first_name + part, _without(steps, befores[part])
    table = _encoded(name) + argument_names + b"".join(_step(*step) for step in steps)
    body = signature + _encoded_sizes(len(table), cells) + table + code.read()
    made = _encoded(len(body) << 3 | kind & 7) + body
    if kind & _HAS_CHILDREN:
        count = _number(file)
        made += _encoded(count)
        made += b"".join(_function(file, befores, first_name, False) for _ in range(count))
    return made


def _signature(code: BytesIO) -> tuple[bytes, int]:
    """Its bytes, and how many arguments have names."""
    data = code.read(1)
    positional, keyword_only = data[0] & 3, 0
    while data[-1] & 0x80:
        more = len(data) - 1
        data += code.read(1)
        positional |= (data[-1] & 4) << more
        keyword_only |= (data[-1] >> 3 & 1) << more
    return data, positional + keyword_only


def _sizes(code: BytesIO) -> tuple[int, int]:
    """Of the names and lines, and of the cells. Each byte has six bits of one, one of the other."""
    info = cells = count = 0
    while True:
        byte = code.read(1)[0]
        info |= (byte >> 1 & 0x3F) << 6 * count
        cells |= (byte & 1) << count
        count += 1
        if byte < 0x80:
            return info, cells


def _encoded_sizes(info: int, cells: int) -> bytes:
    more = info >> 6 or cells >> 1
    first = bytes([bool(more) << 7 | (info & 0x3F) << 1 | cells & 1])
    return first + _encoded_sizes(info >> 6, cells >> 1) if more else first


def _steps(table: bytes) -> list[tuple[int, int]]:
    """The table of lines: after so many bytes of code, the line is so many further."""
    steps = []
    data = iter(table)
    for byte in data:
        if byte < 0x80:
            steps.append((byte & 0x1F, byte >> 5))
        else:
            steps.append((byte & 0x0F, (byte & 0x70) << 4 | next(data)))
    return steps


def _without(steps: list[tuple[int, int]], skipped: int) -> list[tuple[int, int]]:
    kept = []
    for size, lines in steps:
        taken = min(lines, skipped)
        skipped -= taken
        if size or lines - taken:
            kept.append((size, lines - taken))
    return kept


def _step(size: int, lines: int) -> bytes:
    if lines < 4:
        return bytes([lines << 5 | size])
    return bytes([0x80 | lines >> 4 & 0x70 | size, lines & 0xFF])


def _skip_name(file: BytesIO) -> None:
    size = _number(file)
    if not size & 1:  # else it is the number of a name that MicroPython has built in
        file.read(size // 2 + 1)


def _skip_object(file: BytesIO) -> None:
    kind = file.read(1)[0]
    size = _number(file) if kind >= _PLAIN_OBJECTS else 0
    if kind == _TUPLE:
        for _ in range(size):
            _skip_object(file)
    else:
        file.read(size + (kind in (_STR, _BYTES)))


def _name(text: str) -> bytes:
    return _encoded(len(text) << 1) + text.encode("ascii") + b"\0"


def _number(file: BytesIO) -> int:
    """Seven bits a byte, the highest first. A byte from 0x80 has another after it."""
    number = 0
    while True:
        byte = file.read(1)[0]
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            return number


def _encoded(number: int, more: int = 0) -> bytes:
    last = bytes([number & 0x7F | more])
    return _encoded(number >> 7, 0x80) + last if number >> 7 else last
