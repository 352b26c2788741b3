"""Gives the device's verdict on each case in a file, on MicroPython: update_checks.py FILE.

A line is a kind, and then its fields in hexadecimal. Only a ValueError counts as a refusal.
"""

import sys
from binascii import hexlify, unhexlify

from wattlet.appliance.update import p256, sealing, suit


def signature(key, digest, signed):
    work = p256.verify(key, digest, signed)
    try:
        while True:
            next(work)
    except StopIteration as stop:
        return "valid" if stop.value else "invalid"


def envelope(key, data):
    return signature(key, *suit.open_envelope(data)[1:])


def manifest(data):
    return suit.check_manifest(data, "plug-board", "plug", 100)[0]


def opened(data):
    return hexlify(b"".join(suit.open_envelope(data))).decode()


def unseal(secret, context, data):
    plain = sealing.unseal(secret, context, data)
    return plain and hexlify(sealing.seal(secret, context, plain)).decode()


KINDS = {each.__name__: each for each in (signature, envelope, manifest, opened, unseal)}

with open(sys.argv[1]) as file:
    for line in file:
        kind, *fields = line[:-1].split(" ")
        try:
            print(KINDS[kind](*map(unhexlify, fields)))
        except ValueError as error:
            print("refused:", error)
