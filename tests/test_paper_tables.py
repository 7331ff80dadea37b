"""Tables for a paper: what they show, and that pdflatex compiles them and the report's formulas."""

import html
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

import continuation as ct
from continuation.cli.app import run
from continuation.formats.columns import tables
from continuation.formats.json import plain
from continuation.view.explorer.scenes import diagram_scene
from continuation.view.tables.cells import as_latex, figure

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def pdflatex(tmp_path):
    """Compiles the body with just these packages, and returns the log."""
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pdflatex is not installed")

    def call(body, packages):
        text = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
        (tmp_path / "a.tex").write_text(f"{text}\n{body}\n\\end{{document}}\n", "utf-8")
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "a.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300, check=False)
        log = done.stdout.decode("utf-8", "replace")
        assert done.returncode == 0 and (tmp_path / "a.pdf").exists(), log[-2000:]
        return log

    return call


def columns(markdown):
    """By head; and by first cell, for a table that lies on its side."""
    lines = [line[1:-1].split(" | ") for line in markdown.splitlines() if line.startswith("|")]
    rows = [[cell.strip() for cell in line] for line in (lines[0], *lines[2:])]
    return {head: cells for head, *cells in (*rows, *zip(*rows, strict=True))}


def strains():
    """Six idle states come first. Alone, strain k has I = 1 - 1/beta_k, and the greater beta wins."""
    idle = {f"x{k}": f"{k} - x{k}" for k in range(1, 7)}
    infected = {f"I{k}": f"beta_{k}*I{k}*(1 - I1 - I2) - I{k}" for k in (1, 2)}
    equations = idle | infected | {"D": "0.3*(I1 + I2)"}
    return ct.Model(equations, {"beta_1": 4, "beta_2": 2}, nonnegative=True, infected=list(infected))


@pytest.fixture(scope="module")
def diagram():
    return ct.diagram(strains(), "beta_1", (0.5, 1.5))


def test_equilibria_show_the_infected_the_diseases_and_rates():
    found = ct.equilibria(strains())
    text = str(found)
    assert re.search(r"diseases +I1 +I2 .* dD/dt", text) and "D only accumulates" in text
    assert re.search(r"strain 1 alone +0.75 +0 .* 0.225 ", text)
    shown = columns(found.to_markdown())
    rows = zip(shown["diseases"], shown["$I_{1}$"], shown[r"$\mathrm{d}D/\mathrm{d}t$"], strict=True)
    assert sorted(rows) == [
        ("disease-free", "0", "0"),
        ("strain 1 alone", "0.75", "0.225"),
        ("strain 2 alone", "0", "0.15"),
    ]
    assert sorted(found.to_pandas()["dD/dt"]) == approx([0, 0.15, 0.225])
    model = plain(found)["model"]
    assert (model["outputs"], model["diseases"]) == (["D"], {"1": ["I1"], "2": ["I2"]})


def test_a_simulation_gives_an_output_as_its_value():
    result = ct.simulate(strains(), 10, start={"I1": 0.75})
    assert result.to_pandas()["D"].iloc[-1] == approx(2.25) and "as its rate" not in str(result)


def test_regimes_and_branches_name_the_diseases(diagram):
    title = "stable: endemic with strain 2"
    assert title in str(diagram) and "strain 1 alone" in str(diagram)
    assert columns(diagram.to_markdown("regimes"))["label"] == [title]
    assert diagram.to_pandas("regimes")[["label", "full_label"]].values.tolist() == [
        ["stable: endemic", title]
    ]
    assert "dD/dt" in dict(diagram_scene(diagram, "I1", None)["probes"][0]["values"])


def test_each_disease_and_invasion_has_a_row():
    result = ct.r0(strains())
    assert columns(result.to_markdown("diseases"))["$R_{0}$"] == ["4", "2"]
    assert columns(result.to_markdown("invasions"))["invasion number"] == ["2", "0.5"]


def test_indices_and_correlations_against_closed_forms():
    rates = {"I": "beta*I*(1 - I) - (gamma + mu)*I"}
    model = ct.Model(rates, {"beta": 2, "gamma": 0.75, "mu": 0.25}, infected=["I"], nonnegative=True)
    indices = ct.sensitivity(model, "R0")
    assert columns(indices.to_markdown())["index"] == ["1", "−0.75", "−0.25"]
    assert r"$\gamma$ & $-2$ & $-0.75$ \\" in indices.to_latex()
    shown = columns(ct.sweep(model, hypercube={"*": "20%"}, of="R0").to_markdown("correlations"))
    assert shown["parameter"] == [r"$\beta$", r"$\gamma$", r"$\mu$"]
    assert [cell.startswith("−") for cell in shown["correlation"]] == [False, True, True]


@pytest.mark.parametrize(
    ("value", "latex"),
    [(7.9e-17, r"7.9\times10^{-17}"), (999999.9, r"1\times10^{6}"), (-0.0, "0"), (120.0, "120")],
)
def test_numbers(value, latex):
    assert as_latex(figure(value, 4)) == f"${latex}$"


def test_the_command(diagram, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    diagram.save("d.h5")
    assert run(["export", "d.h5", "--table", "points", "-o", "p.tex"]) == 0
    assert Path("p.tex").read_text("utf-8") == diagram.to_latex("points")
    capsys.readouterr()
    assert run(["export", "sivs", "--format", "markdown"]) == 0
    (beta,) = columns(capsys.readouterr().out)[r"$\beta$"]
    assert float(beta) == ct.load_model("sivs").parameters["beta"]
    for words, message in {
        "d.h5 --format latx": "latex",
        "d.h5 --format latex -o p.md": "different formats",
        "sivs --table points": "is a model",
    }.items():
        assert run(["export", *words.split()]) == 2 and message in capsys.readouterr().err


def test_every_table_compiles_and_fits_the_page(diagram, pdflatex):
    every = [*map(ct.load, sorted(FIXTURES.glob("*.h5"))), diagram, ct.r0(strains())]
    long = {"regions", "orbits"}  # many thousands of rows
    texts = [r.to_latex(name) for r in every for name in [*tables(r), "parameters"] if name not in long]
    assert len(texts) > 60
    assert "Overfull \\hbox" not in pdflatex("\\clearpage\n".join(texts), "booktabs,longtable")


def test_a_users_text_stays_text(diagram, pdflatex):
    text = "\\undefined{ 50% & $x_1^2 #3 ~ <b>|[β]\n\\stop é"
    regime = replace(diagram.regimes[0], full_label=text)
    origin = replace(diagram.provenance, name=text)
    result = replace(diagram, provenance=origin, regimes=(regime,), warnings=(text,))
    pdflatex(result.to_latex("regimes"), "booktabs")
    markdown = result.to_markdown("regimes")
    assert "<b>" not in markdown and len(columns(markdown)["label"]) == 1


def test_the_formulas_of_a_report_compile(pdflatex):
    indexed = ct.Model(
        {"u[i]": "where(i == 1, a_b_c, erf(λ)) - sum(j, u[j])/3 - abs(u[i])^1.5 + 1e-9*lgamma(λ)"},
        {"a_b_c": 1, "λ": 2},
        indices={"i": 2, "j": "i"},
    )
    pages = "".join(ct.report(model).html for model in (ct.load_model("sivs"), strains(), indexed))
    formulas = [html.unescape(code) for code in re.findall("<code>(.*?)</code>", pages, re.DOTALL)]
    assert all(any(part in f for f in formulas) for part in ("pmatrix", "cases", r"\mathcal{F}"))
    pdflatex("\n".join(rf"\[ {formula} \]" for formula in formulas), "amsmath")


def hopf(equations, **more):
    diagram = ct.diagram(ct.Model(equations, {"r": 0}, **more), "r", (-0.5, 0.5))
    (point,) = (point for point in diagram.points if point.kind == "HB")
    return point, str(diagram)


def test_the_relative_coefficient_against_its_closed_form():
    """The radius obeys R' = -5 R^3 and turns at the rate 2. Beside its value, x swings most: a = R/3."""
    rates = {"x": "r*u - 2*v - 5*u*(u^2 + v^2)", "y": "2*u + r*v - 5*v*(u^2 + v^2)"}
    point, text = hopf(rates, definitions={"u": "x - 3", "v": "y - 7"})
    assert point.relative_lyapunov == approx(-5 * 3**2 / 2) and "-22.5" in text
    assert hopf(rates, definitions={"u": "x", "v": "y"})[0].relative_lyapunov is None


def test_the_relative_coefficient_is_free_of_units():
    def brusselator(a, b, time):
        rates = {"x": f"{time}*{a}*(1 - (3 + r)*u + u^2*v)", "y": f"{time}*{b}*((2 + r)*u - u^2*v)"}
        return hopf(rates, definitions={"u": f"x/{a}", "v": f"y/{b}"}, nonnegative=True)[0]

    usual, scaled = brusselator(1, 1, 1), brusselator(1e8, 1e3, 1 / 365)
    assert abs(scaled.lyapunov / usual.lyapunov) < 1e-12
    assert scaled.relative_lyapunov == approx(usual.relative_lyapunov, rel=1e-8)
