"""The portal's parsers, fed damaged input. Whatever comes, they answer, and raise nothing."""

import json
import os
from binascii import b2a_base64
from hashlib import sha256

from wattlet.appliance.setup.dns import answer_query
from wattlet.appliance.setup.http import Request
from wattlet.appliance.setup.page import Page
from wattlet.appliance.setup.site import Site

ROUNDS = int(os.getenv("FUZZ_ROUNDS") or 1_000)
CONTENT = b"plug\nsecret\nhub.example\n8883\n1790000000\nUTC0\n\x30\x03\n\x00\xff"
QUERY = b"\0\1\1\0\0\1\0\0\0\0\0\0\7captive\5apple\3com\0\0\1\0\1"
BITS = b"%|%0|%00|%ff|%0a|%3Cscript%3E|<script>|&|=|+|\r\n|\n|:| |\xc0\x0c|\xff|-1|99999999999"
BEFORE = {
    "device": "plug",
    "wifi": {"ssid": "home", "password": "stored-wifi"},
    "broker": {"host": "hub", "port": 1883, "password": "stored-broker"},
}


class Damage:
    def __init__(self):
        self.state = 1

    def below(self, limit):
        self.state = self.state * 48_271 % 0x7FFFFFFF
        return self.state % limit

    def to(self, data):
        bits = BITS.split(b"|")
        for _ in range(self.below(4)):
            at = self.below(len(data) + 1)
            new = (b"", bytes([self.below(256)]), bits[self.below(len(bits))], data[at:][:9] * 40)
            data = data[:at] + new[self.below(4)] + data[at + (0, 1, 1, 30)[self.below(4)] :]
        return data


def form(content):
    code = b2a_base64(content + sha256(content).digest()[:4]).strip().rstrip(b"=")
    return b"network=&ssid=caf%C3%A9&password=12345678&code=WL1-" + code.replace(b"+", b"%2B")


def post(body):
    length = str(len(body)).encode()
    return b"POST / HTTP/1.1\r\nHost: 192.0.2.1\r\nContent-Length: " + length + b"\r\n\r\n" + body


def test_requests_forms_and_codes():
    damage, statuses = Damage(), set()
    for turn in range(ROUNDS):
        if turn % 3 == 0:
            data = damage.to(post(form(CONTENT)))
        else:  # with the length right, or the checksum too, so that the damage goes deeper
            data = post(damage.to(form(CONTENT)) if turn % 3 == 1 else form(damage.to(CONTENT)))
        request, tried, step = Request(), [], 1 + damage.below(200)
        if not any(request.feed(data[at : at + step]) for at in range(0, len(data), step)):
            continue
        site = Site(Page("plug", ["home"], True), BEFORE, "", tried.append)
        answer = b"".join(site.respond(request, 9))
        statuses.add(answer[9:12])
        assert b"stored-" not in answer and b"<script" not in answer, data
        for settings in tried:
            assert json.loads(json.dumps(settings)) == settings, data
            broker, wifi = settings["broker"], settings["wifi"]
            assert 0 < broker["port"] < 65_536 and 0 < len(wifi["ssid"].encode()) <= 32, data
            assert broker == BEFORE["broker"] or broker["password"] != "stored-broker", data
            assert wifi == BEFORE["wifi"] or wifi["password"] != "stored-wifi", data
    assert statuses >= {b"200", b"400"}


def test_queries():
    damage, answered = Damage(), 0
    for _ in range(ROUNDS):
        query = damage.to(QUERY)[:512]
        reply = answer_query(query, "192.0.2.1")
        if reply:
            answered += 1
            assert reply[:2] == query[:2] and len(reply) <= min(len(query) + 16, 512), query
            assert answer_query(reply, "192.0.2.1") is None  # two portals cannot keep talking
    assert 0 < answered < ROUNDS
