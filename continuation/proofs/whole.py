"""Certificates for whole results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from flint import arb

from continuation import progress
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram_again
from continuation.epidemics.disease_free import disease_free, disease_free_at
from continuation.epidemics.reproduction import r0, with_critical_value
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.next_generation.diseases import diseases_of
from continuation.proofs.balls import Ball, RefutedError, UndecidedError, Values, outward
from continuation.proofs.completeness import has_repeats, missing_equilibria, off_the_branches, samples
from continuation.proofs.exact import CLAIMED, Exact
from continuation.proofs.points import PROVABLE, prove_equilibrium, prove_point
from continuation.proofs.reproduction import enclose_r0, enclose_r0_at_start
from continuation.results import Branch, Certificate, Diagram, Equilibria, Equilibrium, Point, Reproduction
from continuation.results.kinds import kind_of

#: Proofs cost the cube of the size in many digits, and are not tried beyond this many states.
MOST_STATES = 40

Enclosures = dict[str, tuple[float, float]]


def _attempt(proof: Callable[[], dict[str, Any]]) -> Certificate:
    try:
        return Certificate(status="proved", **proof())
    except RefutedError as error:
        return Certificate(status="refuted", reason=str(error))
    except UndecidedError as error:
        return Certificate(status="undecided", reason=str(error))


def _check_provable(model: Model) -> None:
    if model._sparse or len(model.states) > MOST_STATES:
        raise UndecidedError(f"the budget allows {MOST_STATES} states at most")


def _system(model: Model, free: Sequence[str] = ()) -> System:
    _check_provable(model)
    return System(model, free)


def _vector(system: System, values: Mapping[str, float]) -> Floats:
    u = np.array([values.get(name, 0.0) for name in system.equations.unknowns])
    if not np.isfinite(u).all():
        raise RefutedError("its values are not finite")
    return u


def _state_enclosures(exact: Exact, values: Values, listed: Mapping[str, float]) -> Enclosures:
    """Also checks the listed states that conservation eliminates, whose errors add up from the others'."""
    balls, size = exact.all_states(values), sum(map(abs, listed.values()))
    for name in exact.equations.eliminated:
        if not abs(balls[name] - listed.get(name, np.nan)) <= 10 * CLAIMED * size:
            fits = "its rate" if name in exact.system.outputs else "the conserved totals"
            raise RefutedError(f"its {name} does not fit {fits}")
    return {name: outward(ball) for name, ball in balls.items()}


def _differs(ball: Ball, listed: float) -> bool:
    return not np.isfinite(listed) or bool(abs(ball - listed) > CLAIMED * abs(listed))


def certify_point(model: Model, point: Point, disease: str | None = None) -> Point:
    """With a `disease`, the enclosure of R0 is that of its number."""

    def proof() -> dict[str, Any]:
        if point.kind not in PROVABLE or point.period is not None or len(point.parameters) != 1:
            raise UndecidedError(f"proofs do not cover this kind of point ({kind_of(point.kind).name})")
        system = _system(model, list(point.parameters))
        exact = Exact(system)
        values, facts = prove_point(exact, point, _vector(system, {**point.state, **point.parameters}))
        state = _state_enclosures(exact, values, point.state)
        varied = {name: outward(values[name]) for name in system.free}
        number = _r0_at(system, point, values, disease)
        return {"facts": tuple(facts), "parameters": varied, "state": state, "r0": number}

    progress.report(f"Proving the {kind_of(point.kind).name} at {next(iter(point.parameters.values())):.6g}")
    return replace(point, certificate=_attempt(proof))


def _r0_at(system: System, point: Point, values: Values, disease: str | None) -> tuple[float, float] | None:
    """The point stands without it, so R0 is left out where it cannot be enclosed."""
    if (listed := point._number(disease)) is None:
        return None
    if disease and disease not in diseases_of(system.model):
        raise RefutedError(f"the model has no disease {disease}")
    states = diseases_of(system.model)[disease] if disease else None
    try:
        exact = Exact(system, {name: values[name] for name in point.parameters})
        number = enclose_r0(exact, disease_free_at(system, *point.parameters.values()), states)
    except (UndecidedError, RefutedError, InputError):  # the point lists no disease-free state to refute
        return None
    if _differs(number, listed):
        raise RefutedError(f"R0 there is {float(number):.12g}, not {listed:.12g}")
    return outward(number)


def certify_equilibria(model: Model, result: Equilibria, budget: int) -> Equilibria:
    known = list[Values]()

    def one(listed: Equilibrium) -> dict[str, Any]:
        exact = Exact(_system(model))
        values, facts = prove_equilibrium(exact, _vector(exact.system, listed.state), listed)
        enclosures = _state_enclosures(exact, values, listed.state)
        known.append(values)
        return {"facts": tuple(facts), "state": enclosures}

    certificates = [_attempt(partial(one, e)) for e in result]

    def whole() -> dict[str, Any]:
        for status, error in (("refuted", RefutedError), ("undecided", UndecidedError)):
            for k, certificate in enumerate(certificates, 1):
                if certificate.status == status:
                    raise error(f"equilibrium {k}: {certificate.reason}")
        exact = Exact(_system(model))
        if has_repeats(exact, known):
            raise RefutedError("an equilibrium is listed twice")
        if missing := missing_equilibria(exact, known, budget):
            place = ", ".join(f"{name} = {float(x):.9g}" for name, x in exact.all_states(missing[0]).items())
            raise RefutedError(f"the equilibrium at {place} is missing")
        fact = f"the bounds hold exactly these {len(known)} equilibria"
        return {"facts": (fact,), "state": _region(exact.system)}

    listed = tuple(replace(e, certificate=c) for e, c in zip(result, certificates, strict=True))
    return replace(result, equilibria=listed, certificate=_attempt(whole))


def _region(system: System) -> Enclosures:
    return dict(zip(system.equations.states, map(tuple, system.limits.tolist()), strict=False))


def _prover(model: Model) -> Callable[[Any], Any]:
    """Gives a part with all its points certified. A point that several parts share is proved once."""
    done = list[tuple[Point, Point]]()

    def proved(point: Point) -> Point:
        for old, new in done:
            if old is point or (old.parameters == point.parameters and old == point):
                return new
        done.append((point, certify_point(model, point)))
        return done[-1][1]

    return lambda part: replace(part, points=tuple(map(proved, part.points)))


def certify_branch(model: Model, branch: Branch) -> Branch:
    return cast(Branch, _prover(model)(branch))


def certify_diagram(model: Model, diagram: Diagram, budget: int, mend: bool) -> Diagram:
    """With `mend`, equilibria that the branches lack are followed and added first."""
    name, missing, values = diagram.parameter, list[Floats](), samples(diagram)

    def whole() -> dict[str, Any]:
        system, missing[:] = _system(model, [name]), []
        for value in values.tolist():
            exact = Exact(system, {name: arb(repr(value))})
            missing.extend(off_the_branches(exact, diagram, value, budget // len(values)))
        if missing:
            raise RefutedError(f"at {name} = {missing[0][-1]:.9g} an equilibrium lies on no branch")
        where = ", ".join(map(repr, values.tolist()))
        fact = f"at {name} = {where}, the bounds hold one equilibrium per crossing of a branch, and no other"
        return {"facts": (fact,), "state": _region(system)}

    certificate = _attempt(whole)
    if missing and mend:
        diagram = diagram_again(model, diagram, np.array(missing))
        certificate = _attempt(whole)
    with_proofs = _prover(model)
    proved: Diagram = with_proofs(diagram)
    branches, cycles = tuple(map(with_proofs, diagram.branches)), tuple(map(with_proofs, diagram.cycles))
    return replace(proved, branches=branches, cycles=cycles, certificate=certificate)


def certify_reproduction(model: Model, result: Reproduction, budget: int, mend: bool) -> Reproduction:
    def proof() -> dict[str, Any]:
        exists = "the disease-free equilibrium exists, and is stable without the disease"
        if result.outbreak:
            _check_provable(model)
            system, u, _, sources = cast(tuple[System, Floats, Any, Any], disease_free(model))
            if sources is None:
                raise RefutedError("the model has a disease-free equilibrium of its own")
            number, exists = (
                enclose_r0_at_start(Exact(system), u),
                "the state is the start, without infection",
            )
        else:
            system = _system(model)
            number = enclose_r0(Exact(system), _vector(system, result.disease_free))
        if _differs(number, result.R0):
            raise RefutedError(f"R0 is {float(number):.12g}")
        return {"facts": (exists, "R0 lies in the enclosure"), "r0": outward(number)}

    result = replace(result, certificate=_attempt(proof))
    if result.diagram is None:
        return result
    diagram = certify_diagram(model, result.diagram, budget, mend)
    if diagram.search is not result.diagram.search:  # it was mended, and may have a lower fold
        result = with_critical_value(replace(result, warnings=r0(model).warnings), diagram)
    fold = result.fold and replace(
        result.fold, certificate=_critical_number(model, result.fold, result.R_c, result.disease)
    )
    return replace(result, diagram=diagram, fold=fold)


def _critical_number(
    model: Model, fold: Point, listed: float | None, disease: str | None
) -> Certificate | None:
    """The claim is that R_c is R0 at a saddle-node, so a proof of the point alone is not enough."""
    if fold.kind != "LP" or listed is None or fold._number(disease) != listed:
        return Certificate(status="refuted", reason="it is not the R0 that is listed at a saddle-node")
    certificate = certify_point(model, fold, disease).certificate
    if certificate and certificate.status == "proved" and certificate.r0 is None:
        return Certificate(status="undecided", reason="R0 at the saddle-node could not be enclosed")
    return certificate
