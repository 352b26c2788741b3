"""Putting wattlet on a board: check it, compile, copy what differs, and swap it in."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, Self

from wattlet.drivers.chips import DRIVERS
from wattlet.ports import settings as stored

from ..errors import WattletError, require
from . import bundle, layout, socs
from .boards import Board
from .onboard import STAGE
from .provision import Settings
from .remote import Remote, RemoteError
from .update.keys import Key

_OLDEST = [1, 26]  # for esp32.PCNT, and umqtt.simple's timeout
_BLOCK = 4096
_SPARE = 16 * _BLOCK
# They must import on the board before anything is swapped in. Every release has them.
_ALWAYS_LOADED = ("ports.esp32_main", "ports.settings", "ports.umqtt_link", "agent")


class Installer:
    """Entering it stops the board, and a refusal starts that again as it was.

    `scratch` is a private, empty folder.
    """

    def __init__(self, port: str, scratch: Path, tell: Callable[[str], None]) -> None:
        require("deploy", "mpremote", "mpy_cross")
        self._remote = Remote(port, scratch)
        self._folder = scratch / "stage"
        self._tell = tell

    def __enter__(self) -> Self:
        self._facts: dict[str, Any] = self._remote.call("probe")
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, RemoteError):
            with suppress(RemoteError):
                self._remote.reset()

    def identify(self) -> str:
        """Check its MicroPython, and return the end of its serial number."""
        facts = self._facts
        version = ".".join(map(str, facts["version"]))
        if "esp32" in facts["lacks"]:
            raise self._refusal(f"its MicroPython is for {facts['platform']!r}, not an ESP32")
        if facts["version"][:2] < _OLDEST:
            raise self._refusal(f"it has MicroPython {version}; flash 1.26 or later")
        if facts["lacks"]:
            raise self._refusal(f"its MicroPython lacks {facts['lacks'][0]}; flash a stock build")
        if facts["shadowed"]:
            raise self._refusal("its /wattlet would hide /lib/wattlet; remove it first")
        self._tell(f"{self._remote.port}: MicroPython {version}, {facts['free'] // 1024} kB free")
        return str(facts["serial"])

    def settings(self) -> Settings:
        """What the board has now; nothing, if that cannot be used."""
        try:
            found = json.loads(self._facts["settings"] or "")
        except ValueError:
            return {}
        if not isinstance(found, dict) or type(found.get("format")) is not int:
            return {}
        if found["format"] > stored.FORMAT:
            raise self._refusal("a newer wattlet deployed it; upgrade this one")
        return found

    def check(self, board: Board) -> None:
        if why := socs.mismatch(board.soc, self._facts["machine"], self._facts["version"]):
            raise self._refusal(why)
        if not self._facts["counter"] and any("cf" in meter for meter in board.parts("meter")):
            raise self._refusal("its MicroPython lacks esp32.PCNT, which this meter needs")

    def send_firmware(self, *, keep: bool) -> None:
        """Stage it, where an interruption does no harm. With `keep`, the board's own stays."""
        facts = self._facts
        self._folder.mkdir()
        self._sums: dict[str, str] = {}
        if facts["frozen"]:
            self._tell("wattlet is frozen into its MicroPython, so only settings are written")
        elif keep and not facts["installed"]:
            raise self._refusal("it has no wattlet to keep; deploy without --settings-only")
        elif not keep:
            self._compile()
        if self._sums == facts["installed"]:
            self._sums = {}
        staged = [
            name for name, digest in self._sums.items() if facts["staged"].get(name) == digest
        ]
        wanted = [name for name in self._sums if name not in staged]
        reused = [name for name in wanted if facts["installed"].get(name) == self._sums[name]]
        sent = [name for name in wanted if name not in reused]
        needed = _SPARE + sum(_blocks(self._folder / name) for name in wanted)
        if needed > facts["free"]:
            raise self._refusal(f"it needs {needed // 1024} kB free; remove some of its files")
        folders = sorted({str(PurePosixPath(name).parent) for name in self._sums})
        self._remote.call("prepare", folders, staged, reused)
        if sent:
            size = sum((self._folder / name).stat().st_size for name in sent)
            self._tell(f"copying {len(sent)} files, {size // 1024} kB")
            self._remote.copy(self._folder, sent, STAGE)

    def trusts_another(self, keys: list[Key]) -> bool:
        """Whether it has a key for updates that is none of these."""
        trusted = self._facts.get("keys")
        return bool(trusted and not any(key.public.hex() in trusted for key in keys))

    def commit(self, board: Board, settings: Settings, key: Key) -> None:
        """Verify the stage on the board, swap it in, and restart."""
        firmware = layout.build_id(self._sums or self._facts["installed"])
        last = layout.fixed_files() | layout.settings_file(settings)
        last |= layout.record_file(board, key, settings["device"], firmware)
        for name, data in last.items():
            (self._folder / name).write_bytes(data)
        self._remote.copy(self._folder, last, STAGE)
        modules = [f"wattlet.{name}" for name in _ALWAYS_LOADED]
        modules += [
            f"wattlet.drivers.{DRIVERS[meter['chip']][0]}" for meter in board.parts("meter")
        ]
        sums = self._sums | layout.sums(last)
        if kept := self._remote.call("commit", sums, modules):
            self._tell(f"its own main.py is kept as {kept}")
        self._remote.reset()

    def _compile(self) -> None:
        self._sums = layout.sums(bundle.compiled())
        for path in bundle.build(self._folder):
            if path.read_bytes()[1] != self._facts["mpy"]:
                version = ".".join(map(str, self._facts["version"][:2]))
                raise self._refusal(
                    f"it needs other bytecode: pip install 'mpy-cross=={version}.*'"
                )

    def _refusal(self, why: str) -> WattletError:
        return WattletError(f"{self._remote.port}: {why}")


def _blocks(path: Path) -> int:
    return -(-path.stat().st_size // _BLOCK) * _BLOCK
