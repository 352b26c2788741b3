from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.exchange.world import (
    BASE,
    DAY,
    FIRST,
    TODAY,
    Custodian,
    amounts,
    find,
    model_of,
    stored,
    values,
)
from tests.formats.helpers import assert_espi_schema
from tests.support import needs
from tests.support.devices import FakeDevice
from wattlet import codes
from wattlet_host.facility import Facility, set_config
from wattlet_host.formats.common.times import stamp

KINDS = ["usage", "cost", "projection", "summary", "quality"]
CONFIG = """
name = "Elm Street"
zone = "UTC"
[customer]
id = "ACCT-4711"
name = "Grandma"
[supplier]
name = "Elm Power"
[service_point]
id = "SP-4711"
name = "Elm Street 12"
longitude = 4.71147
latitude = 47.11471
[circuit.elmkitchen]
devices = ["fridge"]
[tariff]
name = "Elm saver"
currency = "USD"
price = 0.2
monthly_charge = 5
[[tariff.tier]]
above_kwh = 1
extra = 0.1
"""


def rich(hub):
    """A consent to everything, of a facility that has something of every kind."""
    set_config(hub.store, CONFIG)
    now = int(hub.now()) // 900 * 900
    for device in hub.fridge, hub.oven:
        device.projection(now, now, [10] * 112)
    hub.fridge.event(codes.DIP, FIRST + 60, 2)
    return hub.share(points=["_site", "_elmkitchen", "fridge"], kinds=KINDS)


def crawl(party):
    """Every document that links lead to, by its address."""
    names = "Authorization ApplicationInformation Subscription ServiceStatus Batch UsagePoint"
    names += " MeterReading IntervalBlock UsageSummary ElectricPowerQualitySummary"
    ahead, found = [*names.split(), party.data], {}
    while ahead:
        if (url := ahead.pop()) not in found:
            found[url] = party.get(url)
            ahead += find(found[url], "//a:link/@href")
    return found


def walk(party, url=None, between=lambda: None, **query):
    pages = [party.get(url, **query)]
    while following := find(pages[-1], "string(/a:feed/a:link[@rel='next']/@href)"):
        between()
        pages.append(party.get(following))
    return pages


def since(document):
    return find(document, "string(/a:feed/a:updated)")


def test_every_link_leads_to_a_valid_document(hub):
    for url, document in crawl(rich(hub)).items():
        assert_espi_schema(document)
        assert len(url) <= 255
        if find(document, "/a:entry"):
            assert find(document, "/a:entry/a:link[@rel='self']/@href") == [url]


def test_greenbutton_objects_reads_a_feed_of_every_kind(hub, tmp_path):
    (tmp_path / "feed.xml").write_bytes(feed := rich(hub).get())
    points = needs.module("greenbutton_objects.parse").parse_feed(tmp_path / "feed.xml")
    readings = [r for point in points for s in point.meterReadings for r in s.intervalReadings]
    assert len(points) == 3 and len(readings) == len(values(feed))
    assert sum(r.cost or 0 for r in readings) == pytest.approx(find(feed, "sum(//e:cost)") / 1e5)


def test_parties_see_no_names_and_different_ids(hub):
    party = rich(hub)
    documents = crawl(party)
    everything = b"".join(documents.values())
    for kind in "UsageSummary", "ElectricPowerQualitySummary", "cost", "currency":
        assert f"<{kind}".encode() in everything
    for word in b"fridge", b"oven", b"grandma", b"elm", b"acct", b"sp-4711", b"4.711", b"47.11":
        assert word not in everything.lower().replace(b"overall", b""), word
    other = hub.share("Other", points=["_site", "_elmkitchen", "fridge"], kinds=KINDS)
    mine, theirs = (set(find(p.get(), "//a:entry/a:id/text()")) for p in (party, other))
    assert len(mine) == len(theirs) > 20 and not mine & theirs


def test_each_kind_is_served_only_with_consent(hub):
    party = rich(hub)
    signs = {
        "usage": "//e:defaultQuality[. != 12] | //e:IntervalReading[not(*/e:quality = 12)]",
        "cost": "//e:cost | //e:IntervalReading/e:consumptionTier",
        "projection": "//e:quality[. = 12] | //e:defaultQuality[. = 12]",
        "summary": "//e:UsageSummary",
        "quality": "//e:ElectricPowerQualitySummary",
    }
    known = find(party.get(), "//a:entry/a:link[@rel!='up']/@href")
    for kinds in ["usage"], ["usage", "cost"], ["projection"], ["summary"], ["quality"]:
        hub.change(party, points=["_site", "fridge"], kinds=kinds)
        answers = [party.call("GET", url) for url in {party.data, *known}]
        assert {answer.status_code for answer in answers} == {200, 404}
        documents = [answer.content for answer in answers if answer.is_success]
        shown = [kind for kind, sign in signs.items() if any(find(d, sign) for d in documents)]
        assert shown == kinds
        hub.skip(10)  # for the limit on the rate


def test_a_sum_is_the_facilitys_own_with_its_costs(hub):
    set_config(hub.store, CONFIG)
    ((_, series),) = model_of(hub.share(points=["_site"], kinds=KINDS[:2]).get()).series()
    export = Facility(hub.store, hub.now()).export(devices=False, total=True)
    assert list(series.readings) == list(export.usage_points[0].meter_readings[0].readings)
    assert sum(r.value for r in series.readings) == 100 * sum(amounts(288) + amounts(288, 1))


@pytest.mark.parametrize("point", ["fridge", "_site"])
def test_readings_that_come_weeks_late_are_in_the_next_incremental_pull(enter, where, point):
    hub = enter(Custodian(where))
    fridge = FakeDevice(hub.store, "fridge")
    gap = TODAY - 50 * DAY + 40 * 900
    fridge.readings(TODAY - 50 * DAY, amounts(40))
    fridge.readings(TODAY - 48 * DAY, amounts(96 * 48))
    party = hub.share(points=[point])
    first = party.get()
    assert not values(party.get(updated_min=since(first)))
    hub.skip(-600)  # nor does a clock that steps back hide them
    fridge.readings(gap, amounts(100))
    fridge.readings(TODAY - 90 * DAY, amounts(1))
    second = party.get(updated_min=since(first))
    days = {start // DAY * DAY for start, _ in values(second)}
    assert days == {TODAY - 90 * DAY, TODAY - 50 * DAY, TODAY - 49 * DAY}
    assert len(dict(values(first) + values(second))) == len(stored(hub.store, "fridge"))
    assert not values(party.get(updated_min=since(second)))


def test_a_late_reading_changes_only_its_own_day_of_a_priced_sum(hub):
    set_config(hub.store, CONFIG.replace("0.2", "0.123457"))
    party = hub.share(points=["_site"], kinds=KINDS[:2])
    first = party.get()
    hub.oven.readings(TODAY, amounts(1))
    assert values(party.get(updated_min=since(first))) == [(TODAY, 100)]


def test_what_a_wider_consent_adds_is_in_the_next_incremental_pull(hub):
    hub.share("Other", points=["oven"]).get()
    party = hub.share()
    first = party.get()
    hub.change(party, points=["fridge", "oven"])
    second = party.get(updated_min=since(first))
    assert set(stored(hub.store, "oven")) <= set(values(second))
    assert not values(party.get(updated_min=since(second)))


def test_a_change_of_the_facility_shows(hub):
    set_config(hub.store, CONFIG)
    party = hub.share(points=["_elmkitchen"])
    first = party.get()
    set_config(hub.store, CONFIG.replace('["fridge"]', '["oven"]'))
    expected = [(start, value * 100) for start, value in stored(hub.store, "oven")]
    assert values(party.get(updated_min=since(first))) == expected
    set_config(hub.store, "")
    assert not find(party.get(), "//a:entry") and not find(party.get("UsagePoint"), "//a:entry")


def test_a_new_projection_replaces_the_old(hub):
    now = int(hub.now()) // 900 * 900
    hub.fridge.projection(now - 1, now, [10] * 112)
    party = hub.share(kinds=["projection"])
    first = party.get()
    assert {value for _, value in values(first)} == {10_000}
    hub.fridge.projection(now, now, [20] * 112)
    assert {value for _, value in values(party.get(updated_min=since(first)))} == {20_000}


def test_pages_hold_each_entry_once_and_stand_alone(each_hub):
    party = each_hub.share(points=["fridge", "oven"])
    pages = walk(party, max_results=4)
    assert [len(find(page, "//e:IntervalBlock")) for page in pages] == [4, 2]
    assert sorted(row for page in pages for row in values(page)) == values(party.get())
    assert all(s.reading_type.unit == 72 for page in pages for _, s in model_of(page).series())
    ids = find(party.get("IntervalBlock"), "//a:entry/a:id/text()")
    middle = party.get("IntervalBlock", start_index=2, max_results=3)
    assert find(middle, "//a:entry/a:id/text()") == ids[1:4]
    assert not find(party.get("IntervalBlock", start_index=7), "//a:entry")


def test_no_entry_is_lost_when_others_change_between_pages(each_hub):
    each_hub.fridge.readings(FIRST - 9 * DAY, amounts(90))
    party = each_hub.share()
    late = iter(range(90, 96))

    def change():
        each_hub.fridge.readings(FIRST - 9 * DAY + next(late) * 900, [7])
        party.get("UsagePoint")  # which has the catalogue brought up to date

    pages = walk(party, between=change, max_results=1)
    pages += walk(party, updated_min=since(pages[0]))
    assert sorted({r for page in pages for r in values(page)}) == stored(each_hub.store, "fridge")


def test_blocks_are_local_days_also_when_the_clocks_change(enter, tmp_path):
    hub, zone = enter(Custodian(tmp_path)), ZoneInfo("America/Toronto")
    set_config(hub.store, 'zone = "America/Toronto"')
    start = int(datetime(2025, 11, 1, tzinfo=zone).timestamp())
    FakeDevice(hub.store, "fridge").readings(start, amounts(96 + 100 + 96))
    party = hub.share()
    day = party.get(published_min="2025-11-02T00:00:00-04:00", published_max="2025-11-03T05:00:00Z")
    assert values(day) == stored(hub.store, "fridge", start + DAY, start + DAY + 25 * 3600)
    assert find(day, "string(//e:tzOffset)") == "-18000"


def test_times_may_be_spelled_in_any_usual_way(hub):
    party, day = hub.share(), stamp(FIRST + DAY)[:10]
    spellings = [f"{day}T00:00:00.000Z", f"{day}t00:00:00z", f"{day}T02:00:00+02:00", day]
    for spelling in [*spellings, f"{day}T02:00:00%2B02:00"]:
        data = party.get(f"{party.data}?published-min={spelling}")
        assert values(data) == stored(hub.store, "fridge", FIRST + DAY), spelling
    stamped = since(party.get())
    assert len(values(party.get(updated_max=stamped))) == 288
    assert not values(party.get(updated_max=stamp(TODAY - DAY)))


def test_a_bad_request_is_told_its_fault_and_logged(each_hub):
    party = each_hub.share()
    for query, words in (
        ("published-min=yesterday", "published-min: 'yesterday' is not an RFC 3339 time"),
        ("updated-max=9999-99-99", "updated-max"),
        ("updated-max=0001-01-01T00:00:00%2B23:00", "updated-max"),
        ("published-min=2026-02-01&published-max=2026-01-01", "later than"),
        ("max-results=0", "max-results"),
        ("max-results=1&max-results=2", "twice"),
        ("start-index=-1", "start-index"),
        (f"start-index={'9' * 40}", "start-index"),
        ("after=%00", "after"),
    ):
        answer = party.call("GET", f"{party.data}?{query}")
        assert answer.status_code == 400 and words in answer.text, query
    for path in (
        "UsagePoint/%00",
        "UsagePoint/x/y",
        "Batch/x",
        "RetailCustomer/1",
        "",
        "ReadingType/x",
    ):
        assert party.call("GET", path).status_code in (400, 404), path
    for query in {"delivery": "push"}, {"period": 1}, {"delivery": "x"}, {"notify": "elsewhere"}:
        assert party.call("POST", "Subscription", **query).status_code == 400, query
    assert each_hub.log()[-1] == ("hub", "refused")


def test_usage_is_read_only(hub):
    party = hub.share()
    before = party.get()
    for url in find(before, "//a:link/@href"):
        for method in "POST", "PUT", "PATCH", "DELETE":
            assert party.call(method, url).status_code == 405
    assert party.get() == before


def test_every_read_is_logged(hub):
    party = hub.share()
    documents = crawl(party)
    reads = [r.detail for r in hub.sharing.audit.records(1000) if r.action == "read"]
    assert sorted(reads) == sorted(url.rpartition(f"{BASE}/")[2] for url in documents)


def test_what_nobody_may_read_leaves_the_catalogue(each_hub):
    party = each_hub.share(points=["fridge", "oven"])
    party.get()
    each_hub.change(party, points=["oven"])
    each_hub.jobs["tidying shares"]()
    assert each_hub.store.db.rows("SELECT DISTINCT point FROM shared_entry") == [("oven",)]
    each_hub.change(party, points=["fridge"])
    assert values(party.get()) == stored(each_hub.store, "fridge")
