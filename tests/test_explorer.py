"""The explorer: its server over a real socket, and its page in Chromium where there is one."""

import base64
import http.client
import json
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import matplotlib
import numpy as np
import pytest

import continuation as ct
from continuation import progress
from continuation.cli.app import run
from continuation.view.explorer import answers, server
from continuation.view.explorer.shelf import shelf

#: Folds at r = ±2 (a/3)^1.5. The eigenvalue is a - 3 x^2.
CUSP = '[parameters]\nr = 0.5\na = 3\n[equations]\nx = "r + a*x - x^3"\n'
#: Cycles of radius sqrt(r) and period 2 pi / w.
HOPF = """[parameters]\nr = 0.5\nw = 2\n[equations]
x = "r*x - w*y - x*(x^2 + y^2)"\ny = "w*x + r*y - y*(x^2 + y^2)"\n"""
#: R0 = beta total_S / 2.
CLOSED = """nonnegative = true\ninfected = ["I"]\n[parameters]\nbeta = 0.5\n[equations]
S = "2*I - beta*S*I"\nI = "beta*S*I - 2*I"\n[start]\nS = 9\nI = 1\n"""
MARKUP = "<img src=x onerror=alert(1)>"
ENTRIES, FIRST = shelf("sivs")
SIVS = ENTRIES[FIRST].text


def span(name, low, high):
    return {"name": name, "low": str(low), "high": str(high)}


@pytest.fixture(scope="module")
def port():
    matplotlib.use("agg")
    running = server.server({"models": [entry._asdict() for entry in ENTRIES], "first": FIRST})
    with server.listen(0) as listener:
        thread = threading.Thread(target=running.run, args=[[listener]], daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        running.should_exit = True
        thread.join()


def request(port, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers | {"Connection": "close"})
    return connection.getresponse()


def reply(port, what, **question):
    return json.loads(request(port, f"/ask/{what}", json.dumps(question)).read().splitlines()[-1])


def ask(port, what, **question):
    last = reply(port, what, **question)
    assert "answer" in last, last
    return last["answer"]


def test_diagram_follows_the_values(port):
    for a in (3, 0.75):
        scene = ask(port, "diagram", text=CUSP, vary=span("r", -3, "6/2"), values={"a": str(a)})["scene"]
        fold = 2 * (a / 3) ** 1.5
        assert [mark["x"] for mark in scene["marks"]] == pytest.approx([-fold, fold], rel=1e-9)
        for line in scene["lines"]:
            slope = a - 3 * np.array(line["xy"])[1:-1, 1] ** 2
            assert (slope < 0).all() if line["name"] == "stable" else (slope > 0).all() and line["dashes"]
        (probe,) = scene["probes"]
        x = np.array(dict(probe["values"])["x"])
        assert np.array(probe["spectrum"])[:, 0, 0] == pytest.approx(a - 3 * x**2, abs=1e-8)


def test_totals_have_sliders_and_simulations_keep_them(port):
    assert ask(port, "model", text=CLOSED)["parameters"] == [["beta", 0.5], ["total_S", 10]]
    view = {"text": CLOSED, "vary": span("beta", 0.05, 1), "values": {"total_S": "20"}, "y": "I"}
    assert ask(port, "diagram", **view)["R0"] == pytest.approx(5)
    found = ask(port, "simulation", **view, at={"x": "0.25", "y": "3"}, until="2")
    assert dict(found["start"]) == pytest.approx({"S": 17, "I": 3}) and not found["warnings"]
    time, infected = np.array(found["series"]["lines"][0]["xy"]).T
    assert infected == pytest.approx(12 / (1 + 3 * np.exp(-3 * time)), rel=1e-6)  # logistic
    assert "conserved totals" in reply(port, "simulation", **view, at={"x": "0.25", "y": "21"})["error"]


def test_cycles_are_drawn_as_their_extremes(port):
    scene = ask(port, "diagram", text=HOPF, vary=span("r", -1, 1), cycles=True, y="x")["scene"]
    _, least, greatest = (dict(probe["values"]) for probe in scene["probes"])
    assert greatest["max x"] == pytest.approx(np.sqrt(np.abs(greatest["r"])), abs=1e-4)
    assert least["min x"] == pytest.approx(-np.sqrt(np.abs(least["r"])), abs=1e-4)
    assert greatest["period"] == pytest.approx([math.pi] * len(greatest["r"]))


def test_a_forced_model_is_drawn_and_simulated(port):
    view = {
        "text": '[parameters]\na = 1\n[equations]\nx = "a*cos(t) - x"',
        "vary": span("a", 0.5, 2),
        "y": "x",
    }
    _, greatest = (dict(probe["values"]) for probe in ask(port, "diagram", **view)["scene"]["probes"])
    assert greatest["max x"] == pytest.approx(np.array(greatest["a"]) / 2**0.5, rel=1e-4)
    run = ask(port, "simulation", **view, at={"x": "2", "y": "1"})
    time, x = np.array(run["series"]["lines"][0]["xy"]).T
    assert x == pytest.approx(np.cos(time) + np.sin(time), abs=1e-5)


def test_a_map_is_drawn_and_iterated(port):
    view = {
        "text": "[parameters]\nr = 3\n[equations]\nx(t+1) = r*x*(1 - x)",
        "vary": span("r", 2, 3.4),
        "y": "x",
    }
    probes = [dict(probe["values"]) for probe in ask(port, "diagram", **view, cycles=True)["scene"]["probes"]]
    first, second = (probe for probe in probes if "period" in probe)
    assert np.add(first["x"], second["x"]) == pytest.approx(1 + 1 / np.array(first["r"]))
    run = ask(port, "simulation", **view, at={"x": "2.5", "y": "0.2"})
    assert run["series"]["lines"][0]["xy"][1] == pytest.approx([1, 0.4])


def test_map_is_the_cusp(port):
    scene = ask(port, "curves", text=CUSP, vary=span("r", -3, 3), second=span("a", -1, 3))["scene"]
    r, a = np.concatenate([line["xy"] for line in scene["lines"]]).T
    assert 27 * r**2 == pytest.approx(4 * a**3, abs=1e-6)
    assert [mark["label"] for mark in scene["marks"]] == ["CP"]


@pytest.mark.parametrize(
    "what, of, more",
    [
        ("diagram", "diagram", {}),
        ("simulation", "simulate", {"at": {"x": "0.4", "y": "20"}}),
        (
            "curves",
            "curves",
            {"text": CUSP, "vary": span("r", -1, 1), "second": span("a", 1, 2), "values": {}},
        ),
    ],
)
def test_command_makes_the_downloaded_file(port, tmp_path, monkeypatch, what, of, more):
    monkeypatch.chdir(tmp_path)
    view = {"text": SIVS, "name": "../mine", "source": "-it's $mine.toml", "y": "I"}
    view |= {"vary": span("beta", 0.2, "1 / 2"), "values": {"mu": "1/9"}, **more}
    (tmp_path / view["source"]).write_text(view["text"])
    saved = ask(port, "file", **view, of=of, format="h5")
    assert saved["name"] == f"mine_{of}.h5"
    (tmp_path / "download.h5").write_bytes(base64.b64decode(saved["base64"]))
    assert run(shlex.split(ask(port, what, **view)["command"])[1:]) == 0
    ours, theirs = ct.load("download.h5"), ct.load(saved["name"])
    assert ours.provenance.parameters == theirs.provenance.parameters
    if of == "simulate":
        assert ours["V"][[0, -1]] == pytest.approx(theirs["V"][[0, -1]], rel=1e-7)
    else:
        assert ours.points == theirs.points and len(ours.branches) == len(theirs.branches) > 0


def test_first_range_holds_the_thresholds(port):
    low, high = ask(port, "span", text=SIVS, parameter="beta")["range"]
    assert 0 <= low < 0.3189 and 0.3466 < high < 1
    hinted = f"# Vary a over 1e-3:2.\n{CUSP}"
    assert ask(port, "model", text=hinted)["first"] == "a"
    assert ask(port, "span", text=hinted, parameter="a")["range"] == [0.001, 2]


@pytest.mark.parametrize(
    "what, question, message",
    [
        ("model", {"text": CUSP.replace("a*x", "b*x")}, "line 5, equation x: unknown name 'b'"),
        ("model", {"text": 3}, "'text' is missing"),
        ("diagram", {"text": CUSP, "vary": span("q", 0, 1)}, "'q'"),
        ("diagram", {"text": CUSP, "vary": span("r", "one", 1)}, "The low end of r"),
        ("diagram", {"text": CUSP, "vary": span("r", 0, 1), "values": {"a": "1/"}}, "parameter a"),
        ("curves", {"text": CUSP, "vary": span("r", 0, 1), "second": span("r", 0, 2)}, "Both ranges"),
        ("file", {"text": CUSP, "of": "diagram", "format": "../x"}, "png, svg, pdf or h5"),
    ],
)
def test_bad_input_is_explained(port, what, question, message):
    assert message in reply(port, what, **question)["error"]


def test_only_its_own_page_is_answered(port):
    body, own = json.dumps({"text": CUSP}), f"127.0.0.1:{port}"
    for headers, status in [
        ({"Origin": f"http://{own}", "Sec_Fetch_Site": "same-origin"}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # through a tunnel
        ({"Host": f"other.test:{port}", "Origin": f"http://other.test:{port}"}, 403),
        ({"Host": "localhost.other.test"}, 403),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
    ]:
        assert request(port, "/ask/model", body, **headers).status == status, headers
        assert request(port, "/opening.json", **headers).status == status, headers
    assert request(port, "/ask/model", body, **{"Content-Type": "text/plain"}).status == 415
    assert [request(port, "/ask/model", text).status for text in ("{", "[]")] == [400, 400]
    assert "default-src 'self'" in request(port, "/").headers["Content-Security-Policy"]


def test_long_question_is_refused(port, monkeypatch):
    monkeypatch.setattr(server, "MOST_BYTES", 10)
    assert request(port, "/ask/model", json.dumps({"text": CUSP})).status == 413


def test_no_request_leads_to_a_file(port, tmp_path):
    secret = tmp_path / "secret.toml"
    secret.write_text(CUSP)
    for path in ("/server.py", "/../server.py", "/..%2fserver.py", str(secret)):
        assert request(port, path).status == 404
    assert "error" in reply(port, "model", text=str(secret))
    assert "no equations" in reply(port, "model", text="", name=str(secret), source=str(secret))["error"]


def test_work_reports_progress_and_stops_when_nobody_listens(port, monkeypatch):
    stopped = threading.Event()

    def endless(question):
        try:
            while not stopped.wait(0.01):
                progress.report("Step 7")
        finally:
            stopped.set()

    monkeypatch.setitem(answers.ANSWERS, "endless", endless)
    try:
        with request(port, "/ask/endless", "{}") as response:
            assert {"progress": "Step 7"} in map(json.loads, response)
        assert stopped.wait(60)
    finally:
        stopped.set()


def test_listens_on_loopback_and_explains_a_busy_port(capsys):
    with server.listen(0) as taken:
        host, number = taken.getsockname()
        assert host == "127.0.0.1"
        assert run(["explore", "--port", str(number), "--no-browser"]) == 2
    assert "cannot listen there" in capsys.readouterr().err


def test_missing_extra_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert run(["explore"]) == 2
    assert "[explore]" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_command_serves_the_named_file_until_interrupted(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(f"# my remark\n{CUSP}")
    command = [sys.executable, "-m", "continuation", "explore", path, "--vary", "a=1:2", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            number = int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1])
            opening = json.load(request(number, "/opening.json"))
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stderr.read()) == (130, "")
        finally:
            process.kill()
    assert opening["models"][opening["first"]]["text"] == path.read_text()
    assert opening["vary"] == span("a", 1, 2)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if program is None:
        pytest.skip("No Chromium was found. Put one on PATH, or name it in $CHROMIUM.")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        try:
            started = playwright.chromium.launch(executable_path=program)
        except api.Error as error:
            pytest.skip(f"{program} does not start: {error.message.splitlines()[0]}")
        yield started


@pytest.fixture
def page(browser, port):
    page, faults = browser.new_page(viewport={"width": 1440, "height": 1000}), []
    page.set_default_timeout(300_000)  # the engine may have to be compiled
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda sent: urlsplit(sent.url).port != port and faults.append(sent.url))
    page.goto(f"http://127.0.0.1:{port}/")
    settled(page)
    yield page
    page.close()
    assert faults == []


def settled(page, card="diagram"):
    page.wait_for_selector(f'#{card}-card[aria-busy="false"]:is(:not(.stale), :has(.error:not(:empty)))')
    assert page.inner_text(f"#{card}-card .error") == ""


def type_model(page, text, low, high):
    page.select_option("#models", label="Type your own…")
    page.fill("#text", text)
    settled(page)
    for end, value in (("low", low), ("high", high)):
        page.fill(f"#vary .{end}", value)
        page.press(f"#vary .{end}", "Enter")
    settled(page)


def test_page_slides_hovers_simulates_and_downloads(page):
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
        with page.expect_download() as download:
            page.locator("#diagram-card").get_by_role("button", name=label).click()
        assert download.value.path().read_bytes().startswith(opening)


def test_page_shows_errors_in_place_and_text_as_text(page):
    type_model(page, f'description = "{MARKUP}"\n{CUSP}', "-3", "3")
    assert page.inner_text("#description") == MARKUP
    page.fill("#text", f'{CUSP}"{MARKUP}" = "1"')
    page.wait_for_selector("#gutter .faulty")
    assert page.inner_text("#gutter .faulty") == "6" and "<img" in page.inner_text("#model-card .error")
    assert page.locator("#diagram-card.stale").count() == 1 and page.locator("img").count() == 1


def test_page_switches_on_cycles_and_the_map(page):
    type_model(page, HOPF, "-1", "1")
    page.check("#cycles")
    page.check("#mapped")
    settled(page, "map")
    assert "stable cycle" in page.inner_text("#diagram .legend")
    assert "Hopf, supercritical" in page.inner_text("#map .legend")
    assert "stable: cycle" in page.inner_text("#map .legend") and page.locator("#map .region").count() == 2
    assert "--cycles" in page.inner_text("#map-card code")
    page.click("#map .canvas")
    assert page.locator(".slider.changed").count() == 2


def test_page_is_busy_and_never_shows_an_overtaken_answer(page, monkeypatch):
    type_model(page, CUSP, "-3", "3")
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
