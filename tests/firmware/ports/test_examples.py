"""The embedding examples in docs/examples/, on MicroPython and a real hub."""

import re

import pytest

from tests.support import needs
from tests.support.board import bench
from tests.support.servers import running_hub, wait_for
from wattlet_host.deploy.session import Session, borrowed
from wattlet_host.wire import messages

EXAMPLES = needs.ROOT / "docs" / "examples"


@pytest.fixture
def hub():
    with running_hub(limited=False) as running:
        yield running


def as_main(source, hub, folder, real_time=False):
    """A main.py that gives `source` its config."""
    password = hub.store.accounts.enrol("mine")
    config = (
        f"BROKER, PORT, DEVICE, PASSWORD = '127.0.0.1', {hub.address.port}, 'mine', {password!r}"
    )
    (folder / "config.py").write_text(config)
    lead = "import sys\nsys.path.append('.')\n" + "del sys.modules['time']\n" * real_time
    (folder / "main.py").write_text(lead + source)
    return folder / "main.py"


def test_the_plug(hub, tmp_path):
    main = as_main((EXAMPLES / "plug.py").read_text(), hub, tmp_path)
    events = [[5_000, "load", 1800], [105_000, "load", 0]]
    readings = hub.store.readings
    with bench.running_main(tmp_path, bench.settings("shelly-plus-1pm"), events, 1000, main=main):
        wait_for(lambda: hub.store.devices.get("mine").totals == [[500]])
        wait_for(lambda: sum(readings.columns(s).value.sum() for s in readings.series()) == 500)


def test_the_thermostats_schedule_is_in_its_projection(hub, tmp_path):
    main = as_main((EXAMPLES / "thermostat.py").read_text(), hub, tmp_path, real_time=True)
    with (
        borrowed(hub.store, hub.address, "mine") as address,
        Session(address, ["wattlet/v1/mine/projection/+"]) as session,
        bench.running_main(tmp_path, bench.settings("sonoff-thr316d"), main=main) as printed,
    ):
        hours = set()
        for _, payload in session.messages(30):
            projection = messages.decode(payload)
            scale = 10.0**projection.exponent * 3600 / projection.step_s
            hours = {
                (projection.start + slot * projection.step_s) // 3600 % 24
                for slot, value in enumerate(projection.values)
                if value * scale > 1900
            }
            if hours >= {6, 7, 17, 18, 19, 20}:
                break
        assert hours == {6, 7, 17, 18, 19, 20}, printed()


def test_the_guides_ten_lines(hub, tmp_path):
    guide = (needs.ROOT / "docs" / "makers.md").read_text()
    source = re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1]
    assert len([line for line in source.splitlines() if line]) <= 10
    lead = "from config import *\ndef read_milliwatts(): return 40_000\n"
    source = source.replace('192.168.1.10", 1883', '127.0.0.1", PORT').replace("kettle", "mine")
    assert "192." not in source
    main = as_main(lead + source, hub, tmp_path)
    with bench.running_main(tmp_path, bench.settings("devkit-s0"), main=main):
        wait_for(lambda: hub.store.devices.get("mine").demands == [40_000])
