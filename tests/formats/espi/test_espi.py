import re
import uuid
from decimal import Decimal

import pytest
from lxml import etree

from tests.formats.helpers import (
    JAN_1,
    decoded,
    encoded,
    faults,
    figures,
    one_series,
    quarter_hours,
    refusal,
    rows,
)
from tests.support import needs
from wattlet_host import formats
from wattlet_host.formats import espi
from wattlet_host.model import (
    DateTimeInterval,
    Decimals,
    ElectricPowerQualitySummary,
    LocalTimeParameters,
    Readings,
    UsageSummary,
)

KWH = "<powerOfTenMultiplier>3</powerOfTenMultiplier><uom>72</uom>"


def entry(kind, content="", **links):
    hrefs = "".join(f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items())
    return f'<entry>{hrefs}<content><{kind} xmlns="http://naesb.org/espi">{content}</{kind}></content></entry>'


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


def reading(start, value, more="", duration=900):
    period = f"<timePeriod><duration>{duration}</duration><start>{start}</start></timePeriod>"
    return f"<IntervalReading>{more}{period}<value>{value}</value></IntervalReading>"


def simple(block, kind=KWH):
    return feed(
        entry("UsagePoint", self="UsagePoint/1", related="UsagePoint/1/MeterReading"),
        entry("MeterReading", self="UsagePoint/1/MeterReading/1", related="ReadingType/1"),
        entry("ReadingType", kind, self="ReadingType/1"),
        entry("IntervalBlock", block, self="UsagePoint/1/MeterReading/1/IntervalBlock/1"),
    )


def draft_sample(pattern):
    text = needs.shared("standards/naesb-req21-espi-draft.txt").read_text()
    return re.search(pattern, text, re.DOTALL)[0]


def test_the_drafts_feed_sample():
    printed = draft_sample(r"<feed\s.*?</feed>")
    assert "straight quotation marks" in refusal(printed)
    # As printed it also opens an entry for the batch and never closes it.
    model = decoded(printed.replace("”", '"').replace("</feed>", "</entry></feed>"))[0]
    assert figures(model, "usage_point", "name", "unit", "total", "start", "end") == [
        ("Elm St.", "Hourly Energy Consumption", "Wh", "810000", 1325397600, 1325404800)
    ]


def test_the_drafts_batch_sample_has_costs_in_millionths():
    model, warnings = decoded(draft_sample(r"<Batch xmlns.*?</Batch>"))
    assert figures(model, "usage_point", "name", "flow", "count", "total", "cost") == [
        ("Elm St.", "Hourly Energy Consumption", "forward", 2, "810000", "6")
    ]
    assert "millionths" in warnings


def test_the_multiplier_is_for_values_and_not_for_cost():
    model = decoded(simple(reading(0, 2, "<cost>150000</cost>")))[0]
    assert figures(model, "total", "cost") == [("2000", "1.5")]


def test_readings_of_unlike_shapes_keep_their_own_fields():
    quality = "<ReadingQuality><quality>8</quality></ReadingQuality>"
    block = [
        reading(0, 1, "<cost>5</cost>"),
        reading(900, 2, quality * 2),
        reading(1800, "", "<cost>7</cost>"),
    ]
    block.append(reading(2700, "4.5").replace("value>", "VALUE>"))
    model, warnings = decoded(simple("".join(block)))
    assert [r[2:4] + r.tags[:1] for r in next(model.series())[1].readings] == [
        (1, Decimal("0.00005"), ()),
        (2, None, (8, 8)),
        (None, Decimal("0.00007"), ()),
        (Decimal("4.5"), None, ()),
    ]
    assert "no value in 1 reading" in warnings


def test_fields_that_balance_out_are_not_shifted_between_readings():
    block = (
        reading(0, 1, "<cost>1</cost>")
        + reading(900, 2, "<cost>2</cost><cost>2</cost>")
        + reading(1800, 3)
    )
    readings = next(decoded(simple(block))[0].series())[1].readings
    assert [r.cost for r in readings] == [Decimal("0.00001"), Decimal("0.00002"), None]


def test_a_block_larger_than_the_parsers_buffer():
    block = "".join(reading(900 * i, i, "<cost>1</cost>" * (i % 1000 == 7)) for i in range(20_000))
    model = decoded(simple(block, "<uom>72</uom>"))[0]
    assert rows(model) == [[(900 * i, 900, i) for i in range(20_000)]]
    assert figures(model, "cost") == [("0.0002",)]


def test_runs_count_only_where_the_parser_finds_elements():
    run, later = ("\n".join(reading(900 * n, n) for n in range(at, at + 9)) for at in (0, 9))
    hidden = f"<!-- {later} --><extension><![CDATA[{later}]]></extension><?pi {later}?>"
    model = decoded(simple(f"{hidden}{run}{hidden}<other>{later}</other>", "<uom>72</uom>"))[0]
    assert rows(model) == [[(900 * n, 900, n) for n in range(9)]]
    assert "line 9: " in refusal(simple(f"{run}</wrong>"))
    assert "reading 6 of" in refusal(simple(run.replace("<value>5<", "<value>x<")))


def test_runs_give_what_the_tree_gives():
    extra = (
        '<ReadingQuality><quality t="1">{}</quality></ReadingQuality><zone>-5</zone><tou>2</tou>'
    )
    block = "".join(
        reading(900 * n, f"-{n}.5", extra.format(n % 3) * (n % 20 > 4)) for n in range(99)
    )
    quick, warnings = decoded(simple(block))
    assert (quick, warnings) == decoded(simple(block.replace("<value>", "<value> ")))
    assert "zone is not read (74 times)" in warnings


VALUES = "".join(f"<IntervalReading><value>{n}</value></IntervalReading>" for n in (1, 2))


@pytest.mark.parametrize(
    ("block", "kind"),
    [
        (
            f"<interval><start>600</start></interval>{VALUES}",
            "<intervalLength>300</intervalLength>",
        ),
        (f"<interval><duration>600</duration><start>600</start></interval>{VALUES}", ""),
        (reading(600, 1, duration="") + reading(900, 2, duration=""), ""),
        (
            reading("900.5", 2, duration="300.0")
            + reading("1970-01-01T00:10:00Z", 1, duration=300),
            "",
        ),
    ],
)
def test_times_that_are_absent_or_odd(block, kind):
    assert rows(decoded(simple(block, kind))[0]) == [[(600, 300, 1), (900, 300, 2)]]


def test_what_cannot_be_read_is_placed():
    assert "no time" in refusal(simple(VALUES))
    message = refusal(simple(reading(0, 1) + reading(900, "12,5")))
    assert "reading 2 of the IntervalBlock at line 1: '12,5' is not a number" in message
    assert "milliseconds" in refusal(simple(reading(JAN_1 * 1000, 1)))
    assert "powerOfTenMultiplier" in refusal(
        simple("", "<powerOfTenMultiplier>999</powerOfTenMultiplier>")
    )


def test_links_that_differ_in_host_and_owner_still_join():
    base = "https://a.example/espi/1_1/resource"
    document = feed(
        entry(
            "IntervalBlock",
            reading(0, 5),
            up="/Subscription/9/UsagePoint/1/MeterReading/2/IntervalBlock/",
        ),
        entry("UsagePoint", self=f"{base}/RetailCustomer/3/UsagePoint/1"),
        *(
            entry(
                "MeterReading",
                self=f"{base}/RetailCustomer/3/UsagePoint/1/MeterReading/{n}",
                related=f"/x/ReadingType/{n}",
            )
            + entry("ReadingType", f"<uom>{unit}</uom>", self=f"{base}/ReadingType/{n}")
            for n, unit in ((1, 72), (2, 169))
        ),
    )
    assert figures(decoded(document)[0], "usage_point", "unit", "total") == [("3-1", "therm", "5")]


def test_with_no_links_the_order_decides():
    entries = [entry("UsagePoint")]
    for unit in (72, 169):
        entries += [entry("MeterReading"), entry("ReadingType", f"<uom>{unit}</uom>")]
        entries.append(entry("IntervalBlock", reading(0, unit)))
    assert figures(decoded(feed(*entries))[0], "unit", "total") == [("Wh", "72"), ("therm", "169")]


def test_a_link_that_misses_is_mended_only_if_one_resource_can_be_meant():
    document = simple(reading(0, 1)).replace(
        'related" href="ReadingType/1', 'related" href="ReadingType/2'
    )
    model, warnings = decoded(document.replace("1/IntervalBlock", "01/IntervalBlock"))
    assert figures(model, "unit", "total") == [("Wh", "1000")]
    assert "nothing links to the only ReadingType" in warnings
    assert "miss the only MeterReading" in warnings
    another = entry("ReadingType", "<uom>169</uom>", self="ReadingType/3")
    assert figures(decoded(document.replace("</feed>", f"{another}</feed>"))[0], "unit") == [
        (None,)
    ]


def test_files_that_reuse_ids_for_other_things_stay_apart():
    gas = simple(reading(0, 1), "<uom>169</uom>").encode()
    in_wh = simple(reading(900, 5), "<uom>72</uom>").encode()
    model = formats.read([simple(reading(0, 2)).encode(), gas, in_wh])
    assert figures(model, "unit", "count", "total") == [("Wh", 2, "2005"), ("therm", 1, "1")]


def test_resources_fetched_one_kind_at_a_time_are_joined():
    entries = list(espi.Entries(one_series(quarter_hours(4), id="t")))
    parts = ["".join(espi.feed([e], updated=0)).encode() for e in reversed(entries)]
    assert figures(formats.read(parts, warn=lambda _: None), "usage_point", "unit", "total") == [
        ("p", "Wh", "42")
    ]


def test_ids_are_version_5_and_stay_the_same_as_data_grows():
    def ids(count):
        return re.findall(
            rb"<id>urn:uuid:(.*?)</id>", encoded(one_series(quarter_hours(count)), "espi")[0]
        )

    assert ids(100) == ids(300)[: len(ids(100))]
    assert len(set(ids(300))) == 9
    assert {uuid.UUID(each.decode()).version for each in ids(300)} == {5}


def test_blocks_are_local_days_and_entries_stand_alone():
    model = one_series(quarter_hours(96))
    model.usage_points[0].local_time = LocalTimeParameters(tz_offset=-18000)
    blocks = list(espi.Entries(model, owner="Subscription/5", kinds=["IntervalBlock"]))
    assert [block.updated - JAN_1 for block in blocks] == [18000, 86400]
    assert blocks[0].up == "Subscription/5/UsagePoint/p/MeterReading/s/IntervalBlock"
    assert figures(decoded(blocks[0].xml("https://hub/r", root=True))[0], "count") == [(20,)]


def test_decimals_become_whole_by_the_multiplier():
    model = one_series(Readings([0], 900, Decimals.of(["1.234"])), multiplier=3)
    root = etree.fromstring(encoded(model, "espi")[0])
    assert (root.findtext(".//{*}value"), root.findtext(".//{*}powerOfTenMultiplier")) == (
        "1234",
        "0",
    )


def test_summaries_are_in_the_schemas_units():
    model = one_series(quarter_hours(1))
    point = model.usage_points[0]
    point.usage_summaries = [UsageSummary(bill_to_date=Decimal("12.34"))]
    point.power_quality_summaries = [
        ElectricPowerQualitySummary(
            mains_voltage=Decimal("230.1"),
            power_frequency=Decimal(50),
            measurement_protocol="EN50160",
            summary_interval=DateTimeInterval(0, 60),
        )
    ]
    root = etree.fromstring(encoded(model, "espi")[0])
    names = ("billToDate", "mainsVoltage", "powerFrequency", "measurementProtocol")
    assert [root.findtext(f".//{{*}}{name}") for name in names] == [
        "1234000",
        "230100000",
        "50000000",
        "1",
    ]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("<value>7</value>", "<value>7.5</value>", "'7.5' is not a valid value"),
        (
            "<value>14</value>",
            "<value>14</value><cost>1</cost>",
            "'cost': This element is not expected",
        ),
        ("<uom>72</uom>", "", "a ReadingType has no uom"),
        ("<phase>0</phase>", "", "a ReadingType has no phase"),
        ("<ServiceCategory><kind>0</kind></ServiceCategory>", "", "no ServiceCategory"),
        (f"<start>{JAN_1 + 900}<", f"<start>{JAN_1}<", "is that of another"),
        (f"{JAN_1}</start></interval>", "5</start></interval>", "does not start with its first"),
        ('related" href="/espi/1_1/resource/Local', 'related" href="/', "no LocalTimeParameters"),
        ("<title>UsagePoint</title>", "", "an entry has no title"),
        ("<id>urn:uuid:", "<id>", "not in the form urn:uuid:"),
    ],
)
def test_validate_finds(old, new, fault):
    text = encoded(one_series(quarter_hours(4)), "espi")[0].decode()
    assert faults(text) == ""
    assert old in text
    assert fault in faults(text.replace(old, new))
