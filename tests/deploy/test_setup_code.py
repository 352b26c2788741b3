"""Set-up codes, from the command line and the dashboard, as a device reads them."""

import base64
import re
import ssl

import pytest

from tests.support.certificates import Authority
from tests.support.servers import running_hub
from tests.web.clients import client_of
from wattlet.appliance.setup.code import read_code
from wattlet_host.deploy import setup_code
from wattlet_host.net.mqtt import Address
from wattlet_host.store import brokers, open_store


def test_a_code_holds_a_working_login_and_any_slip_is_caught(wattlet, tmp_path):
    words = ["--broker", "mqtt://192.168.1.10", "--data", tmp_path]
    code = wattlet("device", "add", "fridge", *words).stdout.strip().encode()
    given = read_code(b" " + code[:70] + b"\r\n" + code[70:])
    assert len(code) < 120 and given["device"] == "fridge"
    assert (given["broker"]["host"], given["broker"]["port"]) == ("192.168.1.10", 1883)
    with open_store(tmp_path) as store:
        assert store.accounts.get("fridge").accepts(given["broker"]["password"])
    for at in range(len(code) - 1):
        for slip in (code[:at], code[:at] + code[at + 1 :], code[:at] + b"!" + code[at + 1 :]):
            with pytest.raises(ValueError, match="set-up code"):
                read_code(slip)


def test_tls_needs_the_authority_and_nothing_is_enrolled_without(wattlet, tmp_path):
    add = ["device", "add", "fridge", "--data", tmp_path]
    assert "--broker" in wattlet(*add, "--code", status=1).stderr
    add += ["--broker", "mqtts://hub.example"]
    assert "--ca" in wattlet(*add, status=1).stderr
    authority = Authority(tmp_path).path
    given = read_code(wattlet(*add, "--ca", authority).stdout.encode())["broker"]
    assert base64.b64decode(given["ca"]) == ssl.PEM_cert_to_DER_cert(authority.read_text())


def test_a_hub_on_every_address_gives_one_that_reaches_it():
    with open_store(None) as store:
        everywhere = Address("0.0.0.0", 1883)
        assert setup_code.devices_broker(store, everywhere, "hub.lan").address.host == "hub.lan"
        host = setup_code.devices_broker(store, everywhere, "localhost").address.host
        assert re.fullmatch(r"[1-9][\d.]+", host)


def test_with_mosquitto_the_page_gives_the_devices_port():
    def code_in(page):
        return read_code(re.search(r"WL1-[^<]+", page.text)[0].encode())["broker"]

    with running_hub() as hub:
        client = client_of(hub)
        command = "wattlet mosquitto m --host 192.168.1.10 --mqtt-port 1883 --hub-host 127.0.0.1"
        hub.store.settings.set(brokers.COMMAND, f"{command} --hub-port {hub.address.port}")
        assert "HUB_ADDRESS:1883" in client.get("/").text
        origin = {"Origin": "http://localhost:8080"}
        page = client.post("/devices", data={"name": "fridge"}, headers=origin)
        assert (code_in(page)["host"], code_in(page)["port"]) == ("192.168.1.10", 1883)
        assert "reload it" in page.text and "only this machine" not in page.text

        refused = client.post("/devices/fridge/rotate", data={"host": "a b"}, headers=origin)
        assert refused.status_code == 400
        assert hub.store.accounts.get("fridge").accepts(code_in(page)["password"])
        page = client.post("/devices/fridge/rotate", data={"host": "hub.lan"}, headers=origin)
        assert code_in(page)["host"] == "hub.lan"
