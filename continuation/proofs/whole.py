"""Certificates for whole results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from flint import arb

from continuation import progress
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram_again
from continuation.epidemics.reproduction import critical_fold, disease_free_state
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.proofs.balls import Ball, RefutedError, UndecidedError, Values, outward
from continuation.proofs.completeness import off_the_branches, samples
from continuation.proofs.exact import Exact
from continuation.proofs.lists import has_repeats, missing_equilibria, prove_equilibrium
from continuation.proofs.points import CLAIMED, PROVABLE, parameter_enclosures, prove_point
from continuation.proofs.reproduction import enclose_r0
from continuation.results import Branch, Certificate, Diagram, Equilibria, Point, Reproduction
from continuation.results.kinds import KINDS

#: Proofs cost the cube of the size in many digits, and are not tried beyond this many states.
MOST_STATES = 40


def _attempt(proof: Callable[[], dict[str, Any]]) -> Certificate:
    try:
        return Certificate(status="proved", **proof())
    except RefutedError as error:
        return Certificate(status="refuted", reason=str(error))
    except UndecidedError as error:
        return Certificate(status="undecided", reason=str(error))


def _system(model: Model, free: Sequence[str] = ()) -> System:
    if model._sparse or len(model.states) > MOST_STATES:
        raise UndecidedError(f"the budget allows {MOST_STATES} states at most")
    return System(model, free)


def _vector(system: System, values: Mapping[str, float]) -> Floats:
    u = np.array([values.get(name, 0.0) for name in system.equations.unknowns])
    if not np.isfinite(u).all():
        raise RefutedError("its values are not finite")
    return u


def _check_eliminated(exact: Exact, values: Values, state: Mapping[str, float]) -> None:
    balls, size = exact.all_states(values), sum(map(abs, state.values()))
    for name in exact.equations.eliminated:
        if not abs(balls[name] - state.get(name, np.nan)) <= 10 * CLAIMED * size:
            raise RefutedError(f"its {name} does not fit the conserved totals")


def _differs(ball: Ball, listed: float) -> bool:
    return not np.isfinite(listed) or bool(abs(ball - listed) > CLAIMED * abs(listed))


def certify_point(model: Model, point: Point) -> Point:
    def proof() -> dict[str, Any]:
        if point.kind not in PROVABLE or point.period is not None or len(point.parameters) != 1:
            raise UndecidedError(f"proofs do not cover this kind of point ({KINDS[point.kind].name})")
        system = _system(model, list(point.parameters))
        exact = Exact(system)
        values, facts = prove_point(exact, point, _vector(system, {**point.state, **point.parameters}))
        _check_eliminated(exact, values, point.state)
        enclosures = {"parameters": parameter_enclosures(exact, values), "state": exact.enclosures(values)}
        return {"facts": tuple(facts), "r0": _r0_at(system, point, values), **enclosures}

    progress.report(f"Proving the {KINDS[point.kind].name} at {next(iter(point.parameters.values())):.6g}")
    return replace(point, certificate=_attempt(proof))


def _r0_at(system: System, point: Point, values: Values) -> tuple[float, float] | None:
    """The point stands without it, so R0 is left out where it cannot be enclosed."""
    if point.r0 is None:
        return None
    try:
        alone = System(system.model.with_parameters(**point.parameters))
        state = dict(zip(system.model.states, alone.states(disease_free_state(alone)), strict=True))
        exact = Exact(system, {name: values[name] for name in point.parameters})
        number = enclose_r0(exact, _vector(system, {**state, **point.parameters}))
    except (UndecidedError, RefutedError, InputError):  # the point lists no disease-free state to refute
        return None
    if _differs(number, point.r0):
        raise RefutedError(f"R0 there is {float(number):.12g}, not {point.r0:.12g}")
    return outward(number)


def certify_equilibria(model: Model, result: Equilibria, budget: int) -> Equilibria:
    known = list[Values]()

    def one(state: Mapping[str, float], stable: bool | None) -> dict[str, Any]:
        exact = Exact(_system(model))
        values, facts = prove_equilibrium(exact, _vector(exact.system, state), stable)
        _check_eliminated(exact, values, state)
        known.append(values)
        return {"facts": tuple(facts), "state": exact.enclosures(values)}

    certificates = [_attempt(lambda e=e: one(e.state, e.stable)) for e in result]  # type: ignore[misc]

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
        return {
            "facts": (f"the bounds hold exactly these {len(known)} equilibria",),
            "state": _region(exact.system),
        }

    listed = tuple(replace(e, certificate=c) for e, c in zip(result, certificates, strict=True))
    return replace(result, equilibria=listed, certificate=_attempt(whole))


def _region(system: System) -> dict[str, tuple[float, float]]:
    return {
        name: (float(low), float(high))
        for name, (low, high) in zip(system.equations.states, system.limits, strict=False)
    }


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
    return replace(
        cast(Diagram, with_proofs(diagram)),
        branches=tuple(map(with_proofs, diagram.branches)),
        cycles=tuple(map(with_proofs, diagram.cycles)),
        certificate=certificate,
    )


def certify_reproduction(model: Model, result: Reproduction, budget: int, mend: bool) -> Reproduction:
    def proof() -> dict[str, Any]:
        system = _system(model)
        number = enclose_r0(Exact(system), _vector(system, result.disease_free))
        if _differs(number, result.R0):
            raise RefutedError(f"R0 is {float(number):.12g}")
        facts = (
            "the disease-free equilibrium exists, and is stable without the disease",
            "R0 lies in the enclosure",
        )
        return {"facts": facts, "r0": outward(number)}

    result = replace(result, certificate=_attempt(proof))
    if result.diagram is None:
        return result
    diagram = certify_diagram(model, result.diagram, budget, mend)
    if diagram.search is not result.diagram.search:  # it was mended, and may have a lower fold
        fold, doubts = critical_fold(model, diagram)
        stale = (*critical_fold(model, result.diagram)[1], *result.diagram.warnings)
        warnings = (*(w for w in result.warnings if w not in stale), *doubts, *diagram.warnings)
        result = replace(result, fold=fold, R_c=fold.r0 if fold else None, warnings=warnings)
    fold = result.fold and replace(result.fold, certificate=_critical_number(model, result.fold, result.R_c))
    return replace(result, diagram=diagram, fold=fold)


def _critical_number(model: Model, fold: Point, listed: float | None) -> Certificate | None:
    """The claim is that R_c is R0 at a saddle-node, so a proof of the point alone is not enough."""
    if fold.kind != "LP" or listed is None or fold.r0 != listed:
        return Certificate(status="refuted", reason="it is not the R0 that is listed at a saddle-node")
    certificate = certify_point(model, fold).certificate
    if certificate and certificate.status == "proved" and certificate.r0 is None:
        return Certificate(status="undecided", reason="R0 at the saddle-node could not be enclosed")
    return certificate
