"""Intel Macs and 32-bit Raspberry Pis get cbor2 5, which must decode as version 6 does."""

import os
import subprocess
import sys

from tests.interop import install

DECODE_ALL = """
import io, sys, cbor2
from wattlet_host.wire.decoding import decoder
for line in sys.stdin:
    stream = io.BytesIO(bytes.fromhex(line))
    try:
        print(decoder(stream, 12, frozenset((2, 4, 28, 29, 35)))(), stream.tell())
    except cbor2.CBORError as error:
        print("cut off" if isinstance(error, cbor2.CBORDecodeEOF) else "refused")
"""
CASES = {
    "8301a1616102f6ff": "[1, {'a': 2}, None] 7",
    "82c2410107": "[None, 7] 5",  # a big number
    "c4821a7fffffff01": "None 8",  # a huge power of ten
    "d81c81d81d00": "None 6",  # a list that holds itself
    "81d8236128": "[None] 5",  # a regular expression
    "81" * 12 + "00": "[" * 12 + "0" + "]" * 12 + " 13",
    "81" * 13 + "00": "refused",
    "c2" * 5_000 + "00": "refused",
    "62c328": "refused",  # not UTF-8
    "1c": "refused",
    "8301": "cut off",
    "5a7fffffff00": "cut off",
    "": "cut off",
}


def test_both_versions_give_the_same_items_and_errors():
    old = {"PYTHONPATH": str(install.pypi("cbor2-5", "cbor2>=5.9,<6"))}
    for settings in {}, old:
        printed = subprocess.check_output(
            [sys.executable, "-c", DECODE_ALL],
            input="\n".join([*CASES, ""]),
            env=os.environ | settings,
            text=True,
        )
        assert printed.splitlines() == list(CASES.values())
