"""The Linux service: real pyserial on a pseudo-terminal, and Blinka as far as a PC lets it go."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import types
from contextlib import contextmanager
from unittest import mock

import pytest

from tests.support import needs
from tests.support.devices import FakeDevice
from tests.support.servers import running_hub, wait_for
from wattlet.appliance.linux import blinka, service
from wattlet_host.sim.board import chips


@pytest.fixture
def hub(tmp_path):
    with running_hub(tmp_path / "hub") as running:
        yield running


@pytest.fixture
def set_up(hub, tmp_path, wattlet):
    def run(board, *changes):
        folder = tmp_path / "my agent%"
        options = ["--board", board, "--name", "pi", "--data", tmp_path / "hub"]
        options += ["--broker", f"mqtt://127.0.0.1:{hub.address.port}"]
        wattlet("pi", "setup", folder, *options, *(f"--set={change}" for change in changes))
        path = folder / "wattlet.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | {"present_s": 1}))
        return folder

    return run


@contextmanager
def serving(folder):
    stopping = threading.Event()
    thread = threading.Thread(target=service.run, args=(folder, stopping))
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@pytest.fixture
def pins(monkeypatch):
    """Blinka's modules, with the signatures of the real classes."""
    monkeypatch.setenv("BLINKA_OS_AGNOSTIC", "1")
    busio, digitalio = needs.module("busio"), needs.module("digitalio")
    made = {
        "board": types.SimpleNamespace(SDA=2, SCL=3, D17=17, D27=27),
        "busio": types.SimpleNamespace(I2C=mock.create_autospec(busio.I2C)),
        "digitalio": types.SimpleNamespace(
            DigitalInOut=mock.create_autospec(digitalio.DigitalInOut), Pull=digitalio.Pull
        ),
    }
    monkeypatch.setattr(blinka, "_blinka", made.__getitem__)
    return types.SimpleNamespace(**made)


def test_a_p1_cable_under_systemd(hub, set_up, tmp_path, wattlet):
    needs.module("serial")
    meter, cable = os.openpty()
    folder = set_up("pi-p1", f"meter.0.uart={os.ttyname(cable)}")
    unit = (folder / "wattlet-agent.service").read_text()
    assert f'"pi" "run" "{folder}%"\n' in unit
    assert (folder / "wattlet.json").stat().st_mode & 0o077 == 0

    chip = chips.P1({})
    chip.watts[0] = 36_000
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = f"wattlet-test-{os.getpid()}"
        systemd.bind("\0" + address)
        systemd.settimeout(60)
        command = [sys.executable, "-m", "wattlet_host", "pi", "run", folder]
        with subprocess.Popen(command, env=os.environ | {"NOTIFY_SOCKET": "@" + address}) as agent:
            try:
                assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
                for _ in range(4):
                    os.write(meter, chip.telegram())
                    chip.step(1000)
                    time.sleep(0.5)
                wait_for(lambda: hub.store.devices.get("pi").totals[:1] == [[300, 0]])

                login = hub.store.accounts.add("me", "client")
                hub.store.accounts.grant("me", "read", "pi")
                url = f"mqtt://me:{login}@127.0.0.1:{hub.address.port}"
                watched = wattlet("watch", "pi", "--broker", url, "--count", 2).stdout
                assert "main: 36000.0 W, 30.0 Wh, 0.0 Wh exported; gas: " in watched
                wrong = wattlet("watch", "pi", "--broker", url.replace(login, "x"), status=1)
                assert "refuses that name or password" in wrong.stderr
                second = subprocess.run(command, capture_output=True, text=True, check=False)
                assert "another agent is running" in second.stderr
            finally:
                agent.send_signal(signal.SIGTERM)
    assert agent.returncode == 0
    os.close(meter)
    os.close(cable)


def test_an_ina219_on_i2c(hub, set_up, pins):
    chip = chips.INA({"chip": "ina219", "shunt_ohm": 0.1})
    chip.watts[0] = 12

    def read(address, out, into):
        into[:] = chip.read(out[0], len(into), 8 * len(out))

    bus = pins.busio.I2C.return_value
    bus.writeto_then_readfrom.side_effect = read
    bus.writeto.side_effect = lambda address, data: chip.write(data[0], data[1:], 8)
    with serving(set_up("pi-ina219")):
        wait_for(lambda: hub.store.devices.get("pi").demands == [12_000])
    pins.busio.I2C.assert_called_once_with(3, 2)  # SCL comes first
    bus.writeto.assert_called_once_with(0x40, b"\x00\x3f\xff")


def test_pulses_and_a_relay_on_pins(hub, set_up, pins):
    lines = {17: mock.Mock(value=True), 27: mock.Mock(value=None)}
    real = pins.digitalio.DigitalInOut.return_value
    for line in lines.values():
        line.switch_to_input, line.switch_to_output = real.switch_to_input, real.switch_to_output
    pins.digitalio.DigitalInOut.side_effect = lines.get
    folder = set_up("pi-s0", "relay.pin=D27", "relay.power_on=on")
    with serving(folder):
        wait_for(lambda: lines[27].value and hub.store.devices.get("pi").demands)
        time.sleep(0.3)  # the first count that it reads is only a baseline
        for level in (False, True) * 3:
            lines[17].value = level
            time.sleep(0.25)
    assert lines[27].value is False
    real.switch_to_input.assert_called_once_with(pull=pins.digitalio.Pull.UP)
    with serving(folder):
        wait_for(lambda: hub.store.devices.get("pi").totals == [[30]])


def test_a_computer_with_no_pins_says_so(set_up):
    needs.module("adafruit_blinka")
    folder = set_up("pi-s0", "meter.pin=NO_SUCH_PIN")
    command = [sys.executable, "-m", "wattlet_host", "pi", "run", folder]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Blinka" in done.stderr and "Traceback" not in done.stderr


def test_a_hub_at_hand_enrols_only_a_device_with_no_password(tmp_path, monkeypatch, wattlet):
    monkeypatch.chdir(tmp_path)
    wattlet("device", "add", "another")
    options = ["--board", "pi-s0", "--broker", "mqtt://hub.invalid"]
    assert "enrolled" in wattlet("pi", "setup", "a", *options, "--name", "a").stderr
    wattlet("pi", "setup", "b", *options, "--name", "b", "--password", "theirs")
    for folder in "ab":
        assert "enrolled" not in wattlet("pi", "setup", folder).stderr
    assert "theirs" in (tmp_path / "b" / "wattlet.json").read_text()


def test_a_name_in_use_is_not_taken_over(hub, set_up, tmp_path, wattlet):
    set_up("pi-s0")
    secret = hub.store.accounts.get("pi").secret
    FakeDevice(hub.store, "pi", now=int(time.time())).present(5)
    set_up("pi-s0")  # the device itself may be set up again
    options = ["--board", "pi-s0", "--name", "pi", "--broker", "mqtt://127.0.0.1"]
    second = wattlet("pi", "setup", tmp_path / "b", *options, "--data", tmp_path / "hub", status=1)
    assert "another device is reporting as pi" in second.stderr
    assert hub.store.accounts.get("pi").secret == secret


def test_each_kind_of_board_has_its_command(tmp_path, wattlet):
    assert "wattlet pi setup" in wattlet("deploy", "--board", "pi-s0", status=1).stderr
    options = ["--board", "devkit-s0", "--broker", "mqtt://hub.invalid"]
    assert "wattlet deploy" in wattlet("pi", "setup", tmp_path, *options, status=1).stderr
    assert "holds no settings" in wattlet("pi", "run", tmp_path, status=1).stderr
