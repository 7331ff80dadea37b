"""The special points on a branch of a large model: located by their eigenvalues, and classified."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from continuation.arrays import Array, Floats
from continuation.engine.brackets import Bracket, interpolate
from continuation.engine.driver import Path, Tracer
from continuation.equilibrium.sparse_problem import LargeProblem, eigenvalues_of, signs_of
from continuation.linalg.sparse_lu import Factors


@dataclass(eq=False)
class Located:
    """A special point. `details` holds the optional fields of a `Point`."""

    kind: str
    row: Path
    details: dict[str, Any] = field(default_factory=dict)
    null_vector: Floats | None = None  # at a simple branch point


def find_events(problem: LargeProblem, tracer: Tracer, path: Path) -> Iterator[tuple[int, Located | None]]:
    """Each change of sign, with the row before it. None stands for one that no point explains."""
    signs, crossings = signs_of(path), []
    for rank in range(signs.shape[1]):
        crossings += [(*rows, rank) for rows in _changes(signs[:, rank])]
    turns, explained = _changes(np.sign(path.tests[:, 0])), set()
    done: set[tuple[int, int]] = set()
    for first, last, rank in sorted(crossings):
        if (first, rank) in done:
            continue
        a, b = path.take([first]), path.take([last])
        row = tracer.locate(a, b, lambda p, column=1 + rank: float(p.tests[0, column]))  # type: ignore[misc]
        values, scale = eigenvalues_of(row)[0], abs(a.tests[0, 1 + rank] - b.tests[0, 1 + rank])
        doubt = 30 * row.noise[0, 1] + 1e-3 * scale
        if not abs(values[rank].real) <= doubt:
            yield first, None
            continue
        frequency = abs(values[rank].imag) * (abs(values[rank].imag) > doubt)
        same = np.abs(values.real + 1j * np.abs(values.imag) - 1j * frequency) <= 2 * doubt
        done |= {(first, int(k)) for k in np.flatnonzero(same)}
        details = {"other_unstable": int((values.real[~same] > doubt).sum())}
        if frequency:
            details["multiplicity"] = max(1, int(same.sum()) // 2)
            yield first, _hopf(problem, Located("HB", row, details), frequency)
            continue
        details["multiplicity"] = int(same.sum())
        turning = {turn for turn in turns if turn[0] < last and first < turn[1]}
        explained |= turning
        if turning and same.sum() == 1:
            yield first, Located("LP", row, details)
        else:
            yield first, _branch_point(problem, _on_path(tracer, path, Bracket(first, last), row), details)
    for first, last in set(turns) - explained:  # the side branch of a pitchfork turns with no crossing
        row = tracer.locate(path.take([first]), path.take([last]), lambda p: float(p.tests[0, 0]))
        values = eigenvalues_of(row)[0]
        zero = np.abs(values) < 1e-4 * problem.spectrum.depth
        details = {"other_unstable": int((values.real[~zero] > 0).sum()), "multiplicity": int(zero.sum())}
        row = _on_path(tracer, path, Bracket(first, last), row)
        yield first, _branch_point(problem, row, details, side=True) if zero.any() else None


def _on_path(tracer: Tracer, path: Path, bracket: Bracket, row: Path) -> Path:
    """At a branch point, rounding drives the corrector along the null vector, so interpolate instead."""
    (start, end), row = path.u[list(bracket)], row.take([0])
    chord = (end - start) / tracer.weights(start) ** 2
    chord /= chord @ (end - start)
    u = interpolate(path, bracket, chord @ (row.u[0] - start))
    row.u[0] = u + chord @ (row.u[0] - u) * (end - start)
    row.tangents[0] = path.tangents[bracket.first]
    return row


def _changes(signs: Floats) -> list[tuple[int, int]]:
    known = np.flatnonzero(signs)
    return [(int(known[k]), int(known[k + 1])) for k in np.flatnonzero(np.diff(signs[known]))]


def _factors(problem: LargeProblem, u: Floats, shift: complex) -> Factors:
    jacobian = problem.system.linearise(u).jacobian
    return Factors(jacobian, problem.size, problem.units(u, jacobian), shift)


def criticality_of(terms: Array) -> tuple[float, str]:
    value = float(terms.sum().real)
    return value, "supercritical" if value < 0 else "subcritical"


def _hopf(problem: LargeProblem, point: Located, frequency: float) -> Located:
    """Kuznetsov's l1, as in `normal_forms.first_lyapunov`."""
    point.details |= {"frequency": float(frequency), "criticality": "degenerate"}
    if point.details["multiplicity"] > 1:
        return point
    u, size = point.row.u[0], problem.size

    def form(*directions: Array) -> Array:
        return problem.system.derivative(u, *directions)

    critical = _factors(problem, u, 1j * frequency)
    q, p = critical.null_vector(), critical.null_vector(True)
    constant = -_factors(problem, u, 0.0).solve(form(q, q.conj()).real)
    harmonic = -_factors(problem, u, 2j * frequency).solve(form(q, q))
    parts = np.array([form(q, q, q.conj()), 2 * form(q, constant), form(q.conj(), harmonic)])
    lyapunov, criticality = criticality_of(parts @ p / (p[:size] @ q[:size]) / (2 * frequency))
    point.details |= {"lyapunov": lyapunov, "criticality": criticality}
    return point


def _branch_point(problem: LargeProblem, row: Path, details: dict[str, Any], side: bool = False) -> Located:
    if details["multiplicity"] > 1:
        return Located("BP", row, details | {"type": "degenerate"})
    u, size, depth = row.u[0], problem.size, problem.spectrum.depth
    factors = _factors(problem, u, 1e-7 * depth)
    v, w = factors.null_vector(), factors.null_vector(True)
    v /= np.abs(v[:size] / problem.sizes(u)).max()
    # The sum is how far the critical eigenvalue moves as the states move by their own size along v.
    terms = w * problem.system.derivative(u, v, v).real / (w[:size] @ v[:size])
    flat = side or abs(terms.sum()) < 1e-5 * depth + 1e-7 * np.abs(terms).sum()
    details["type"] = "pitchfork" if flat else "transcritical"
    return Located("BP", row, details, np.append(v[:size], 0.0))
