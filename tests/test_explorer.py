"""The explorer's server and its answers, over a real socket."""

import base64
import json
import math
import os
import re
import shlex
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from explorer_server import (
    BISTABLE,
    BUNDLED,
    CLOSED,
    CUSP,
    FOLLOWING,
    FORCED,
    HOPF,
    LOGISTIC,
    SIVS,
    ask,
    reply,
    request,
    span,
)
from explorer_server import port as port
from explorer_server import slow_cycles as slow_cycles

import continuation as ct
from continuation import progress
from continuation.cli.app import run
from continuation.view.explorer import answers, server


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
    found = ask(port, "simulation", **view, at={"x": "0.25", "y": "3"}, until="4")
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
        "text": FORCED,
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
        "text": LOGISTIC,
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


def test_totals_follow_their_parameters_until_they_are_set(port):
    def sliders(vary="beta", **values):
        answer = ask(port, "values", text=FOLLOWING, values=values, vary=span(vary, "", ""))
        return dict(answer["values"]), dict(answer["notes"])

    assert sliders(n="1/2") == ({"beta": 0.5, "n": 0.5, "total_S": 1.5}, {"total_S": "follows n"})
    values, notes = sliders(n="3", total_S="10")
    assert values["total_S"] == 10 and notes["n"] == "has no effect while total_S is set"
    assert "while total_S is varied" in sliders("total_S")[1]["n"]
    flat = ask(port, "diagram", text=FOLLOWING, vary=span("n", 1, 9), values={"total_S": "10"})
    assert flat["warnings"][0].startswith("n has no effect")


def test_tables_give_no_value_for_a_total_that_moves(port):
    def lines(name):
        blocks = ask(port, "diagram", text=BUNDLED["phosphorylation"], vary=span(name, 90, 100))["blocks"]
        return [block["text"] for block in blocks if "total" in block.get("text", "")]

    substrate, kinase, _ = lines("kinase")
    assert substrate.endswith("= 500") and kinase.endswith("E, which moves with kinase")


def test_other_attractors_lie_within_the_axes_and_can_be_read(port):
    scene = ask(port, "diagram", text=HOPF, vary=span("r", -1, 1), y="x")["scene"]
    seen = [dict(probe["values"]) for probe in scene["probes"] if probe["on"] == "seen"]
    assert seen and scene["y"]["range"][1] >= max(bar["max x"][0] for bar in seen) > 0.5
    for bar in seen:
        assert bar["period"][0] == pytest.approx(math.pi, rel=1e-2)
    escaping = '[parameters]\nr = 1\n[equations]\nx = "r + x^2"\n[start]\nx = 1'
    assert "escape" in ask(port, "diagram", text=escaping, vary=span("r", -1, 1))["scene"]["aside"]


def test_maps_and_forced_models_have_their_own_words(port):
    kinds = [ask(port, "model", text=text)["time"] for text in (CUSP, FORCED, LOGISTIC)]
    assert kinds == ["continuous", "forced", "discrete"]
    view = {"text": LOGISTIC, "vary": span("r", 2, 3.4), "y": "x"}
    scene = ask(port, "diagram", **view, cycles=True)["scene"]
    colors = {line["name"]: line["color"] for line in scene["lines"]}
    assert colors["stable, period 1"] != colors["stable, period 2"]
    assert {mark["tip"]["spectrumName"] for mark in scene["marks"]} == {"multipliers"}
    series = ask(port, "simulation", **view, at={"x": "2.5", "y": "0.2"})["series"]
    assert series["x"]["name"] == "step" and series["lines"][0]["dots"]
    forced = ask(port, "diagram", text=FORCED, vary=span("a", 0.5, 2))["scene"]
    assert [line["name"] for line in forced["lines"] if line.get("listed", True)] == [
        "stable",
        "unstable",
        "period T",
    ]


def test_map_has_the_curves_of_cycles(port):
    text = BISTABLE.replace("2*q", "b*q").replace("[definitions]", "b = 1\n[definitions]")
    view = {"text": text, "vary": span("r", -0.5, 0.5), "second": span("b", -1, 1), "cycles": True}
    lines = ask(port, "curves", **view)["scene"]["lines"]
    r, b = np.concatenate([line["xy"] for line in lines if "fold of cycles" in line["name"]]).T
    assert r == pytest.approx(-(b**2) / 4, abs=1e-6)


def test_a_sent_file_is_read_by_its_format_and_its_name_opens_nothing(port, tmp_path):
    def opened(name, data):
        return reply(port, "opened", file=name, base64=base64.b64encode(data).decode())

    text = opened("Decay.ODE", "par k=2\nx'=1-k*x\ndone\n".encode("utf-16"))["answer"]["text"]
    assert ask(port, "model", text=text)["parameters"] == [["k", 2]]
    assert opened("mine.toml", b"# a remark\nfaulty")["answer"]["text"] == "# a remark\nfaulty"
    assert opened("bad.ode", b"par k=2\nx'=1-q*x\n")["error"].startswith("bad.ode, line 2")
    assert "not a text file" in opened("result.h5", b"\x89HDF\r\n\x1a\n\0")["error"]
    assert "base 64" in reply(port, "opened", file="a.ode", base64="?")["error"]
    (tmp_path / "own.ode").write_text("x'=1-x")
    (tmp_path / "own.csv").write_text("1,2")
    assert "no differential equation" in opened(str(tmp_path / "own.ode"), b"")["error"]
    naming = f'[indices]\ni = 2\n[arrays]\n"c[i]" = "{tmp_path}/own.csv"\n[equations]\n"u[i]" = "c[i] - u[i]"'
    assert "error" in opened(str(tmp_path / "own.model"), naming.encode())


def test_a_sent_sbml_file_is_read(port):
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, constant in (("k", True), ("x", False)):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(2), parameter.setConstant(constant)
    rule = model.createRateRule()
    rule.setVariable("x"), rule.setMath(libsbml.parseL3Formula("1 - k*x"))
    data = base64.b64encode(libsbml.writeSBMLToString(document).encode()).decode()
    read = ask(port, "model", text=ask(port, "opened", file="decay.xml", base64=data)["text"])
    assert (read["parameters"], read["quantities"]) == ([["k", 2]], ["x"])


def held_up(port, **question):
    response = request(port, "/ask/diagram", json.dumps(question | {"cycles": True}))
    assert {"progress": "Held up"} in map(json.loads, response)
    return response


def test_a_simulation_overtakes_the_cycles_which_then_go_on(port, slow_cycles):
    view = {"text": HOPF, "vary": span("r", -1, 1), "y": "x"}
    with held_up(port, **view) as response:
        assert ask(port, "simulation", **view, at={"x": "-0.5", "y": "1"})["height"] == 1
        slow_cycles.set()
        answer = json.loads(response.read().splitlines()[-1])["answer"]
    assert not answer["partial"] and "stable cycle" in {line["name"] for line in answer["scene"]["lines"]}


def test_stopped_work_is_partial_and_is_never_taken_for_whole(port, slow_cycles, tmp_path):
    view = {"text": HOPF, "vary": span("r", -1, 2), "y": "x"}
    with held_up(port, **view, ticket="7") as response:
        assert request(port, "/stop", '{"ticket": "7"}').status == 204
        answer = json.loads(response.read().splitlines()[-1])["answer"]
    assert answer["partial"] and "interrupted" in " ".join(answer["warnings"])
    assert "Stopped early" in answer["blocks"][0]["text"] and "no stable equilibrium" not in str(answer)
    saved = ask(port, "file", **view, cycles=True, of="diagram", format="h5")
    (tmp_path / "partial.h5").write_bytes(base64.b64decode(saved["base64"]))
    assert list(ct.load(tmp_path / "partial.h5").warnings) == answer["warnings"]
    slow_cycles.set()
    whole = ask(port, "diagram", **view, cycles=True)
    assert (whole["partial"], whole["warnings"]) == (False, [])
    assert request(port, "/stop", "{}").status == 400
    assert request(port, "/stop", '{"ticket": "7"}', Origin="null").status == 403
