"""The centre-manifold coefficients of Castillo-Chavez and Song (2004), where R0 = 1.

With w and v the right and left null vectors of the Jacobian, a = v.f_xx(w, w) and b = v.f_xp(w). The theorem
puts the disease-free state at the origin for every p, so the derivative by p is taken along that state.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.equilibrium.hopf import CANCELLED
from continuation.linalg.dense import DenseLinearisation
from continuation.linalg.linearisation import Linearisation
from continuation.next_generation.matrices import NEAR_ONE
from continuation.results import Diagram, Point
from continuation.results.thresholds import Onset


def threshold_points(whole: Diagram) -> list[Point]:
    """The points where R0 = 1, by their distance from the model's own value.

    If the parameter moves one of several diseases, its number stands in for R0, whatever the others do.
    """
    name, disease, origin = whole.parameter, whole._disease, whole.provenance
    kind = "BPC" if whole._forced else "BP"
    at_one = (p for p in whole.points if p.kind == kind and abs((p._number(disease) or 0.0) - 1) < NEAR_ONE)
    healthy = (p for p in at_one if not any(p.state[state] for state in origin.infected))
    points = [point for point in healthy if disease or not point.other_unstable]
    return sorted(points, key=lambda point: abs(point[name] - origin.parameters[name]))


def find_onsets(system: CompiledModel, whole: Diagram) -> list[Onset]:
    return [_onset(system, point) for point in threshold_points(whole)]


#: The linearisation, w, v, and the way that the disease-free state moves with the parameter.
_Vectors = tuple[Linearisation, Floats, Floats, Floats]


def _dense_vectors(system: System, u: Floats) -> _Vectors | None:
    """By blocks: null vectors of the whole Jacobian lose digits in a large population, and exact zeros."""
    local = DenseLinearisation(system, u, np.ones(len(u)))
    if not local.finite:
        return None
    infected, healthy = np.flatnonzero(system.infected), np.flatnonzero(~system.infected)
    jacobian, block = local.jacobian, local.jacobian[np.ix_(infected, infected)]
    w, v, drift = np.zeros(system.size), np.zeros(system.size), np.eye(len(u))[-1]
    for vector, matrix in ((w, block), (v, block.T)):
        values, vectors = np.linalg.eig(matrix)
        vector[infected] = vectors[:, np.abs(values).argmin()].real
    w /= w.sum()
    forcing = np.column_stack([jacobian[healthy, :-1] @ w, jacobian[healthy, -1]])
    try:
        w[healthy], drift[healthy] = np.linalg.solve(jacobian[np.ix_(healthy, healthy)], -forcing).T
    except np.linalg.LinAlgError:
        return None
    return local, w, v, drift


def _sparse_vectors(system: Any, u: Floats) -> _Vectors:
    """Likewise. They hold NaN where they do not exist."""
    from continuation.next_generation.sparse_matrices import linearisation_at  # loads SciPy's sparse solvers

    local, infected = linearisation_at(system, u), system.infected
    w, v = (vector * infected for vector in local.on(infected).eigenvectors())
    w, drift, healthy = w / w.sum(), np.append(np.zeros(system.size), 1.0), local.on(~infected)
    for vector in (w, drift):
        vector[: system.size] -= healthy.solve(0.0, local.derivative(vector) * ~infected)
    return local, w, v, drift


def _onset(system: CompiledModel, point: Point) -> Onset:
    value = point[system.free[0]]
    onset = Onset(value=value, point=point, direction=point.direction, a=None, b=None, w={}, v={})
    if point.multiplicity > 1 or system.clocked:
        return onset
    u = np.array([point[name] for name in system.unknowns])
    if not (found := _dense_vectors(system, u) if isinstance(system, System) else _sparse_vectors(system, u)):
        return onset
    local, w, v, drift = found
    v /= v @ w
    parts = np.diag(w) if isinstance(system, System) else [w * system.infected, w * ~system.infected]
    terms = np.array([v * local.derivative(part, w) for part in parts])
    a, b = float(terms.sum()), float(v @ local.derivative(w, drift))
    if not np.isfinite(a + b):
        return onset
    by_state = dict(zip(system.unknowns[:-1], (v + 0.0).tolist(), strict=True))
    a = a if abs(a) > CANCELLED * np.abs(terms).sum() else 0.0
    return replace(
        onset,
        direction=onset.direction
        or (None if not (a and point.other_unstable) else "backward" if a > 0 else "forward"),
        a=a,
        b=b,
        w=dict(zip(system.model.states, (local.model_direction(w) + 0.0).tolist(), strict=True)),
        v={name: by_state.get(name, 0.0) for name in system.model.states},
    )
