"""SBML files, against libRoadRunner and closed forms."""

import math
import random
import sys

import libsbml
import pytest
import roadrunner

import continuation as ct
from continuation.expressions.values import evaluate
from continuation.formats import toml
from continuation.formats.sbml import read_model


def sbml(
    *,
    sizes=None,
    species=None,
    values=None,
    reactions=(),
    rules=None,
    functions=None,
    level=(3, 2),
    edit=None,
):
    """A document. A rule's key is x, x' or x(0); a reaction is ({species: count}, law, local values)."""
    document = libsbml.SBMLDocument(*level)
    model, rules = document.createModel(), rules or {}
    varying = {key.rstrip("'") for key in rules}

    def make(element, **attributes):
        for key, value in attributes.items():
            if value is not None:
                getattr(element, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
        return element

    for name, body in (functions or {}).items():
        make(model.createFunctionDefinition(), Id=name, Math=body)
    for name, size in (sizes or {"cell": 2.0}).items():
        make(model.createCompartment(), Id=name, Size=size, Constant=name not in varying, SpatialDimensions=3)
    for name, given in (species or {}).items():
        flags = dict.fromkeys(("Constant", "BoundaryCondition", "HasOnlySubstanceUnits"), False)
        make(model.createSpecies(), **{"Id": name, "Compartment": "cell", **flags, **given})
    for name, value in (values or {}).items():
        make(model.createParameter(), Id=name, Value=value, Constant=name not in varying)
    for key, formula in rules.items():
        if key.endswith("(0)"):
            make(model.createInitialAssignment(), Symbol=key[:-3], Math=formula)
        else:
            rule = model.createRateRule() if key.endswith("'") else model.createAssignmentRule()
            make(rule, Variable=key.rstrip("'"), Math=formula)
    for k, (counts, formula, local) in enumerate(reactions, 1):
        reaction = make(model.createReaction(), Id=f"v{k}", Reversible=False, Fast=False)
        for name, count in counts.items():
            reference = reaction.createProduct() if count > 0 else reaction.createReactant()
            make(reference, Species=name, Stoichiometry=abs(count), Constant=True)
        law = make(reaction.createKineticLaw(), Math=formula) if formula else None
        for name, value in local.items():
            make(law.createLocalParameter() if level[0] == 3 else law.createParameter(), Id=name, Value=value)
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


def conc(value, **more):
    return {"InitialConcentration": value, **more}


def amount(value, **more):
    return {"InitialAmount": value, **more}


def agrees(text):
    model, runner = read_model(text), roadrunner.RoadRunner(text)
    assert toml.read_model(toml.model_text(model)) == model
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    runner.simulate(0, 2, 2)
    run, document = ct.simulate(model, 2), libsbml.readSBMLFromString(text)
    source = document.getModel()
    ids = {s.getId(): not s.getHasOnlySubstanceUnits() for s in source.getListOfSpecies()}
    ids |= {p.getId(): False for p in (*source.getListOfParameters(), *source.getListOfCompartments())}
    for name, concentration in ids.items():
        ours = model.parameters[name] if name in model.parameters else run[name][-1]
        assert ours == pytest.approx(runner[f"[{name}]" if concentration else name], rel=1e-6), name
    return model


PAIR = {"species": {"A": conc(3), "B": amount(1)}, "reactions": [({"A": -2, "B": 1}, "k*A^2", {"k": 0.3})]}


@pytest.mark.parametrize("seed", range(12))
def test_random_networks(seed):
    """Every mix of amounts, concentrations, boundary species and compartments that grow."""
    draw = random.Random(seed)
    species = {
        name: draw.choice([conc, amount])(
            draw.randint(5, 30) / 10,
            Compartment=draw.choice(["cell", "nucleus"]),
            HasOnlySubstanceUnits=draw.random() < 0.4,
            BoundaryCondition=name == "D",
        )
        for name in "ABCD"
    }
    reactions = []
    for a, b in ("AB", "BC", "CD", "DA"):
        local = {"k": draw.randint(1, 9) / 10} if draw.random() < 0.5 else {}
        reactions.append(({a: -draw.randint(1, 2), b: draw.choice([1, 1.5])}, f"cell*sat({a}, k)", local))
    growth = [{}, {"cell'": "k*cell/3"}, {"nucleus": "1 + time/2"}, {"cell'": "A/9", "nucleus": "cell/3"}]
    text = sbml(
        sizes={"cell": 2.0, "nucleus": 0.4},
        species=species,
        values={"k": 0.7},
        reactions=reactions,
        rules=growth[seed % 4],
        functions={"sat": "lambda(k, A, A*k/(1 + k))"},  # its arguments hide the model's names
        level=draw.choice([(2, 4), (3, 1), (3, 2)]),
    )
    agrees(text)


def test_rules_and_initial_assignments():
    rules = {"A(0)": "2*k + w", "q(0)": "A + B + time", "w": "3*k + B", "z'": "q - z*w + v1", "c(0)": "1/4"}
    model = agrees(sbml(**PAIR, values={"k": 0.5, "q": 99, "w": None, "z": 1, "c": 9}, rules=rules))
    assert model.parameters == {"k": 0.5, "c": 0.25, "cell": 2, "v1_k": 0.3}
    assert model.with_parameters(k=1).start == {"A": 5.5, "B": 0.5, "z": 1}


def test_a_rate_rule_sets_a_concentration_in_a_growing_compartment():
    model = agrees(sbml(species={"A": conc(3)}, rules={"A'": "-A", "cell'": "1"}))
    assert model.equations["A"] == "-A"


def test_conversion_factors():
    def edit(model):
        model.setConversionFactor("f")
        model.getSpecies("B").setConversionFactor("g")

    agrees(sbml(**PAIR, values={"f": 2, "g": 5}, edit=edit))


def test_stoichiometry_from_formulas():
    def by_math(model):
        model.getReaction(0).getProduct(0).createStoichiometryMath().setMath(libsbml.parseL3Formula("2*n"))

    def by_id(model):
        model.getReaction(0).getProduct(0).setId("count")

    for text in (
        sbml(**PAIR, values={"n": 3}, level=(2, 4), edit=by_math),
        sbml(**PAIR, values={"n": 3}, rules={"count(0)": "2*n"}, edit=by_id),
    ):
        model = read_model(text)
        rates = evaluate(model.parsed.structure.rates, {**model.parameters, **model.start})
        assert rates == pytest.approx([-2.7, 6 * 2.7 / 2])


def test_level_one():
    document = libsbml.readSBMLFromString(sbml(**PAIR, level=(2, 4)).replace("Concentration", "Amount"))
    assert document.setLevelAndVersion(1, 2, False)
    assert agrees(libsbml.writeSBMLToString(document)).states == ("A", "B")


def test_rate_of():
    rules = {"cell'": "1", "x'": "rateOf(A) + rateOf(k)"}
    run = ct.simulate(read_model(sbml(**PAIR, values={"x": 3, "k": 1}, rules=rules)), 2)
    assert run["x"] == pytest.approx(run["A"], rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8*x) + log10(200*x) + ln(exponentiale)", 5),
        ("root(3, 16*x) + sqrt(8*x) + factorial(4)", 28),
        ("ceil(x) + 10*floor(-x) + abs(-x)", -8.5),
        ("quotient(-7, 4*x) + 10*rem(-7, 4*x)", -13),
        ("min(x, 3, -1) + max(x, 3, -1)", 2),
        ("piecewise(1, x > 1, 2, x > 0, 3, x > -1, 4)", 2),
        ("piecewise(1, x > 1, 2, x <= 1)", 2),
        ("xor(x > 0, true, x < 1) + 2*and(x > 0, false) + 4*or(x > 1, x != 1) + 8*not(x == 1)", 13),
        ("implies(x > 1, false) + 2*lt(0, x, 1) + 4*geq(1, x, 0.6)", 3),
        ("factorial(x)", math.sqrt(math.pi) / 2),
        ("sec(x) + coth(x)", 1 / math.cos(0.5) + 1 / math.tanh(0.5)),
        ("arcsec(4*x) + arccot(2*x) + arcsinh(x)", math.pi / 3 + math.pi / 4 + math.asinh(0.5)),
        ("1.1e-23*avogadro + pi", 1.1 * 6.02214179 + math.pi),
        (" + ".join(["x"] * 1500), 750),
    ],
    ids=lambda item: str(item)[:20],
)
def test_formulas(formula, value):
    model = read_model(sbml(values={"x": 0.5}, rules={"x'": formula}))
    assert evaluate(model.parsed.structure.rates, model.start) == pytest.approx([value], rel=1e-14)


def test_a_piecewise_has_no_value_where_no_piece_holds():
    run = ct.simulate(read_model(sbml(values={"x": 0}, rules={"x'": "piecewise(1, x < 1)"})), 2)
    assert not run.complete and run.time[-1] == pytest.approx(1, abs=1e-3)


def test_names_that_mean_something_else():
    values = {"t": 5, "v1_k": 7, "total_A": 100, "x": 0}
    model = read_model(sbml(**PAIR, values=values, rules={"x'": "t*time + v1_k"}))
    assert model.parameters == {"t_": 5, "v1_k": 7, "sbml_total_A": 100, "cell": 2, "v1_k_": 0.3}
    assert ct.simulate(model, 2)["x"][-1] == pytest.approx(24)


def test_only_species_that_cannot_turn_negative_are_bounded():
    assert read_model(sbml(**PAIR)).nonnegative
    species = {"V": conc(1), "W": conc(1), "A": conc(1)}
    rules = {"V'": "-1 - V", "W'": "V - W", "A'": "V^2 - A", "x'": "x - x^3"}
    model = read_model(sbml(species=species, values={"x": 1}, rules=rules))
    assert not model.nonnegative and model.bounds == {"A": (0, math.inf)}
    assert sorted(e["x"] for e in ct.equilibria(model)) == pytest.approx([-1, 0, 1])


@pytest.mark.parametrize("name", ["schlogl.xml", "schlogl.SBML"])
def test_a_diagram_from_a_file(name, tmp_path):
    """X' = B - 9 X + 6 X^2 - X^3 has folds at X = 3, B = 0 and at X = 1, B = 4."""
    text = sbml(
        species={"X": conc(1), "B": conc(2, BoundaryCondition=True)},
        reactions=[({"B": -1, "X": 1}, "cell*(B - 9*X)", {}), ({"X": 1}, "cell*(6*X^2 - X^3)", {})],
    )
    (tmp_path / name).write_text(text.replace("UTF-8", "UTF-16"), encoding="utf-16")
    model = ct.load_model(tmp_path / name)
    (fold,) = ct.diagram(model, "B", (1, 6)).points
    assert (model.name, fold.kind) == ("schlogl", "LP")
    assert (fold["B"], fold["X"]) == pytest.approx((4, 1))


def _event(model):
    event = model.createEvent()
    event.createTrigger().setMath(libsbml.parseL3Formula("time > 1"))
    assignment = event.createEventAssignment()
    assignment.setVariable("A")
    assignment.setMath(libsbml.parseL3Formula("1"))


def _algebraic(model):
    model.createAlgebraicRule().setMath(libsbml.parseL3Formula("A - 1"))


def _rate(formula, **more):
    return sbml(values={"x": 1, "k": None}, rules={"x'": formula, **more.pop("rules", {})}, **more)


def _package(name, body=""):
    head = f'<sbml xmlns:p="http://www.sbml.org/sbml/level3/version1/{name}/version1" p:required="true" '
    return sbml(**PAIR, level=(3, 1)).replace("<sbml ", head).replace("</model>", body + "</model>")


REFUSED = {
    "events are not": sbml(**PAIR, level=(2, 4), edit=_event),
    "algebraic rules are not": sbml(**PAIR, edit=_algebraic),
    "fast reactions are not": sbml(**PAIR, level=(3, 1), edit=lambda m: m.getReaction(0).setFast(True)),
    "a delay depends on the state x": _rate("delay(x, x)"),
    "package 'qual'": _package("qual"),
    "submodels": _package("comp", "<p:listOfSubmodels><p:submodel/></p:listOfSubmodels>"),
    "no kinetic law": sbml(species=PAIR["species"], reactions=[({"A": -1}, None, {})]),
    "k: it has no finite": _rate("k*x"),
    "cell: it has no finite": sbml(**PAIR, sizes={"cell": None}),
    "unknown id 'xx'. Did you mean 'x'": _rate("xx"),
    "unknown species 'Z'": sbml(species=PAIR["species"], reactions=[({"Z": -1}, "1", {})]),
    "'f' is not defined": _rate("f(x)"),
    "calls itself": _rate("f(x)", functions={"f": "lambda(a, f(a))"}),
    "takes 1 arguments, not 2": _rate("f(x, x)", functions={"f": "lambda(a, a)"}),
    "cannot take 1 arguments": _rate("sin(x)").replace("<sin/>", "<divide/>"),
    "depends on itself": _rate("k", rules={"k(0)": "x", "x(0)": "k"}),
    "circular": _rate("k", rules={"k": "k + x"}),
    "defined twice": _rate("1", rules={"x": "2"}),
    "used twice": sbml(**PAIR, values={"A": 1}),
    "boundaryCondition": sbml(**PAIR, rules={"A'": "1"}),
    "nothing in the model changes": sbml(values={"k": 1}),
    "not valid SBML": sbml(**PAIR).replace('initialAmount="1"', 'initialAmount="1,5"'),
    "not well-formed": sbml(**PAIR)[:500],
    "line 1: this is not well-formed": "",
    "opens with <sedML>": "<sedML/>",
    "DOCTYPE": "<!DOCTYPE html><html/>",
    "nested more than": _rate("x").replace("<ci> x </ci>", "<apply><sin/>" * 400 + "</apply>" * 400),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(ct.InputError, match=rf"^m\.xml[,:] .*{message}"):
        read_model(REFUSED[message], "m.xml")


def test_without_libsbml(monkeypatch, tmp_path):
    path = tmp_path / "m.xml"
    path.write_text(sbml(**PAIR))
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ct.InputError, match=r"pip install 'continuation-toolkit\[sbml\]'"):
        ct.load_model(path)


def test_a_flattened_model_loads():
    assert read_model(_package("comp")).equations == read_model(sbml(**PAIR)).equations


def test_the_delay_of_a_formula_passes_on_to_its_states_and_to_time():
    text = sbml(
        values={"x": 1, "k": 2, "y": None},
        rules={"x'": "f(k*y + time)", "y": "x^2"},
        functions={"f": "lambda(a, delay(a, 1))"},
    )
    assert ct.simulate(read_model(text), 1)["x"][-1] == pytest.approx(1 + 2 - 0.5)
