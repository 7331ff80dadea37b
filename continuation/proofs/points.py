"""Proofs of equilibria, saddle-nodes, Hopf points, and transcritical points on an invariant face.

A transcritical point solves the fold's system, which is regular there once the states off the face are zero.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from flint import acb, acb_mat, arb

from continuation.arrays import Floats, Mask
from continuation.engine.stability import is_stable, stability_of
from continuation.equilibrium.defining import DefiningSystem
from continuation.equilibrium.fold import fold_start, fold_system
from continuation.equilibrium.hopf import hopf_start, hopf_system
from continuation.linalg.dense import DenseLinearisation
from continuation.proofs.balls import Ball, RefutedError, UndecidedError, Values, evaluate, sign_of
from continuation.proofs.exact import Exact
from continuation.results import Equilibrium, Point
from continuation.results.kinds import KINDS
from continuation.results.stability import equilibrium_type

_CLAIMED_FREQUENCY = 1e-6  # a claim is about a frequency within this share of the listed one
#: For each kind that can be proved, the fields that say nothing true of a regular point of that kind.
_FOREIGN = {
    "LP": ("type", "direction", "criticality", "frequency", "lyapunov", "relative_lyapunov"),
    "HB": ("type", "direction"),
    "BP": ("criticality", "frequency", "lyapunov", "relative_lyapunov"),
}
PROVABLE = tuple(_FOREIGN)


def refute_if_false(exact: Exact, u: Floats, kind: str | None) -> None:
    """Raise if nothing of this kind, or with None no equilibrium, lies in the claimed neighbourhood."""
    values = exact.constants | exact.around(u, exact.equations.unknowns if kind else exact.states)
    if any(map(sign_of, evaluate(exact.equations.rates, values))):
        raise RefutedError("there is no equilibrium there")
    spectrum = exact.spectrum(values) if kind else None
    if spectrum and kind == "HB" and all(sign_of(value.real) for value in spectrum):
        raise RefutedError("no eigenvalue is on the imaginary axis there")
    if spectrum and kind != "HB" and not any(value.contains(0) for value in spectrum):
        raise RefutedError("no eigenvalue is zero there")


def prove_equilibrium(exact: Exact, u: Floats, listed: Equilibrium) -> tuple[Values, list[str]]:
    refute_if_false(exact, u, None)
    values = exact.equilibrium(u)
    if not exact.is_near(values, u, exact.states):
        raise UndecidedError("the nearest equilibrium that could be proved is not the one listed")
    if (feasible := exact.feasibility(values)) is False:
        raise RefutedError("it is not feasible")
    if feasible is None:
        raise UndecidedError("it lies too close to a bound to tell on which side; widen the bounds a little")
    spectrum = exact.spectrum(values) or []
    proved = is_stable(int(stability_of(np.array([sign_of(value.real) for value in spectrum] or [0]))))
    if proved is None:
        raise UndecidedError("it exists, but an eigenvalue could not be kept off the imaginary axis")
    verdict = "stable" if proved else "unstable"
    if listed.stable is not None and listed.stable != proved:
        raise RefutedError(f"it is {verdict}")
    exists = "exactly one equilibrium of its face lies in the enclosure"
    return values, [exists, *_type(spectrum, listed), f"it is {verdict}"]


def _type(spectrum: list[Ball], listed: Equilibrium) -> list[str]:
    """Node, focus or saddle, as a fact; or none, if the enclosures of the eigenvalues leave that open."""
    signs = np.array([sign_of(value.real) for value in spectrum])
    spirals = any(sign_of(value.imag) for value in spectrum)
    # The conjugate of an eigenvalue is one too. So it is real if its mirror image meets no other ball.
    real = all(
        value.imag.is_zero() or sum(value.conjugate().overlaps(other) for other in spectrum) == 1
        for value in spectrum
    )
    if not (signs.all() and (spirals or real)):
        return []
    proved = equilibrium_type(signs + 1j * spirals, signs)
    if listed.type == proved:
        return [f"it is a {proved}"]
    rounded = equilibrium_type(np.array([complex(value) for value in spectrum]), signs)
    if listed.type in (None, rounded) or listed.stable is None:  # no claim, or one that is true to rounding
        return []
    raise RefutedError(f"it is a {proved}, not a {listed.type}")


def prove_point(exact: Exact, point: Point, u: Floats) -> tuple[Values, list[str]]:
    """The balls of the point, and what has been proved of it."""
    if point.type == "nonsmooth":  # such a point does not claim a zero eigenvalue
        raise UndecidedError("the equations are not smooth there")
    refute_if_false(exact, u, point.kind)
    local, face = DenseLinearisation(exact.system, u, exact.units(u)), exact.face_at(u)
    if not local.finite:
        raise UndecidedError("the equations are not smooth there")
    if point.kind == "BP" and face.all():
        raise UndecidedError("it lies on no invariant face, and any rounding of the equations would break it")
    values, right = _hopf(exact, local, face, point) if point.kind == "HB" else _zero(exact, local, face)
    if not exact.is_near(values, u, exact.equations.unknowns):
        raise UndecidedError("the nearest such point that could be proved is not the one listed")
    frequency = values["omega#"] if point.kind == "HB" else arb(0)
    facts = [f"exactly one solution of the {KINDS[point.kind].name} equations lies in the enclosure"]
    facts += [_others(exact, values, point), _simple(point)]
    rough = local.eigenvectors(1j * float(frequency))[0]
    left = _left_vector(exact.jacobian(values), acb(0, frequency), right, rough)
    if point.kind == "HB":
        facts.append("the pair crosses the axis with a speed that is not zero")
        facts += _criticality(exact, values, right, left, point)
    elif point.kind == "BP":
        if all(entry.contains(0) for entry in compress(right, ~face)):
            raise UndecidedError("its null vector could not be shown to leave the invariant face")
        facts.append("the eigenvalue crosses zero with a speed that is not zero")
        facts.append(_direction(exact, values, right, left, point))
    else:
        # The zero eigenvalue is simple. So if it belongs to the states off the face, w is zero on the face.
        if not face.all() and all(entry.contains(0) for entry in compress(left, face)):
            raise UndecidedError("its zero eigenvalue could not be shown to belong to its face")
        facts.append("the quadratic coefficient and the derivative by the parameter are not zero")
    for field in _FOREIGN[point.kind]:
        if (claimed := getattr(point, field)) is not None:
            raise RefutedError(f"it is a plain {KINDS[point.kind].name} point, with no {field} '{claimed}'")
    return values, facts


def _simple(point: Point) -> str:
    """It follows from the count of the eigenvalues on the imaginary axis."""
    if point.multiplicity != 1:
        raise RefutedError(f"its multiplicity is 1, not {point.multiplicity}")
    return "it is of multiplicity 1"


def _solve(
    exact: Exact, system: DefiningSystem, face: Mask, guess: Floats, units: Floats, given: Floats
) -> Values:
    start = dict(zip(system.unknowns, guess.tolist(), strict=True))
    normal = dict(zip(system.given, map(arb, given.tolist()), strict=True))
    return exact.solve(system.residuals, start, units, face, normal)


def _zero(exact: Exact, local: DenseLinearisation, face: Mask) -> tuple[Values, list[Ball]]:
    system = fold_system(exact.equations)
    values = _solve(exact, system, face, *fold_start(local))
    return values, [values[name] for name in system.unknowns[len(local.u) :]]


def _hopf(exact: Exact, local: DenseLinearisation, face: Mask, point: Point) -> tuple[Values, list[Ball]]:
    if not (point.frequency and point.frequency > 0):
        raise UndecidedError("it has no positive frequency")
    system = hopf_system(exact.equations)
    values = _solve(exact, system, face, *hopf_start(local, point.frequency))
    if not abs(values["omega#"] / point.frequency - 1) < _CLAIMED_FREQUENCY:
        raise UndecidedError("the frequency that could be proved is not the one listed")
    parts = [values[name] for name in system.unknowns[len(local.u) : -1]]
    return values, [acb(a, b) for a, b in zip(parts[: exact.size], parts[exact.size :], strict=True)]


def _others(exact: Exact, values: Values, point: Point) -> str:
    signs = exact.signs(values)
    if signs.count(0) != KINDS[point.kind].critical:
        raise UndecidedError("it may be degenerate: an eigenvalue could not be kept off the imaginary axis")
    if signs.count(1) != point.other_unstable:
        raise RefutedError(f"{signs.count(1)} other eigenvalues are unstable, not {point.other_unstable}")
    return f"no other eigenvalue is on the imaginary axis, and {signs.count(1)} are unstable"


def _shifted(jacobian: list[list[Ball]], shift: Ball) -> acb_mat:
    rows = [[x - shift if i == j else x for j, x in enumerate(row)] for i, row in enumerate(jacobian)]
    return acb_mat(rows)


def _solved(matrix: acb_mat, right: Sequence[Ball]) -> list[Ball]:
    try:
        return list(matrix.solve(acb_mat(len(right), 1, list(right))).entries())
    except ZeroDivisionError:
        raise UndecidedError("it may be degenerate: a matrix could not be shown to be regular") from None


def _left_vector(jacobian: list[list[Ball]], value: Ball, right: list[Ball], rough: np.ndarray) -> list[Ball]:
    """w with w J = value w and w.v = 1. The border is outside the range, so its multiple is zero."""
    rows = _shifted(jacobian, value).transpose().tolist()
    bordered = [[*row, acb(complex(entry).conjugate())] for row, entry in zip(rows, rough, strict=True)]
    return _solved(acb_mat([*bordered, [*right, 0]]), [0] * len(right) + [1])[:-1]


def _dot(a: Sequence[Ball], b: Sequence[Ball]) -> Ball:
    return sum((x * y for x, y in zip(a, b, strict=True)), acb(0))


def _criticality(exact: Exact, values: Values, q: list[Ball], p: list[Ball], point: Point) -> list[str]:
    jacobian, conjugate = exact.jacobian(values), [entry.conjugate() for entry in q]
    constant = _solved(_shifted(jacobian, acb(0)), exact.derivative(values, q, conjugate))
    harmonic = _solved(_shifted(jacobian, acb(0, 2 * values["omega#"])), exact.derivative(values, q, q))
    directions = (q, q, conjugate), (q, constant), (conjugate, harmonic)
    cubic, by_constant, by_harmonic = (_dot(p, exact.derivative(values, *d)) for d in directions)
    side = sign_of((cubic - 2 * by_constant - by_harmonic).real)
    if not side:
        raise UndecidedError("it may be degenerate: the first Lyapunov coefficient may be zero")
    criticality = "subcritical" if side > 0 else "supercritical"
    if point.criticality != criticality:
        raise RefutedError(f"it is {criticality}, not {point.criticality}")
    sign = "positive" if side > 0 else "negative"
    for name, listed in (("l1", point.lyapunov), ("relative l1", point.relative_lyapunov)):
        if listed is not None and not listed * side > 0:
            raise RefutedError(f"{name} is {sign}, not {listed:.6g}")
    return [f"l1 is {sign}", f"it is {criticality}"]


def _direction(exact: Exact, values: Values, v: list[Ball], w: list[Ball], point: Point) -> str:
    side = sign_of(_dot(w, exact.derivative(values, v, v)).real)
    if not side:
        raise UndecidedError("its quadratic coefficient may be zero, as at a pitchfork, which is not covered")
    if point.type != "transcritical":
        raise RefutedError(f"it is transcritical, not {point.type}")
    if point.direction is None:
        return "it is transcritical"
    side *= sign_of(sum(compress(v, exact.system.infected), arb(0)))
    if not side:
        raise UndecidedError("its null vector could not be shown to involve the infected states")
    direction = "backward" if side > 0 else "forward"
    if point.direction != direction:
        raise RefutedError(f"it is {direction}, not {point.direction}")
    return f"it is transcritical and {direction}"
