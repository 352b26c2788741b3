from decimal import Decimal

from tests.support.board import bench
from tests.support.board.bench import Plug
from tests.support.servers import running_hub, wait_for
from wattlet import codes
from wattlet_host.deploy import provision
from wattlet_host.store.events import POWER_QUALITY


def supply(plug, *stretches):
    for volts, seconds in stretches:
        plug.world.volts(volts)
        plug.run(seconds)


def counts(plug):
    plug.appliance.quality.flush()
    totals = {}
    for code, value, _ in plug.logged:
        if code in POWER_QUALITY:
            totals[code] = totals.get(code, 0) + value
    return totals


def test_a_voltage_on_the_threshold_is_one_event():
    plug = Plug("shelly-1pm-mini-gen3", power_quality=230)
    supply(plug, (230, 4), (208, 2), (252, 2))
    supply(plug, *[(206, 1), (209, 1)] * 3, (230, 1), *[(254, 1), (251, 1)] * 3, (230, 1))
    assert counts(plug) == {codes.DIP: 1, codes.SWELL: 1}


def test_silence_and_an_open_relay_are_not_interruptions():
    plug = Plug("sonoff-powr320d", power_quality=230)
    for word in (b"ON", b"OFF", b"ON"):
        plug.run(5)
        plug.broker.tell("relay/0/set", word)
    for plug.chip.dropped in (False, True, False):
        plug.run(10)
    assert counts(plug) == {}
    supply(plug, (0, 2), (230, 2))
    assert counts(plug) == {codes.SHORT_INTERRUPTION: 1}


def test_counts_are_carried_until_there_is_room():
    plug = Plug("shelly-1pm-mini-gen3", power_quality=120)
    supply(plug, (120, 4))
    while plug.agent.log(200):
        pass
    supply(plug, *[(100, 1), (120, 1)] * 30)
    plug.world.timer = 1000, plug.appliance.tick
    plug.run(950)
    assert [event for event in plug.logged if event[0] == codes.DIP] == [(codes.DIP, 30, 0)]


def test_it_arrives_as_a_summary(tmp_path, wattlet):
    midnight = bench.START_S - bench.START_S % 86_400
    volts = {10: 190, 12: 231, 30: 260, 35: 231, 40: 0, 50: 231, 60: 0, 300: 231}
    events = [[seconds * 1000, "volts", value] for seconds, value in volts.items()]
    with running_hub(tmp_path / "hub", limited=False) as hub:
        settings = bench.settings("devkit-pzem004t", power_quality=230, port=hub.address.port)
        provision.enrol(settings, hub.store)
        events.append([0, "chip", "hertz", 49.9])
        with bench.running_main(tmp_path, settings, events, 900, unix_s=midnight) as printed:
            wait_for(
                lambda: (
                    printed() is not None
                    and codes.MAINS_FREQUENCY in {e.code for e in hub.store.events.between()}
                ),
            )
    document = wattlet("export", "--data", tmp_path / "hub", "-o", "-").stdout

    def field(name):
        return Decimal(document.split(f"<{name}>")[1].split("<")[0])

    assert "ElectricPowerQualitySummary" in document
    assert (field("supplyVoltageDips"), field("tempOvervoltage")) == (1, 1)
    assert (field("shortInterruptions"), field("longInterruptions")) == (1, 1)
    # The dip and the swell count in the mean, over the 647 s with a supply. It is sampled once a
    # second, at a phase that the network sets, so each may be seen once more or once less.
    mean = 231 + Decimal(2 * (190 - 231) + 5 * (260 - 231)) / 647
    assert abs(field("mainsVoltage") - mean) < 0.25
    assert field("powerFrequency") == Decimal("49.9")
