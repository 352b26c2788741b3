"""What main.py does on MicroPython when things go wrong."""

import json
import ssl
import time

import pytest

from tests.support import needs
from tests.support.board import bench
from tests.support.certificates import Authority
from tests.support.servers import running_hub, wait_for
from wattlet import codes
from wattlet_host.deploy import provision
from wattlet_host.deploy.session import Session, borrowed
from wattlet_host.sim.board.modules.machine import RESET

ON = "relay.power_on=on"
NO_WIFI = [0, "set", "wifi", False]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (False, "wattlet.json is missing"),
        ('{"format": 1, "dev', "wattlet.json is not JSON"),
        ("[]", "does not hold wattlet's settings"),
        ('{"format": 2}', "a newer wattlet"),
        ('{"format": 1}', "lacks or misnames board"),
    ],
)
def test_bad_settings_leave_the_repl_free(tmp_path, written, said):
    report = bench.run_main(tmp_path, bench.settings("athom-plug-v3"), written=written)
    assert (report["how"], report["watchdog"]) == ("repl", None)
    assert said in report["printed"] and "Traceback" not in report["printed"]


def test_it_is_still_a_guarded_plug_when_the_agent_cannot_start(tmp_path):
    settings = bench.settings("sonoff-powr316d") | {"interval_s": 7}
    events = [[1000, "level", 0, 0], [1200, "level", 0, 1], [5000, "load", 5000]]
    report = bench.run_main(tmp_path, settings, events)
    assert report["how"] == "ran" and "an interval is whole minutes" in report["printed"]
    assert [level for _, pin, level in report["history"] if pin == 13] == [0, 1, 0]


@pytest.mark.parametrize("cause", [["load", 3700], ["set", "microvolts", 400_000]])
def test_cut_offs_trip_with_the_network_down(tmp_path, cause):
    events = [NO_WIFI, [0, "load", 1000], [5000, *cause]]
    report = bench.run_main(tmp_path, bench.settings("shelly-plus-1pm", ON), events)
    changes = [(ms, level) for ms, pin, level in report["history"] if pin == 26]
    assert [level for _, level in changes] == [0, 1, 0]
    assert 5000 < changes[-1][0] < 9500


def test_ctrl_c_opens_the_relay_and_keeps_its_state(tmp_path):
    settings = bench.settings("sonoff-powr320d")
    events = [NO_WIFI, [800, "press", 0, 200], [1300, "interrupt"]]  # in the middle of a pulse
    report = bench.run_main(tmp_path, settings, events)
    assert (report["how"], report["closed"]) == ("repl", [False])
    assert report["watchdog"][0] == 3_600_000
    assert {pin: level for _, pin, level in report["history"] if pin in (2, 4)} == {2: 0, 4: 0}
    assert bench.run_main(tmp_path, settings, [NO_WIFI])["closed"] == [True]


def test_a_failure_resets_the_board_but_not_in_a_tight_loop(tmp_path):
    events = [NO_WIFI, [3000, "set", "microvolts", "broken"]]
    report = bench.run_main(tmp_path, bench.settings("shelly-plus-1pm", ON), events, 700)
    assert "TypeError" in report["printed"] and RESET in report["printed"]
    assert report["closed"] == [False]
    assert 600_000 < report["ms"] < 610_000


def test_the_watchdog_bites_if_the_timer_stops(tmp_path):
    events = [NO_WIFI, [100_000, "set", "timer", None]]
    report = bench.run_main(tmp_path, bench.settings("sonoff-thr316d"), events, 200)
    assert report["how"] == "the watchdog bit"
    assert 159_000 < report["ms"] < 161_000


@pytest.mark.parametrize("ntp", ["time.invalid", ""])
def test_readings_from_before_the_network_came_are_delivered(tmp_path, ntp):
    events = [NO_WIFI, [0, "load", 3600], [150_000, "load", 0], [200_000, "set", "wifi", True]]
    with running_hub(limited=False) as hub:
        settings = bench.settings("devkit-pzem004t", port=hub.address.port, ntp=ntp)
        provision.enrol(settings, hub.store)
        readings = hub.store.readings
        with bench.running_main(tmp_path, settings, events, 240) as printed:
            wait_for(
                lambda: (
                    printed() is not None
                    and sum(readings.columns(s).value.sum() for s in readings.series()) >= 1490
                )
            )
        first = readings.span(readings.series()[0])[0]
        boots = [event.value for event in hub.store.events.between() if event.code == codes.BOOT]
    assert first == bench.START_S if ntp else abs(first - time.time()) < 900  # the hub's time
    assert boots == [codes.CAUSE_POWER_ON]


@pytest.mark.parametrize("flaw", [None, "another authority", "another name"])
def test_only_the_right_certificate_is_accepted(tmp_path, flaw):
    ours, theirs = Authority(tmp_path), Authority(tmp_path, "theirs")
    issuer = theirs if flaw == "another authority" else ours
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(
        *issuer.issue(hosts=["elsewhere" if flaw == "another name" else "localhost"])
    )
    with running_hub(tls=tls, limited=False) as hub:
        url = f"mqtts://localhost:{hub.address.port}"
        settings = bench.settings("athom-plug-v3", broker=url, ca=ours.path)
        provision.enrol(settings, hub.store)
        with bench.running_main(tmp_path, settings) as printed:
            if flaw:
                wait_for(lambda: "certificate" in printed().lower())
                assert hub.store.devices.get("plug").seen is None
            else:
                wait_for(lambda: printed() is not None and hub.store.devices.get("plug").seen)
                assert "the broker:" not in printed()


def test_what_is_off_is_not_loaded(tmp_path):
    probe = tmp_path / "probe.py"
    probe.write_text(
        f"try:\n    exec(open({str(bench.MAIN)!r}).read())\nfinally:\n"
        "    import sys\n    print([name for name in sys.modules if 'wattlet.' in name])\n"
    )
    settings = bench.settings("devkit-pzem004t")
    printed = bench.run_main(tmp_path, settings, [NO_WIFI], 1, main=probe)["printed"]
    assert "drivers.pzem004t" in printed
    assert not any(name in printed for name in ("relay", "homeassistant", "drivers.sdm", "wiring"))


def test_the_package_lists_every_file_that_micropython_can_run():
    from wattlet import __version__
    from wattlet_host.deploy.bundle import sources

    folder = needs.ROOT / "firmware"
    names = [path.relative_to(folder).as_posix() for path in sources()]
    package = json.loads((folder / "package.json").read_text())
    assert package == {"version": __version__, "urls": [[name, name] for name in names]}


def test_the_manifest_freezes_the_same(monkeypatch):
    monkeypatch.chdir(needs.ROOT / "firmware")
    frozen = []
    with open("manifest.py") as file:
        exec(
            file.read(),
            {"package": lambda name, files: frozen.extend(f"{name}/{f}" for f in files)},
        )
    with open("package.json") as file:
        assert frozen == [name for name, _ in json.load(file)["urls"]]


@pytest.mark.parametrize("board", ["sonoff-powr316d", "sonoff-powr320d"])
def test_a_cut_off_after_the_agent_ran_out_of_memory_survives_the_reset(tmp_path, board):
    probe = tmp_path / "probe.py"
    probe.write_text(f"""
from wattlet.agent import Agent
from wattlet_host.sim.board.world import World
def poll(self):
    raise MemoryError
real, Agent.poll, main = Agent.poll, poll, open({str(bench.MAIN)!r}).read()
try:
    exec(main)
except SystemExit:
    Agent.poll, Agent.log = real, lambda self, *event: print("logged", event) or True
    World.current.restart(World.current.reset_cause)
    exec(main)
""")
    events = [NO_WIFI, [20_000, "load", 6000], [30_000, "load", 100]]
    report = bench.run_main(tmp_path, bench.settings(board, ON), events, 620, main=probe)
    before, after = report["printed"].split(RESET)
    assert "out of memory" in before and f"logged ({codes.CRASH}, {codes.CRASH_MEMORY})" in after
    assert report["closed"] == [False]
    assert "MemoryError" in (tmp_path / "wattlet-data/appliance/crash").read_text()


@pytest.mark.parametrize(
    "error", ["OSError(12)", "OSError(-32512, 'MBEDTLS_ERR_SSL_ALLOC_FAILED')", "MemoryError()"]
)
def test_a_link_that_finds_no_memory_says_so(tmp_path, error):
    probe = tmp_path / "probe.py"
    probe.write_text(f"""
from wattlet.ports.umqtt_link import Link
def fail(self):
    raise {error}
Link._look_up = fail
exec(open({str(bench.MAIN)!r}).read())
""")
    printed = bench.run_main(tmp_path, bench.settings("devkit-s0"), main=probe)["printed"]
    assert "(out of memory)" in printed and "cannot be reached" not in printed


def test_a_command_that_the_broker_retained_closes_nothing(tmp_path):
    with running_hub(limited=False) as hub:
        settings = bench.settings("shelly-plus-2pm-v019", port=hub.address.port)
        provision.enrol(settings, hub.store)
        with (
            borrowed(hub.store, hub.address, "plug") as address,
            Session(address, ["wattlet/v1/plug/relay/+"]) as session,
        ):
            session._client.publish("wattlet/v1/plug/relay/0/set", b"ON", retain=True)
            states = {}

            def heard():
                states.update((topic[-1], word) for topic, word in session.messages(0.3))
                return states

            with bench.running_main(tmp_path, settings):
                wait_for(lambda: len(heard()) == 2)
                session.publish("wattlet/v1/plug/relay/1/set", b"ON")
                wait_for(lambda: heard()["1"] == b"ON")
    assert states["0"] == b"OFF"
