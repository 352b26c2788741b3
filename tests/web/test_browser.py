"""The dashboard in real Chromium."""

import functools
import itertools
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support import needs
from tests.support.devices import FakeDevice
from tests.web.building import (
    FORMULA,
    MARKUP,
    NOON,
    NOW,
    SLOTS,
    START,
    add_hostile,
    add_utility,
    building,
    utility_file,
    wire_relay,
)
from tests.web.clients import PASSWORD, add_user
from wattlet_host import formats
from wattlet_host.web import Server

# Keeps the box of each text that was drawn since the canvas was last cleared.
RECORD_LABELS = """
window.labels = [];
const pen = CanvasRenderingContext2D.prototype, { fillText, clearRect } = pen;
pen.clearRect = function (...box) { window.labels = []; clearRect.apply(this, box); };
pen.fillText = function (text, x, y) {
  const size = this.measureText(text);
  window.labels.push([text, x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent,
    x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent]);
  fillText.call(this, text, x, y);
};
"""


@pytest.fixture(scope="module")
def browser():
    api, chromium = needs.module("playwright.sync_api"), needs.tool("chromium")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def expect():
    return needs.module("playwright.sync_api").expect


@pytest.fixture
def page(browser):
    """Far from the site's zone. It fails its test on any error, dialog or outside request."""
    context = browser.new_context(timezone_id="Pacific/Auckland")
    page = context.new_page()
    page.troubles = troubles = []
    page.on("pageerror", troubles.append)
    page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or troubles.append(r.url))
    yield page
    seen = list(troubles)
    context.close()
    assert not seen


@pytest.fixture(scope="module")
def url():
    """Of a building that no test changes."""
    with building() as house, Server(house.hub, port=0) as server:
        add_hostile(house.store)
        add_utility(house.store, MARKUP)
        house.store.relays.note({("fridge", 0): "tripped"})
        house.store.alerts.open("rollback", "markup", "markup", MARKUP, NOW)
        yield server.url


@pytest.fixture
def live(house):
    with Server(house.hub, port=0) as server:
        house.url = server.url
        yield house


def tab_to(page, target):
    for _ in range(80):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard cannot reach {target}")


def read_chart(page, *keys):
    page.wait_for_selector("canvas")
    tab_to(page, page.get_by_role("application"))
    for key in keys:
        page.keyboard.press(key)
    return page.locator(".tip").text_content().replace("\u2013", "-").split("\n")


def hues_at_cursor(page):
    """Which of the chart's colours are painted near the column that the cursor is on."""
    pixels = page.evaluate(
        """() => {
            const canvas = document.querySelector("canvas");
            const left = (e) => e.getBoundingClientRect().left;
            const x = left(document.querySelector(".u-cursor-x")) - left(canvas);
            return [...canvas.getContext("2d").getImageData(x, 0, 1, canvas.height).data];
        }"""
    )
    colours = {(r, g, b) for r, g, b, a in zip(*[iter(pixels)] * 4, strict=True) if a > 30}
    return {
        "green" if g == max(r, g, b) else "amber" if r == max(r, g, b) else "violet"
        for r, g, b in colours
        if max(r, g, b) - min(r, g, b) > 60
    }


def test_the_overview_shows_the_building_and_follows_it(page, live, expect):
    page.goto(live.url)
    figures = page.locator(".figure")
    expect(figures).to_have_text(["1.10 kW", "12.2 kWh", "3.10 kW", "19.50 EUR"])
    expect(page.locator("#figures")).to_contain_text("80% likely from")
    expect(page.locator("#breakdown tbody th a")).to_have_text(["Boiler", "Cold store"])
    link = page.get_by_role("link", name="Cold store")
    tab_to(page, link)
    live.heater.present(2_000)
    expect(figures.first).to_have_text("2.10 kW")
    expect(page.locator("#breakdown")).to_contain_text("2.00 kW")
    expect(link).to_be_focused()
    page.keyboard.press("Enter")
    for text in ("7 records", "Boot: watchdog", "229.4", "20.0 W"):
        expect(page.locator("main")).to_contain_text(text)


def test_history_runs_into_the_projection(page, url):
    page.goto(f"{url}/devices/heater")
    assert read_chart(page, "ArrowRight")[:2] == ["Sun 15 Jun, 12:00-12:15", "1 kW projected"]
    assert read_chart(page, "ArrowLeft") == ["Sun 15 Jun, 11:45-12:00", "1 kW measured"]
    assert read_chart(page, "PageDown", "PageDown", "ArrowRight")[1] == "3 kW projected"
    assert hues_at_cursor(page) == {"violet"}


def test_gaps_look_like_gaps_and_estimates_like_estimates(page, url, expect):
    to_the_gap = ["PageUp"] * 3 + ["ArrowRight"] * 6
    page.goto(f"{url}/devices/heater")
    assert read_chart(page, *to_the_gap) == ["Sun 15 Jun, 04:15-04:30", "No data"]
    assert hues_at_cursor(page) == set()
    read_chart(page, "PageUp")
    assert hues_at_cursor(page) == {"green"}
    expect(page.locator(".legend .gap")).to_be_visible()

    page.get_by_role("link", name="Validated", exact=True).click()
    page.wait_for_url("**validated")
    assert read_chart(page, *to_the_gap)[1] == "1 kW estimated"
    assert hues_at_cursor(page) == {"amber"}
    expect(page.locator(".legend .gap")).to_be_hidden()

    page.goto(f"{url}/devices/heater?period=month")
    assert read_chart(page, "End", "ArrowLeft") == ["Sat 14 Jun", "24 kWh measured"]
    assert read_chart(page, "End")[2] == "from 92% of the readings"


def test_an_empty_hub_says_what_to_do_and_fills_in(page, hub, expect):
    with Server(hub, port=0) as server:
        page.goto(server.url)
        expect(page.locator("main")).to_contain_text(f"HUB_ADDRESS:{hub.address.port}")
        FakeDevice(hub.store, "lamp", hub.clock()).present(60)
        expect(page.locator(".figure").first).to_have_text("60.0 W")
        expect(page.locator(".blank")).to_have_text("No readings in this period")
        expect(page.get_by_role("status")).to_have_text("Live")
        assert not page.troubles
    expect(page.get_by_role("status")).to_contain_text("not answering")
    page.close()
    page.troubles.clear()  # the refused connections


def test_a_large_facility_shows_its_page_before_its_sums(page, live, expect):
    with live.store.db.transaction():
        for number in range(600):
            live.store.devices.key(f"plug-{number}")
    assert "Boiler" not in page.goto(live.url).text()
    expect(page.locator(".figure")).to_have_text(["1.10 kW", "12.2 kWh", "3.10 kW", "19.50 EUR"])
    expect(page.locator("#breakdown")).to_contain_text("And 590 smaller")
    expect(page.locator("[aria-busy]")).to_have_count(0)


def test_an_owner_manages_a_device_by_keyboard_alone(page, live, expect):
    def press(target):
        tab_to(page, target)
        page.keyboard.press("Enter")

    def write(label, text):
        tab_to(page, page.get_by_label(label))
        page.keyboard.type(text)

    add_user(live.hub, "owner")
    page.goto(f"{live.url}/devices")
    write("Name", "Owner")
    write("Password", PASSWORD + "\n")
    write("Name, for its topics", "oven\n")
    first = page.locator("#password").text_content()
    assert live.store.accounts.get("oven").accepts(first)

    press(page.get_by_role("link", name="Go to the device"))
    write("Label", "Old range")
    press(page.get_by_role("button", name="Save"))
    expect(page.locator("h1")).to_have_text("Old range")
    press(page.get_by_text("Move it"))
    tab_to(page, page.locator("[name=place]"))
    page.keyboard.type("Kitchen")
    press(page.get_by_role("button", name="Move", exact=True))
    expect(page.locator(".trail a")).to_have_text(["Mill House", "Kitchen"])

    press(page.get_by_text("Revoke it"))
    press(page.get_by_role("button", name="Revoke oven"))
    expect(page.locator("#health .badge")).to_have_text("revoked")
    press(page.get_by_text("Let it back in"))
    press(page.get_by_role("button", name="Make a new password"))
    second = page.locator("#password").text_content()
    assert second != first and live.store.accounts.get("oven").accepts(second)
    press(page.get_by_role("button", name="Log out"))
    expect(page.locator("h1")).to_have_text("Log in")


def test_the_form_downloads_a_file(page, url):
    page.goto(f"{url}/devices/fridge")
    page.get_by_label("Format").select_option("espi")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.suggested_filename == "fridge.espi.xml"
    (point,) = formats.read(download.value.path()).usage_points
    assert len(point.meter_readings[0].readings) == SLOTS


def test_hostile_names_stay_text(page, url, expect):
    for path in ("/", "/devices", "/devices?q=<script>", "/devices/markup"):
        page.goto(url + path)
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main script, main img").count() == 0
    expect(page.get_by_label("Label")).to_have_value(MARKUP)
    page.goto(f"{url}/devices/formula")
    page.locator("#breakdown").get_by_role("link", name="../b?c#d").click()
    expect(page.locator("h1")).to_have_text(f"{FORMULA} ../b?c#d")
    assert read_chart(page, "End")[0].startswith("Sun 15 Jun")


def test_every_page_fits_a_phone(page, url):
    page.set_viewport_size({"width": 320, "height": 640})
    page.emulate_media(color_scheme="dark")
    for path in (
        "/",
        "/?period=year",
        "/devices",
        "/devices/fridge",
        "/devices/markup",
        "/docs",
        "/alerts",
        "/imports",
    ):
        page.goto(url + path)
        if page.locator(".plot").count():
            page.wait_for_selector("canvas")
        assert page.evaluate("document.documentElement.scrollWidth") == 320, path


def test_another_page_can_neither_read_change_nor_frame(browser, live, tmp_path, expect):
    (tmp_path / "index.html").write_text(
        f'<iframe src="{live.url}/"></iframe>'
        f'<form method="post" action="{live.url}/devices/fridge/revoke"><button>Go</button></form>'
    )
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other, browser.new_page() as page:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}")
        other.shutdown()
        assert "Mill House" not in page.frames[1].content()
        outcome = page.evaluate(
            """async (url) => {
                const revoke = `${url}/api/v1/devices/fridge/revoke`;
                await fetch(revoke, { method: "POST", mode: "no-cors" }).catch(() => {});
                return fetch(`${url}/api/v1/present`).then((r) => r.text(), () => "refused");
            }""",
            live.url,
        )
        assert outcome == "refused"
        page.get_by_role("button").click()
        expect(page.locator("main")).to_contain_text("other web pages are refused")
    assert not live.store.devices.get("fridge").revoked


def test_an_owner_switches_a_relay_and_sees_what_it_reports(page, live, expect):
    wire_relay(live, "on", "blocked")
    page.goto(f"{live.url}/devices/heater")
    state, trail = page.locator(".relay .badge"), page.locator("#relays tbody tr")
    expect(state).to_have_text("off")
    for reported in ("on", "blocked"):
        page.get_by_role("button", name="Switch on relay 0").click()
        expect(state).to_have_text(reported)
    expect(trail.first.locator("td")).to_have_text(
        ["15 Jun, 12:01:00", "owner (no login)", "on", "blocked refused"]
    )
    expect(trail).to_have_count(2)


def test_an_uploaded_file_is_set_beside_our_meters(page, live, expect):
    def upload(content):
        file = {"name": "june.csv", "mimeType": "text/csv", "buffer": content}
        page.get_by_label("File").set_input_files(file)
        page.get_by_role("button", name="Upload").click()

    page.goto(f"{live.url}/imports")
    page.get_by_label("Source").fill(MARKUP)
    upload(b"Dear customer")
    expect(page.get_by_role("alert")).to_contain_text("june.csv")
    page.troubles.clear()  # the status of that page
    page.locator("#upload details").evaluate("options => options.open = true")
    page.get_by_label("--unit").fill("kWh")
    upload(utility_file(unit=""))
    expect(page.get_by_role("status")).to_contain_text(f"{MARKUP}: 84 new readings")
    expect(page.locator("#comparison .total td")).to_have_text(
        ["Total", "60.0 kWh", "52.8 kWh", "\u22127.20 kWh \u221212.0%"]
    )
    assert read_chart(page, "Home", "PageDown", "ArrowRight") == [
        "Sat 14 Jun",
        "30 kWh measured",
        "our meters: 26.4 kWh",
    ]


def test_a_picked_date_is_compared_with_the_period_before(page, live, expect):
    roof = FakeDevice(live.store, "roof", NOW, export=True)
    roof.readings(START, [0] * 192, [1_000] * 96 + [2_000] * 96)
    page.goto(f"{live.url}/?node=roof&compare=true")
    page.get_by_label("Date", exact=True).fill("2025-06-14")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#totals")).to_contain_text("19.2 kWh +100.0% from 9.60 kWh the day before")
    assert read_chart(page, "Home")[1:] == ["\u2212800 W measured", "the day before: \u2212400 W"]
    page.get_by_role("link", name="Month").click()
    expect(page.get_by_role("heading", name="June 2025")).to_be_visible()
    assert read_chart(page, "Home", "PageDown")[1] == "0 Wh in, 9.6 kWh out measured"
    expect(page.locator(".legend .export")).to_be_visible()


def test_open_alerts_show_and_live_is_not_claimed_without_a_broker(page, live, expect):
    for number in range(52):
        live.store.alerts.open("rollback", str(number), "heater", f"{number} {MARKUP}", NOW - 600)
    for alert in live.store.alerts.newest()[1:]:
        live.store.alerts.close(alert, NOW)
    page.goto(live.url)
    expect(page.get_by_label("Open alerts")).to_contain_text(f"51 {MARKUP}")
    expect(page.get_by_role("status")).to_have_text("Live")
    live.hub.problems = lambda: ["the broker is away"]
    expect(page.locator(".pulse.bad")).to_contain_text("not storing")
    page.get_by_role("link", name="All alerts").click()
    expect(page.locator(".pulse.bad")).to_contain_text("not storing")
    expect(page.locator("#past li")).to_have_count(50)
    page.get_by_role("link", name="Earlier").click()
    expect(page.locator("#past li p")).to_have_text([f"0 {MARKUP}"])


def test_no_label_of_the_chart_is_clipped_or_overprinted(page, live):
    """Long labels on the axis, and a peak that is likely at once."""
    plant = FakeDevice(live.store, "plant", NOW, rated=10**6, export=True)
    plant.readings(NOON - 86_400, [0] * 96, [330_000] * 96)
    plant.projection(NOON, NOON, [-40_000] + [-33_000] * 111)
    page.add_init_script(RECORD_LABELS)
    page.set_viewport_size({"width": 360, "height": 640})
    for path in ("/devices/plant", "/"):
        page.goto(live.url + path)
        page.wait_for_function("() => window.labels.some(([text]) => text.startsWith('peak'))")
        width, height = page.locator("canvas").evaluate("canvas => [canvas.width, canvas.height]")
        boxes = {text: box for text, *box in page.evaluate("window.labels")}
        assert "now" in boxes
        for text, (left, top, right, bottom) in boxes.items():
            assert left >= 0 and right <= width and top >= 0 and bottom <= height, text
        for (one, a), (other, b) in itertools.combinations(boxes.items(), 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1], (one, other)
