"""The checks before a deploy, and a power cut at each step of its swap."""

import hashlib
import itertools
import json
import os
import sys
from pathlib import Path

import pytest

from tests.support import needs
from wattlet_host.deploy import boards, install, onboard
from wattlet_host.errors import WattletError

FACTS = {
    "platform": "esp32",
    "version": [1, 26, 1],
    "mpy": 6,
    "machine": "Generic ESP32 module with ESP32",
    "lacks": [],
    "serial": "0a1b2c",
    "counter": True,
    "free": 2_000_000,
    "shadowed": False,
    "settings": None,
    "installed": {},
    "staged": {},
    "frozen": False,
}


@pytest.fixture
def install_on(monkeypatch, tmp_path):
    needs.module("mpremote")
    monkeypatch.setattr(install.bundle, "compiled", lambda: {"wattlet/codes.mpy": b"M\x06"})

    def run(facts):
        copied = []
        monkeypatch.setattr(install.Remote, "call", lambda *_: FACTS | facts)
        monkeypatch.setattr(install.Remote, "copy", lambda _, f, names, to: copied.extend(names))
        monkeypatch.setattr(install.Remote, "reset", lambda _: None)
        with install.Installer("COM3", tmp_path, lambda message: None) as installer:
            installer.identify()
            installer.settings()
            installer.check(boards.load("shelly-plus-1pm"))
            installer.send_firmware(keep=False)
        return copied

    return run


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"platform": "rp2", "lacks": ["esp32"]}, "is for 'rp2', not an ESP32"),
        ({"version": [1, 22, 2]}, "flash 1.26 or later"),
        ({"lacks": ["umqtt.simple"]}, "lacks umqtt.simple"),
        ({"machine": "ESP32C3 module with ESP32-C3"}, "it is an ESP32-C3, but the board file"),
        ({"machine": "Generic ESP32S3 module with ESP32S3"}, "it is an ESP32-S3"),
        ({"counter": False}, "lacks esp32.PCNT"),
        ({"mpy": 7, "version": [2, 1, 0]}, "mpy-cross==2.1"),
        ({"free": 8192}, "kB free"),
        ({"shadowed": True}, "would hide"),
        ({"settings": '{"format": 2}'}, "a newer wattlet"),
    ],
)
def test_a_board_that_would_not_work_is_refused(install_on, facts, cause):
    with pytest.raises(WattletError, match=f"^COM3: .*{cause}"):
        install_on(facts)


@pytest.mark.parametrize(
    ("facts", "copied"),
    [
        ({"machine": "Generic ESP32 module with ESP32-UNICORE"}, ["wattlet/codes.mpy"]),
        ({"settings": "{broken"}, ["wattlet/codes.mpy"]),
        ({"frozen": True}, []),
    ],
)
def test_what_is_copied(install_on, facts, copied):
    assert install_on(facts) == copied


class PowerCut(BaseException):
    pass


def lay(folder, version):
    files = {
        "wattlet/__init__.mpy": version,
        "wattlet/ports/wifi.mpy": version,
        "main.py": f"wattlet.ports.esp32_main {version}",
        "wattlet.json": json.dumps({"format": 1, "version": version}),
    }
    for name, text in files.items():
        path = Path(folder or ("lib" if "/" in name else ""), name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in files.items()}


def contents(folder):
    return [path.read_text() for path in sorted(Path(folder).rglob("*")) if path.is_file()]


def test_a_cut_at_any_step_leaves_one_whole_firmware_or_none(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for step in itertools.count():
        (tmp_path / str(step) / "wattlet-data").mkdir(parents=True)
        monkeypatch.chdir(tmp_path / str(step))
        Path("wattlet-data/journal").write_text("readings")
        lay("", "old")
        sums = lay(onboard.STAGE, "new")
        steps = iter(range(step))

        def cutting(real, steps=steps):
            def call(*arguments):
                if next(steps, None) is None:
                    raise PowerCut
                real(*arguments)

            return call

        with monkeypatch.context() as patch:
            for name in ("rename", "remove", "rmdir"):
                patch.setattr(os, name, cutting(getattr(os, name)))
            try:
                onboard.commit(sums, [])
                break
            except PowerCut:
                pass
        assert contents("lib") in ([], ["old", "old"], ["new", "new"])
        assert json.loads(Path("wattlet.json").read_text())

        onboard.prepare(["wattlet"], [], [])
        onboard.commit(lay(onboard.STAGE, "newer"), [])
        assert contents("lib") == ["newer", "newer"]
        assert sorted(os.listdir()) == ["lib", "main.py", "wattlet-data", "wattlet.json"]
        assert contents("wattlet-data") == ["readings"]
    assert step > 6


def test_a_damaged_copy_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay("", "old")
    sums = lay(onboard.STAGE, "new")
    Path(onboard.STAGE, "wattlet/ports/wifi.mpy").write_text("ne")
    with pytest.raises(OSError, match="damaged"):
        onboard.commit(sums, [])
    assert contents("lib") == ["old", "old"]
