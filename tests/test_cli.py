"""The command, as a user or a program meets it."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import continuation as ct
from continuation import progress
from continuation.cli import progress as display
from continuation.cli.app import app, run
from continuation.formats.json import dumps
from continuation.view.tables.blocks import Line, Table, as_html, as_text

# Folds at r = ±2, x = ∓1.
CUBIC = '[parameters]\nr = 0\n[equations]\nx = "r + 3*x - x^3"\n'
# R0 = beta N / 2, with N = 10 conserved.
CLOSED_SIS = """nonnegative = true
infected = ["I"]
[parameters]
beta = 0.5
[equations]
S = "-beta*S*I + 2*I"
I = "beta*S*I - 2*I"
[start]
S = 9
I = 1
"""
CENTRE = 'nonnegative = true\n[parameters]\na = 1\n[equations]\nx = "a*x - x*y"\ny = "x*y - y"\n'
COMMAND = [sys.executable, "-m", "continuation"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("cubic", CUBIC), ("sis", CLOSED_SIS), ("centre", CENTRE)):
        (tmp_path / f"{name}.toml").write_text(text)
    return tmp_path


@pytest.fixture
def call(capsys):
    def call(line, status=0):
        got = run(line.split())
        printed = capsys.readouterr()
        assert got == status, printed.err
        return printed

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_diagram_as_json(call):
    result = strict(call("diagram cubic.toml --vary r=-pi:6/2 --mark=0 --json").out)
    folds = [(p["parameters"]["r"], p["state"]["x"]) for p in result["points"] if p["kind"] == "LP"]
    np.testing.assert_allclose(folds, [(-2, 1), (2, -1)], rtol=1e-10)
    marked = sorted(p["state"]["x"] for p in result["points"] if p["kind"] == "UZ")
    np.testing.assert_allclose(marked, [-math.sqrt(3), 0, math.sqrt(3)], atol=1e-10)
    (branch,) = result["branches"]
    assert branch["ends"] == ["range", "range"]
    assert branch["steps"] == len(branch["stable"]) == len(branch["states"]["x"])
    assert (result["range"], result["warnings"]) == ([-math.pi, 3], [])


def test_diagram_for_people_and_saved(call, folder):
    shown = call("diagram cubic.toml --vary r=-3:3 -o c.h5 --plot c.png --plot c.svg").out
    for words in (
        "saddle-node (LP)",
        "-2 to 2: bistable",
        "r = 3: reaches the end of the range",
        "Searched at",
    ):
        assert words in shown
    assert (folder / "c.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (folder / "c.svg").read_text()
    assert call("show c.h5").out == shown
    assert strict(call("show c.h5 --json").out) == strict(dumps(ct.load("c.h5")))
    assert "x" in call("show c.h5 --model").out
    (folder / "cubic.toml").unlink()
    call("plot c.h5 -o again.pdf")
    call("plot c.h5 -o spectrum.pdf --eigenvalues 1")
    assert all((folder / name).read_bytes().startswith(b"%PDF") for name in ("again.pdf", "spectrum.pdf"))
    assert "Choose from 1 to 1" in call("plot c.h5 -o no.pdf --eigenvalues 2", 2).err


def test_tables_in_a_terminal_and_a_notebook():
    model = ct.load_model("sis.toml")
    diagram = ct.diagram(model, "beta", (0.1, 1), marks=[0.5])
    branch = ct.follow(model, "beta", (0.3, 1), start={"S": 4, "I": 6}, tests={"half": lambda v: v["I"] - 5})
    corner = ct.diagram(ct.Model(equations={"x": "r - abs(x)"}, parameters={"r": 1}), "r", (-1, 1))
    for result, rows in (
        (diagram, ["(UZ) 0.5 6 4 stable", "(UZ) 0.5 0 10 unstable", "1 I = 0"]),
        (branch, ["(TF) 0.4 5 5 half, stable"]),
        (corner, ["(LP)", "nonsmooth"]),
        (ct.equilibria(model), ["S + I = 10", "6 4 stable node -3"]),
        (ct.r0(model, "beta", (0.3, 1)), ["R_c was not found", "Warning: R_c is not known"]),
    ):
        for text in (repr(result), re.sub("<[^>]*>", " ", result._repr_html_())):
            assert [row for row in rows if row not in " ".join(text.split())] == [], text


def test_equilibria(call):
    found = strict(call("equilibria cubic.toml --set r=1-1 --json").out)["equilibria"]
    found.sort(key=lambda e: e["state"]["x"])
    assert [e["stable"] for e in found] == [True, False, True]
    np.testing.assert_allclose([e["eigenvalues"] for e in found], [[[-6, 0]], [[3, 0]], [[-6, 0]]])


def test_no_equilibrium_is_an_answer(call, folder):
    (folder / "none.toml").write_text('[parameters]\nr = 1\n[equations]\nx = "r + x^2"\n')
    assert strict(call("equilibria none.toml --json").out)["equilibria"] == []
    assert "No feasible equilibrium" in call("diagram none.toml --vary r=1:2").out


def test_r0_and_conserved_totals(call):
    assert "R_c" not in strict(call("r0 sis.toml --json").out)
    result = strict(call("r0 sis.toml --vary beta=0.1:1 --json").out)
    assert (result["R0"], result["R_c"]) == (pytest.approx(2.5), None)
    shown = call("r0 sis.toml --vary beta=0.1:1").out
    assert "R0 = 2.5" in shown and "S + I = 10" in shown and "forward" in shown


def test_warnings_reach_the_terminal_and_the_json(call):
    printed = call("equilibria centre.toml --json")
    result = strict(printed.out)
    assert None in [e["stable"] for e in result["equilibria"]]
    assert f"Warning: {result['warnings'][0]}" in printed.err
    assert "Warning: " in call("equilibria centre.toml").out


def test_models_can_be_listed_and_copied(call, folder):
    assert "sivs" in [entry["name"] for entry in strict(call("models --json").out)["models"]]
    assert "malaria" in call("models").out
    (folder / "mine.toml").write_text(call("models sivs").out, encoding="utf-8")
    assert ct.load_model("mine.toml").parameters == ct.load_model("sivs").parameters


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram cubic.toml", "--vary NAME=LOW:HIGH"),
        ("diagram cubic.toml --vary r", "NAME=LOW:HIGH"),
        ("diagram cubic.toml --vary r=1", "two ends"),
        ("diagram cubic.toml --vary r=0:1 --vary r=1:2", "one parameter"),
        ("diagram cubic.toml --vary r=0,5:1", "comma"),
        ("diagram cubic.toml --vary r=nan:1", "--vary r=nan:1"),
        ("diagram cubic.toml --vary r=1:1", "range"),
        ("diagram cubic.toml --vary R=0:1", "Did you mean 'r'?"),
        ("diagram cubic.toml --vary r=0:1 --mark=x", "--mark x"),
        ("diagram cubic.toml --vary r=0:1 --y x", "--plot"),
        ("diagram cubic.toml --vary r=0:1 --plot a.png --y X", "Did you mean 'x'?"),
        ("diagram cubic.toml --vary r=0:1 --plot a.png --against-r0", "infected"),
        ("diagram cubic.toml --vray r=0:1", "--vary"),
        ("equilibria cubic.toml --set r", "NAME=VALUE"),
        ("equilibria cubic.toml --set q=1", "'q'"),
        ("equilibria cubic.toml --set self=1", "'self'"),
        ("equilibria cubic.toml --set r=1 --set r=2", "twice"),
        ("equilibria missing.toml", "missing.toml"),
        ("r0 cubic.toml", "infected"),
        ("r0 sis.toml --plot a.png", "--vary"),
        ("show cubic.toml", "cubic.toml"),
        ("plot missing.h5 -o a.png", "missing.h5"),
        ("models sivz", "Did you mean 'sivs'?"),
        ("study", "--all"),
        ("study sivz", "Did you mean 'sivs'?"),
        ("study cubic.toml", "not a study"),
        ("study svir -o cubic.toml", "cubic.toml"),
    ],
)
def test_bad_input_exits_2_with_a_message(call, line, message):
    printed = call(f"{line} --json", 2)
    assert message in printed.err
    assert printed.out == ""


@pytest.mark.parametrize(
    "option",
    ["-o cubic.toml/a.h5", "-o .", "-o cubic.toml", "--plot a.docx", "-o a.png", "--plot a.png --plot a.png"],
)
def test_outputs_are_checked_before_the_work(call, folder, monkeypatch, option):
    monkeypatch.setitem(vars(ct), "diagram", lambda *_, **__: pytest.fail("the work began"))
    call(f"diagram cubic.toml --vary r=-3:3 {option}", 2)
    assert (folder / "cubic.toml").read_text() == CUBIC


def test_an_input_is_not_overwritten_by_way_of_the_home_folder(call, folder, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    call("equilibria cubic.toml -o first.h5")
    assert "also the command's input" in call("equilibria first.h5 -o ~/first.h5", 2).err


@pytest.mark.parametrize(
    ("error", "message"),
    [(ct.ComputationError("gave up"), "Error: gave up"), (KeyError("bug"), "CONTINUATION_TRACEBACK")],
)
def test_a_failed_computation_exits_1(call, monkeypatch, error, message):
    def fail(model):
        raise error

    monkeypatch.setitem(vars(ct), "equilibria", fail)
    assert message in call("equilibria cubic.toml", 1).err


def test_json_is_strict():
    value = {
        "a": math.nan,
        "b": np.array([1, np.inf]),
        "c": np.array([complex(math.nan, 2)]),
        "d": np.int8(1),
    }
    assert strict(dumps(value)) == {"a": None, "b": [1, None], "c": [[None, 2]], "d": 1}


def test_users_text_stays_text():
    blocks = [Line("[bold]a\x1b[2J :smile:"), Table("<t>", ["[/x]"], [["<script>"]])]
    assert as_text(blocks).split() == ["[bold]a?[2J", ":smile:", "<t>", "[/x]", "<script>"]
    assert "<script>" not in as_html(blocks) and "<t>" not in as_html(blocks)


def test_help_loads_neither_numba_nor_matplotlib():
    names = [command.callback.__name__ for command in app.registered_commands]
    script = f"""
import sys
from continuation.cli.app import run
assert all(run([*name.split(), "--help"]) == 0 for name in ["", *{names}])
assert not {{"numba", "matplotlib"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Example") == len(names)


def test_progress_goes_to_standard_error(monkeypatch):
    written = threading.Event()

    class Stream(list):
        write, flush = list.append, written.set

        def isatty(self):
            return False

    monkeypatch.setattr(display, "LINE_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    with display.showing_progress():
        progress.report("Compiling")
        assert written.wait(60)
    assert "".join(stream) == "Compiling\n"


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("handler", ["raise", "pass"])
def test_ctrl_c_stops_even_code_that_swallows_it(folder, handler):
    (folder / "endless.py").write_text(f"""import time
def run(study):
    while True:
        try:
            print("ready", flush=True)
            time.sleep(600)
        except KeyboardInterrupt:
            {handler}
""")
    table = folder / "results/endless/table.txt"
    table.parent.mkdir(parents=True)
    table.write_text("earlier")
    with subprocess.Popen(
        [*COMMAND, "study", "endless.py"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    ) as process:
        try:
            assert any("ready" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert [(file.name, file.read_text()) for file in table.parent.iterdir()] == [("table.txt", "earlier")]


def test_a_closed_pipe_loses_no_file(folder):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, "equilibria", "cubic.toml", "-o", "kept.h5"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert "Error" not in done.stderr
    assert len(ct.load(folder / "kept.h5")) == 3
