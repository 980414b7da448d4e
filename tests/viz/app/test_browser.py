import csv
import os
import runpy
import shutil
import time
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import chargecast

pytestmark = pytest.mark.xdist_group("browser")
serving, chromium, settle = map(
    runpy.run_path(Path(__file__).with_name("browser.py")).get, ("serving", "chromium", "settle")
)
expect.set_options(timeout=60_000)

MARKUP = "<img src=x onerror=alert(1)>"
# What lies outside the window, outside a box that hides it, or over its neighbour.
MISPLACED = """() => [...document.querySelectorAll(".cc-view *")].filter((each) => {
  const box = each.getBoundingClientRect();
  if (!each.checkVisibility() || !box.width || each.closest("option")) return false;
  const scrolls = each.closest(".cc-sheet");
  const limit = (scrolls ?? each.parentElement).getBoundingClientRect();
  const placed = getComputedStyle(each).position === "absolute";
  return box.right > Math.min(limit.right, innerWidth) + 1 || (!scrolls && box.bottom > innerHeight + 1)
    || (!placed && !each.matches("input, select, h2[title]")
      && each.scrollWidth > each.clientWidth + 1 && each.clientWidth > 0);
}).map((each) => each.outerHTML.slice(0, 100))"""
# Of the page's background, and the mean of the roads, parks and water on the map.
LIGHTNESS = """() => {
  const ground = document.querySelector(".cc-map canvas");
  const copy = new OffscreenCanvas(ground.width, ground.height).getContext("2d");
  copy.drawImage(ground, 0, 0);
  const { data } = copy.getImageData(0, 0, ground.width, ground.height);
  const greens = data.filter((_, i) => i % 4 === 1 && data[i + 2] === 255);
  const paper = getComputedStyle(document.querySelector(".cc-view")).backgroundColor.match(/\\d+/g);
  return [paper[1] / 255, greens.reduce((sum, each) => sum + each, 0) / greens.length / 255];
}"""


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(browser, town_options):
    with serving(*town_options) as process:
        yield process
    assert (process.returncode, process.said) == (0, "")


@pytest.fixture(scope="module")
def context(browser):
    return browser.new_context(viewport={"width": 1440, "height": 900})


@pytest.fixture
def open_page(context):
    """Every page must get by without an outside request, a line in the console or a dialog."""
    faults = []

    def load(url, query=""):
        page = context.new_page()
        page.set_default_timeout(60_000)
        own = (url, f"blob:{url}", url.replace("http", "ws"))
        for event in ("request", "websocket"):
            page.on(event, lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(url + query)
        settle(page)
        return page

    yield load
    for page in context.pages:
        page.close()
    assert faults == []


@pytest.fixture
def page(open_page, server):
    return open_page(server.url)


def press(page, *names):
    for name in names:
        role = "tab" if name in ("Settings", "Stations", "Inspect", "Messages") else "button"
        page.get_by_role(role, name=name, exact=True).click()
        settle(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    settle(page)


def clock(page):
    return page.get_by_role("timer").inner_text()


def picture(page):
    return page.locator(".cc-live").first.evaluate("(canvas) => canvas.toDataURL()")


def download(page, name):
    page.get_by_text("Download").click()
    with page.expect_download() as pending:
        press(page, name)
    return pending.value.path()


def digest(page, name="summary.csv"):
    return next(csv.DictReader(download(page, name).read_text().splitlines()))["digest"]


def test_play_pause_step_and_a_tab_of_ones_own_even_after_a_bad_link(page, open_page, server):
    before = picture(page)
    press(page, "Step")
    assert clock(page) == "00:01:00"
    assert picture(page) != before
    page.get_by_label("Speed", exact=True).select_option("10")
    press(page, "Play")
    expect(page.get_by_role("timer")).not_to_have_text("00:01:00")
    press(page, "Pause")
    paused = clock(page)
    other = open_page(server.url, f"/?time_s=600&evs.selection={MARKUP}.py:choose")
    assert (clock(other), clock(page)) == ("00:00:00", paused)
    expect(other.locator(".cc-notice")).to_contain_text("The link was refused")
    expect(other.locator(".cc-notice")).to_contain_text(f"not started with, '{MARKUP}.py:choose'")


def test_settings_are_checked_in_place_and_outlast_resets(page, town):
    press(page, "Step")
    enter(page, "EVs", "many")
    expect(page.locator(".cc-field:has([aria-invalid=true]) + .cc-problem")).to_contain_text("a whole number")
    assert clock(page) == "00:01:00"
    enter(page, "EVs", "25")
    enter(page, "Seed", "7")
    page.get_by_label("Choice of station").select_option("atc")
    settle(page)
    assert page.get_by_label("Station cap, kW").input_value() == "no limit"
    expect(page.locator(".cc-lines").get_by_text("where a plug is free first")).to_be_visible()
    expect(page.get_by_label("Power sharing").locator("[value=muw]")).to_contain_text("utilitarian")
    for _ in range(2):
        press(page, "Step", "Reset")
        assert clock(page) == "00:00:00"
        assert [page.get_by_label(label, exact=True).input_value() for label in ("EVs", "Seed")] == ["25", "7"]
        expect(page.get_by_role("heading", name="25 EVs, 3 stations, choice by atc")).to_be_visible()
    assert page.locator("[aria-invalid=true]").count() == 0
    assert chargecast.load_scenario(download(page, "scenario.toml")) == town(
        evs__count=25, seed=7, evs__selection="atc"
    )


def test_clicking_tells_of_an_ev_a_station_and_a_relay_and_changes_nothing(page, town):
    press(page, "+1 h", "Inspect")
    sheet, area = page.locator(".cc-inspector"), page.locator(".cc-live")
    result = chargecast.run(town())
    early = result.decisions[result.decisions.time_s < 3600]
    choice = early[early.ev.isin(result.visits.ev[result.visits.ended_s < 3300])].iloc[-1]
    for name, texts in (
        (choice.ev, [f"it chose {choice.station}", "Believed", "True", "Route"]),
        ("cs2", ["kW requested", "Queue", "Reservations", "Forecast"]),
        ("bus1-1", ["Cache (3)", "Pending reservations"]),
    ):
        # Looking a name up puts it in the middle of the map, where a click can find it.
        enter(page, "Find by name", name)
        area.click(position={"x": 3, "y": 3})
        expect(sheet).to_contain_text("Click an EV")
        area.click()
        expect(sheet.get_by_role("heading", level=2)).to_have_text(name)
        for text in texts:
            expect(sheet).to_contain_text(text)

    press(page, "Messages")
    enter(page, "Topic filter", "eetac-update/cs2")
    assert set(page.locator(".cc-messages b").all_inner_texts()) == {"eetac-update/cs2"}
    page.locator(".cc-messages .cc-verified").first.click()
    expect(page.locator(".cc-messages [open] p")).to_contain_text("eetac_s")
    enter(page, "Topic filter", "Rep")
    page.locator(".cc-messages summary").first.click()
    expect(page.locator(".cc-records strong")).to_have_text([f"eetac-update/cs{number}" for number in (1, 2, 3)])
    expect(page.locator(".cc-records p").last).to_contain_text("eetac_s")

    figures = page.locator(".cc-pane header").inner_text()
    for minutes in (30, 60):
        page.get_by_label("Timeline").click(position={"x": 1440 * minutes / 90, "y": 5})
        settle(page)
        assert clock(page) == f"{minutes // 60:02}:{minutes % 60:02}:00"
        assert (page.locator(".cc-pane header").inner_text() == figures) == (minutes == 60)
    page.get_by_label("Speed", exact=True).select_option("max")
    press(page, "Play")
    expect(page.locator(".cc-clock")).to_contain_text("finished")
    assert digest(page) == result.summary["digest"]


def test_the_map_pans_zooms_and_changes_layer_and_theme(page):
    press(page, "Step")
    scale = page.locator(".cc-scale").inner_text()
    press(page, "Zoom in", "Zoom in")
    assert page.locator(".cc-scale").inner_text() != scale
    pictures = [picture(page)]
    page.locator(".cc-live").drag_to(page.locator(".cc-live"), target_position={"x": 100, "y": 100})
    settle(page)
    pictures.append(picture(page))
    page.get_by_label("Colour of EVs").select_option("age")
    settle(page)
    expect(page.get_by_label("Legend")).to_contain_text("under 6 min")
    assert len({*pictures, picture(page)}) == 3
    assert page.get_by_text("OpenStreetMap contributors").count() == 0
    page.get_by_label("Dissemination", exact=True).select_option("gossip")
    settle(page)
    page.get_by_label("WiFicellular").uncheck()  # or their fading would change the picture too
    press(page, "Step")
    linked = picture(page)
    page.get_by_label("car to car").uncheck()
    settle(page)
    assert picture(page) != linked
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        settle(page)
        assert [lightness < 0.35 for lightness in page.evaluate(LIGHTNESS)] == [scheme == "dark"] * 2


def test_compare_runs_two_settings_on_one_seed_and_fits_the_window(page, town):
    press(page, "See herding: atc beside balanced")
    enter(page, "Seed", "3")
    assert page.locator(".cc-pane h2").all_text_contents() == [
        "AChoice of station: atc",
        "BChoice of station: balanced",
    ]
    press(page, "+1 h", "+1 h")
    for side, selection in (("A", "atc"), ("B", "balanced")):
        alone = chargecast.run(town(seed=3, evs__selection=selection))
        assert digest(page, f"{side}-summary.csv") == alone.summary["digest"]
    for width, height in ((1024, 768), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        press(page, "Settings")
        assert page.evaluate(MISPLACED) == []
        assert page.locator(".cc-toolbar").bounding_box()["height"] < 60
    press(page, "Compare")
    assert page.locator(".cc-pane").count() == 1


def test_stations_changed_on_the_map_are_compared_and_outlast_a_reload(page, town):
    press(page, "Step", "Inspect")
    enter(page, "Find by name", "cs1")  # which puts it in the middle of the map
    press(page, "Move, close or change this station")
    area = page.locator(".cc-live").last
    box = area.bounding_box()
    area.drag_to(area, target_position={"x": box["width"] / 2 - 90, "y": box["height"] / 2})
    settle(page)
    page.get_by_label("Show the whole city").last.click()
    press(page, "Add a station")
    area.click()
    settle(page)
    page.get_by_label("Power, kW").fill("150")
    press(page, "Add a kind of plug", "Change plugs")
    for name in ("cs2", "cs3"):
        page.get_by_label("Station", exact=True).select_option(name)
        press(page, "Close it")
    assert page.evaluate(MISPLACED) == []
    press(page, "Undo the last")

    page.reload()
    settle(page)
    assert (clock(page), page.get_by_label("Scenario", exact=True).input_value()) == ("00:01:00", "city (changed)")
    assert page.locator(".cc-pane h2").all_text_contents() == [
        "AThe stations as they were",
        "Bcs1 moved, cs4 added, cs4 given 2 x 150 kW + 2 x 22 kW AC, cs2 closed",
    ]
    scenario = chargecast.load_scenario(download(page, "B-scenario.toml"))
    before, after = (chargecast.CityModel(each).stations for each in (town(), scenario))
    assert list(after) == ["cs1", "cs3", "cs4"]
    moved, added = scenario.stations.changes[:2]
    assert moved.x_km < before["cs1"].position.real / 1000 - 0.2
    assert moved.y_km == pytest.approx(before["cs1"].position.imag / 1000, abs=0.01)
    assert (added.x_km, added.y_km) == pytest.approx((1.25, 1), abs=0.1)
    press(page, "+1 h", "+1 h")
    assert digest(page, "B-summary.csv") == chargecast.run(scenario).summary["digest"]
    expect(page.locator(".cc-pane").last).to_contain_text("min less than A")


def test_an_opened_file_runs_unless_it_names_code(page, tmp_path):
    def upload(text):
        file = {"name": f"{MARKUP}.toml", "mimeType": "text/plain", "buffer": text.encode()}
        page.locator("input[type=file]").set_input_files(file)

    upload('[evs]\nselection = "mine.py:choose"')
    expect(page.locator(".cc-notice")).to_contain_text(f"{MARKUP}.toml: evs.selection names Python code")
    upload("[city]\nwidth_m = 1500\nheight_m = 1500\n[evs]\ncount = 7\n[stations]\ncount = 2\n[relays]\nroutes = 1")
    expect(page.get_by_role("heading", name="7 EVs, 2 stations")).to_be_visible()
    assert page.get_by_label("Scenario", exact=True).input_value() == f"{MARKUP}.toml"
    page.get_by_label("Scenario", exact=True).select_option("chicago")
    expect(page.get_by_role("heading", name="45 EVs, 30 stations")).to_be_visible()


def test_only_its_own_pages_may_call_the_server(server):
    assert server.url.startswith("http://127.0.0.1:")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert direct.open(urllib.request.Request(server.url, headers={"Origin": server.url})).status == 200
    for headers in ({"Origin": "http://elsewhere.invalid"}, {"Host": "elsewhere.invalid"}):
        with pytest.raises(urllib.error.HTTPError, match="403"):
            direct.open(urllib.request.Request(server.url, headers=headers))


@pytest.mark.usefixtures("mosquitto")
def test_a_users_map_on_a_broker_which_stops_with_the_tab(open_page, tmp_path):
    corners = [(60.0, 24.0), (60.0, 24.02), (60.01, 24.02), (60.01, 24.0), (60.005, 24.01)]
    nodes = "".join(f'<node id="{i}" lat="{lat}" lon="{lon}"/>' for i, (lat, lon) in enumerate(corners, start=1))
    pairs = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 5), (2, 5), (3, 5), (4, 5)]
    ways = "".join(
        f'<way id="{i}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="primary"/></way>'
        for i, (a, b) in enumerate(pairs, start=1)
    )
    (tmp_path / "roads.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    (tmp_path / "stations.csv").write_text(f"name,lat,lon\n{MARKUP},60.0,24.0\n")
    scenario = tmp_path / "mine.toml"
    scenario.write_text(
        'duration_s = 7200\ncity.roads = "roads.osm"\nstations.file = "stations.csv"\nevs.count = 3\nrelays.routes = 0'
    )

    with serving(scenario, "--broker=mosquitto") as server:

        def brokers():
            return psutil.Process(server.pid).children(recursive=True)

        page = open_page(server.url)
        expect(page.get_by_text("© OpenStreetMap contributors")).to_be_visible()
        press(page, "Step", "Messages")
        expect(page.locator(".cc-feed")).to_contain_text("at mqtt://127.0.0.1:")
        expect(page.locator(".cc-verified").first).to_be_visible()
        press(page, "Inspect")
        enter(page, "Find by name", MARKUP)
        expect(page.locator(".cc-inspector h2")).to_have_text(MARKUP)
        assert page.locator(".cc-view img").count() == 0
        assert brokers()
        with page.expect_event("close"):
            page.close(run_before_unload=True)
        deadline_s = time.monotonic() + 120
        while brokers() and time.monotonic() < deadline_s:
            time.sleep(0.1)
        assert not brokers()


def test_a_report_fits_a_phone(browser, town, write, tmp_path):
    file = write(f"id,x_km,y_km\n{'Long' * 40},1,1\n")
    chargecast.run(town(stations__file=file, duration_s=2400)).save(tmp_path / ("long" * 20))
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.goto(chargecast.write_report(tmp_path / ("long" * 20)).as_uri())
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
