"""XPPAUT's .ode files, and `continuation convert`. Formulas have the values that XPPAUT 6.11 gives."""

import json
import math
import random
import re
import tomllib

import numpy as np
import pytest

import continuation as ct
from continuation.cli.app import run
from continuation.expressions.values import evaluate
from continuation.formats.loading import bundled_models
from continuation.formats.toml import model_text, read_model
from continuation.formats.xpp.reader import read_ode

BRUSSELATOR = """\
# bru.ode
# The Brusselator
" a comment that XPPAUT shows {b=3}
param A=1, b = 2.5   # feed
num two=2
!Loss=B+1
auto(u,V)=U^two*v
dX/dt = a - loss*x \\
        + AUTO(x,y)
y' = b*X-made
made=auto(x,y)
aux P.E.=x+y
i x=1.5
Y(0)=2
b x-x'
bndry (y-y')
set hot {b=3, \\
   meth=discrete}
@ total=20, meth=cvode
d
anything may follow: delay(x,1)
"""


def rates(text, **state):
    model = read_ode(text)
    return evaluate(model.parsed.structure.rates, {**model.parameters, **model.start, **state})


@pytest.fixture
def bru(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bru.ode").write_text(BRUSSELATOR)
    return "bru.ode"


def test_a_whole_file(bru):
    model = ct.load_model(bru)
    assert (model.name, model.description, model.states) == ("bru", "The Brusselator", ("X", "y"))
    assert (model.parameters, model.start) == ({"A": 1, "b": 2.5}, {"X": 1.5, "y": 2})
    assert list(model.definitions) == ["two", "Loss", "made", "P_E"]
    assert rates(BRUSSELATOR) == [1 - 3.5 * 1.5 + 4.5, 2.5 * 1.5 - 4.5]


@pytest.mark.parametrize(
    "change",
    [
        str.upper,
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", " \t\n"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("-", "−").replace("'", "’"),
    ],
)
def test_typing_does_not_matter(change):
    assert rates(change(BRUSSELATOR)) == rates(BRUSSELATOR)


FORMULAS = {
    "-a^2": -4,
    "a^b^a": 64,
    "a**b": 8,
    "a+b<c+1": 4,
    "a*b<c": 2,
    "-a<b": -1,
    "a^b<c": 0,
    "a<b^c": 1,
    "c>b>a": 0,
    "a==a+1": 2,
    "a!=b": 1,
    "a<=a*3": 3,
    "b>=c": 0,
    "a<b&b<c": 1,
    "a+0&0": 2,
    "0.5&0.5": 1,
    "a|b-1": 0,
    "1|0&0": 1,
    "not(0)+1": 2,
    "not(a)<5": 0,
    "heav(0)+sign(0)": 1,
    "mod(-a,b)": 1,
    "mod(c,-b)": 2,
    "mod(-c,-b)": -5,
    "flr(-1.5)": -2,
    "log(a)+LN(a)": 2 * math.log(2),
    "atan2(a,b)/PI": math.atan2(2, 3) / math.pi,
    "if(a>b)then(1)else(2)+5": 7,
    "3*if(-1)then(1)else(2)": 3,
    "sum(1,3)of(i'^2)": 14,
    "sum(0,2)of(shift(a,i'))": 10,
    "f(1)": 7,
    ".1e02+80.": 90,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_mean_what_they_do_in_xppaut(formula):
    text = f"x'={formula}\np a=2 b=3 c=5\nf(a)=a+g(b)\ng(u)=u*a"
    assert rates(text) == [pytest.approx(FORMULAS[formula], rel=1e-15)]


def test_arrays_and_blocks():
    text = "u0'=0\nu[1..2]'=u[j-1]-[j*2]*u[J]+k[j]\n%[1..2]\npar k[j]=[j+4]\nv[j]'=u[2]\n%\ninit u[0..1]=3"
    assert read_ode(text).states == ("u0", "u1", "u2", "v1", "v2")
    assert rates(text, u2=7) == [0, 3 - 6 + 5, 3 - 28 + 6, 7, 7]


def test_a_table_is_interpolated_and_follows_its_parameters():
    text = "table w % 3 0 4 a*t^2\nx'=w(x)\npar a=1"
    assert [rates(text, x=x, a=2)[0] for x in (-1, 1, 2, 3, 5)] == [-4, 4, 8, 20, 44]


U = np.array([2.0, 3, 5, 7])
W = np.arange(1.0, 13)


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ("conv(even,4,1,w,u0)", np.correlate(np.pad(U, 1, "reflect"), W[:3])),
        ("conv(periodic,4,2,w,u0)", np.correlate(np.pad(U, 2, "wrap"), W[:5])),
        ("conv(0,4,1,w,u0)", np.correlate(np.pad(U, 1), W[:3])),
        ("fconv(0,4,1,w,u0,u0,f)", np.correlate(np.pad(U, 1), W[:3]) / U),
        ("mmult(3,4,w,u0)", W.reshape(4, 3) @ U[:3]),
        ("sparse(4,2,w,c,u0)", (W[:8] * U[np.arange(8) % 3]).reshape(4, 2).sum(1)),
    ],
)
def test_networks(network, expected):
    text = f"table w % 12 1 12 t\ntable c % 8 0 7 mod(t,3)\nf(p,q)=p/q\nspecial k={network}\nu[0..3]'=k([j])"
    assert rates(text, **{f"u{k}": u for k, u in enumerate(U)}) == pytest.approx(expected)


def test_outputs_never_clash_or_make_a_model_depend_on_time():
    model = read_ode("x'=-k\nk=2*x\nclock=t\naux k=k\naux X=3*x\naux 2nd=x\naux late=clock+1")
    assert model.definitions == {"k": "2*x", "X_aux": "3*x", "aux_2nd": "x"}
    assert model.parsed.structure.time is None and "clock, late" in model.description
    assert read_ode("x'=clock\nclock=T").parsed.structure.time == "t"


def test_keywords_may_be_names():
    assert rates("p = 1\nn =2\nd=3\nw '=p+n+d+i\ni'=g(b)\ng (u)=u\nb (0)=1\nb'=0") == [6, 1, 0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,1)", "delays"),
        ("wiener w", "noise"),
        ("y'=ran(1)", "random numbers"),
        ("y(t)=int{exp(-t)#y}", "integral equations"),
        ("volt y=x", "integral equations"),
        ("markov z 2", "Markov"),
        ("global 1 x-1 {x=0}", "events"),
        ("0=x+y", "algebraic equations"),
        ("export {x} {y}", "compiled code"),
        ("table w w.tab", "tables from files"),
        ("#include more.ode", "included files"),
        ("y'=besselj(0,x)", "Bessel functions (besselj)"),
        ("y'=sum(0,a)of(x)", "limits that depend on a"),
        ("par k=1/3", "would read '1/3' as 1"),
        ("x(0)=a", "would read 'a' as 0"),
        ("par k=0,5", "decimal comma"),
        ("par A=2", "defined twice"),
        ("par T=2", "is time"),
        ("init xx=2", "Did you mean 'x'"),
        ("y'=aa", "Did you mean 'a'"),
        ("y'=2 x", "an operator is needed"),
        ("y'=(x", "')' is needed"),
        ("y'=a(x)", "a*(...)"),
        ("y'=max(x)", "takes 2 arguments"),
        ("y'=1/0", "division by zero"),
        ("y'=shift(x,5)", "5 places after x"),
        ("!k=x", "only once"),
        ("k=k+1", "circular"),
        ("y'=f(x)\nf(u)=f(u+1)", "recursive"),
        ("y[0..2]'=y[j-1]", "negative"),
        ("y[0..2]'=y[j", "subscript"),
        ("y[0..999999999]'=1", "too long"),
        ("%[1..2]", "never closed"),
        ("y'=" + "(" * 500 + "x" + ")" * 500, "nested"),
        ("hello there", "opens no statement"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_line_and_the_cause(line, message):
    with pytest.raises(ct.InputError, match=rf"^m\.ode, line 3.*{re.escape(message)}"):
        read_ode(f"x'=-a*x\npar a=1\n{line}\ndone", "m.ode")


def test_damaged_files_load_or_are_refused():
    chance, loaded = random.Random(1), 0
    for _ in range(300):
        text = list(BRUSSELATOR)
        for _ in range(2):
            text[chance.randrange(len(text))] = chance.choice(["", *"()[]{}=,'#%\\!&^ \n0j"])
        try:
            model = read_ode("".join(text), "m.ode")
        except ct.InputError as error:
            assert str(error).startswith("m.ode")
        else:
            loaded += 1
            assert read_model(model_text(model)) == model
    assert 0 < loaded < 300


def test_options_ignore_case(bru, capsys):
    assert run(["diagram", bru, "--vary", "B=1:8", "--set", "a=2", "--json"]) == 0
    (hopf,) = json.loads(capsys.readouterr().out)["points"]
    assert (hopf["kind"], hopf["parameters"]) == ("HB", {"b": pytest.approx(1 + 2**2)})


def test_only_ode_models_ignore_case():
    model = read_ode("S'=-k*s\nI'=k*s\npar k=1\ninit s=1")
    changed = model.with_parameters(TOTAL_s=4).with_parameters(K=2).with_start(i=3)
    assert (changed.parameters, changed.start["I"]) == ({"k": 2, "total_S": 4}, 3)
    with pytest.raises(ct.InputError, match="set twice"):
        model.with_parameters(k=1, K=2)
    with pytest.raises(ct.InputError, match="Did you mean 'k'"):
        read_model(model_text(model)).with_parameters(K=2)


@pytest.mark.parametrize("name", ["bru.ode", *bundled_models()])
def test_convert_keeps_the_model(bru, name, tmp_path):
    assert run(["convert", name, "-o", "out.toml"]) == 0
    assert tomllib.loads((tmp_path / "out.toml").read_text(encoding="utf-8"))["equations"]
    assert ct.load_model("out.toml") == ct.load_model(name)


def test_convert_prints_and_sets(bru, capsys):
    assert run(["convert", bru, "--set", "a=1/3"]) == 0
    assert 'A = "1/3"' in capsys.readouterr().out


def test_convert_spares_its_input(bru, tmp_path):
    (tmp_path / "m.toml").write_text(text := "# mine\n[equations]\nx = '-x'\n")
    assert run(["convert", bru, "-o", bru]) == run(["convert", "m.toml", "-o", "./m.toml"]) == 2
    assert ((tmp_path / bru).read_text(), (tmp_path / "m.toml").read_text()) == (BRUSSELATOR, text)


@pytest.mark.parametrize(
    ("formula", "value"), [("shift(a,1)", 20), ("shift(a,2)", 5), ("shift(a,3)", 30), ("shift(d,-1)", 20)]
)
def test_shift_counts_parameters_numbers_and_derived_ones_together(formula, value):
    assert rates(f"par a=1\nnumber n=20\n!d=5*a\npar b=30\nx'={formula}") == [value]


def test_percent_comments_and_keywords_by_their_first_letter():
    text = "% Two cells\nprm a=2\nnmbr b=3\n% a=5, delay(x,1)\n"
    text += "%[1..2] each cell\nx[j]'=a*[j]+b+x1\n% end\nic x1=1"
    assert rates(text) == [6, 8]
    assert read_ode(text).description == "Two cells"
    for line, message in (("prey grow fast", "opens no statement"), ("% cells [1..2]", "a block opens")):
        with pytest.raises(ct.InputError, match=message):
            read_ode(f"{line}\nx'=1")


@pytest.mark.parametrize("typo", ["-gama*x", "-expp(x)", "-x x", "-*x"])
@pytest.mark.parametrize("head", ["x'=", "f(x)="])
def test_a_typo_in_a_continued_line_is_reported_on_its_own(head, typo):
    call = "x'=f(x)" if head.startswith("f") else ""
    with pytest.raises(ct.InputError, match=r"line 3\b"):
        read_ode(f"{head}2*x \\\n +x \\\n {typo} \\\n +1\n{call}")
