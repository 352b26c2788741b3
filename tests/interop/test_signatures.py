"""Updates' signatures, against NIST's cases and two independent COSE libraries."""

import hashlib
import re
import subprocess

import cbor2

from tests.interop import install
from tests.support.board.updating import verdicts
from wattlet_host.deploy.update import package
from wattlet_host.deploy.update.keys import Key

# Both libraries need cbor2 5. SUIT leaves the signed digest out of the COSE message.
VERIFY = """
import sys, cbor2, cwt
from pycose.keys import EC2Key
from pycose.messages import Sign1Message
public, digest, sign1 = map(bytes.fromhex, sys.argv[1:])
message = Sign1Message.decode(sign1)
message.key = EC2Key(crv="P_256", x=public[:32], y=public[32:])
print(message.verify_signature(detached_payload=digest))
key = cwt.COSEKey.new({1: 2, 3: -7, -1: 1, -2: public[:32], -3: public[32:]})
try:
    print(cwt.COSE.new().decode(sign1, key, detached_payload=digest) == digest)
except cwt.VerifyError:
    print(False)
"""


def test_two_cose_libraries_accept_our_envelopes():
    python = install.venv("cose", "cwt", "pycose", "cbor2>=5.6,<6") / "python"
    key = Key()
    made = package.pack({"app/a": b"a"}, key, board="b", device="d", sequence=9, trial_s=60)
    parts = cbor2.loads(made.envelope).value
    digest, sign1 = cbor2.loads(parts[2])
    assert cbor2.loads(digest) == [-16, hashlib.sha256(cbor2.dumps(parts[3])).digest()]
    for public, expected in ((key.public, "True"), (Key().public, "False")):
        command = [python, "-c", VERIFY, public.hex(), digest.hex(), sign1.hex()]
        assert subprocess.check_output(command, text=True).split() == [expected] * 2


def test_nists_cases_for_p256():
    folder = install.pypi("nist-vectors", "cryptography-vectors") / "cryptography_vectors"
    text = (folder / "asymmetric/ECDSA/FIPS_186-3/SigVer.rsp").read_text()
    cases, expected = [], []
    for bits, section in re.findall(r"\[P-256,SHA-(\d+)\]([^[]*)", text):
        fields = r"Msg = (\w+)\s+Qx = (\w+)\s+Qy = (\w+)\s+R = (\w+)\s+S = (\w+)\s+Result = (\w)"
        for message, *numbers, result in re.findall(fields, section):
            x, y, r, s = (int(number, 16).to_bytes(32) for number in numbers)
            digest = hashlib.new(f"sha{bits}", bytes.fromhex(message)).digest()[:32]
            cases.append(("signature", x + y, digest, r + s))
            expected.append("valid" if result == "P" else "invalid")
    assert (len(cases), expected.count("invalid")) == (75, 60)
    assert verdicts(cases) == expected
