"""What the portal answers, as h11 and dnspython read it."""

from urllib.parse import urlencode

import h11
import pytest

from tests.firmware.portable.test_setup_fuzz import BEFORE, CONTENT, form, post
from tests.support import needs
from wattlet.appliance.setup.dns import answer_query
from wattlet.appliance.setup.http import Request
from wattlet.appliance.setup.page import Page
from wattlet.appliance.setup.site import Site


def ask(data, before=BEFORE, try_out=None, networks=()):
    """The status, the page, and the settings that were put on trial. It is sent byte by byte."""
    request, tried = Request(), []
    assert any(request.feed(bytes([byte])) for byte in data)
    site = Site(Page("plug", networks, bool(before)), before, "", try_out or tried.append)
    client = h11.Connection(h11.CLIENT)
    client.send(h11.Request(method="GET", target="/", headers=[("Host", "a")]))
    client.receive_data(b"".join(site.respond(request, 9)))
    head, body, end = (client.next_event() for _ in range(3))
    assert isinstance(end, h11.EndOfMessage)
    return head.status_code, body.data.decode(), tried


def typed(**fields):
    return post(urlencode(fields).encode())


def test_what_is_left_empty_stays():
    wifi = {"ssid": " é&", "password": "a+b %41 c"}
    assert ask(typed(network="listed", code="", **wifi))[2] == [BEFORE | {"wifi": wifi}]
    (after,) = ask(post(form(CONTENT).partition(b"12345678&")[2]))[2]
    assert (after["wifi"], after["broker"]["host"]) == (BEFORE["wifi"], "hub.example")


@pytest.mark.parametrize(
    ("fields", "before", "words"),
    [
        ({}, BEFORE, "Nothing was changed"),
        ({"password": "12345678"}, BEFORE, "Choose the Wi-Fi"),
        ({"ssid": "home"}, {}, "Paste the set-up code"),
        ({"ssid": "home", "password": "short"}, BEFORE, "8 to 64"),
        ({"ssid": "é" * 17}, BEFORE, "at most 32 bytes"),
        ({"code": "plug:password"}, BEFORE, "not a set-up code"),
        ({"code": "WL2-AAAA"}, BEFORE, "newer firmware"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(fields, before, words):
    status, page, tried = ask(typed(**fields), before)
    assert (status, tried) == (400, []) and words in page


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (b"Origin: http://other.example", 403),
        (b"Content-Length: 4097", 413),
        (b"Content-Length: -1", 400),
        (b"Transfer-Encoding: chunked", 411),
        (b"Cookie: " + b"c" * 17_000, 431),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(header, status):
    answer = ask(typed(ssid="home").replace(b"\r\n", b"\r\n" + header + b"\r\n", 1))
    assert (answer[0], answer[2]) == (status, [])


def test_a_full_flash_is_told():
    def full(settings):
        raise OSError(28)

    assert "flash is full" in ask(typed(ssid="home"), try_out=full)[1]


def test_a_neighbours_network_name_stays_text():
    assert "<img" not in ask(b"GET / HTTP/1.0\r\n\r\n", networks=['"><img src=x>'])[1]


@pytest.mark.parametrize(("kind", "count"), [("A", 1), ("AAAA", 0), ("HTTPS", 0)])
def test_names(kind, count):
    message = needs.module("dns.message")
    query = message.make_query("Dns.MsftNcsi.com", kind, use_edns=0)
    reply = message.from_wire(answer_query(query.to_wire(), "192.0.2.1"))
    assert query.is_response(reply) and (reply.rcode(), len(reply.answer)) == (0, count)
