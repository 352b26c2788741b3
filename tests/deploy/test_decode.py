import json

import pytest

from wattlet_host.sim.board import chips


def frame_of(kind, watts=1150):
    chip = kind({"address": 1, "chip": "sdm630"})
    chip.watts[0] = watts
    return chip


@pytest.mark.parametrize(
    "spell",
    [
        lambda frame: [frame.hex()],
        lambda frame: frame.hex(" ").upper().split(),
        lambda frame: [frame.hex(":")],
        lambda frame: ["{" + ", ".join(map(hex, frame)) + "}"],
        lambda frame: ["".join(f"\\x{byte:02x}" for byte in frame)],
    ],
)
def test_hex_as_logs_print_it(wattlet, spell):
    fields = json.loads(
        wattlet("decode", "HLW8032", *spell(frame_of(chips.CSE7766).frame())).stdout
    )
    assert fields["power_w"] == pytest.approx(1150, rel=0.001)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_telegram_as_text(wattlet, ending, encoding):
    text = frame_of(chips.P1, -300).telegram().decode().replace("\r\n", ending).strip()
    fields = json.loads(wattlet("decode", "dsmr", "-", input=text.encode(encoding)).stdout)
    assert (fields["power_w"], fields["voltage_v"], fields["gas_m3"]) == (-300, 230, 0.5)


def test_an_sdm_reply_is_named_by_its_register(wattlet):
    reply = chips.modbus(bytes.fromhex("010404c2f00000")).hex()
    assert json.loads(wattlet("decode", "sdm630", reply, "--register", "0x34").stdout) == {
        "voltage_v": None,
        "current_a": None,
        "power_w": -120,
        "address": 1,
    }


def test_several_frames(wattlet):
    result = wattlet("decode", "cse7766", 2 * frame_of(chips.CSE7766).frame().hex())
    assert json.loads(result.stdout) and "first of 2 frames" in result.stderr


@pytest.mark.parametrize(
    ("chip", "text", "cause"),
    [
        ("bl0943", "55", "did you mean bl0942?"),
        ("ade7953", "55", "use bl0942"),
        ("bl0942", "55zz", "not whole bytes in hex"),
        ("bl0942", "552", "not whole bytes in hex"),
        ("bl0942", "", "no good bl0942 frame"),
        ("bl0942", "55" * 200_000, "over 64 kB"),
        ("pzem", chips.modbus(b"\x01\x84\x02").hex(), "no such register"),
    ],
    ids=range(7),
)
def test_refusals(wattlet, chip, text, cause):
    result = wattlet("decode", chip, text, status=1)
    assert cause in result.stderr and not result.stdout
