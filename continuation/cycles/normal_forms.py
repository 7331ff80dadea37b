"""Normal forms on a cycle: a' = l a^3 at a period doubling or a torus point, and a' = l dp + a^2 at a fold.

In the first, a is the distance of a solution on the centre manifold from the cycle, as a root mean square
over the period, in the model's states. So l depends on no mesh, phase or choice of logarithms. In the second,
dp is a change of the first free parameter, and the form itself fixes the unit of a.

The collocation equations of one interval map a section through its first point to one through its last,
when its duration is an unknown. A change of the orbit therefore stays across the flow, and no large terms
arise from shifting a sharp jump in time. Together the intervals make a Poincare map, whose normal form is
z -> mu z + c z |z|^2 at a torus point. Each order of it is a boundary-value problem over all the
sections, as in Kuznetsov, Govaerts, Doedel and Dhooge 2005: nothing is shot round the cycle.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array, Floats, Mask
from continuation.compiled.forms import form_tape, real_parts
from continuation.compiled.system import System
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.cycles.mesh import (
    DEGREE,
    FELT_VALUES,
    FIRST_NODE,
    LAGRANGE,
    POINTS,
    QUADRATURE,
    SLOPES,
    VALUES,
    widths_of,
)
from continuation.cycles.points import CyclePoint, exponents_of
from continuation.cycles.problem import TRIVIAL
from continuation.cycles.starts import from_doubling
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.track import Special
from continuation.equilibrium.on_circle import is_resonant

#: A sum of terms is zero when it is this small beside them: the mesh makes them no more accurate.
_CANCELLED = 1e-7
#: The map's multiplier is this near to the critical one, or else the mesh does not resolve its eigenfunction.
_NEAR = 1e-2
#: Inverse iteration is shifted off the unit circle by this, so that its matrix is regular.
_OFFSET = 1e-9
#: It takes at most so many steps, and has converged when one changes the eigenfunction by this.
_ITERATIONS, _CONVERGED = 12, 1e-9
#: Where the logs of two multipliers are both this near to critical, the centre manifold is a larger one.
_ALSO_CRITICAL = 1e-6
#: The log of a multiplier has left zero by so many errors of the trivial one, and came from there if it is
#: below the second.
_ERRORS, _STILL_NEAR = 10.0, 0.3


class Sum(NamedTuple):
    value: float
    clear: bool  # whether it can be told from zero


class _Critical(NamedTuple):
    multiplier: complex
    right: Array  # its eigenfunction, at the first node of each interval
    left: Array  # the adjoint one, at the last


class _Change(NamedTuple):
    """One of the orbit. The axes are the interval, the collocation point and the state."""

    values: Array
    stretch: Array  # of each interval's duration, as a share of it

    def conj(self) -> "_Change":
        return _Change(self.values.conj(), self.stretch.conj())


class _Sections:
    """The maps from section to section, for the states that are `kept`, each measured in its unit."""

    def __init__(self, coordinates: Coordinates, profile: Profile, kept: Mask) -> None:
        self.coordinates, self.kept, system = coordinates, kept, coordinates.domain.system
        widths, self.size = widths_of(profile.mesh), int(kept.sum())
        self.durations = profile.period * widths[:, None, None]
        self.values = np.tile(FELT_VALUES[FIRST_NODE], (DEGREE, 1)) if system.discrete else VALUES
        points = 0 * POINTS if system.discrete else POINTS
        self.rows = coordinates.rows(profile, (profile.mesh[:-1, None] + widths[:, None] * points).ravel())
        self.logged = tuple(system.unknowns[k] for k in np.flatnonzero(coordinates.logged))
        units, nodes = coordinates.sizes.copy(), np.zeros((len(profile.nodes), system.size))
        units[coordinates.face], nodes[:, coordinates.face] = coordinates.scales(profile)[0], profile.nodes
        self.units = units[kept]
        own = nodes[:, kept].reshape(len(widths), DEGREE, -1)
        closed = np.concatenate([own, np.roll(own[:, :1], -1, axis=0)], axis=1) / self.units
        # The polynomials' slopes stand for the rates, which in a stiff model magnify the error of the mesh.
        gains = widths[:, None] * coordinates.drift[kept] / self.units
        self.slopes = SLOPES @ closed + gains[:, None]
        self.flow, normals = self.slopes, np.roll(LAGRANGE[1] @ closed + gains, -1, axis=0)
        if system.clocked:  # solutions are compared at equal times
            self.flow = np.broadcast_to(np.eye(self.size)[-1], self.slopes.shape)
            normals = self.flow[:, 0]
        axes = np.broadcast_to(np.eye(self.size)[:, None, None], (self.size, *self.slopes.shape))
        self.jacobians = np.stack([self._form(axis) for axis in axes], axis=-1)
        self._condense(normals / np.linalg.norm(normals, axis=1, keepdims=True))

    def _form(self, *directions: Array) -> Array:
        """That of the rates at every collocation point, times the duration of its interval."""
        return self._whole_form(*map(self._whole, directions))

    def _whole_form(self, *directions: Array) -> Array:
        system = self.coordinates.domain.system
        assert isinstance(system, System)
        factors, real = real_parts(directions, self.rows.shape[1])
        tape = form_tape(system.equations, len(directions), self.logged)
        terms = [tape(np.hstack([term.reshape(len(term), -1), self.rows]), system.constants) for term in real]
        total = sum(factor * term[:, self.kept] for factor, term in zip(factors, terms, strict=True))
        return np.asarray(self.durations * np.reshape(total, self.slopes.shape) / self.units)

    def by_parameter(self) -> Array:
        direction = np.zeros(self.rows.shape)
        direction[:, len(self.kept)] = 1.0
        return self._whole_form(direction)

    def _whole(self, values: Array) -> Array:
        """As rows of changes of the system's `u`, or of its logs."""
        whole = np.zeros(self.rows.shape, values.dtype)
        whole[:, np.flatnonzero(self.kept)] = values.reshape(len(whole), -1) * self.units
        return whole

    def _condense(self, normals: Floats) -> None:
        """Solve each interval for its later nodes and its stretch, given its first node and a forcing."""
        count, size = len(normals), self.size
        by_nodes = SLOPES[:, None, :, None] * np.eye(size)[:, None] - (
            self.jacobians[:, :, :, None] * self.values[:, None, :, None]
        )
        by_nodes = by_nodes.reshape(count, DEGREE * size, -1)
        blocks = np.zeros((count, DEGREE * size + 1, DEGREE * size + 1))
        blocks[:, :-1, :-1], blocks[:, :-1, -1] = by_nodes[:, :, size:], -self.slopes.reshape(count, -1)
        blocks[:, -1, -1 - size : -1] = normals
        self._by_forcing = np.linalg.inv(blocks)[:, :, :-1]
        self._by_first = -self._by_forcing @ by_nodes[:, :, :size]

    def arrivals(self, forcing: Array) -> Array:
        """What a forcing of the collocation equations adds at the end of each interval."""
        ends = self._by_forcing[:, -1 - self.size : -1]
        return np.asarray(np.einsum("jik,jk->ji", ends, forcing.reshape(len(ends), -1)))

    def factors(self, multiplier: complex) -> Any:
        """The LU factors of the equations for the first nodes, where v(1) = multiplier * v(0)."""
        from scipy.sparse import csc_array  # slow to load, and most diagrams have no such point
        from scipy.sparse.linalg import splu

        transfers = self._by_first[:, -1 - self.size : -1]
        places = np.arange(len(transfers) * self.size).reshape(-1, self.size)
        rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
        onward = np.where(places < places[-1, 0], 1.0, multiplier)
        where = np.append(rows, places), np.append(columns, np.roll(places, -1, axis=0))
        return splu(csc_array((np.append(-transfers, onward), where)))

    def change(self, firsts: Array, forcing: Array | None = None) -> _Change:
        firsts = firsts.reshape(-1, self.size, 1)
        rest = self._by_first @ firsts
        if forcing is not None:
            rest = rest + self._by_forcing @ forcing.reshape(len(rest), -1, 1)
        nodes = np.concatenate([firsts, rest[:, :-1]], axis=1).reshape(len(rest), DEGREE + 1, -1)
        return _Change(self.values @ nodes, rest[:, -1:])

    def response(self, multiplier: complex, forcing: Array) -> _Change:
        return self.change(self.factors(multiplier).solve(self.arrivals(forcing).ravel()), forcing)

    def quadratic(self, a: _Change, b: _Change) -> Array:
        mixed = a.stretch * b.values + b.stretch * a.values
        return np.asarray(self._form(a.values, b.values) + np.einsum("jcik,jck->jci", self.jacobians, mixed))

    def cubic(self, a: _Change, b: _Change) -> Array:
        """In the directions a, a and b."""
        mixed = 2 * a.stretch * b.values + b.stretch * a.values
        return np.asarray(self._form(a.values, a.values, b.values) + self._form(a.values, mixed))

    def mean_square(self, change: _Change) -> float:
        """Of its part across the flow, in the model's states."""
        system, logged = self.coordinates.domain.system, np.flatnonzero(self.coordinates.logged)
        factors = np.ones(self.rows.shape)
        factors[:, logged] = self.rows[:, logged]
        v, flow = (system.expand(self.rows, factors * self._whole(d)) for d in (change.values, self.flow))
        flow = flow / np.linalg.norm(flow, axis=1, keepdims=True)
        squares = np.sum(np.abs(v - flow * np.sum(flow * v, axis=1, keepdims=True)) ** 2, axis=1)
        return float(np.average(squares.reshape(-1, DEGREE) @ QUADRATURE, weights=self.durations.ravel()))


def _critical(sections: _Sections, target: complex) -> _Critical | None:
    """That of the multiplier nearest to the target, by inverse iteration."""
    size, shift = sections.size, target * (1 + _OFFSET)
    factors = sections.factors(shift)
    side = np.zeros(factors.shape[0], type(shift))
    start = end = np.random.default_rng(0).normal(size=size)
    for _ in range(_ITERATIONS):
        side[-size:] = start
        right = factors.solve(side)
        gap = np.vdot(right[:size], start) / np.vdot(right[:size], right[:size])
        error = np.linalg.norm(gap * right[:size] - start) / np.linalg.norm(start)
        left = factors.solve(np.append(end, np.zeros_like(side[size:])), "T")
        start, end = (part / np.linalg.norm(part) for part in (right[:size], left[-size:]))
        if error < _CONVERGED:
            return _Critical(shift - gap, gap * right, left.reshape(-1, size)) if abs(gap) < _NEAR else None
    return None


def _growth(sections: _Sections, critical: _Critical, forcings: list[Array]) -> Sum:
    """What these forcings add to the critical coordinate in a unit of time."""
    multiplier, right, left = critical
    terms = np.array([left * sections.arrivals(forcing) for forcing in forcings])
    terms /= multiplier * (left[-1] @ right[: sections.size]) * sections.durations.sum()
    value = float(terms.sum().real)
    return Sum(value, abs(value) > _CANCELLED * np.abs(terms).sum())


def _at_fold(sections: _Sections, critical: _Critical) -> Sum:
    v = sections.change(critical.right)
    drift, bend = (
        _growth(sections, critical, [part])
        for part in (sections.by_parameter(), sections.quadratic(v, v) / 2)
    )
    return Sum(drift.value * bend.value, drift.clear and bend.clear)


def _cubic(sections: _Sections, critical: _Critical) -> Sum:
    v = sections.change(critical.right)
    harmonic = sections.response(critical.multiplier**2, sections.quadratic(v, v))
    if np.iscomplexobj(critical.right):  # the change is z v + conj(z v), with twice the mean square of z v
        constant = sections.response(1.0, sections.quadratic(v, v.conj()).real)
        parts = [sections.quadratic(v.conj(), harmonic), 2 * sections.quadratic(v, constant)]
        divisor = 2 * 2 * sections.mean_square(v)
    else:
        parts, divisor = [3 * sections.quadratic(v, harmonic)], 6 * sections.mean_square(v)
    return _growth(sections, critical, [part / divisor for part in (sections.cubic(v, v.conj()), *parts)])


def normal_form(kind: str, coordinates: Coordinates, profile: Profile, angle: float = 0.0) -> Sum:
    """l at an "LPC", a "PD", or an "NS" whose multipliers have this angle. Supercritical is negative.

    It is continuous along a curve of such points, but for a pole where another multiplier passes 1, or the
    square of the critical one. At folds it is zero at a cusp, and where the second parameter turns.
    It is NaN in a model that is sparse or not smooth, and if no simple multiplier is near the critical one.
    """
    target, face = {"LPC": 1.0, "PD": -1.0, "NS": complex(np.exp(1j * angle))}[kind], coordinates.face
    system = coordinates.domain.system
    if system.discrete:  # the forms of a map are those of its changes, and not of their logarithms
        plain = replace(coordinates, logged=np.zeros_like(face))
        states = coordinates.decode(profile.nodes, coordinates.parameters(profile))[:, : system.size]
        coordinates, profile = plain, profile.through(profile.mesh, plain.encode(states))
    # An orbit of a map passes no corner on its way.
    smooth = isinstance(system, System) and (system.discrete or system.equations.smooth_in_states)
    if smooth and not coordinates.is_sparse:
        # NumPy's and SuperLU's ways to say "singular"
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, RuntimeError):
            for kept in [face] if face.all() else [face, np.ones_like(face)]:
                sections = _Sections(coordinates, profile, kept)
                if critical := _critical(sections, target):
                    return (_at_fold if kind == "LPC" else _cubic)(sections, critical)
    return Sum(np.nan, False)


def _by_doubled_cycle(point: CyclePoint) -> dict[str, Any]:
    """With delays there are no such sections. The multiplier that leaves 1 on the doubled cycles tells."""
    for cycle in from_doubling(point.station, point.off_face):
        exponents = exponents_of(cycle)
        growth = exponents[np.abs(exponents).argmin()].real
        if _ALSO_CRITICAL + _ERRORS * abs(cycle.record[TRIVIAL]) < abs(growth) < _STILL_NEAR:
            return {"criticality": "supercritical" if growth < 0 else "subcritical"}
    return {}


def criticality(point: Special) -> dict[str, Any]:
    """The fields that a point gets from its normal form, if that decides and its branch has not."""
    if point.kind not in ("LPC", "PD", "NS") or "criticality" in point.details:
        return {}
    exponents = exponents_of(point.station)
    upper = exponents[np.sin(exponents.imag) > -_ALSO_CRITICAL]
    angle = float(upper[np.abs(upper.real).argmin()].imag)
    resonant = point.kind == "NS" and is_resonant(angle)
    if resonant or np.count_nonzero(np.abs(upper.real) < _ALSO_CRITICAL) > 1:
        return {}
    if coordinates_of(point.station).domain.system.lagged:
        return _by_doubled_cycle(point) if isinstance(point, CyclePoint) and point.kind == "PD" else {}
    value, clear = normal_form(point.kind, coordinates_of(point.station), profile_of(point.station), angle)
    if not clear:
        return {}
    word = "supercritical" if value < 0 else "subcritical"
    return {"criticality": word} if point.kind == "LPC" else {"criticality": word, "lyapunov": value}
