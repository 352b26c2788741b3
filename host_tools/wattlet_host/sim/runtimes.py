"""Where a simulated device runs: in this process, or in MicroPython's."""

import json
import os
import struct
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from wattlet.ports.paho_link import Link

from .. import micropython
from ..errors import WattletError
from .loads import Load
from .maker import Build, MakersDevice
from .network import Message
from .rig import child
from .rig.carrier import carry
from .rig.device import BOOT, CARRY, Device
from .rig.files import MemoryFiles

_MESSAGE = struct.Struct(child.MESSAGE)
# Frequent collection keeps a small heap in one piece until the agent has booted.
_SCRIPT = """
import gc, sys
gc.threshold(1024)
from rig.child import main
main(*sys.argv[1:])
"""
_IN_MEMORY = "/dev/shm"  # a device rewrites its checkpoint thousands of times a simulated day


class OnCPython:
    def __init__(
        self,
        settings: dict[str, Any],
        load: Load,
        build: Build | None,
        switchings: list[tuple[int, bool]],
    ) -> None:
        self._outbox: list[Message] = []
        self._device = (
            MakersDevice(settings, load, self._outbox.append, build, switchings)
            if build
            else Device(settings, iter(load), MemoryFiles(), self._outbox.append)
        )
        self._link = settings["broker"] and Link(*settings["broker"])

    def obey(
        self, order: tuple[int, ...], inbox: list[Message]
    ) -> tuple[tuple[int, ...], list[Message]]:
        self._outbox.clear()
        return self._device.obey(order, inbox), self._outbox

    def carry(self, message: Message) -> list[Message]:
        return carry(self._link, message)

    def close(self) -> None:
        if self._link:
            self._link.close()


def compile_rig(folder: Path) -> None:
    firmware = micropython.FIRMWARE
    unused = (firmware / "drivers", firmware / "optional")
    sources = [path for path in firmware.rglob("*.py") if path.parent not in unused]
    micropython.compile_package(firmware, folder, sources)
    micropython.compile_package(Path(child.__file__).parent, folder)


class OnMicroPython:
    """`compiled` is a folder that `compile_rig` has filled."""

    def __init__(
        self, settings: dict[str, Any], load: Load, compiled: Path, heap: int | None
    ) -> None:
        self._load = load
        self._limited = bool(heap)
        scratch = _IN_MEMORY if os.access(_IN_MEMORY, os.W_OK) else None
        self._flash = tempfile.TemporaryDirectory(dir=scratch)
        flash = Path(self._flash.name)
        (flash / "settings.json").write_text(
            json.dumps(settings, ensure_ascii=False), encoding="utf-8"
        )
        load.rows().astype("<i8").tofile(compiled / "samples")
        (flash / "samples").symlink_to(compiled / "samples")
        (compiled / "replay.py").write_text(_SCRIPT)
        size = ["-X", f"heapsize={heap}"] if heap else []
        self._command = [micropython.interpreter(), *size, str(compiled / "replay.py"), str(flash)]
        # With no MICROPYPATH, these are where MicroPython looks, and where mip installs.
        path = os.environ.get("MICROPYPATH", ".frozen:~/.micropython/lib:/usr/lib/micropython")
        self._environment = os.environ | {"MICROPYPATH": f"{compiled}:{path}"}
        self._process: subprocess.Popen[bytes] | None = None

    def obey(
        self, order: tuple[int, ...], inbox: list[Message]
    ) -> tuple[tuple[int, ...], list[Message]]:
        # A real boot begins with an empty heap, which matters only if that is small.
        if order[0] == BOOT and (self._limited or not self._process):
            self._start(order[1])
        answer, outbox = self._ask(order, inbox)
        return struct.unpack(child.ANSWER, answer), outbox

    def carry(self, message: Message) -> list[Message]:
        return self._ask((CARRY, 0, 0, 0, 0, 0, 0), [message])[1]

    def close(self) -> None:
        self._stop()
        self._flash.cleanup()

    def _start(self, now_ms: int) -> None:
        self._stop()
        passed = max(0, int(self._load.samples[:, 0].searchsorted(now_ms, side="right")) - 1)
        self._process = process = subprocess.Popen(
            [*self._command, str(passed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,  # where some builds print a traceback anyway
            env=self._environment,
        )
        assert process.stdin and process.stdout
        self._sink, self._source = process.stdin, process.stdout

    def _stop(self) -> None:
        if self._process:
            with suppress(BrokenPipeError), self._process:
                self._process.kill()

    def _ask(self, order: tuple[int, ...], inbox: list[Message]) -> tuple[bytes, list[Message]]:
        with suppress(BrokenPipeError):  # then it has died, and its last words are read below
            head = struct.pack(child.ORDER, *order, len(inbox))
            self._sink.write(head + b"".join(map(child.pack, inbox)))
            self._sink.flush()
        outbox: list[Message] = []
        while len(head := self._source.read(_MESSAGE.size)) == _MESSAGE.size:
            kind, name_size, size = _MESSAGE.unpack(head)
            if CARRY < kind < child.DONE:
                break  # it is text
            topic, payload = self._source.read(name_size).decode(), self._source.read(size)
            if kind == child.DONE:
                return payload, outbox
            outbox.append((kind, topic, payload))
        with suppress(BrokenPipeError):
            self._sink.close()
        last_words = (head + self._source.read()).decode(errors="replace")
        raise WattletError(f"{self._load.name}: {_explain(last_words)}")


def _explain(errors: str) -> str:
    if "MemoryError" in errors:
        return "the firmware ran out of memory; give it a larger --heap"
    if "umqtt" in errors and "ImportError" in errors:
        return (
            "MicroPython finds no umqtt.simple; name its folder in MICROPYPATH, or install it with:"
            " micropython -m mip install umqtt.simple"
        )
    return "MicroPython stopped: " + " ".join(line.strip() for line in errors.splitlines()[-3:])
