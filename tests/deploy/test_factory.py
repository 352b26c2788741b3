"""`wattlet factory`. test_setup.py starts a board from its image."""

import json

import pytest

from tests.support import needs
from tests.support.board import updating
from tests.support.board.stock import CHIPS, OTA, USUAL, stock_file
from wattlet_host.sim.board import image


@pytest.fixture
def make(wattlet, tmp_path):
    needs.module("littlefs")
    needs.module("mpy_cross")

    def run(stock, *words, board="athom-plug-v3", status=0):
        (tmp_path / "stock.bin").write_bytes(stock or b"")
        words += (tmp_path / "stock.bin" if stock is not None else "--emulated", "--board", board)
        words += ("-o", tmp_path / "out.bin", "--data", tmp_path / "data")
        return wattlet("factory", *words, status=status)

    return run


@pytest.mark.parametrize(
    ("board", "chip", "partitions", "megabytes", "start"),
    [
        ("athom-plug-v3", "esp32c3", USUAL, 8, 0x200000),
        ("shelly-plus-1pm", "esp32", OTA, 4, 0x310000),
    ],
)
def test_each_part_is_where_the_chip_looks(
    make, tmp_path, board, chip, partitions, megabytes, start
):
    stock = stock_file(chip, partitions)
    make(stock, "--flash-mb", megabytes, board=board)
    made = (tmp_path / "out.bin").read_bytes()
    assert len(made) == megabytes << 20 and made.startswith(stock, CHIPS[chip][1])
    with image.claimed(tmp_path / "out.bin", 0) as found:
        assert found == start


def test_micropython_reads_its_files(make, tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app/__init__.py").write_text("def start(agent): pass")
    make(None, "--setup-password", "on the label", "--app", tmp_path / "app")
    files = updating.read_flash(tmp_path / "out.bin")
    settings = json.loads(files["wattlet.json"])
    assert not {"device", "wifi", "broker"} & set(settings)
    assert settings["setup_password"] == "on the label" and settings["app"]
    assert {"main.py", "app/__init__.mpy", "lib/wattlet/agent.mpy"} <= set(files)


@pytest.mark.parametrize(
    ("stock", "words"),
    [
        (b"", "is not MicroPython"),
        (stock_file()[0x10000:], "not its .app-bin"),
        (stock_file()[:0x9000], "cut short"),
        (stock_file("esp32"), "it is an ESP32, but the board file is for an ESP32-C3"),
        (stock_file(version="1.22.2"), "flash 1.26 or later"),
        (stock_file().ljust(0x200010, b"\0"), "holds files already"),
    ],
    ids=range(6),
)
def test_a_wrong_file_is_named_and_nothing_is_written(make, tmp_path, stock, words):
    assert words in make(stock, status=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["stock.bin"]
