"""The C12.19 driver, against the emulated meter and its faults."""

import random
import struct

import pytest

from tests.firmware.portable.kit import Bench
from wattlet import codes
from wattlet.drivers import c1219
from wattlet.drivers.tables import SIZES, Formats
from wattlet_host.deploy import boards
from wattlet_host.sim.board import c1219 as emulated

FIRST = emulated.C1219.first


class Probe:
    """A driver on a meter, under an agent. `line(data)` may spoil what passes either way."""

    def __init__(self, *changes):
        self.meter = emulated.C1219(self.spec(changes))
        self.meter.watts[0] = 3_600
        self.line, self.echo = bytes, False
        self.changes = changes
        self.bench = Bench(self.boot, interval_s=60)

    def spec(self, changes):
        changes = [f"meter.{change}" for change in changes]
        return boards.load("devkit-c1219", changes).for_device()["meter"][0]

    def boot(self, _):
        self.driver = c1219.Driver(self, [self.spec(self.changes)])
        self.channel = self.driver.channels[0]
        return [self.channel.meter]

    def readinto(self, buffer):
        data, self.meter.sent = self.line(self.meter.sent[:48]), self.meter.sent[48:]  # 9600 baud
        buffer[: len(data)] = data
        return len(data) or None

    def write(self, data):
        self.meter.sent += bytes(data) * self.echo
        self.meter.hear(self.line(bytes(data)))

    def run(self, seconds):
        self.bench.run(seconds, step=1, each=self.second)
        return [counter.count for counter in self.channel.meter.counters]

    def second(self):
        for _ in range(20):
            self.meter.step(50)
            self.channel.elapse(50)
            self.driver.poll(50)

    def faults(self):
        return self.bench.deliver().happened(codes.METER_FAULT)

    def is_up_to_date(self):
        return 0 <= FIRST + self.meter.counts(self.meter.imported_uj) - self.run(0)[0] <= 8


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("partial_reads", [True, False])
def test_an_osgp_meter(partial_reads, echo):
    probe = Probe("password=0042")
    probe.meter.partial_reads, probe.echo = partial_reads, echo  # whole tables take many packets
    probe.run(30)
    channel, meter = probe.channel, probe.meter
    assert probe.is_up_to_date() and meter.password == b"0042" + bytes(16)
    assert (channel.mw, channel.mv, channel.ua, channel.mhz) == (
        3_600_000,
        230_000,
        15_652_000,
        50_000,
    )
    meter.watts[0] = -1_800
    assert probe.run(20)[1] > 66 and channel.mw == -1_800_000
    assert (meter.sessions, meter.unknown_services, probe.driver.bad, probe.faults()) == (
        1,
        0,
        0,
        [],
    )


def test_the_annexs_pulses_of_600_wh():
    probe = Probe("import_index=0", "wh_per_count=600", "rated_w=10000")
    tables = probe.meter.tables
    tables[0] = b"\x03\x0a\x88" + bytes(16)  # big-endian
    tables[21] = bytes((4, 0, 0, 1, 0, 0, 0, 0, 0, 0))  # a count of resets, then one summation
    tables[5] = tables[28] = None
    tables[23] = bytes.fromhex("070001e240")
    assert probe.run(5) == [123_456 * 600]
    tables[23] = bytes.fromhex("070001e241")
    probe.run(15)
    assert probe.bench.agent.totals() == (6_000, 0) and not probe.faults()


def test_present_values_come_after_the_present_demands():
    probe = Probe("import_index=1", "power_index=1", "w_per_count=0.5")
    tables = probe.meter.tables
    tables[0] = b"\x02\x0a\x7a" + bytes(16)  # 48-bit values, and 24-bit demands
    tables[21] = bytes((0x40, 0, 0, 2, 0, 0, 0, 0, 2, 2))  # each demand has its time remaining
    tables[23] = bytes(6) + (1 << 40).to_bytes(6, "little")
    tables[28] = b"\x01" * (2 * 6 + 6) + (-801).to_bytes(6, "little", signed=True)
    probe.run(5)
    assert (probe.run(0), probe.channel.mw) == ([1 << 40], 400_500)


@pytest.mark.parametrize(("fault", "count"), [("garble", 2), ("busy", 5)])
@pytest.mark.parametrize("after_s", [0, 1, 10])
def test_bad_crcs_and_a_busy_meter_do_not_end_the_session(fault, count, after_s):
    probe = Probe("password=key")
    probe.meter.partial_reads = False
    probe.run(after_s)
    setattr(probe.meter, fault, count)
    probe.run(25)
    assert probe.is_up_to_date() and probe.meter.sessions == 1
    assert probe.driver.bad == (count if fault == "garble" else 0)


@pytest.mark.parametrize(("fault", "count"), [("garble", 9), ("busy", 25), ("dropped", True)])
def test_a_long_failure_loses_no_energy(fault, count):
    probe = Probe("password=key")
    first = probe.run(5)[0]
    setattr(probe.meter, fault, count)
    probe.run(40)
    probe.meter.dropped = False
    last = probe.run(40)[0]
    probe.bench.agent.close()
    assert probe.is_up_to_date() and probe.meter.sessions > 1
    assert probe.bench.agent.totals()[0] == pytest.approx(10 * (last - first), abs=40)


def test_a_refused_password_is_never_sent_again():
    probe = Probe("password=wrong")
    probe.meter.password = b"right".ljust(20, b"\0")
    for _ in range(3):
        assert probe.run(30) == [None, None]
        probe.bench.boot()
    assert probe.meter.wrong_passwords == 1 and codes.METER_REFUSED in probe.faults()
    probe.changes = ("password=wrong", "attempt=2")
    probe.bench.boot()
    probe.run(30)
    assert probe.meter.wrong_passwords == 2
    probe.changes = (f"password_hex={b'right'.hex()}",)
    probe.bench.boot()
    probe.run(15)
    assert probe.is_up_to_date()


def test_a_password_that_gets_no_answer_is_given_up():
    probe = Probe("password=key")
    probe.line = lambda data: b"" if data[6:7] == b"\x51" else data
    probe.run(120)
    assert probe.meter.sessions == 3


@pytest.mark.parametrize(
    ("change", "password", "fault"),
    [("user=me", b"key", codes.METER_REFUSED), ("import_index=11", b"", codes.METER_IMPOSSIBLE)],
)
def test_a_register_that_cannot_be_read_is_reported(change, password, fault):
    probe = Probe(change)
    probe.meter.password = password
    assert probe.run(60)[0] is None
    assert (probe.meter.sessions, probe.meter.wrong_passwords) == (1, 0)
    assert probe.faults()[0] == fault


@pytest.mark.parametrize("replaced", [False, True])
def test_an_outage_is_bridged_unless_the_meter_was_replaced(replaced):
    probe = Probe()
    probe.run(20)
    probe.meter.step(600_000)
    probe.bench.clock.now_ms += 600_000
    probe.meter.serial = "0000000000005678" if replaced else probe.meter.serial
    probe.bench.boot()
    probe.run(20)
    watt_hours = probe.bench.agent.totals()[0] / 10
    assert watt_hours == pytest.approx(30 if replaced else 630, abs=15)
    assert probe.faults() == [codes.METER_RESET] * replaced


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_packets_never_give_a_wrong_count(seed):
    noise = random.Random(seed)

    def spoil(data):
        if noise.random() > (0.1 if data else 0.01):
            return data
        at = noise.randrange(len(data) + 1)
        junk = bytes(noise.choices(b"\xee\x06\x15\x00\x80\xc0\x01\xff", k=noise.randrange(8)))
        return data[:at] + junk + data[at + noise.randrange(4) :]

    probe = Probe()
    probe.meter.partial_reads, probe.meter.watts[0], probe.line = seed % 2, 0, spoil
    for _ in range(300):
        assert probe.run(1) in ([None, None], [FIRST, 66])
    assert probe.driver.bad and codes.METER_IMPOSSIBLE not in probe.faults()
    probe.line, probe.meter.watts[0] = bytes, 3_600
    probe.run(40)
    assert probe.is_up_to_date()


def test_fuzzed_tables_and_replies_never_raise():
    noise = random.Random(0)
    probe = Probe()
    answer = probe.meter._answer
    probe.meter._answer = lambda request: (
        answer(request) if noise.random() < 0.97 else noise.randbytes(noise.randrange(1, 60))
    )
    for _ in range(150):
        sizes = {0: 19, 1: 32, 5: 20, 21: 10, 23: 300, 28: 300}
        for table, size in sizes.items():
            size = size if noise.random() < 0.9 else noise.randrange(size)
            probe.meter.tables[table] = noise.randbytes(size)
        probe.meter.step(7_000), probe.meter.step(7_000)
        probe.bench.boot()
        probe.run(3)
    assert probe.meter.sessions > 50


@pytest.mark.parametrize(
    ("kind", "signs", "data", "thousandths"),
    [
        (0, 0, struct.pack(">d", -63961870.125), -63_961_870_125),
        (0, 0, bytes(8), 0),
        (0, 0, struct.pack(">d", float("nan")), None),
        (1, 0, struct.pack(">f", 16_777_218), 16_777_218_000),
        (1, 0, struct.pack(">f", float("inf")), None),
        (2, 0, b"  -1.2345E+3", -1_234_500),
        (3, 0, b"12.5  ", 12_500),
        (3, 0, b"1.2.3 ", None),
        (13, 0, b"+25^-2".ljust(21), 250),
        (4, 0, struct.pack(">i", -12_340), -1_234),
        (5, 0, bytes.fromhex("000000123456"), 123_456_000),
        (6, 0, bytes.fromhex("bba012d5"), -12_500),
        (12, 0, bytes.fromhex("ff" * 8), None),
        (7, 0, bytes.fromhex("fffffe"), -2_000),
        (7, 1, bytes.fromhex("fffffe"), -1_000),
        (7, 2, bytes.fromhex("800003"), -3_000),
        (8, 0, bytes.fromhex("0001e240"), 123_456_000),
        (9, 0, bytes.fromhex("0100000000"), 1000 << 32),
        (10, 0, bytes.fromhex("800000000000"), -1000 << 47),
        (11, 0, bytes.fromhex("0000010000000000"), 1000 << 40),
    ],
)
def test_every_number_format_in_both_byte_orders(kind, signs, data, thousandths):
    assert SIZES[kind] == len(data)
    assert Formats(bytes((1, signs << 6, kind))).number(data, 1000) == thousandths
    little = data if kind in (2, 3, 13, 5, 6, 12) else data[::-1]
    assert Formats(bytes((0, signs << 6, kind))).number(little, 1000) == thousandths


def test_fuzzed_numbers_never_raise():
    noise = random.Random(0)
    for _ in range(3_000):
        formats = Formats(bytes((noise.randrange(2), noise.randrange(256), noise.randrange(14))))
        data = noise.choice((noise.randbytes(21), bytes(noise.choices(b"019.+-E   ", k=21))))
        assert abs(formats.number(data, 600) or 0) < 10**45
