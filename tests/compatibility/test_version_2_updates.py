"""A closed board cannot be given another loader or secret, so these formats must never change."""

import json
import runpy
import shutil
import sys
from pathlib import Path
from unittest import mock

import cbor2
from cryptography.hazmat.primitives.asymmetric import ec

from wattlet.appliance.update import sealing, state
from wattlet_host.deploy import layout
from wattlet_host.deploy.update import package
from wattlet_host.deploy.update.keys import Key
from wattlet_host.deploy.update.routes import Routes
from wattlet_host.net.mqtt import Address

STORED = Path(__file__).with_name("2")
KEY = Key(ec.derive_private_key(2, ec.SECP256R1()))


def test_a_board_in_the_middle_of_a_rollback(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "board", tmp_path / "board"))
    Path(layout.LOADER).write_bytes(layout.fixed_files()[layout.LOADER])
    monkeypatch.setitem(sys.modules, "machine", mock.Mock())
    runpy.run_path(layout.LOADER)["load"](None)
    assert Path("wattlet.json").read_text() == "old"
    facts = json.loads(state.describe())
    assert (facts["update"]["step"], facts["update"]["why"]) == ("undone", "it hung")
    assert (facts["keys"], facts["sequence"]) == ([KEY.public.hex()], 1_790_000_100)


def test_the_host_still_makes_what_such_a_board_takes():
    stored = json.loads((STORED / "update.json").read_text())
    names = {"board": "athom-plug-v3", "device": "plug", "gone": ["lib/x"]}
    made = package.pack({"app/a": b"a"}, KEY, sequence=1_790_000_200, trial_s=120, **names)
    assert cbor2.loads(made.envelope).value[3].hex() == stored["manifest"]
    assert made.parts["index"].hex() == stored["index"]
    secret = KEY.secret("plug")
    assert secret.hex() == json.loads((STORED / "board/wattlet-update.json").read_text())["secret"]
    assert sealing.unseal(secret, bytes(12), bytes.fromhex(stored["sealed"])) == b"a request"


def test_a_remembered_login():
    (route,) = Routes(STORED).to("plug")
    assert route.address == Address("hub.example", 1883, "plug", "secret")
