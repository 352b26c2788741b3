"""The device's verifier and parsers, on the 32-bit MicroPython. tests/interop has NIST's cases."""

import hashlib
import json
import os
import random

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support import needs
from tests.support.board.bench import Plug
from tests.support.board.updating import verdicts
from wattlet.appliance.update import p256, receiver, staging
from wattlet_host.deploy import boards, layout
from wattlet_host.deploy.update import channel, package
from wattlet_host.deploy.update.keys import Key

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1_500))
ORDER = p256._ORDER
KEY = Key(ec.derive_private_key(20_261_221, ec.SECP256R1()))
MANIFEST = package.manifest(b"an index", "plug-board", "plug", 101, 60)
ODD = [None, True, -1, 0, 2**64 - 1, 1.5, b"", b"\xff", "", "x", [], [[]], {}, {1: 1}]


def test_the_published_examples_verify_and_are_not_ours_to_install():
    published = json.loads(needs.shared("data/suit-examples.json").read_text())
    key = bytes.fromhex(published["public_key"]["x"] + published["public_key"]["y"])
    assert len(published["examples"]) == 6
    cases = []
    for example in published["examples"]:
        data = bytes.fromhex(example["envelope_hex"])
        manifest = cbor2.loads(data).value[3]
        cases += [("envelope", key, data), ("envelope", KEY.public, data), ("manifest", manifest)]
    cannot = "refused: its manifest asks for what this firmware cannot do"
    assert verdicts(cases) == ["valid", "invalid", cannot] * 6


def test_signatures_at_the_edges():
    def joined(r, s):
        return r.to_bytes(32) + s.to_bytes(32)

    cases = {}
    digest = hashlib.sha256(b"text").digest()
    for secret in (1, ORDER - 1, 2):  # the base point and its negative make sums that double or end
        key = Key(ec.derive_private_key(secret, ec.SECP256R1()))
        signed = key.sign(b"text")
        cases[key.public, digest, signed] = "valid"
    r, s = int.from_bytes(signed[:32]), int.from_bytes(signed[32:])
    cases[key.public, digest, joined(r, ORDER - s)] = "valid"  # as ECDSA has it
    for wrong in (joined(0, 0), joined(r, 0), joined(0, s), joined(ORDER, s), joined(r, ORDER)):
        cases[key.public, digest, wrong] = "invalid"
    for wrong in (signed[:63], signed + b"\0", b"", joined(s, r)):
        cases[key.public, digest, wrong] = "invalid"
    for wrong in (bytes(64), key.public[:63], key.public[:32] + bytes(32)):
        cases[wrong, digest, signed] = "invalid"
    # With the private key 2, this digest makes the sum the point at infinity.
    cases[key.public, (-2 * r % ORDER).to_bytes(32), signed] = "invalid"
    assert verdicts([("signature", *case) for case in cases]) == list(cases.values())


def damaged(data, chance):
    """Its bytes changed, or one of its items, also within nested byte strings."""
    if chance.random() < 0.5:
        return _with_an_odd_item(data, chance)
    at, other = chance.randrange(len(data)), chance.randrange(len(data))
    middle = chance.choice([b"", chance.randbytes(1), data[other : other + 9], b"\x9f" * 40])
    return data[:at] + middle + data[at + chance.choice([0, 1, 1, 5, 999]) :]


def _with_an_odd_item(value, chance):
    if isinstance(value, bytes) and chance.random() < 0.9:
        try:
            return cbor2.dumps(_with_an_odd_item(cbor2.loads(value), chance))
        except (cbor2.CBORError, ValueError, TypeError):
            return b"\0"
    if isinstance(value, cbor2.CBORTag):
        return cbor2.CBORTag(value.tag, _with_an_odd_item(value.value, chance))
    if hasattr(value, "keys") and value and chance.random() < 0.9:
        key = chance.choice(list(value))
        return {**value, key: _with_an_odd_item(value[key], chance)}
    if isinstance(value, list | tuple) and value and chance.random() < 0.9:
        at = chance.randrange(len(value))
        return [*value[:at], _with_an_odd_item(value[at], chance), *value[at + 1 :]]
    return chance.choice(ODD)


def as_bytes(value):
    return value if isinstance(value, bytes) else cbor2.dumps(value)


def test_a_damaged_envelope_is_refused_or_still_holds_what_was_signed():
    chance, whole = random.Random(1), package.envelope(MANIFEST, KEY)
    each_byte = [whole[:n] + bytes([whole[n] ^ 1]) + whole[n + 1 :] for n in range(len(whole))]
    others = [as_bytes(damaged(whole, chance)) for _ in range(ROUNDS)]
    good, *found = verdicts([("opened", data) for data in (whole, *each_byte, *others)])
    opened = [bytes.fromhex(line) for line in found if not line.startswith("refused: ")]
    assert 64 <= len(opened) < len(found) / 2
    # Another manifest would need another signature: it changes the digest that must be signed.
    digest = bytes.fromhex(good)[len(MANIFEST) : len(MANIFEST) + 32]
    assert all(each.startswith(MANIFEST) or digest not in each for each in opened)


def test_a_damaged_manifest_is_refused_or_understood():
    chance = random.Random(2)
    cases = [MANIFEST, *(as_bytes(damaged(MANIFEST, chance)) for _ in range(ROUNDS))]
    found = verdicts([("manifest", data) for data in cases])
    assert found[0] == "101" and len(set(found)) > 4
    assert all(line.startswith("refused: it") or int(line) > 100 for line in found)


def test_sealing_agrees_with_the_hosts_library_and_refuses_any_change():
    chance, secret, context = random.Random(3), KEY.secret("plug"), bytes(range(12))
    plains = [chance.randbytes(size) for size in (1, 31, 32, 33, 600)]
    sealed = [channel.seal(secret, context, plain) for plain in plains]
    back = verdicts([("unseal", secret, context, data) for data in sealed])
    assert [channel.unseal(secret, context, bytes.fromhex(line)) for line in back] == plains
    wrong = {as_bytes(damaged(sealed[2], chance)) for _ in range(200)} - {sealed[2]}
    cases = [("unseal", secret, context, data) for data in wrong]
    cases += [("unseal", KEY.secret("oven"), context, sealed[0])]
    cases += [("unseal", secret, bytes(12), sealed[0])]
    assert set(verdicts(cases)) == {"None"}


@pytest.fixture
def board_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = layout.record_file(boards.load("athom-plug-v3"), KEY, "plug", None, sequence=100)
    files |= layout.settings_file({"format": 1})
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    return lambda: {p.name: p.read_bytes() for p in tmp_path.iterdir() if p.is_file()} == files


def test_any_request_is_answered_and_none_changes_the_board(board_files):
    plug, chance, secret = Plug("athom-plug-v3"), random.Random(4), KEY.secret("plug")
    plug.run(1)
    envelope = package.envelope(MANIFEST, Key())
    usual = [[0], [1, 0], [2, envelope], [3, "index", 0, b"data"], [4]]
    for count in range(1, ROUNDS // 4):
        request = as_bytes(damaged(cbor2.dumps(chance.choice(usual)), chance))
        message = channel.seal(secret, bytes(12), request) if count % 9 else request
        receiver.receive(plug.appliance, "wattlet/v1/plug/", pytest.fail, message)
        assert len(plug.broker.on("update")) == count
    assert board_files()


def test_a_damaged_index_changes_nothing_outside_the_slot(board_files):
    chance, files = random.Random(5), {"app/a.mpy": b"a", "wattlet.json": b"{}"}
    made = package.pack(files, KEY, board="b", device="d", sequence=1, trial_s=1, gone=["lib/x"])
    ended = set()
    for _ in range(ROUNDS // 10):
        index = as_bytes(damaged(made.parts["index"], chance))
        work, wanted = staging.Staging().run(len(index), hashlib.sha256(index).digest()), None
        try:
            for _ in range(1_000):
                parts = made.parts | {"index": index}
                wanted = work.send(wanted and parts.get(wanted[0], b"?")[wanted[1] :])
        except Exception as error:  # the receiver turns any into a refusal
            ended.add(type(error))
        assert board_files()
    assert {StopIteration, ValueError} <= ended


def test_a_linux_service_says_that_it_takes_no_updates():
    plug = Plug("athom-plug-v3")  # like a service, it was given no way to restart
    plug.run(1)
    plug.broker.tell("update/set", bytes(12))
    plug.run(1)
    assert b"it is a Linux service" in plug.broker.on("update")[0]
