"""The search for equilibria, face by face, at one or many values of a parameter."""

import time
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.faces import MOST_FACES, Faces
from continuation.compiled.poles import off_the_poles, without_poles
from continuation.compiled.scales import balanced_scales, stated_scales
from continuation.compiled.system import System
from continuation.equilibrium.search import newton
from continuation.equilibrium.search.multistart import MOST_ROOTS, Plan, find_roots
from continuation.equilibrium.search.newton import DOUBTFUL, ROOT, Solver
from continuation.results import Search

#: Roughly the arithmetic that one search may spend on its starts.
_BUDGET = 1e8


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
        self._values: list[float] = []
        self._roots = np.zeros((2 * MOST_ROOTS, 2 * size + 2))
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
            vectors=np.zeros((newton.VECTORS, size)),
        )
        self._cleared = without_poles(system, self.scales, parameters)
        start = [system.model.start.get(name, 0.0) for name in system.equations.states]
        self._plan = Plan(
            faces=np.array(self.searched),
            patience=np.zeros(len(self.searched), dtype=np.int64),
            guesses=np.array([start, self.scales, balanced]),
            small_rates=1e-9 * system.row_sizes(np.append(self.scales, typical), np.append(self.scales, 0.0)),
            random=np.array([2026], dtype=np.uint64),
            region=np.repeat([[np.inf], [-np.inf]], size, axis=1),
            tally=np.zeros(2, dtype=np.int64),
            scales=np.zeros(size),
        )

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
        self._values += parameters.tolist()
        rows = self._isolated(self._search(self._solver, parameters))
        if self._cleared is not None:
            rows = np.vstack([rows, self._behind_poles(self._cleared, parameters, rows)])
        return Roots(rows[:, : size + 1].copy(), rows[:, size + 1 : -1].copy())

    def _behind_poles(self, cleared: Equations, parameters: Floats, known: Floats) -> Floats:
        system, size = self.system, self.system.size
        solver = self._solver._replace(
            kernel=cleared.kernel,
            error_bound=cleared.error_tape.program(system.constants),
            jacobian=np.zeros((size, size + 1)),
        )
        first, rows = self._plan.tally[0], self._search(solver, parameters)
        self._plan.tally[0] = first  # roots on the poles are no guide to later starts
        rows = rows[(rows[:, -1] == ROOT) & off_the_poles(system, rows[:, : size + 1])]
        new = np.ones(len(rows), dtype=bool)
        for k, row in enumerate(rows):
            others = known[known[:, size] == row[size]]
            slack = 1e-6 * np.abs(row[:size]) + 4 * (row[size + 1 : -1] + others[:, size + 1 : -1])
            new[k] = not (np.abs(others[:, :size] - row[:size]) <= slack).all(axis=1).any()
        return np.asarray(rows[new & (not self._continua)])

    def _search(self, solver: Solver, parameters: Floats) -> Floats:
        plan, size = self._plan, self.system.size
        first, done, chunk = plan.tally[0], 0, 1
        while done < len(parameters):
            if plan.tally[0] + MOST_ROOTS >= len(self._roots):
                self._roots = np.concatenate([self._roots, self._roots])
            started = time.monotonic()
            done += find_roots(solver, plan, parameters[done : done + chunk].copy(), self._roots)
            if time.monotonic() - started < 0.02:
                chunk *= 4
            else:
                progress.report(f"Searching for equilibria: {done} of {len(parameters)} values")
        rows = self._roots[first : plan.tally[0]]
        if len(rows) >= MOST_ROOTS and np.unique(rows[:, size], return_counts=True)[1].max() >= MOST_ROOTS:
            self._warn(
                f"The search stopped at {MOST_ROOTS} equilibria at one value, so there may be more. "
                "Give [bounds] to say which region matters."
            )
        rows[np.abs(rows) < 1e-280] = 0.0  # on its way to zero, until the rates underflowed
        return np.asarray(rows)

    def summary(self, resolution: float) -> Search:
        names, region = (
            self.system.equations.states,
            np.where(np.isfinite(self._plan.region), self._plan.region, 0),
        )
        spans = {name: (float(low), float(high)) for name, (low, high) in zip(names, region.T, strict=True)}
        starts = int(self._plan.tally[1])
        return Search(
            values=len(self._values),
            resolution=resolution,
            starts=starts,
            faces=len(self.searched),
            region=spans,
        )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _isolated(self, rows: Floats) -> Floats:
        size, keep = self.system.size, rows[:, -1] == ROOT
        for k in np.flatnonzero(rows[:, -1] == DOUBTFUL):
            u = rows[k, : size + 1]
            face, weights = self.faces.closure(u[:size] != 0), np.abs(u[:size]) + self.scales
            if any((face == known).all() for known in self._continua):
                continue
            verdict = self._examine(u, face, weights)
            if verdict == "continuum":
                self._continua.append(face)
                names = [
                    name for name, there in zip(self.system.equations.states, face, strict=True) if not there
                ]
                where = f" with {' = '.join(names)} = 0" if names else ""
                self._warn(
                    f"The equilibria{where} are not isolated: "
                    "they fill a curve or a surface, so they are not listed and have no bifurcation points. "
                    "A model without births or with a hidden conserved quantity is like this."
                )
            elif verdict == "isolated":
                others = rows[keep & (rows[:, size] == u[size]), :size]
                keep[k] = not (np.abs(others - u[:size]) < 1e-4 * weights).all(axis=1).any()
                rows[k, size + 1 : -1] = 0.0
        for k in np.flatnonzero(keep) if self._continua else ():  # the edge of a continuum belongs to it
            u = rows[k, : size + 1]
            wider = [face for face in self._continua if not u[:size][~face].any()]
            keep[k] = not any(
                self._examine(u, face, np.abs(u[:size]) + self.scales) == "continuum" for face in wider
            )
        return np.asarray(rows[keep])

    def _examine(self, u: Floats, face: Mask, weights: Floats) -> str:
        """Whether a root with a singular Jacobian has other roots beside it."""
        system, free = self.system, np.flatnonzero(face)

        def scaled(at: Floats) -> tuple[Floats, Floats]:
            rates, jacobian = system.linearise(at)
            return rates[free] / rows, jacobian[np.ix_(free, free)] * weights[free] / rows[:, None]

        rows = system.row_sizes(u, np.append(weights, 0.0))[free]
        matrix = scaled(u)[1]
        # Far out, terms saturate or underflow, and a rate that only tends to zero is computed as zero.
        if not (len(free) and np.isfinite(matrix).all()) or (weights > 1e6 * self.scales).any():
            return "false"
        direction = np.linalg.svd(matrix)[2][-1]
        for side in (0.01, -0.01):
            near = u.copy()
            near[free] += side * direction * weights[free]
            for _ in range(12):
                rates, matrix = scaled(near)
                if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
                    break
                if (np.abs(rates) <= 16 * system.rounding(near)[free] / rows).all():
                    flat = (
                        not self._solver.vanishing[free].any()
                        and not matrix.any()
                        and system.equations.smooth
                    )
                    return "false" if flat and face.all() else "continuum"
                step = np.linalg.lstsq(np.vstack([matrix, direction]), np.append(rates, 0.0), rcond=None)[0]
                near[free] -= step * weights[free]
        return "isolated"


def sample_values(low: float, high: float, count: int, log: bool, phase: float) -> Floats:
    """Evenly spaced values that `phase`, an irrational share of their spacing, keeps off round numbers."""
    shares = (np.arange(count) + phase) / count
    even = low + shares * (high - low)
    if not log:
        return even
    return np.sort(
        np.concatenate([even, np.sign(low) * np.abs(low) ** (1 - shares) * np.abs(high) ** shares])
    )
