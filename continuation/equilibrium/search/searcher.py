"""The search for equilibria, face by face, at one or many values of a parameter."""

import time
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.faces import MOST_FACES, Faces
from continuation.compiled.poles import off_the_poles, without_poles
from continuation.compiled.scales import balanced_scales, stated_scales
from continuation.compiled.system import System
from continuation.equilibrium.search.multistart import (
    ERROR_MARGIN,
    MOST_ROOTS,
    Candidates,
    Plan,
    find_roots,
    settle_guess,
)
from continuation.equilibrium.search.newton import VECTORS, Solver, Verdict
from continuation.results import Search

#: For `sample_values`: from the golden ratio, the root of 2 and Euler's constant, so that samples differ.
SEARCH_PHASE, AUDIT_PHASE, PROOF_PHASE = 0.381966011, 0.707106781, 0.5772156649
_BUDGET = 1e8  # roughly the arithmetic that one search may spend on its starts
_SMALL_RATE = 1e-9  # at a doubtful root, no rate may exceed this share of its typical size
_SAME_CLEARED, _SAME_DOUBTFUL = 1e-6, 1e-4  # a root of the cleared rates, or a multiple one, is less exact
_UNDERFLOW = 1e-280  # a state this small was on its way to zero, until the rates underflowed
_FAR_OUT = 1e6  # at so many scales, terms saturate, and a rate that only tends to zero is computed as zero
_BESIDE = 0.01  # how far along its null vector a doubtful root is probed for others
_PROBE_ROUNDING = 16  # there a rate counts as zero within this many rounding errors


class Roots(NamedTuple):
    u: Floats
    errors: Floats  # of the states


class Searcher:
    """Searches one system, learning the sizes of its states from the roots that it finds."""

    def __init__(self, system: System, parameters: Floats) -> None:
        """The faces must be invariant at all the `parameters`."""
        self.system, size = system, system.size
        self.warnings: list[str] = []
        typical = parameters[np.argsort(np.abs(parameters))[[len(parameters) // 2]]]
        balanced = balanced_scales(system, typical)
        self.scales = stated_scales(system, balanced)
        self.faces = Faces(system, self.scales, parameters[:, None])
        self.searched, complete = self.faces.all()
        if not complete:
            self._warn(
                f"The model has more than {MOST_FACES} sets of states that can vanish together, and only so "
                "many were searched one by one. Boundary equilibria may be missing."
            )
        self._continua: list[Mask] = []
        self._values, rows = 0, 2 * MOST_ROOTS
        self._found = Candidates(np.zeros((rows, size + 1)), np.zeros((rows, size)), np.zeros(rows, np.int64))
        self._solver = Solver(
            kernel=system.equations.kernel,
            constants=system.constants,
            error_bound=system.equations.error_tape.program(system.constants),
            limits=system.limits,
            vanishing=~np.all(self.searched, axis=0),
            rates=np.zeros(len(system.model.states)),
            jacobian=np.zeros((size, size + 1)),
            matrix=np.zeros((size, size)),
            pivots=np.zeros(size, dtype=np.int64),
            vectors=np.zeros((VECTORS, size)),
        )
        self._cleared = without_poles(system, self.scales, parameters)
        rate_sizes = system.row_sizes(np.append(self.scales, typical), np.append(self.scales, 0.0))
        self._plan = Plan(
            faces=np.array(self.searched),
            patience=np.zeros(len(self.searched), dtype=np.int64),
            start=np.array([system.model.start.get(name, 0.0) for name in system.equations.states], float),
            stated=self.scales.copy(),
            balanced=balanced,
            small_rates=_SMALL_RATE * rate_sizes,
            random=np.array([2026], dtype=np.uint64),
            region=np.tile([np.inf, -np.inf], (size, 1)),
            kept=np.zeros(1, dtype=np.int64),
            starts=np.zeros(1, dtype=np.int64),
            scales=np.zeros(size),
        )

    @property
    def met_continuum(self) -> bool:
        """Whether some equilibria were left out because they are not isolated."""
        return bool(self._continua)

    def find(self, parameters: Floats, starts: int, absent: Mask | None = None) -> Roots:
        """The isolated feasible equilibria, from about `starts` starts on each face at each value.

        Faces on which one of the states marked `absent` is present are left out.
        """
        plan, size = self._plan, self.system.size
        dimensions = plan.faces.sum(axis=1)
        wanted = starts * np.minimum(1, (1 + dimensions) / 4)
        affordable = _BUDGET / (len(parameters) * len(dimensions) * (size**3 / 3 + 10 * size**2))
        plan.patience[:] = np.where(dimensions, np.minimum(wanted, max(affordable, 5)), 1)
        if absent is not None:
            plan.patience[(plan.faces & absent).any(axis=1)] = 0
        self._values += len(parameters)
        roots = self._isolated(self._search(self._solver, parameters))
        return roots if self._cleared is None else self._with_hidden(roots, self._cleared, parameters)

    def root_near(self, guess: Floats) -> tuple[Verdict, Floats, Floats]:
        """What lies at a good guess: ROOT, INFEASIBLE, CONTINUUM or NO_ROOT; then its `u` and its errors."""
        u, errors, face = guess.copy(), np.zeros(self.system.size), self.faces.closure(guess[:-1] != 0)
        verdict = Verdict(settle_guess(self._solver, self._plan, face, u, errors))
        if verdict == Verdict.DOUBTFUL:
            verdict, errors[:] = self._examine(u, np.ones_like(face)), 0.0
        return verdict, u, errors

    def _with_hidden(self, known: Roots, cleared: Equations, parameters: Floats) -> Roots:
        """With the roots that poles hide, which are found from the rates cleared of them."""
        bound, blank = cleared.error_tape.program(self.system.constants), np.zeros_like(self._solver.jacobian)
        solver = self._solver._replace(kernel=cleared.kernel, error_bound=bound, jacobian=blank)
        first = self._plan.kept[0]
        found = self._search(solver, parameters)
        self._plan.kept[0] = first  # roots on the poles are no guide to later starts
        if self.met_continuum:
            return known
        new = (found.verdicts == Verdict.ROOT) & off_the_poles(self.system, found.u)
        for k in np.flatnonzero(new):
            u, here = found.u[k], known.u[:, -1] == found.u[k, -1]
            slack = _SAME_CLEARED * np.abs(u[:-1]) + ERROR_MARGIN * (found.errors[k] + known.errors[here])
            new[k] = not (np.abs(known.u[here] - u)[:, :-1] <= slack).all(axis=1).any()
        return Roots(np.vstack([known.u, found.u[new]]), np.vstack([known.errors, found.errors[new]]))

    def _search(self, solver: Solver, parameters: Floats) -> Candidates:
        plan = self._plan
        first, done, chunk = plan.kept[0], 0, 1
        while done < len(parameters):
            if plan.kept[0] + MOST_ROOTS >= len(self._found.u):
                self._found = Candidates._make(np.concatenate([part, part]) for part in self._found)
            started = time.monotonic()
            done += find_roots(solver, plan, parameters[done : done + chunk].copy(), self._found)
            if time.monotonic() - started < 0.02:
                chunk *= 4
            else:
                progress.report(f"Searching for equilibria: {done} of {len(parameters)} values")
        found = Candidates._make(part[first : plan.kept[0]] for part in self._found)
        if max(Counter(found.u[:, -1].tolist()).values(), default=0) >= MOST_ROOTS:
            self._warn(
                f"The search stopped at {MOST_ROOTS} equilibria at one value, so there may be more. "
                "Give [bounds] to say which region matters."
            )
        for part in (found.u, found.errors):
            part[np.abs(part) < _UNDERFLOW] = 0.0
        return found

    def summary(self, resolution: float) -> Search:
        region = np.nan_to_num(self._plan.region, posinf=0.0, neginf=0.0).tolist()
        return Search(
            values=self._values,
            resolution=resolution,
            starts=int(self._plan.starts[0]),
            faces=len(self.searched),
            region=dict(zip(self.system.equations.states, map(tuple, region), strict=True)),
        )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _isolated(self, found: Candidates) -> Roots:
        keep = found.verdicts == Verdict.ROOT
        for k in np.flatnonzero(found.verdicts == Verdict.DOUBTFUL):
            u, face = found.u[k], self.faces.closure(found.u[k, :-1] != 0)
            if any((face == known).all() for known in self._continua):
                continue
            verdict = self._examine(u, face)
            if verdict == Verdict.CONTINUUM:
                self._continua.append(face)
                absent = " = ".join(compress(self.system.equations.states, ~face))
                self._warn(
                    f"The equilibria{f' with {absent} = 0' if absent else ''} are not isolated: "
                    "they fill a curve or a surface, so they are not listed and have no bifurcation points. "
                    "A model without births or with a hidden conserved quantity is like this."
                )
            elif verdict == Verdict.ROOT:
                gaps = np.abs(found.u[keep & (found.u[:, -1] == u[-1])] - u)[:, :-1]
                keep[k] = not (gaps < _SAME_DOUBTFUL * (np.abs(u[:-1]) + self.scales)).all(axis=1).any()
                found.errors[k] = 0.0
        for face in self._continua:  # the edge of a continuum belongs to it
            for k in np.flatnonzero(keep & ~found.u[:, :-1][:, ~face].any(axis=1)):
                keep[k] = self._examine(found.u[k], face) != Verdict.CONTINUUM
        return Roots(found.u[keep], found.errors[keep])

    def _examine(self, u: Floats, face: Mask) -> Verdict:
        """Whether a root with a singular Jacobian is a true one, and has other roots beside it."""
        system, free, weights = self.system, np.flatnonzero(face), np.abs(u[:-1]) + self.scales

        def scaled(at: Floats) -> tuple[Floats, Floats]:
            rates, jacobian = system.linearise(at)
            return rates[free] / rows, jacobian[np.ix_(free, free)] * weights[free] / rows[:, None]

        rows = system.row_sizes(u, np.append(weights, 0.0))[free]
        matrix = scaled(u)[1]
        if not (len(free) and np.isfinite(matrix).all()) or (weights > _FAR_OUT * self.scales).any():
            return Verdict.NO_ROOT
        # Smooth rates with no slope at all have underflowed, unless states that can vanish explain it.
        may_underflow = face.all() and system.equations.smooth and not self._solver.vanishing.any()
        direction = np.linalg.svd(matrix)[2][-1]
        for side in (_BESIDE, -_BESIDE):
            near = u.copy()
            near[free] += side * direction * weights[free]
            for _ in range(12):
                rates, matrix = scaled(near)
                if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
                    break
                if (np.abs(rates) <= _PROBE_ROUNDING * system.rounding(near)[free] / rows).all():
                    return Verdict.NO_ROOT if may_underflow and not matrix.any() else Verdict.CONTINUUM
                step = np.linalg.lstsq(np.vstack([matrix, direction]), np.append(rates, 0.0), rcond=None)[0]
                near[free] -= step * weights[free]
        return Verdict.ROOT


def sample_values(low: float, high: float, count: int, log: bool, phase: float) -> Floats:
    """Evenly spaced values that `phase`, an irrational share of their spacing, keeps off round numbers."""
    shares = (np.arange(count) + phase) / count
    even = low + shares * (high - low)
    if not log:
        return even
    geometric = np.sign(low) * np.abs(low) ** (1 - shares) * np.abs(high) ** shares
    return np.sort(np.concatenate([even, geometric]))
