"""P1 telegrams as meters in the field send them."""

import json
import random

import pytest

from tests.support import needs
from tests.support.board.bench import Plug
from wattlet import codes
from wattlet.drivers import dsmr, obis, telegram
from wattlet_host.sim.board import chips

TOTAL = "1-0:1.8.1(00001.001*kWh)"
CRC_KEYS = {"p1-hu-holley-x25.txt": "x25", "p1-iskra-ie7-no-crc.txt": "none"}


def text(*lines, crc=True, header="/XMX5 meter"):
    body = "\r\n".join((header, "", *lines, "!")).encode()
    return body + (f"{chips.crc16(body, 0):x}" if crc else "").encode() + b"\r\n"


def fed(data, crc="dsmr"):
    parser = telegram.Parser(crc)
    parser.feed(data, len(data))
    return parser


def values(*lines, **options):
    parser = fed(text(*lines, **options))
    assert (parser.good, parser.bad) == (1, 0)
    return parser.values


def gas(bus, time, m3, kind=3):
    return f"0-{bus}:24.1.0({kind:03})", f"0-{bus}:24.2.1({time}W)({m3:09.3f}*m3)"


class Uart:
    def __init__(self, waiting=b""):
        self.waiting = waiting

    def readinto(self, buffer):
        data, self.waiting = self.waiting[: len(buffer)], self.waiting[len(buffer) :]
        buffer[: len(data)] = data
        return len(data) or None


@pytest.mark.parametrize("name", needs.shared_names("data/telegrams/*.txt"))
def test_telegrams_from_the_field(name, wattlet):
    data = needs.shared(f"data/telegrams/{name}").read_bytes()
    cases = json.loads(needs.shared("data/telegrams/expected.json").read_text())
    wanted = next(case["expected"] for case in cases if case["file"] == name)
    decoded = json.loads(wattlet("decode", "dsmr", "-", input=data).stdout)
    assert decoded.items() >= wanted.items()
    crc = CRC_KEYS.get(name)
    assert decoded["doubt"].endswith(f"meter.crc={crc}") if crc else "doubt" not in decoded
    assert fed(data).good == (not crc)

    plug = Plug("devkit-p1", *([f"meter.crc={crc}"] if crc else []))
    plug.chip.dropped, plug.chip.sent = True, data
    plug.run(1)
    main, volume = ([each.count for each in c.meter.counters] for c in plug.appliance.channels)
    assert main == [decoded["import_wh"], decoded["export_wh"]]
    assert volume == [round(decoded["gas_m3"] * 1000) if "gas_m3" in decoded else None]


def test_a_total_is_never_added_to_its_tariffs():
    tariffs = [f"1-0:1.8.{n}(00000{n}.5*kWh)" for n in (1, 2, 3, 4)]
    assert obis.total(values(*tariffs), obis.IMPORT) == 12_000
    assert obis.total(values(*tariffs, "1-0:1.8.0(12001*Wh)"), obis.IMPORT) == 12_001


def test_odd_lines_are_passed_over():
    found = values(
        "0-0:96.13.0(" + "3/!" * 700 + ")",
        "0-0:96.13.1(on/off!)",
        *gas(2, 200512134558, 872.234, kind=7),
        "0-3:24.1.0(004)",
        "0-3:24.2.1(200512134558S)(1.5*GJ/h)",
        "1-0:2.8.1()",
        "1-0:1.8.1*255(999999.999*kWh)",
        "1-0:1.8.1*01(000005.000*kWh)",  # at the last billing date
        header="/HLY5/DTS5/45",
    )
    assert (obis.total(found, obis.IMPORT), obis.total(found, obis.EXPORT)) == (999_999_999, None)
    assert (found[obis.GAS_L], found[obis.WATER_L]) == (None, 872_234)


@pytest.mark.parametrize(
    ("dead_at", "dead_m3"),
    [
        (170113170000, 9000),
        (210228180000, 9),
        (700101010000, 1),
        (632525252525, 1),
        (210301000000, 0),
    ],
)
def test_the_live_gas_meter_is_found_on_either_channel(dead_at, dead_m3):
    for live, dead in ((1, 2), (2, 1)):
        lines = sorted([*gas(live, 210301000000, 6.5), *gas(dead, dead_at, dead_m3)])
        assert values(*lines)[obis.GAS_L] == 6_500


def test_of_two_live_meters_the_first_is_kept_over_the_end_of_a_month():
    assert values(*gas(1, 210228230000, 1), *gas(2, 210301000000, 2))[obis.GAS_L] == 1_000


def test_only_an_old_telegram_may_lack_its_crc():
    old = (TOTAL, "0-1:24.3.0(161107190000)(00)(60)(1)(m3)", "(00002.5)")
    assert values(*old, crc=False)[obis.GAS_L] == 2500
    modern = text("1-3:0.2.8(50)", *old, crc=False)
    assert (fed(modern).good, fed(modern).bad, fed(modern, "none").good) == (0, 1, 1)
    assert fed(text(*old) + text(*old, crc=False)).good == 1


def test_a_wrong_crc_is_ignored_only_on_request(wattlet):
    wrong = text(TOTAL, crc=False)[:-2] + b"1234\r\n"
    assert [fed(wrong, crc).good for crc in ("dsmr", "x25", "none")] == [0, 0, 1]
    assert "no good" in wattlet("decode", "dsmr", wrong.hex(), status=1).stderr
    assert '"import_wh": 1001' in wattlet("decode", "dsmr", wrong.hex(), "--unchecked").stdout


def test_an_endless_telegram_is_dropped():
    parser = fed(text(*[TOTAL] * 400))
    assert (parser.good, parser.bad) == (0, 1)


def test_a_telegram_cut_short_costs_at_most_the_next():
    whole = text("1-3:0.2.8(50)", TOTAL)
    for cut in range(len(whole)):
        parser = fed(whole[:cut] + 2 * whole)
        assert parser.good and obis.total(parser.values, obis.IMPORT) == 1001


def test_garbled_telegrams_never_raise():
    noise = random.Random(1)
    whole = text(TOTAL, "0-1:96.1.0(47)", *gas(1, 210301000000, 6.5), "0-2:24.3.0(1)", "(2)")
    driver = dsmr.Driver(Uart(), [{"rated": 9, "crc": "none"}, {"rated": 9, "input": "gas"}])
    for _ in range(400):
        data = bytearray(whole)
        for _ in range(4):
            at = noise.randrange(len(data))
            data[at : at + noise.randrange(9)] = noise.choices(
                b"()*/!.\n09\xff", k=noise.choice((1, 99))
            )
        driver.feed(data, len(data))
    assert driver.good and driver.bad


def test_it_keeps_up_with_1750_bytes_a_second():
    uart = Uart()
    driver = dsmr.Driver(uart, [{"rated": 9}])
    for _ in range(5):
        uart.waiting += text(*[TOTAL] * 63)
        for _ in range(20):
            driver.poll(50)
    assert driver.good == 5 and not uart.waiting


def test_a_replaced_gas_meter_is_no_jump():
    plug = Plug("devkit-p1")
    plug.chip.dropped = True
    dead = gas(1, 210301000000, 6.5)
    for lines in (dead, (*dead, *gas(2, 210301020000, 6.6)), (*dead, *gas(2, 210301020500, 6.61))):
        plug.chip.sent = text(TOTAL, *lines)
        plug.run(2)
    assert plug.watt_hours(1) == (0.01, 0)
    assert (codes.METER_FAULT, codes.METER_RESET, 1) in plug.logged
