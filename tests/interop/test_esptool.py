"""A factory image, as Espressif's esptool and mp-image-tool-esp32 see it."""

import subprocess

import pytest

from tests.interop import install
from tests.support.board.stock import CHIPS, stock_file


@pytest.mark.parametrize(
    ("board", "chip"), [("athom-plug-v3", "esp32c3"), ("shelly-plus-1pm", "esp32")]
)
def test_the_tools_agree_with_its_layout(wattlet, tmp_path, board, chip):
    tools = install.venv("esptool", "esptool", "mp-image-tool-esp32")

    def run(tool, *words):
        command = [tools / tool, *map(str, words)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    (tmp_path / "stock.bin").write_bytes(stock_file(chip))
    words = ["--board", board, "--data", tmp_path]
    wattlet("factory", tmp_path / "stock.bin", *words, "-o", tmp_path / "image.bin")
    image = (tmp_path / "image.bin").read_bytes()
    (tmp_path / "files.bin").write_bytes(image[0x200000:])
    parts = [CHIPS[chip][1], "stock.bin", 0x200000, "files.bin"]
    run("esptool", "--chip", chip, "merge-bin", "-o", "merged.bin", *parts)
    assert (tmp_path / "merged.bin").read_bytes() == image

    (tmp_path / "from-bootloader.bin").write_bytes(image[CHIPS[chip][1] :])
    listed = run("mp-image-tool-esp32", "from-bootloader.bin")
    assert chip in listed and "factory" in listed and "0x1f0000" in listed
