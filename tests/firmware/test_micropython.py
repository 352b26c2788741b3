"""The firmware on the real interpreter."""

import re
from pathlib import Path

import pytest

from tests.support import micropython, needs
from wattlet_host.micropython import compile_package

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("portable/test_*.py")), ids=lambda p: p.stem)
@pytest.mark.parametrize("bits", [32, 64] if needs.CI else [micropython.BITS])
def test_the_portable_tests_pass(path, bits):
    output = micropython.run(HERE / "scripts/run_portable.py", path.stem, heap="6m", bits=bits)
    written = re.findall(r"^def (test_\w+)", path.read_text(), re.MULTILINE)
    assert written and re.findall(r"^passed (\w+)", output, re.MULTILINE) == sorted(written)


def test_every_firmware_file_compiles(tmp_path):
    needs.module("mpy_cross")
    firmware = needs.ROOT / "firmware"
    assert len(compile_package(firmware, tmp_path)) == len(list(firmware.rglob("*.py")))


def test_a_cut_at_every_program_and_erase_of_littlefs_keeps_the_promise():
    output = micropython.run(HERE / "scripts/littlefs_cuts.py", 60 if needs.CI else 26, heap="20m")
    cuts, erases, oldest = map(int, output.split()[1::2])
    assert cuts > 500 and erases > 10 and oldest > 0  # the ring did wrap
