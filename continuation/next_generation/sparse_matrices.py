"""The next-generation matrix of a sparse model. It is dense, so for many infected states it is not formed."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from continuation.arrays import Floats, Integers
from continuation.compiled.interface import CompiledModel
from continuation.compiled.sparse_system import SparseSystem
from continuation.equilibrium.sparse_problem import SparseDomain
from continuation.linalg.rightmost import Rightmost
from continuation.linalg.sparse import SparseLinearisation
from continuation.linalg.sparse_lu import Factors, condensed
from continuation.model.indexed.gathering import Rows
from continuation.model.model import Model
from continuation.next_generation.matrices import Generation, Group, broken_conditions
from continuation.next_generation.sparse_terms import split_templates, template_text

#: Up to so many infected states, R0 is quickest from the matrices. Results hold them up to the second.
_QUICK_FOR_DENSE, MOST_FOR_MATRICES = 100, 500
#: Beyond that, the signs of F and V are checked in so many columns.
_COLUMNS = 100
#: V is singular if a stay is so many times longer than the fastest rate says.
_ENDLESS = 1e13
#: The restarts of Arnoldi's method. If R0 has close neighbours, so many of Noda's iterations take over.
_RESTARTS, _NODA = 8, 60
#: Those end at this relative change. They leave out entries below the second share, which are rounding.
_CONVERGED, _NEGLIGIBLE = 1e-13, 1e-10
#: Stands in for a parameter that is zero, so that no route of infection is cut.
_NOT_ZERO = 0.1


def linearisation_at(system: SparseSystem, u: Floats) -> SparseLinearisation:
    return SparseDomain.around(system, u).linearise(u)


def sparse_growth(system: CompiledModel, rows: Floats) -> Floats:
    """As `growth_without_disease`. It is 0 where rounding leaves its sign open."""
    assert isinstance(system, SparseSystem)
    rightmost, growth = Rightmost(system.size), np.full(len(rows), np.nan)
    for k, u in enumerate(rows):
        if (local := linearisation_at(system, u).on(~system.infected)).finite:
            values, _, noise, _ = rightmost(local.jacobian, local.units)
            leading = values.real.max(initial=-np.inf)
            growth[k] = leading if abs(leading) > noise.max(initial=0.0) else 0.0
    return growth


class Pencil:
    """F and V at one point, each as sparse_lu.py describes a Jacobian."""

    def __init__(self, local: SparseLinearisation, new: SparseSystem, infected: Integers) -> None:
        self.size, kept = len(infected), np.append(infected, np.arange(local.size, len(local.units)))
        self._net, self._new = (m[kept][:, kept] for m in (local.jacobian, new.linearise(local.u).jacobian))
        self.units, self.finite = local.units[kept], local.finite and bool(np.isfinite(self._new.data).all())
        self._parts = [condensed(matrix, self.size) for matrix in (self._new, self._net)]

    def times(self, x: Floats) -> tuple[Floats, Floats]:
        """F x and V x."""
        new, net = (matrix @ x + b @ (c @ x) for matrix, b, c in self._parts)
        return new, new - net

    def factors(self, new: float, transitions: float) -> Factors:
        """Of `new` F + `transitions` V."""
        on_states = np.arange(len(self.units)) < self.size
        of_new, of_net = (
            np.where(on_states, a, b) for a, b in ((new + transitions, 0.0), (-transitions, 1.0))
        )
        matrix: Any = sparse.diags_array(of_new) @ self._new + sparse.diags_array(of_net) @ self._net
        return Factors(matrix, self.size, self.units)

    def spreading_groups(self) -> list[Integers]:
        """The infected states that all feed each other, and cause new infections among themselves."""
        labels, new = connected_components(self._net != 0, connection="strong")[1], self._new.tocoo()
        within = (new.row < self.size) & (new.data != 0) & (labels[new.row] == labels[new.col])
        return [
            np.flatnonzero(labels[: self.size] == k) for k in dict.fromkeys(labels[np.sort(new.row[within])])
        ]

    def stays(self) -> Floats:
        """V^-1 of a positive vector, in units of the shortest stay. Positive if the infected die out."""
        units, fastest = (
            self.units[: self.size],
            np.abs((self._new - self._net).diagonal()[: self.size]).max(),
        )
        with suppress(np.linalg.LinAlgError):
            return np.asarray(self.factors(0.0, 1.0).solve(units)[: self.size] / units * (fastest or np.nan))
        return units * np.nan

    def radius(self) -> float:
        """The spectral radius of V^-1 F. NaN where V is singular."""
        if not (self.finite and (np.abs(self.stays()) < _ENDLESS).all()):
            return np.nan
        size, units, transitions = self.size, self.units[: self.size], self.factors(0.0, 1.0)

        def generation(x: Floats) -> Floats:
            return np.asarray(transitions.solve(self.times(x * units)[0])[:size] / units)

        first = generation(np.ones(size))
        if not first.any():
            return 0.0
        with suppress(ArpackError):
            operator = LinearOperator((size, size), generation, dtype=float)
            return float(abs(eigs(operator, 1, v0=first, maxiter=_RESTARTS, return_eigenvectors=False)[0]))
        return self._noda(float(first.max()))

    def _noda(self, bound: float) -> float:
        """Inverse iteration with Collatz's upper bounds as shifts. It needs V^-1 F to be nonnegative."""
        units = x = self.units[: self.size]
        for _ in range(_NODA):
            y = self.factors(-1.0, bound).solve(self.times(x)[1])[: self.size]
            clear = np.abs(y / units) > _NEGLIGIBLE * np.abs(y / units).max()
            excess = float((x[clear] / y[clear]).min(initial=np.inf))
            if abs(excess) < _CONVERGED * bound:
                return bound - excess
            bound, x = bound - excess, y / (y / units)[np.abs(y / units).argmax()]
        return np.nan


class SparseGeneration(Generation):
    system: SparseSystem

    def __init__(self, system: CompiledModel, u: Floats) -> None:
        assert isinstance(system, SparseSystem)
        model, places = system.model, {name: k for k, name in enumerate(system.unknowns)}
        self.system, self.u, self.is_given = system, u, bool(model.new_infections)
        self._split, self.doubts, self.undecided = split_templates(system, u)
        self.new = system.with_rates({n: Rows(model._templates, t) for n, t in self._split.items()})
        self.names, self.infected = model.infected, np.array([places[name] for name in model.infected])

    def written(self) -> dict[str, str]:
        model, templates = self.system.model, self.system.model._templates
        if self.is_given:
            return {key: model.new_infections.get(key, "0") for key in map(templates.key, model._infected)}
        return templates.keyed({name: template_text(templates, t.body) for name, t in self._split.items()})

    def pencil(self, u: Floats, states: Sequence[str] | None = None) -> Pencil:
        return Pencil(linearisation_at(self.system, u), self.new, self.infected[self.positions(states)])

    def matrices(self, rows: Floats) -> tuple[Floats, Floats]:
        """Without entries, beyond `MOST_FOR_MATRICES` infected states."""
        count = len(self.infected) if len(self.infected) <= MOST_FOR_MATRICES else 0
        found = np.zeros((2, len(rows), count, count))
        for k, u in enumerate(rows if count else ()):
            found[:, k] = self.pencil(u).times(np.eye(count))
        return found[0], found[1]

    def numbers(self, rows: Floats, states: Sequence[str] | None = None) -> Floats:
        if self.undecided:
            return np.full(len(rows), np.nan)
        if len(self.infected) <= min(_QUICK_FOR_DENSE, MOST_FOR_MATRICES):
            return super().numbers(rows, states)
        return np.array([self.pencil(u, states).radius() for u in rows])

    def broken(self, u: Floats) -> list[str]:
        if (count := len(self.infected)) <= MOST_FOR_MATRICES:
            return super().broken(u)
        pencil, columns = self.pencil(u), np.unique(np.linspace(0, count - 1, _COLUMNS).astype(int))
        new, transitions = pencil.times(1.0 * (np.arange(count)[:, None] == columns))
        return broken_conditions(new, transitions, columns, bool((pencil.stays() > 0).all()))


_groups: WeakKeyDictionary[object, list[Group]] = WeakKeyDictionary()


def spreading_groups(model: Model) -> list[Group]:
    """As `diseases.py` describes them. They are kept for all models with the same templates."""
    if model._templates not in _groups:
        system = SparseSystem(
            model.with_parameters(**{n: _NOT_ZERO for n, x in model.parameters.items() if not x})
        )
        healthy = np.abs(system.start_at([0.0])).max() / system.size or 1.0
        u = np.append(
            healthy * np.random.default_rng(0).uniform(0.1, 0.2, system.size) * ~system.infected, 0.0
        )
        usable = system.infected.sum() == len(model.infected)
        groups = SparseGeneration(system, u).pencil(u).spreading_groups() if usable else []
        _groups[model._templates] = [
            (tuple(model.infected[k] for k in g), model.infected[g[0]]) for g in groups
        ]
    return _groups[model._templates]
