"""Model files: clean, as people type them, and wrong."""

import dataclasses
import math
import random
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from closed_forms import PROVENANCE, SEARCH

from continuation import Equilibria, InputError, Model, equilibria, load_model
from continuation.expressions.values import evaluate
from continuation.formats.loading import MAX_FILE_SIZE, bundled_models
from continuation.formats.toml import model_text, read_model

FIXTURE = Path(__file__).parent / "fixtures" / "model_v1.toml"
CLEAN = """\
nonnegative = true
infected = ["I"]

[parameters]
beta = 0.25
gamma = "1/3"

[equations]
S = "gamma*I - beta*S*I"
I = "beta*S*I - gamma*I^2"

[start]
S = 153.6

[bounds]
I = [0, 0.5]
"""
EXPECTED = Model(
    {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I^2"},
    {"beta": 0.25, "gamma": "1/3"},
    start={"S": 153.6},
    bounds={"I": (0, 0.5)},
    nonnegative=True,
    infected=["I"],
)
RATE = '"gamma*I - beta*S*I"'


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[
            ("S = ", f"{key} = ")
            for key in ("dS/dt", '"dS/dt"', "S'", '"S\'"', "S’", "S′", "d S / d t", "S'(t)")
        ],
        ("S = 153.6", "S(0) = 1.536E+2;"),
        (RATE, "gamma*I - beta*S*I  # no quotes"),
        (RATE, "γ·I − β×S⋅I"),
        (RATE, "“gamma*I - beta*S*I”"),
        (RATE, "'gamma*I - beta*S*I'"),
        (RATE, '"""\ngamma*I \\\n - beta*S*I"""'),
        (RATE, "gamma*I  # recovery\n    - beta*S*I  # infection"),
        (RATE, "gamma*I -\n    beta*S*I"),
        (RATE, "(\n  gamma*I\n  - beta*S*I\n)"),
        (RATE, "[gamma*I] - beta*S*I"),
        (RATE, "[gamma*I - beta*S*I]"),
        (f"S = {RATE}", "S' = 'gamma*I - beta*S*I'"),
        (f"S = {RATE}", f"S' = {RATE}  # Kermack's = McKendrick's"),
        ("[0, 0.5]", "0:0.5"),
        pytest.param(CLEAN, f"```toml\n{CLEAN}```", id="fence"),
        ("I^2", "I**2"),
        ("I^2", "I²"),
        ('"1/3"', "1/3"),
        ("0.25", ".25"),
        ("beta = 0.25", "\tbeta\u00a0=\u00a0+0.25 "),
        ("true", "True"),
        ('["I"]', "[I]"),
        ('["I"]', '"I"'),
        ('["I"]', '[\n  "I", # the sick ]\n]'),
        ("[0, 0.5]", "[−0, 1/2]"),
        ("[0, 0.5]", "(0, 0.5)"),
        ("[parameters]", "[ Parameters ]  # rates"),
        ('[parameters]\nbeta = 0.25\ngamma = "1/3"', 'parameters = { beta = 0.25, gamma = "1/3" }'),
        ("[parameters]\nbeta = 0.25\ngamma", 'parameters.beta = 0.25\nparameters."gamma"'),
    ],
)
def test_typed_forms(old, new):
    assert read_model(edited(old, new)) == EXPECTED


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, newline):
    (tmp_path / "sis.toml").write_text(edited("gamma*I -", "gamma·I –"), encoding, newline=newline)
    model = load_model(tmp_path / "sis.toml")
    assert (model, model.name) == (EXPECTED, "sis")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma*I -", "gama*I -", "line 9, equation S: unknown name 'gama'. Did you mean 'gamma'?"),
        ("153.6", "153,6", "line 13, start of S: '153,6' has a decimal comma. Write 153.6"),
        ("0.5]", "0,5]", "line 16, bounds of I: two ends are needed"),
        ("[0, 0.5]", "[1, 1]", "line 16, bounds of I: the range from 1 to 1 is empty"),
        (f"S = {RATE}", "dS/dt = beta S I", "line 9, equation S: an operator is missing"),
        ("0.25", "nan", "line 5, parameter beta: nan is not a finite number"),
        ("0.25", "9**9**9**9", "line 5, parameter beta: a number is too large"),
        ("0.25", "", "line 5, parameter beta: it is empty"),
        ("0.25", "0.25 -", "line 5, parameter beta: something is missing"),
        ("0.25", "0.25 per day", "line 5, parameter beta: an operator is missing"),
        ("0.25", "0.25\nbeta = 1", "line 6: 'beta' is defined twice, first on line 5"),
        ("0.25", "0.25\nS = 1", "line 10, equation S: 'S' is defined twice: it is already a parameter"),
        ("0.25", "0.25\nnonnegative = true", "setting 'nonnegative', move it above the first table"),
        ("0.25", '0.25\ndescription = "SIS"', "setting 'description', move it above the first table"),
        ("0.5]", '0.5]\ninfected = ["I"]', "setting 'infected', move it above the first table"),
        ('I^2"', 'I^2"\ninfected = ["I"]', "setting 'infected', move it above the first table"),
        ("0.25", "0·25", "line 5, parameter beta: '0·25' can be read in two ways. Write 0.25 or 0*25."),
        ("beta = ", "beta: ", "line 5: 'beta: 0.25' is not understood"),
        ("[parameters]", "[paramters]", "line 4: unknown table [paramters]. Did you mean 'parameters'?"),
        ("[start]", "[initial]", "line 12: unknown table [initial]. Did you mean 'start'?"),
        ("[parameters]", "", "line 5: 'beta' is in no table"),
        ("nonnegative", "non_negative", "Did you mean 'nonnegative'?"),
        ("true", "maybe", "line 1, nonnegative: it must be true or false"),
        ('["I"]', '["i"]', "line 2, infected: unknown state 'i'. Did you mean 'I'?"),
        ('"1/3"', '"1/3', "line 6: a quotation mark is never closed"),
        ('"1/3"', '"1"/3', "line 6: '/3' is left over"),
        ("0.5]", "0.5", "line 16: a bracket is never closed"),
        pytest.param("[0, 0.5]", "[" * 5000 + "]" * 5000, "nested", id="nested"),
        pytest.param("[start]", "\n" * 100_000, "100,000 lines", id="lines"),
        (RATE, r'"\gamma I"', "LaTeX"),
    ],
)
def test_messages(old, new, message):
    with pytest.raises(InputError, match=r"^sis\.toml, line") as error:
        read_model(edited(old, new), "sis.toml")
    assert message in str(error.value)


def test_a_quantity_may_share_the_name_of_a_setting():
    model = read_model(
        "infected = [infected]\n[equations]\ninfected = -infected\n[bounds]\ninfected = [0, inf]"
    )
    assert (model.infected, model.bounds) == (("infected",), {"infected": (0, math.inf)})


def test_damage_gives_a_model_or_a_message():
    generator, source, refused = random.Random(3), FIXTURE.read_text("utf-8"), 0
    for _ in range(600):
        text = source
        for _ in range(generator.randint(1, 3)):
            cut = generator.randrange(len(text))
            text = (
                text[:cut]
                + generator.choice("\"'[]{}()=#\n\\,.²₁−e0 ")
                + text[cut + generator.randrange(3) :]
            )
        try:
            model = read_model(text)
        except InputError:
            refused += 1
        else:
            assert read_model(model_text(model)) == model
    assert 300 < refused < 590


def test_the_first_format_still_opens():
    model = load_model(FIXTURE)
    assert model.parameters == {"β": 0.33, "lambda": 20, "mu": 1 / 730, "gamma": 1 / 7, "σ": 0.25, "N": 1000}
    assert (model.states, model.infected, model.nonnegative) == (("S", "E", "I"), ("E", "I"), True)
    assert (model.start, model.bounds) == ({"S": 995, "I": 5}, {"I": (0, 200), "S": (0, math.inf)})
    assert model.new_infections == {"E": "incidence"}
    found = evaluate(model.parsed.structure.rates, {**model.parameters, "S": 730.0, "E": 73.0, "I": 14.0})
    assert found == pytest.approx([19 - 3.3726, 3.3726 - 18.35, 18.25 - 2 - 14 / 730 - 0.1], rel=1e-14)


@pytest.mark.parametrize(
    "model",
    [
        load_model(FIXTURE).with_parameters(
            mu=1e-300, N=10**30, gamma="sqrt(2)", σ="0.1234567890123456789012"
        ),
        Model({"x": -1}, description='a "b" \\ \n[c] # \x7f\x00 𝛽\u2028', bounds={"x": (None, 1e22)}),
        Model({"description": "-infected", "infected": "1 - nonnegative"}, {"nonnegative": 1}),
    ],
)
def test_written_text_is_strict_toml_and_loads_back(model):
    text = model_text(model)
    assert tomllib.loads(text)["equations"] == model.equations
    assert read_model(text) == model


@pytest.mark.parametrize(
    ("name", "changes", "state"),
    [
        ("sivs", {}, [50.6939854929, 82.7991848005]),
        ("sivs_full", {}, [105.526460899777 - 1693.423374396432 / 16.6, 0, 1693.423374396432 / 16.6]),
        (
            "svitr",
            {"alpha": 0.4, "mu": 0.3, "beta": 3, "eta": 0.6, "phi": 0.05, "psi": 0.1, "K": 0.5},
            [0.329374225472, 0.0197955393081, 0.0532342006659, 0.0177447335553],
        ),
        (
            "ecoepidemic",
            {"r": 2.0736245334434219},
            [4.0741537823756654, 2.2519075517233144, 1.7914323047025204],
        ),
        ("malaria", {}, [0, 0.4328 / (0.441 + 1 / 730), 0]),
        ("svir", {}, [175 / 3, 2650 / 21, 0, 6625 / 21]),
    ],
)
def test_bundled_models_rest_at_known_equilibria(name, changes, state):
    model = load_model(name).with_parameters(**changes)
    values = {**model.parameters, **dict(zip(model.states, map(float, state), strict=True))}
    assert evaluate(model.parsed.structure.rates, values) == pytest.approx([0] * len(state), abs=1e-8)


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_are_strict_toml(name):
    assert (
        tomllib.loads(bundled_models()[name].read_text("utf-8"))["description"]
        == load_model(name).description
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sivz", "Did you mean 'sivs'?"),
        ("sivs.toml", "write sivs for the bundled model"),
        ("empty", "Did you mean 'empty.toml'?"),
        ("empty.toml", "empty.toml: the model has no equations"),
        (".", "folder"),
        ("image.png", "not a text file"),
        ("huge.toml", "at most"),
        ("damaged.h5", "damaged.h5"),
        (CLEAN, "not a model's text"),
        (None, "a bundled name or a path"),
    ],
)
def test_files_that_hold_no_model(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    Path("empty.toml").touch()
    Path("image.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    Path("damaged.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    if name == "huge.toml":
        Path(name).write_bytes(b"#" * (MAX_FILE_SIZE + 1))
    with pytest.raises(InputError) as error:
        load_model(name)
    assert message in str(error.value)


def test_the_model_of_a_saved_result(tmp_path):
    model = load_model("malaria").with_parameters(e="1/7")
    provenance = dataclasses.replace(PROVENANCE, name=model.name, model=model_text(model))
    Equilibria(equilibria=(), search=SEARCH, warnings=(), provenance=provenance).save(tmp_path / "result.h5")
    loaded = load_model(tmp_path / "result.h5")
    assert (loaded, loaded.name) == (model, "malaria")


def test_loading_imports_nothing_heavy():
    code = "import sys, continuation; continuation.load_model('sivs'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "sympy", "matplotlib", "h5py"} & set(loaded.split())


@pytest.mark.parametrize(
    "entry",
    [
        "[parameters]\na = 2020-10-12  # the first case",
        "[definitions]\na = 2020-10-12",
        "[start]\nx = 2020-01-02",
        "[bounds]\nx = [1/3, 2020-10-12]",
        "\nparameters = {a = 2020-10-12}",
    ],
)
def test_a_date_is_no_subtraction(entry):
    with pytest.raises(InputError, match=r"line 2: \w+ is given the date 2020-"):
        read_model(f"{entry}\n[equations]\nx = -x")


@pytest.mark.parametrize(
    ("text", "value"), [('"2020-10-12"', 1998), ("12/10/2000", 0.0006), ("1-2-2020", -2021)]
)
def test_arithmetic_that_looks_like_a_date_is_read_with_a_warning(text, value, tmp_path):
    model = read_model(f"description = 2020-10-12\n[parameters]\na = {text}\n[equations]\nx = a - x")
    result = equilibria(model)
    assert result[0]["x"] == pytest.approx(value) and "looks like a date" in result.warnings[0]
    result.save(tmp_path / "saved.h5")
    assert load_model(tmp_path / "saved.h5") == model
    assert not equilibria(model.with_parameters(a="2020 - 10 - 12")).warnings


@pytest.mark.parametrize(
    "typo", ["- gama*x", "- a x", "- a**/x", "- expp(x)", "- a*x)", "- 0,5*x", "- a*x $"]
)
@pytest.mark.parametrize(
    "form",
    [
        'x = """a*(1 - x)\n  + a/x\n  {}\n  + a"""',
        'x = """\n  a*(1 - x) \\\n  {}\n"""',
        "x = a*(1 - x)  # not gama, x or $\n\n  {}\n  + a",
        '"x[i]" = """a\n  + a\n  {}"""\n[indices]\ni = 3',
    ],
)
def test_a_typo_is_reported_on_its_own_line(form, typo):
    typo = typo.replace("*x", "*a") if "[i]" in form else typo
    with pytest.raises(InputError, match=r"^model, line 6, equation x"):
        read_model("[parameters]\na = 1\n[equations]\n" + form.format(typo))
