"""`wattlet decode c1219`, on frames and tables that others logged."""

import json
import random
import re
from contextlib import suppress

import pytest

from tests.support import needs
from wattlet_host.deploy.decode import decode
from wattlet_host.errors import WattletError
from wattlet_host.sim.board import c1219


@pytest.fixture
def captures():
    return json.loads(needs.shared("data/c12-captures.json").read_text())


@pytest.fixture
def decoded(wattlet):
    def run(*arguments):
        lines = wattlet("decode", "c1219", *arguments, "--all").stdout.splitlines()
        return [json.loads(line) for line in lines]

    return run


def conversation(*requests):
    meter, log = c1219.C1219({}), b""
    for count, request in enumerate((b"\x20", b"\x60\x00\x40\x10", b"\x50" + bytes(12), *requests)):
        said = c1219.packet(request, count % 2 * 0x20)
        while said:
            meter.hear(said)
            log += said + meter.sent
            said, meter.sent = c1219.ACK * (len(meter.sent) > 1), b""
    return log


def test_a_logged_link(captures, decoded):
    frames = [frame["hex"] for frame in captures["link_trace"]["frames"]]
    agreed = {"packet_size": 1024, "packets": 128, "baud": 9600}
    wanted = [
        {"from": "reader", "service": "identify"},
        {"from": "meter", "response": "ok", "standard": 0, "version": "1.0"},
        {"from": "reader", "service": "negotiate"} | agreed,
        {"from": "meter", "response": "ok"} | agreed,
    ]
    assert decoded(" 06 ".join(frames)) == wanted
    assert [decoded(frame)[0] for frame in frames] == wanted


def test_another_readers_requests(captures, decoded):
    for frame in captures["reader_frames"]["frames"]:
        [fields] = decoded(frame["hex"])
        assert fields.pop("from") == "reader"
        words = set(re.findall(r"\w+", frame["expected"]))
        labels = {"bytes", "packets", "user", "name", "password", "table", "offset", "count"}
        assert set(map(str, fields.values())) == words - labels


@pytest.mark.parametrize("table", [0, 23, 28])
def test_logged_tables(captures, decoded, table):
    capture = captures[f"table_{table}"]
    wanted = capture["expected"]
    wanted = wanted["logged"] | wanted["decoded"] if table == 23 else wanted
    [fields] = decoded(capture["hex"], "--table", table)
    assert {key: fields[key] for key in wanted} == wanted


def test_the_annexs_example(decoded):
    pulses = json.loads(needs.shared("data/annex-packets.json").read_text())["cebus"][0]
    options = ("--table", 23, "--table-0", "030288", "--scale", 600)
    assert decoded(pulses["response"][-8:], *options) == [
        {"table": 23, "summations": [123_456], "energy_wh": [123_456 * 600]}
    ]


def test_tables_in_a_conversation_of_many_packets(decoded):
    log = conversation(*(b"\x30\x00" + bytes([table]) for table in (0, 1, 5, 21, 23, 64)))
    _, maker, identifier, limits, registers, refusal = decoded(log.hex())[7::2]
    assert (maker["serial"], identifier["identifier"][-4:]) == ("0000000000001234", "1234")
    assert (limits["summations"], len(registers["summations"])) == (11, 11)
    assert registers["forward_wh"] == registers["tier_1_forward_wh"] == c1219.C1219.first
    assert refusal["response"] == "inappropriate action"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("c1219", "ee0000000001201311"), "give --table N"),
        (("c1219", "00", "--table", 23, "--table-0", "0000ff"), "not how a table 0 starts"),
        (("bl0942", "55", "--table", 23), "are for c1219"),
    ],
)
def test_refusals(wattlet, arguments, cause):
    assert cause in wattlet("decode", *arguments, status=1).stderr


def test_fuzzed_messages_give_json_or_a_refusal():
    noise = random.Random(0)
    for _ in range(300):
        log = b""
        for table in (0, 1, 21, 23, 28):
            data = noise.randbytes(noise.randrange(60))
            asked = noise.choice((b"\x30", b"\x3f", noise.randbytes(1))) + bytes((0, table))
            reply = bytes((0, 0, len(data))) + data + bytes([-sum(data) & 0xFF])
            log += c1219.packet(asked + noise.randbytes(noise.randrange(6))) + c1219.packet(reply)
        with suppress(WattletError):
            assert json.dumps(decode("c1219", log), allow_nan=False)
