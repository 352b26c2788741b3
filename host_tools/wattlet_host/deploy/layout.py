"""The files of a board, as a deploy, an update or a factory image gives them."""

import hashlib
import json
import time
from collections.abc import Mapping
from pathlib import Path

from wattlet.appliance.version import FILES_FORMAT, RECORD
from wattlet.ports import settings as stored

from . import bundle
from .boards import Board, packaged
from .provision import Settings
from .update.keys import Key

Files = dict[str, bytes]  # by their paths on the board
LOADER = "wattlet_loader.py"


def fresh_board(
    board: Board, settings: Settings | None, key: Key, device: str | None = None
) -> Files:
    """All the files of a board that has just been deployed. With no `device`, of any such board."""
    firmware = firmware_files()
    files = firmware | fixed_files() | record_file(board, key, device, build_id(sums(firmware)))
    return files if settings is None else files | settings_file(settings)


def firmware_files() -> Files:
    return {f"lib/{name}": data for name, data in bundle.compiled().items()}


def fixed_files() -> Files:
    """Those that no update changes."""
    return {
        LOADER: Path(__file__).with_name("loader.py").read_bytes(),
        "main.py": packaged("main.py", "firmware/main.py").read_bytes(),
    }


def settings_file(settings: Settings) -> Files:
    return {stored.FILE: json.dumps(settings, ensure_ascii=False, indent=1).encode()}


def record_file(
    board: Board,
    key: Key,
    device: str | None,
    firmware: str | None,
    app: str | None = None,
    sequence: int | None = None,
) -> Files:
    """Whose updates the board takes, and what it has. `firmware` and `app` are from `build_id`."""
    record = {
        "format": FILES_FORMAT,
        "keys": [key.public.hex()],
        "secret": key.secret(device).hex(),
        "sequence": sequence or int(time.time()),
        "board": board_name(board),
        "firmware": firmware,
        "app": app,
    }
    return {RECORD: json.dumps(record).encode()}


def board_name(board: Board) -> str:
    return Path(board.source).stem


def sums(files: Files) -> dict[str, str]:
    """As `onboard` gives them."""
    return {name: hashlib.sha256(data).hexdigest()[:16] for name, data in files.items()}


def build_id(file_sums: Mapping[str, str]) -> str | None:
    """A short name for exactly these files."""
    listed = sorted((name.removeprefix("lib/"), each) for name, each in file_sums.items())
    return hashlib.sha256(json.dumps(listed).encode()).hexdigest()[:12] if listed else None
