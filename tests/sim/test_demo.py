import json
import signal
import sys
import time
import urllib.request

from tests.formats.helpers import assert_espi_schema
from tests.support import needs
from tests.support.servers import Process, wait_for
from wattlet_host.store import open_store


def test_the_demo_goes_on_live_and_resumes_where_it_stopped(tmp_path, wattlet):
    port = needs.free_port()
    command = [sys.executable, "-m", "wattlet_host", "demo", "--data", tmp_path, "--port", port]
    demo = Process([*command, "--tz", "asia/kolkata"], lambda: "runs live" in demo.output())
    with demo, open_store(tmp_path) as store:
        began = time.time()
        wait_for(lambda: all((each.present_at or 0) > began for each in store.devices.all()))
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/v1/devices") as response:
            assert "Heat pump" in json.dumps(json.load(response))
        assert demo.stop(signal.SIGINT) == 0 and "Traceback" not in demo.output()

        wattlet("demo", "--data", tmp_path, "--once")
        assert store.others.get("network").kind == "tasmota" and store.readings.series("network")
        for series in store.readings.series():
            start = store.readings.columns(series).start
            assert len(start) >= 21 * 96 and set(start[1:] - start[:-1]) == {900}
            assert not store.readings.conflicts(series).start.size

    espi = tmp_path / "usage.espi.xml"
    ours = json.loads(wattlet("show", "--json", espi).stdout)["series"]
    points = needs.module("greenbutton_objects.parse").parse_feed(str(espi))
    theirs = [len(list(s.intervalReadings)) for point in points for s in point.meterReadings]
    assert sorted(theirs) == sorted(series["count"] for series in ours)
    assert any(series["forecast"] for series in ours)
    assert_espi_schema(espi.read_bytes())


def test_it_leaves_a_real_hub_alone(tmp_path, wattlet):
    wattlet("device", "add", "fridge", "--data", tmp_path)
    assert "real hub" in wattlet("demo", "--once", "--data", tmp_path, status=1).stderr
