"""A set-up code that someone has kept still sets a device up."""

from pathlib import Path

from wattlet.appliance.setup.code import read_code


def test_a_code_of_version_1_is_read_whole():
    code = (Path(__file__).parent / "2/setup-code.txt").read_bytes()
    broker = {"host": "hub.example", "port": 8883, "password": "0123456789abcdef", "ca": "MAMKAf8="}
    assert read_code(code) == {
        "device": "fridge",
        "broker": broker,
        "deployed": 1_790_000_000,
        "zone": "UTC0",
        "hub": True,
    }
