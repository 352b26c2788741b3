import hashlib
import re
import ssl
from decimal import Decimal
from unittest import mock

import pytest
from lxml import etree

from tests.exchange.mirror_server import VOLTS, WATTS, MirrorServer
from tests.exchange.world import DAY, FIRST, TODAY, Stub, amounts, server_tls, stored
from tests.formats.helpers import schema
from tests.support import needs
from tests.support.certificates import Authority
from tests.support.devices import FakeDevice
from tests.support.servers import shared_postgres
from wattlet.codes import MAINS_VOLTAGE
from wattlet_host.errors import WattletError
from wattlet_host.exchange import transport
from wattlet_host.exchange.mirror import ExchangeError, Identity, MirrorClient
from wattlet_host.facility import Editor, Facility
from wattlet_host.store import open_store

NOW = TODAY + 600


@pytest.fixture
def ca(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def server(enter, ca):
    return enter(MirrorServer(server_tls(ca, mutual=True)))


@pytest.fixture
def tls(ca):
    return ca.issue("device", hosts=())


@pytest.fixture
def where(request, tmp_path):
    """SQLite, unless a test asks for both engines."""
    is_postgres = getattr(request, "param", None) == "postgresql"
    return shared_postgres().database() if is_postgres else tmp_path / "hub"


both_engines = pytest.mark.parametrize("where", ["sqlite", "postgresql"], indirect=True)


@pytest.fixture
def fridge(enter, where):
    device = FakeDevice(enter(open_store(where)), "fridge", now=NOW, label="Grandma's fridge")
    device.readings(FIRST, amounts(288))
    return device


@pytest.fixture
def send(fridge, server, ca, tls, monkeypatch):
    """Each call is a new client, so all that carries over is in the store."""
    monkeypatch.setattr(transport, "sleep", lambda seconds: None)

    def run(nodes=("fridge",), start=0, tls=tls, **options):
        options |= {"ca": ca.path, "pen": 57_057, "clock": lambda: NOW}
        with MirrorClient(fridge.store, f"{server.url}/dcap", tls, **options) as client:
            return client.send(nodes, start)

    return run


def test_identifiers_match_the_standards_example():
    lfdi = "3E4F45AB31EDFE5B67E343E5E4562E31984E23E5"
    assert Identity.from_lfdi("3e4f-45ab-" + lfdi[8:]) == (lfdi, "167261211391")
    assert Identity.from_lfdi("0" * 8 + "7" + "f" * 31).sfdi == "000000000073"
    with pytest.raises(WattletError, match="is not an LFDI"):
        Identity.from_lfdi(lfdi[1:])


def test_a_certificate_may_be_pem_a_chain_or_der(ca, tmp_path):
    certificate, key = ca.issue("device")
    der = ssl.PEM_cert_to_DER_cert(certificate.read_text())
    chain = f"Bag Attributes\n{key.read_text()}{certificate.read_text()}{ca.path.read_text()}"
    for data in der, chain.encode("utf-16"), chain.replace("\n", "\r\n").encode("utf-8-sig"):
        (tmp_path / "file").write_bytes(data)
        assert Identity.of(tmp_path / "file").lfdi == hashlib.sha256(der).hexdigest()[:40].upper()
    for data in key.read_bytes(), b"":
        (tmp_path / "file").write_bytes(data)
        with pytest.raises(WattletError, match="is not a certificate"):
            Identity.of(tmp_path / "file")


def test_requests_are_valid_and_name_nothing(fridge, server, send):
    models = needs.module("envoy_schema.server.schema.sep2.metering_mirror")
    devices = needs.module("envoy_schema.server.schema.sep2.end_device")
    xsd = schema(needs.downloaded("py20305") / "py20305/schemas/sep2_schema_2018.xsd")
    fridge.projection(NOW, TODAY, [10] * 112)
    fridge.event(MAINS_VOLTAGE, FIRST + 900, 230_000)
    server.is_csip_aus = True
    count = send(["fridge", "site"])
    parsed = 0
    for seen in server.seen[1:]:
        xsd.assertValid(etree.fromstring(seen.body))
        assert not re.search(b"fridge|grandma", seen.body, re.IGNORECASE)
        assert all(m.endswith(b"0000DEE1") for m in re.findall(rb"<mRID>(\w+)", seen.body))
        if seen.path == "/edev":
            assert devices.EndDeviceRequest.from_xml(seen.body).lFDI in server.sites
        elif seen.path == "/mup":
            assert models.MirrorUsagePointRequest.from_xml(seen.body).mirrorMeterReadings
        else:
            (one,) = models.MirrorMeterReadingRequest.from_xml(seen.body).mirrorReadingSets
            parsed += len(one.readings)
    assert parsed == count == 2 * 576 + 1 + len(server.readings(forecast=True))
    assert len(server.mirrors) == 2 and len(server.readings()) == 576


@both_engines
def test_a_run_sends_only_what_is_new_however_late(fridge, server, send):
    assert send() == 288
    requests = len(server.seen)
    assert send() == 0 and len(server.seen) == requests
    fridge.readings(TODAY, [1])
    fridge.readings(FIRST - 45 * DAY, [2, 3])
    assert send() == 3
    fridge.readings(TODAY + 900, [4])
    assert send() == 1
    assert server.readings() == stored(fridge.store, "fridge") and server.made == 1


@both_engines
def test_a_sum_that_changes_and_a_new_projection_replace_what_was_sent(fridge, server, send):
    fridge.projection(NOW - 1, TODAY, [10] * 112)
    send(["site"])
    oven = FakeDevice(fridge.store, "oven", now=NOW)
    oven.readings(TODAY - 1800, [1000])
    fridge.projection(NOW, TODAY + 900, [20] * 112)
    send(["site"])
    expected = [
        (s, (v + 1000 * (s == TODAY - 1800)) * 100) for s, v in stored(fridge.store, "fridge")
    ]
    assert server.readings() == expected
    assert {value for _, value in server.readings(forecast=True)} == {20_000}


def test_an_earlier_start_sends_the_rest(fridge, server, send):
    assert send(start=TODAY - 3600) == 4
    assert send() == 284
    assert server.readings() == stored(fridge.store, "fridge")


def test_413_halves_the_sets(fridge, server, send):
    server.most = 20
    assert send() == 288 and server.readings() == stored(fridge.store, "fridge")
    server.most = 0
    fridge.readings(TODAY, [1, 2])
    with pytest.raises(ExchangeError, match="answered 413"):
        send()


@pytest.mark.parametrize("fault", [400, 403, 404, 503, None])
def test_it_recovers_from_a_fault_midway(fridge, server, send, fault):
    server.faults = {1: fault}
    send()
    assert server.readings() == stored(fridge.store, "fridge")
    assert [seen.path for seen in server.seen].count("/mup") == 2 + (fault in (400, 403, 404))


@pytest.mark.parametrize("status", [404, 400])
@both_engines
def test_a_dropped_mirror_is_made_again_with_its_history(fridge, server, send, status):
    send()
    server.mirrors.clear()
    server.faults = {server.posts: status}
    fridge.readings(TODAY, [1])
    assert send() == 289
    assert server.readings() == stored(fridge.store, "fridge") and list(server.mirrors) == [
        "/mup/2"
    ]


def test_a_run_that_fails_is_resumed(fridge, server, send):
    server.faults = dict.fromkeys(range(1, 6), 500)
    with pytest.raises(ExchangeError, match="answered 500"):
        send()
    assert send() == 192 and server.readings() == stored(fridge.store, "fridge")


def test_a_day_that_is_refused_holds_up_no_other(fridge, server, send):
    server.faults = {0: 400, 1: 400}
    with pytest.raises(ExchangeError, match=r"fridge: .* answered 400; .* next run"):
        send()
    assert server.readings() == stored(fridge.store, "fridge", FIRST + DAY)
    assert send() == 96 and server.readings() == stored(fridge.store, "fridge")


def test_a_server_that_loses_every_mirror_is_given_up(server, send):
    server.answer = lambda seen: (404, {}, b"") if "/mup/" in seen.path else server.obey(seen)
    with pytest.raises(ExchangeError, match="each time"):
        send()


def test_readings_go_to_no_other_server(server, send, enter):
    elsewhere = enter(Stub())
    moved = 201, {"Location": elsewhere.url}, b""
    server.answer = lambda seen: moved if seen.path == "/mup" else server.obey(seen)
    with pytest.raises(ExchangeError, match="another server"):
        send()
    assert not elsewhere.seen


def test_the_command_speaks_the_standards_cipher_to_a_nameless_server(enter, ca, tmp_path, wattlet):
    tls = server_tls(ca, mutual=True, hosts=())
    tls.maximum_version = ssl.TLSVersion.TLSv1_2
    tls.set_ciphers("ECDHE-ECDSA-AES128-CCM8:@SECLEVEL=0")
    server = enter(MirrorServer(tls))
    FakeDevice(enter(open_store(tmp_path)), "fridge").readings(FIRST, amounts(8))
    certificate, key = ca.issue("device", hosts=())
    assert re.fullmatch(r"LFDI \w{40}\nSFDI \d{12}\n", wattlet("mirror", "id", certificate).stdout)
    command = "mirror", "send", f"{server.url}/dcap", "--data", tmp_path
    command += "--tls-cert", certificate, "--tls-key", key
    assert "cannot be verified" in wattlet(*command, status=1).stderr
    assert "cannot be verified" in wattlet(*command, "--ca", ca.path, status=1).stderr
    assert "needs --ca" in wattlet(*command, "--any-name", status=1).stderr
    assert wattlet(*command, "--ca", ca.path, "--any-name").stdout == "8 readings sent\n"
    assert len(server.readings()) == 8


def test_a_device_registers_itself_once_and_again_if_the_server_loses_it(fridge, server, send, tls):
    assert send(["fridge", "site"]) == 576
    assert server.sites == {Identity.of(tls[0]).lfdi}
    assert [seen.path for seen in server.seen].count("/edev") == 1
    server.sites.clear()
    server.mirrors.clear()
    fridge.readings(TODAY, [1])
    assert send() == 289 and server.readings() == stored(fridge.store, "fridge")


def test_an_address_that_now_belongs_to_another_mirror_is_not_used(fridge, server, send):
    send()
    server.mirrors.clear()
    server.made = 0
    fridge.readings(TODAY, [1])
    assert send(["site", "fridge"]) == 2 * 289
    assert [len(mirror.series) for mirror in server.mirrors.values()] == [1, 1]


def test_where_the_operator_registers_devices_the_error_says_what_to_ask_for(server, send, tls):
    server.allows_registration, lfdi = False, Identity.of(tls[0]).lfdi
    with pytest.raises(ExchangeError, match=f"403: Registration is closed; .* LFDI {lfdi}"):
        send()
    server.sites.add(lfdi)
    assert send() == 288


def test_an_aggregator_gets_one_site_which_outlasts_its_certificate(fridge, server, send, tls, ca):
    renewed = ca.issue("renewed", hosts=())
    server.aggregators = {Identity.of(pair[0]).lfdi for pair in (tls, renewed)}
    assert send(["fridge", "site"]) == 576
    (site,) = server.sites
    requests = len(server.seen)
    assert site.endswith("0000DEE1") and send() == 0 and len(server.seen) == requests
    fridge.readings(TODAY, [1])
    assert send(tls=renewed) == 1 and send(site_lfdi=site.lower()) == 0
    assert server.sites == {site} and server.made == 2
    assert send(site_lfdi="AB" * 20) == 289 and server.sites == {site, "AB" * 20}


def test_a_device_cannot_name_another_site(server, send):
    with pytest.raises(ExchangeError, match="not that of the certificate"):
        send(site_lfdi="AB" * 20)
    assert not server.sites


def test_a_node_is_a_generator_from_its_first_export(fridge, server, send):
    solar = FakeDevice(fridge.store, "solar", now=NOW, export=True)
    solar.readings(TODAY - 1800, [1], [0])
    send(["solar", "fridge", "site"])
    assert [mirror.roles for mirror in server.mirrors.values()] == [0x41, 0x41, 0x03]
    solar.readings(TODAY - 900, [0], [5000])
    send(["solar", "fridge", "site"])
    assert [mirror.roles for mirror in server.mirrors.values()] == [0x49, 0x41, 0x03]


def test_a_csip_aus_server_also_gets_mean_power_and_voltage(fridge, server, send):
    server.is_csip_aus = True
    solar = FakeDevice(fridge.store, "solar", now=NOW, export=True)
    solar.readings(FIRST, [250, 0, 10], [0, 5000, 35])
    for seconds, millivolts in (900, 229_960), (22_500, 241_000), (40_000, 235_000):
        solar.event(MAINS_VOLTAGE, FIRST + seconds, millivolts)
    assert send(["solar"]) == 12 and send(["solar"]) == 0
    assert server.readings(unit=WATTS) == [(FIRST, 100), (FIRST + 900, -2000), (FIRST + 1800, -10)]
    volts = [(FIRST, 2300), (FIRST + 900, 2410), (FIRST + 39_100, 2350)]
    assert server.readings(unit=VOLTS) == volts


def test_the_command_follows_the_servers_post_rate(fridge, server, tls, ca, wattlet, where):
    waits = []

    def wait(stopping, seconds):
        waits.append(seconds)
        server.post_rate = {1: 300, 2: "soon"}.get(len(waits)) or stopping.set()

    server.aggregators = {Identity.of(tls[0]).lfdi}
    command = "mirror", "send", f"{server.url}/dcap", "--data", where, "--ca", ca.path
    command += "--tls-cert", tls[0], "--tls-key", tls[1], "--csip-aus", "--every", 900
    with mock.patch("wattlet_host.net.signals._Stopping.wait", wait):
        result = wattlet(*command)
    assert waits == [60, 300, 900] and len(server.readings(unit=WATTS)) == 288
    assert f"site, with LFDI {server.sites.pop()}" in result.stderr


def test_a_refusal_with_no_message_gives_its_code():
    body = b'<Error xmlns="urn:ieee:std:2030.5:ns"><!-- x --><reasonCode>2</reasonCode></Error>'
    refusal = transport.Answer("/mup", 400, {}, body).refusal()
    assert str(refusal) == "/mup answered 400: reasonCode 2"


def test_corrections_replace_what_was_sent_in_the_same_unit(fridge, server, send):
    send()
    for correction in (
        ("void", "fridge", FIRST, FIRST + 900),
        ("scale", "fridge", TODAY - DAY, TODAY, Decimal(2)),
    ):
        Editor(Facility(fridge.store, NOW), "owner", "a test").correct(*correction).apply()
    assert send() == 95 + 96
    expected = [(s, v * (1 + (s >= TODAY - DAY))) for s, v in stored(fridge.store, "fridge")[1:]]
    assert server.readings() == expected
