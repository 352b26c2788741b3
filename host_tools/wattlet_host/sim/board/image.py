"""The file that holds an emulated board's flash."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import WattletError
from .flash import BLOCK

STOCK_KB = 2048  # what a 4 MB board has for files
_PARTITION_STEP = 0x10000  # in an image of a whole flash, MicroPython comes before the files
_MAGIC, _MAGIC_AT = b"littlefs", 8
_MOST_BYTES = 32 << 20


@contextmanager
def claimed(path: Path, kilobytes: int) -> Iterator[int]:
    """Make the file if it is absent or empty, and keep other emulators off it.

    Yields where its littlefs starts. A file that holds anything else is refused, and not changed.
    """
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WattletError(f"{path} is in use by another emulated board") from None
        if not file.tell():
            file.write(b"\xff" * (kilobytes * 1024 // BLOCK * BLOCK))
            file.flush()
        file.seek(0)
        start = _files_start(file.read(_MOST_BYTES + 1))
        if start is None:
            raise WattletError(f"{path} is not a board's flash; name a file that does not exist")
        yield start


def _files_start(image: bytes) -> int | None:
    if len(image) % BLOCK or len(image) < 2 * BLOCK:
        return None
    for start in range(0, len(image), _PARTITION_STEP):
        # littlefs keeps its superblock in either of its first two blocks.
        if any(image.startswith(_MAGIC, start + at + _MAGIC_AT) for at in (0, BLOCK)):
            return start
    return None if image.strip(b"\xff") else 0
