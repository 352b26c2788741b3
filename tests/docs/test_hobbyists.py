"""The hobbyist's guide, command by command, with an emulated plug and everything on loopback."""

import os
import shlex

from paho.mqtt import publish

from tests.docs.shell import Shell, commands
from tests.support import needs
from tests.support.servers import wait_for
from wattlet_host import formats
from wattlet_host.store import open_store

# These install something, need root, or talk to a real chip's bootloader.
PASSED_OVER = ("python3 -m venv", "pip install", "esptool", "sudo systemctl")
# These name no port, and so can be spared the start of an interpreter.
IN_PROCESS = tuple(f"wattlet {name}" for name in ("user", "client", "show", "import", "convert"))
LOGIN = "a long enough password"
BROKER = "mqtt://127.0.0.1:1883"
DOWNLOAD = """Name,A Customer

TYPE,DATE,START TIME,END TIME,USAGE (kWh)
Electric usage,2026-01-13,00:00,00:59,0.5
Electric usage,2026-01-13,01:00,01:59,0.75
"""


def as_mosquitto_pub(command, port):
    """That program is packaged apart from the broker, so its options are given to paho."""
    program, *words = command.split()
    given = dict(zip(words[::2], words[1::2], strict=True))
    assert program == "mosquitto_pub" and given.keys() == {"-u", "-P", "-t", "-m"}
    login = {"username": given["-u"], "password": given["-P"]}
    publish.single(given["-t"], given["-m"], qos=1, hostname="127.0.0.1", port=port, auth=login)


def test_the_guide(tmp_path, monkeypatch, wattlet):
    needs.module("serial")
    needs.tool("micropython")
    httpx = needs.module("httpx")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "download.csv").write_text(DOWNLOAD)
    steps = [each for each in commands("hobbyists.md") if not each.startswith(PASSED_OVER)]

    def step(start, **options):
        assert steps[0].startswith(start)
        command = steps.pop(0)
        if command.startswith(IN_PROCESS):
            return wattlet(*shlex.split(command)[1:], **options).stdout
        return shell.run(command, **options)

    with Shell(tmp_path) as shell:
        p1 = os.openpty()
        for end in p1:
            shell.callback(os.close, end)
        shell.replace = {
            "mqtt://127.0.0.1": BROKER,
            "--host 0.0.0.0": "--host 127.0.0.1 --mqtt-port 1883",
            "192.168.1.10": "127.0.0.1:1883",
            "192.168.1.20": "127.0.0.1:1883",
            "--watts 1200": "--watts 1200 --speed 10",
            "doctor kettle": f"doctor kettle --broker {BROKER}",
            "watch kettle": "watch kettle --count 2",
            "calibrate kettle": f"calibrate kettle --broker {BROKER}",
            "pi-p1": f"pi-p1 --set meter.0.uart={os.ttyname(p1[1])}",
            "~/meter": "meter",
        }
        step("wattlet user add", input=f"{LOGIN}\n{LOGIN}\n")
        step("wattlet hub")
        store = shell.enter_context(open_store(tmp_path / "wattlet-data"))
        port = step("wattlet emulate", ready="emulating").splitlines()[0]
        plug = shell.servers[-1]
        shell.replace |= {"/dev/ttyUSB0": port, "--no-hub": f"--no-hub --port {port}"}
        # With no terminal of its own, the prompt reads standard input.
        step("wattlet deploy", input="wifi-secret\n", start_new_session=True)
        assert "online" in step("wattlet watch")
        assert "FAIL" not in step("wattlet doctor")

        password = step("wattlet client add").strip().removeprefix("me-mqtt:")
        step("wattlet client grant")
        assert not store.devices.get("kettle").demands[0]
        as_mosquitto_pub(steps.pop(0).replace("PASSWORD", password), shell.port(1883))
        wait_for(lambda: (store.devices.get("kettle").demands[0] or 0) > 1_190_000)
        site = f"http://127.0.0.1:{shell.port(8080)}"
        with httpx.Client(base_url=site, headers={"Origin": site}, trust_env=False) as browser:
            browser.post("/login", data={"name": "me", "password": LOGIN})
            assert "kettle" in browser.get("/").text

        assert "power_gain 1.63" in step("wattlet calibrate")  # the load is 1200 W

        assert "1.25 kWh" in step("wattlet show")
        assert "2 new readings" in step("wattlet import")
        step("wattlet convert")
        assert formats.read(tmp_path / "download.xml").usage_points

        step("wattlet deploy")  # with another's password, which this broker must refuse
        wait_for(lambda: "refuses this name or password" in plug.output())

        step("wattlet pi setup")
        step("wattlet pi run", ready="running as house")
        wait_for(lambda: store.devices.get("house").seen)
        assert (tmp_path / "meter/wattlet-agent.service").exists()
    assert not steps
