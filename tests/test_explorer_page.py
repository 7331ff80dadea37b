"""The explorer's page in a browser: all of it in Chromium, and its core in Firefox too.

It is one file, since Playwright holds the thread's event loop for as long as its browsers are shared.
"""

import importlib
import os
import re
import shutil
import threading
from contextlib import suppress
from urllib.parse import urlencode, urlsplit

import pytest
from explorer_server import BISTABLE, CUSP, FOLLOWING, HOPF, LOGISTIC, MARKUP, serving
from explorer_server import port as port
from explorer_server import slow_cycles as slow_cycles

from continuation import progress
from continuation.view.explorer import answers

PROGRAMS = {
    "chromium": ["chromium", "chromium-browser", "google-chrome"],
    "firefox": ["firefox-esr", "firefox"],
}
#: Milliseconds after which the page counts as stuck. The engine may have to be compiled.
PATIENCE = 300_000
in_both = pytest.mark.parametrize("engine", list(PROGRAMS))
#: Whatever of these elements is cut off by the window, or by the figure or the box that holds it.
CUT_OFF = """(selector) => [...document.querySelectorAll(selector)].filter((node) => {
  const own = node.getBoundingClientRect();
  const room = node.closest(".canvas, .card, aside").getBoundingClientRect();
  const overflows = node instanceof HTMLElement && node.scrollWidth > node.clientWidth + 1;
  return overflows || own.left < room.left - 0.5 || own.right > Math.min(room.right, innerWidth) + 0.5;
}).map((node) => node.textContent)"""


def cannot_run(why):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(why)


def launched(driver, engine, downloads):
    names = [os.environ.get(engine.upper()), *PROGRAMS[engine]]
    program = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if program is None:
        cannot_run(f"No {engine} was found. Put one on PATH, or name it in ${engine.upper()}.")
    stock = {"channel": "moz-firefox"} if engine == "firefox" else {}  # through WebDriver BiDi
    try:
        browser = getattr(driver, engine).launch(executable_path=program, downloads_path=downloads, **stock)
        context = browser.new_context(viewport={"width": 1440, "height": 1000})
    except Exception as error:
        cannot_run(f"{program} cannot be driven: {str(error).splitlines()[0]}")
    return context, downloads


@pytest.fixture(scope="module")
def tabs(tmp_path_factory):
    """Gives a new tab of a browser, which it starts on first use."""
    try:
        api = importlib.import_module("playwright.sync_api")
    except ImportError:
        cannot_run("Playwright is not installed. It comes with the extra 'dev'.")
    started = {}

    def tab(engine):
        if engine not in started:
            started[engine] = launched(driver, engine, tmp_path_factory.mktemp(engine))
        context, downloads = started[engine]
        page = context.new_page()
        page.downloads = downloads
        return page

    with api.sync_playwright() as driver:
        yield tab
        for context, _ in started.values():
            context.browser.close()


@pytest.fixture
def engine():
    return "chromium"


@pytest.fixture
def page(tabs, engine, port):
    page = tabs(engine)
    page.port, page.faults, page.asked = port, [], []

    def on_request(sent):
        address = urlsplit(sent.url)
        page.asked.append(address.path)
        if address.scheme != "blob" and address.netloc != f"127.0.0.1:{page.port}":
            page.faults.append(sent.url)

    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on("console", lambda message: message.type == "error" and page.faults.append(message.text))
    page.on("request", on_request)
    yield page
    page.close()
    assert page.faults == []


def visit(page, text=None, vary=None, low=None, high=None, model="new", **more):
    """Underscores in the further fields of the address stand for dots."""
    fields = {"model": model, "text": text, "vary": vary, "vary.low": low, "vary.high": high}
    fields |= {name.replace("_", "."): value for name, value in more.items()}
    view = urlencode({name: value for name, value in fields.items() if value is not None})
    page.goto(f"http://127.0.0.1:{page.port}/{'#' + view if text else ''}")
    settled(page)


def settled(page, card="diagram"):
    page.wait_for_selector(f'#{card}-card[aria-busy="false"]:is(:not(.stale), :has(.error:not(:empty)))')
    assert page.inner_text(f"#{card}-card .error") == ""


def enter(page, name, text):
    box = page.get_by_label(name, exact=True)
    box.select_text()
    box.focus()
    page.keyboard.press("Backspace")
    page.keyboard.type(f"{text}\n")
    settled(page)


def value(page, name):
    return page.get_by_label(name, exact=True).input_value()


def command(page, card="diagram"):
    return page.inner_text(f"#{card}-card code")


def download(page, label):
    """The folder is watched, since Playwright does not hear of what Firefox saves from a page's memory."""
    before = set(page.downloads.iterdir())
    page.locator("#diagram-card").get_by_role("button", name=label).click()
    for _ in range(PATIENCE // 20):
        for path in set(page.downloads.iterdir()) - before:
            with suppress(FileNotFoundError):
                if path.suffix not in (".part", ".crdownload") and (content := path.read_bytes()):
                    return content
        page.wait_for_timeout(20)
    return pytest.fail(f"{label} saved no file.")


def ticks(page, plot, anchor):
    """The value and the place in the window of each tick. Those across are anchored in the "middle"."""
    found = page.eval_on_selector_all(
        f"#{plot} .tick[text-anchor={anchor}]",
        """(all) => all.map((tick) => {
          const { left, top } = tick.ownerSVGElement.getBoundingClientRect();
          return [tick.textContent, left + tick.x.baseVal[0].value, top + tick.y.baseVal[0].value - 4];
        })""",
    )
    return [(float(text.replace("−", "-")), x if anchor == "middle" else y) for text, x, y in found]


def pixel(page, plot, x, y):
    """Where a reader of the linear axes finds this place."""
    page.locator(f"#{plot} .canvas").scroll_into_view_if_needed()
    place = []
    for anchor, wanted in (("middle", x), ("end", y)):
        (a, at_a), *_, (b, at_b) = ticks(page, plot, anchor)
        place.append(at_a + (wanted - a) / (b - a) * (at_b - at_a))
    return place


def start(page):
    settled(page, "simulation")
    return {name: float(x) for name, x in re.findall(r"(\w+) = ([^,]+)", page.inner_text("#start"))}


def test_a_browser_that_is_missing_fails_under_ci_and_skips_elsewhere(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    for ci, outcome in (("true", pytest.fail.Exception), ("", pytest.skip.Exception)):
        monkeypatch.setenv("CI", ci)
        with pytest.raises(BaseException, match="No firefox was found") as caught:
            launched(None, "firefox", None)
        assert caught.type is outcome


@in_both
def test_page_slides_hovers_simulates_and_downloads(page):
    visit(page)
    assert (page.inner_text("#R0"), page.inner_text("#R_c")) == ("0.95238", "0.92038")
    page.get_by_label("Slider of gamma").fill("6")
    settled(page)
    assert float(page.inner_text("#R0")) == pytest.approx(0.952376779847 * 12.1 / 6.1, abs=1e-4)
    assert "--set gamma=6" in page.inner_text("#diagram-card code")
    page.click("#reset")
    settled(page)
    assert "0.318911578" in page.inner_text("#tables")

    fold = page.locator("#diagram .canvas .mark").first
    fold.hover(force=True)
    assert re.search(r"saddle-node.*I\s+28\.0404.*eigenvalues", page.inner_text("#tip"), re.DOTALL)
    fold.click(force=True)
    settled(page, "simulation")
    beta, infected = map(float, re.findall(r"= ([\d.]+)", page.inner_text("#start"))[:2])
    assert beta == pytest.approx(0.3189, abs=2e-3) and infected == pytest.approx(28.04, abs=1)
    assert [page.locator(f"#{plot} .canvas .line").count() for plot in ("series", "phase")] == [2, 1]

    for label, opening in (("SVG", b"<?xml"), ("HDF5", b"\x89HDF"), ("Command", b"continuation diagram")):
        assert download(page, label).startswith(opening)


def test_page_shows_errors_in_place_and_text_as_text(page):
    visit(page, f'description = "{MARKUP}"\n{CUSP}', model=MARKUP)
    assert page.inner_text("#description") == MARKUP
    page.fill("#text", f'{CUSP}"{MARKUP}" = "1"')
    page.wait_for_selector("#gutter .faulty")
    assert page.inner_text("#gutter .faulty") == "6" and "<img" in page.inner_text("#model-card .error")
    assert page.locator("#diagram-card.stale").count() == 1 and page.locator("img").count() == 1


def test_page_switches_on_cycles_and_the_map(page):
    visit(page, HOPF, "r", -1, 1)
    page.check("#cycles")
    page.check("#mapped")
    settled(page, "map")
    assert "stable cycle" in page.inner_text("#diagram .legend")
    assert "Hopf, supercritical" in page.inner_text("#map .legend")
    assert "stable: cycle" in page.inner_text("#map .legend") and page.locator("#map .region").count() == 2
    assert "--cycles" in page.inner_text("#map-card code")


def test_page_is_busy_and_never_shows_an_overtaken_answer(page, monkeypatch):
    visit(page, CUSP, "r", -3, 3)
    release, seen = threading.Event(), []

    def slow(question):
        seen.append(question.values)
        if question.values == {"a": "0.75"}:
            progress.report("Held up")
            release.wait(60)
        return answers.diagram(question)

    monkeypatch.setitem(answers.ANSWERS, "diagram", slow)
    try:
        page.get_by_label("Slider of a").fill("0.75")
        page.wait_for_selector('#diagram-card.stale[aria-busy="true"] .status:text("Held up")')
        page.wait_for_timeout(450)  # the page's patience
        page.get_by_label("Slider of a").fill("1.5")
        page.wait_for_selector('#diagram-card .status:text("Waiting for earlier work")')
    finally:
        release.set()
    settled(page)
    assert seen == [{"a": "0.75"}, {"a": "1.5"}]
    assert "0.70710678" in page.inner_text("#tables")


def test_totals_show_what_they_follow(page):
    visit(page, FOLLOWING, "beta", 0.1, 1)
    enter(page, "n", "5")
    assert value(page, "total_S") == "6"
    enter(page, "total_S", "10")
    assert page.inner_text("#R0") == "2.5" and "no effect while total_S is set" in page.inner_text("#sliders")
    enter(page, "total_S", "")
    assert value(page, "total_S") == "6" and "no effect" not in page.inner_text("#sliders")


def test_a_fraction_moves_the_slider_and_the_star(page):
    visit(page, CUSP, "r", -3, 3, mapped=1, second="a", second_low=-1, second_high=3)
    enter(page, "a", "1/730")
    settled(page, "map")
    assert page.locator('#map .canvas .mark[fill="#e69f00"]').count() == 1
    page.get_by_label("Slider of a").press("ArrowRight")
    assert float(value(page, "a")) == pytest.approx(1.01 / 730, rel=1e-5)


@in_both
def test_the_view_survives_a_reload_a_change_of_model_and_back(page):
    def view():
        settled(page)
        return page.input_value("#text"), command(page), start(page), ticks(page, "diagram", "middle")

    visit(page, CUSP)
    page.fill("#text", f"# mine & 100% #\n{CUSP}")
    enter(page, "a", "3/2")
    enter(page, "From", "-2")
    page.mouse.click(*pixel(page, "diagram", 0.5, 1))
    before = view()
    assert "--vary r=-2:1 " in before[1] and "a=3/2" in before[1]
    page.evaluate("sessionStorage.clear()")  # so the address alone holds it, as for a bookmark
    page.reload()
    assert view() == before
    for leave in (page.go_back, lambda: page.select_option("#models", "new")):
        page.select_option("#models", "sivs")
        settled(page)
        assert "sivs" in command(page)
        leave()
        page.wait_for_selector("#run:visible")
        assert view() == before


def test_an_address_that_makes_no_sense_is_survived(page):
    visit(page, CUSP, "gone", 5, 6, y="gone", set_gone=1, zoom_diagram="1_0_a", vary_auto="x")
    assert "--vary r=0.1:1 --y x --plot" in command(page)
    page.goto(f"http://127.0.0.1:{page.port}/#model=absent")
    page.wait_for_selector("#notice:has-text(\"'absent', which is not on offer\")")


@in_both
def test_typing_is_never_mixed_with_an_automatic_range_and_its_download_is_not_lost(page):
    visit(page, CUSP)
    page.select_option("#vary select", "a")
    page.focus("#vary .high")
    settled(page)
    page.keyboard.type("11")
    assert b"--vary a=0.6:11 " in download(page, "Command")


def test_an_edited_vary_comment_is_followed(page):
    visit(page, f"# Vary r over -1:1\n{CUSP}", "r", -2, 2)
    for hint in ("r over -4:4", "a over 1:2"):
        page.fill("#text", f"# Vary {hint}\n{CUSP}")
        settled(page)
        assert f"--vary {hint.replace(' over ', '=')} " in command(page)
    page.click("#restore")
    page.wait_for_selector("#restore", state="hidden")
    assert "Type your own" in page.input_value("#text")


def test_the_page_goes_on_when_the_server_is_back(page):
    with serving() as page.port:
        visit(page, CUSP, "r", -3, 3)
    page.fill("#text", CUSP.replace("a = 3", "a = 0.75"))
    page.wait_for_selector(f'#offline:has-text("--port {page.port}")')
    with serving(page.port):
        settled(page)
        assert "0.25" in page.inner_text("#tables") and "does not answer" not in page.inner_text("body")
    page.faults[:] = [fault for fault in page.faults if "net::ERR_" not in str(fault)]


def test_a_click_on_the_map_moves_the_simulation_and_leaves_the_map(page):
    visit(page, CUSP, "r", -3, 3, mapped=1, second="a", second_low=-1, second_high=3, y="x", at_x=2, at_y=1)
    settled(page, "map")
    page.mouse.click(*pixel(page, "map", -1, 2))
    assert page.locator("#map-card.stale").count() == 0
    assert start(page)["r"] == float(value(page, "r")) == pytest.approx(-1, abs=0.02)
    assert float(value(page, "a")) == pytest.approx(2, abs=0.02) and page.asked.count("/ask/curves") == 1


def test_a_faded_figure_does_nothing(page):
    visit(page, CUSP, "r", -3, 3, mapped=1, second="a", second_low=-1, second_high=3)
    settled(page, "map")
    page.fill("#vary .low", "one")
    page.press("#vary .low", "Enter")
    page.wait_for_selector("#diagram-card .error:not(:empty)")
    for plot in ("diagram", "map"):
        page.click(f"#{plot} .canvas")
    assert page.locator('.slider.changed, #diagram .mark[fill="#e69f00"]').count() == 0
    assert "/ask/simulation" not in page.asked


def test_cycles_let_a_simulation_pass_and_can_be_stopped_finished_and_clicked(page, slow_cycles):
    visit(page, BISTABLE, "r", -1.3, 0.2, y="x")
    page.check("#cycles")
    page.wait_for_selector('#diagram-card .status:text("Held up")')
    page.mouse.click(*pixel(page, "diagram", -1.2, 0.5))
    assert start(page)["r"] == pytest.approx(-1.2, abs=0.01) and len(slow_cycles.calls) == 1
    page.click("#diagram-card .stop")
    page.wait_for_selector('#diagram-card .status:text("Stopped early")')
    assert "interrupted" in page.inner_text("#diagram-card .warnings")
    slow_cycles.set()
    page.get_by_role("button", name="Finish").click()
    settled(page)
    radius = (1 + 0.5**0.5) ** 0.5
    page.mouse.click(*pixel(page, "diagram", -0.5, radius + 0.03))
    assert start(page)["x"] == pytest.approx(radius, abs=0.01) and "oscillate" in page.inner_text("#fate")


@in_both
def test_the_keyboard_reads_points_simulates_and_zooms(page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    visit(page, CUSP, "r", -3, 3)
    page.focus("#y")
    press("Tab", "n")
    assert re.search(r"saddle-node\s+r\s+-2\s+x\s+1\s", page.inner_text("#tip"))
    assert "saddle-node" in page.text_content("#spoken")
    press("n", "p", *["ArrowRight"] * 6, "c")
    assert page.inner_text("#tip strong") == "unstable"
    press("ArrowDown", "Enter")
    assert -2 < start(page)["r"] < -1 and "x = -1." in page.inner_text("#fate")
    whole = ticks(page, "diagram", "middle")
    press("+")
    assert ticks(page, "diagram", "middle")[-1][0] < 1
    press("0")
    assert ticks(page, "diagram", "middle") == whole


@in_both
def test_a_drag_zooms_and_its_range_can_be_computed(page):
    visit(page, CUSP, "r", -3, 3)
    corners = [pixel(page, "diagram", *place) for place in ((0.95, -0.45), (2.55, -1.55))]
    page.mouse.move(*corners[0])
    page.mouse.down()
    page.mouse.move(*corners[1], steps=2)
    page.mouse.up()
    for anchor, (low, high) in (("middle", (0.95, 2.55)), ("end", (-1.55, -0.45))):
        assert all(low < tick < high for tick, _ in ticks(page, "diagram", anchor))
    assert page.locator("#diagram .canvas .mark").count() == 1 and page.is_hidden("#run")
    page.locator("#diagram").get_by_role("button", name="Compute this range").click()
    settled(page)
    assert [float(value(page, end)) for end in ("From", "To")] == pytest.approx([0.95, 2.55], abs=0.02)
    page.go_back()
    page.wait_for_selector("#diagram .tools:visible")
    page.locator("#diagram").get_by_role("button", name="Zoom out").click()
    assert ticks(page, "diagram", "middle")[0][0] == -3


def test_a_time_series_has_a_log_axis(page):
    decay = '[parameters]\nk = 1\n[equations]\nx = "-k*x"'
    visit(page, decay, "k", 0.5, 2, y="x", at_x=1, at_y=1, until=10)
    settled(page, "simulation")
    page.check("#log")
    (least, bottom), *_, (greatest, top) = ticks(page, "series", "end")
    assert (least, greatest) == (1e-4, 1)
    points = re.findall(r"[ML](\S+) ([^ML]+)", page.get_attribute("#series .canvas .line", "d"))
    (a, b), (c, d), (e, f) = (map(float, points[k]) for k in (0, len(points) // 2, -1))
    assert (d - b) / (c - a) == pytest.approx((f - b) / (e - a), rel=1e-2) and bottom > top


def test_a_model_too_long_for_the_address_survives_a_reload(page):
    visit(page, CUSP, "r", -3, 3)
    page.fill("#text", text := f"{CUSP}# {'long ' * 41_000}")
    settled(page)
    page.reload()
    settled(page)
    assert page.input_value("#text") == text and len(page.url) < 200


def test_a_map_is_simulated_as_dots(page):
    visit(page, LOGISTIC, "r", 2, 3.4, y="x", at_x=3.2, at_y=0.2)
    settled(page, "simulation")
    assert "L" not in page.get_attribute("#series .canvas .line", "d")
    assert page.get_by_label("Follow periodic points").is_visible()


@in_both
def test_a_file_is_opened_from_the_page(page, tmp_path):
    visit(page, CUSP, "r", -3, 3)
    for name, text in (("bad.ode", "x'=1-q*x"), ("decay.ode", "par k=2\nx'=1-k*x\ndone\n")):
        (tmp_path / name).write_text(text)
    page.set_input_files("#file", tmp_path / "bad.ode")
    page.wait_for_selector('#notice:has-text("bad.ode, line 1")')
    page.set_input_files("#file", tmp_path / "decay.ode")
    page.wait_for_selector('#diagram-card code:has-text("decay.toml --vary k=")')
    assert page.input_value("#models") == "decay.ode" and page.is_hidden("#notice")


def test_nothing_is_cut_off_at_any_width(page):
    name = "transmission_in_hospital"
    text = FOLLOWING.replace("beta", name)
    visit(page, text, name, 0.00305, 0.00355, mapped=1, second="n", second_low=400, second_high=800)
    settled(page, "map")
    for width in (390, 780, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.evaluate(CUT_OFF, "#numbers dd, .slider label, .tick, table, td, .card header > *") == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#diagram-card .status").bounding_box()["width"] >= 80
    assert ticks(page, "diagram", "middle")[-1][0] >= 0.0035 and page.locator("#map-tables td").count()
