"""The HTML report: what it holds, what it leaves out, and that it stands alone."""

import json
from html.parser import HTMLParser

import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.cli.app import run
from continuation.view.report.latex import latex


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1], data))

    def within(self, tag):
        return [text for inside, text in self.texts if inside == tag]


def test_the_whole_path_for_an_epidemic(tmp_path, capsys):
    file, figures = tmp_path / "sivs.html", pyplot.get_fignums()
    assert run(["report", "sivs", "--vary", "beta=0.2:0.5", "-o", str(file), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["failures"] == []
    html = file.read_text("utf-8")
    page = Page(html)
    titles = "Model Equilibria Thresholds Diagram Sensitivity Simulation Hysteresis Source"
    assert page.within("h2") == titles.split()
    assert "script" not in page.tags and all(link.startswith(("#", "data:")) for link in page.links)
    assert page.tags.count("math") == page.tags.count("code") > 8
    assert any(text.startswith("R_0 = ") for text in page.within("code"))
    for expected in ("R_c = 0.920375702", "backward", "indices of R_c", "phase portrait", "basins"):
        assert expected in html
    assert pyplot.get_fignums() == figures
    assert "outside the varied range" not in html
    formulas = page.within("code")
    assert any(text.endswith(r"= \lambda^{2} + a_{1} \lambda + a_{2}") for text in formulas)
    assert "x^2" not in html and "2 (I = 8.664, V = 135.3)" in page.within("td")
    # V is a state here.
    assert {text.split(" = ")[0] for text in formulas if "pmatrix" in text} == {"F", "W", "F W^{-1}"}
    assert "written F and W" in html


def test_cycles_and_values_outside_the_range(tmp_path, capsys):
    source = "[parameters]\na = 2\n[equations]\nx = a*x - y - x*(x^2 + y^2)\ny = x + a*y - y*(x^2 + y^2)"
    (tmp_path / "hopf.toml").write_text(source)
    command = ["report", str(tmp_path / "hopf.toml"), "-o", str(tmp_path / "hopf.html"), "--cycles"]
    assert run(command) == 2 and "Give one to vary" in capsys.readouterr().err
    assert run([*command, "--vary", "a=-1:1"]) == 0
    html = (tmp_path / "hopf.html").read_text("utf-8")
    assert "a = 2, outside the varied range, -1 to 1" in html.split("<section")[0]
    assert "The period of the cycles along a." in Page(html).within("figcaption")


def test_a_homoclinic_orbit_is_asked_for_no_sensitivity():
    model = ct.Model({"x": "y", "y": "a + b*y + x^2 + x*y"}, {"a": -0.2, "b": 0.5})
    result = ct.report(model, "a", (-0.8, 0.1), cycles=True)
    assert "HOM" in result.html and "could not be given" not in result.html


def test_users_text_stays_text_and_other_sections_are_left_out():
    text = '</title><b id="x">R&D</b> costs $5'
    model = ct.Model({"x": "where(x<2, 1, 0) - x"}, start={"x": 0}, name=text, description=text)
    result = ct.report(model)
    page = Page(result.html)
    assert page.within("h2") == ["Model", "Equilibria", "Simulation", "Source"]
    assert page.within("h1") == page.within("title") == [text]
    assert "b" not in page.tags and not result.failures


def test_failures_and_warnings_come_first_and_the_rest_is_written(tmp_path):
    source = 'infected = ["I"]\n[parameters]\nm = 1\n[equations]\nI = "m - I"\nx = "-x^3"\n'
    (tmp_path / "imported.toml").write_text(source)
    file = tmp_path / "imported.html"
    assert run(["report", str(tmp_path / "imported.toml"), "-o", str(file)]) == 1
    top, rest = file.read_text("utf-8").split("<section", 1)
    for part in (top, rest):
        assert "R0 is not defined" in part and "stability is undecided" in part
    assert "non-hyperbolic" in rest


def test_a_forced_model_gets_its_simulation():
    model = ct.Model({"x": "sin(t) - x"}, start={"x": 0})
    assert Page(ct.report(model, until=10).html).within("h2") == ["Model", "Simulation", "Source"]
    assert not ct.report(model).failures
    with pytest.raises(ct.InputError, match="end time"):
        ct.report(ct.Model({"x": "exp(-t) - x"}, start={"x": 0}))


@pytest.mark.parametrize(
    "options", ["-o r.pdf", "-o no/r.html", "-o r.html --vary bta=0:1", "-o r.html --until -1"]
)
def test_bad_input_writes_nothing(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["report", "sivs", *options.split()]) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("-beta*S*I + mu_h", r"-\beta S I + \mu_{h}"),
        ("(-a + b)*c", r"\left(-a + b\right) c"),
        ("a*(-b)", r"a \left(-b\right)"),
        ("(-a)^2 - a^2", r"\left(-a\right)^{2} - a^{2}"),
        ("(a/b)^(c + 1)", r"\left(\frac{a}{b}\right)^{c + 1}"),
        ("(a^b)^c", r"\left(a^{b}\right)^{c}"),
        ("x*2", r"x \cdot 2"),
        ("2*(a/b)", r"2 \cdot \frac{a}{b}"),
        ("1e-8^x", r"\left(1 \times 10^{-8}\right)^{x}"),
        (
            "where(x > 0, 1, log(y))",
            r"\begin{cases} 1 & 0 < x \\ \ln\left(y\right) & \text{otherwise} \end{cases}",
        ),
    ],
)
def test_latex_keeps_the_meaning(text, expected):
    assert latex(text) == expected
