"""Curves of Hopf points: f = 0, and M = [J -I; kappa J] short of its rank by two.

The further unknown kappa is the square of the frequency. M is singular with J^2 + kappa, but does not
square a stiff Jacobian. The record's own number is l1, and its vectors are the parts of q.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.bifurcation_curves import augmented as shared
from continuation.bifurcation_curves.augmented import COEFFICIENT, Augmented, parts_of
from continuation.bifurcation_curves.bordered import bordered, dualise, fill_oscillator, find_null_vectors
from continuation.bifurcation_curves.equilibrium_curves import EquilibriumCurves
from continuation.bifurcation_curves.lyapunov import Forms, Q, forms_for, lyapunov_terms
from continuation.bifurcation_curves.normal_forms import bautin
from continuation.engine.brackets import Bracket, Change
from continuation.engine.family import Seed
from continuation.engine.locating import at_value
from continuation.engine.metric import weigh_by
from continuation.engine.path import Station
from continuation.engine.stability import Crossing
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed
from continuation.jit import helper, inlined
from continuation.results import End, Point

#: The unit of kappa is a share of itself, or of its change over a unit length: it is small near a BT point.
_OF_KAPPA, _OF_CHANGE = 0.05, 0.02
#: The least speed of the other unknowns that this change is reckoned against.
_LEAST_SPEED = 1e-6


class HopfProblem(NamedTuple):
    core: Augmented
    forms: Forms

    def layout(self) -> tuple[int, int, int, int]:
        return shared.layout_of(self.core, critical=2)

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_by(self.core.metric, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        shared.begin_anew(self.core, u, weights)
        for attempt in range(3):
            if attempt and not _find_null_vectors(self.core, u[-1]):
                return
            _renew_borders(self.core, weights)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        core, null, count = self.core, self.core.border, len(self.core.jacobian)
        shared.evaluate(core, u)
        if not (_find_null_vectors(core, u[-1]) and shared.fill_rates(core, border, residual)):
            return False
        v, half = null.right[0], null.critical.size
        for k in range(2):
            w = null.left[k]
            residual[count + k] = v[null.width + k]
            for offset in (0, half):
                shared.find_curvature(core, u, v[offset:], w[offset:], 0.0, 0.0)
                shared.subtract_gradient(core, count + k)
            for i in range(half):
                core.matrix[count + k, -1] -= w[half + i] * v[i]
        return shared.decompose(core, weights)

    def solve(self, vector: Floats) -> None:
        shared.solve_decomposed(self.core, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        shared.watch(self.core, u, weights, np.sqrt(complex(-u[-1])), tests, noise, record)
        if u[-1] > 0.0:
            own = parts_of(record)
            own.number[0], size = lyapunov_terms(self.forms, self.core.border, self.core.jacobian, u)
            unit = size  # alone it would leave a mere sign where l1 has a single term
            for i in range(own.first.size):
                own.first[i], own.second[i] = self.forms.vectors[Q, i].real, self.forms.vectors[Q, i].imag
                unit += (own.first[i] ** 2 + own.second[i] ** 2) / weights[i] ** 2
            if size > 0.0:
                tests[COEFFICIENT] = own.number[0] / unit
                noise[COEFFICIENT] *= size / unit

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _renew_borders(self.core, weights)
        return shared.status_of(self.core, u, tangent, weights)


@inlined
def _find_null_vectors(core: Augmented, kappa: float) -> bool:
    fill_oscillator(core.border.matrix, core.jacobian, core.border.critical, kappa)
    return find_null_vectors(core.border)


@helper
def _renew_borders(core: Augmented, weights: Floats) -> None:
    border, frequency = core.border, np.sqrt(weights[-1])
    half, units, scales, right = border.critical.size, border.units, border.row_scales, border.right
    # One column of g stands for all four only if its v is no eigenvector, as it may be at a Bogdanov-Takens
    # point. So lead with the mixture of the two that J moves most.
    first = second = mixed = 0.0
    for i in range(half):
        state = border.critical[i]
        units[i], units[half + i] = weights[state], frequency * weights[state]
        scales[half + i] = frequency * core.rate_units[state]
        a, b = right[0, half + i] / units[half + i], right[1, half + i] / units[half + i]
        first, second, mixed = first + a * a, second + b * b, mixed + a * b
    angle = 0.5 * np.arctan2(2.0 * mixed, first - second)
    cosine, sine = np.cos(angle), np.sin(angle)
    for i in range(half):
        a, b = right[0, i], right[1, i]
        right[0, i], right[1, i] = cosine * a + sine * b, cosine * b - sine * a
    dualise(right, 2, units, False, 0, half, border.rows)
    dualise(border.left, 2, scales, True, half, 2 * half, border.columns)


class HopfCurves(EquilibriumCurves):
    kind, critical, needs_flow = "HB", 2, True
    born_at: tuple[str, ...] = ("HB", "BT", "GH", "ZH", "HH")
    kappa_limits = (0.0, np.inf)

    def seeds_at(self, point: Point) -> list[Seed]:
        frequencies = (point.coefficients or {}).values() if point.kind == "HH" else [point.frequency or 0.0]
        return [Seed(self, np.append(self.u_of(point), frequency**2)) for frequency in frequencies]

    def problem(self, face: Mask, states: Integers, unit: float) -> Any:
        """The critical eigenvector lies in `states`, and `unit` is that of kappa."""
        border = bordered(states, 2 * len(states), 2 * len(states), 2, len(face))
        core = shared.augmented(self.domain, face, border, [(unit, self.kappa_limits)])
        return HopfProblem(core, forms_for(self.domain.system))

    def start(self, seed: Seed) -> Station | None:
        kappa, face, local = seed.u[-1], self.domain.face_of(seed.u), self.domain.linearise(seed.u)
        states = np.flatnonzero(face | self.leaves_face(seed.u, 1j * np.sqrt(kappa)))
        if len(states) < (1 if self.system.lagged else 2):
            return None

        problem = partial(self.problem, face, states)
        unit = kappa or float(np.median(local.rows / local.weights[: local.size])) ** 2
        if (rough := self.land(problem(unit), seed)) is None:
            return None
        speed = max(float(np.linalg.norm(rough.tangent[:-1] / local.weights)), _LEAST_SPEED)
        unit = max(_OF_KAPPA * kappa, _OF_CHANGE * abs(rough.tangent[-1]) / speed) or unit
        return self.land(problem(unit), Seed(self, rough.u, rough.tangent))

    def explain(self, event: Event) -> None:
        if min(event.first.u[-1], event.last.u[-1]) > 0:
            super().explain(event)
        else:
            event.dismiss()  # past the Bogdanov-Takens point, which `review` adds

    def second_pair(self, event: Event, station: Station, eigenvalue: complex) -> Special:
        low, high = sorted((float(abs(eigenvalue.imag)), _frequency(station)))
        return self.special("HH", station, event.bracket, coefficients={"omega1": high, "omega2": low})

    def second_zero(self, event: Event, real: list[Crossing]) -> None:
        station = self.zero_of(event, self.growth(real[0]))
        event.explain(station and self.special("ZH", station, event.bracket, frequency=_frequency(station)))

    def coefficient_vanishes(self, event: Event) -> None:
        if (station := self.zero_of(event)) is None or not station.u[-1] > 0:
            return event.explain(None)
        frequency = _frequency(station)
        l2 = None if self.system.lagged else bautin(self.domain.linearise(station.u), frequency)
        return event.explain(self.special("GH", station, event.bracket, frequency=frequency, coefficients=l2))

    def review(self, track: Track, flats: list[Change]) -> None:
        """A curve ends where no frequency is left. That can also die away as the states grow."""
        path, (least, most) = track.path, self.kappa_limits
        for side in (0, 1):
            kappa, end = path.u[-side, -1], track.ends[side]
            if path.ends[side] == End.BOUNDARY and not least <= kappa <= most and len(path) > 1:
                first, last = sorted(path.last_step(side))
                point = self.bogdanov_takens(at_value(path[first], path[last], -1, 0.0), Bracket(first, last))
                track.points.append(point)
                if end == End.BOUNDARY and not self.is_defined(point.u):
                    track.ends[side] = End.SINGULARITY
                elif end == End.BOUNDARY and self.on_degenerate_edge(point.u):
                    track.ends[side] = End.RANGE
                elif end == End.BOUNDARY and self.feasible(point.u):
                    track.ends[side] = End.BOGDANOV_TAKENS
            elif end == End.BOUNDARY and not least < kappa < most:
                track.ends[side] = End.INFINITY if self.domain.is_huge(path.u[-side]) else End.STALLED
        super().review(track, flats)

    def own_columns(self, track: Track, whole: Trimmed) -> dict[str, Any]:
        """l1 is for an eigenvector of unit length in all the model's states."""
        path, own = whole.path, parts_of(whole.path.record.T)
        q = np.pad((own.first + 1j * own.second)[: self.system.size].T, [(0, 0), (0, 2)])
        lengths = np.linalg.norm(self.system.expand(path.u[:, :-1], q), axis=1)
        lyapunov = np.where(track.signs[whole.sources, COEFFICIENT] != 0, own.number[0] / lengths**2, np.nan)
        return {"frequency": np.sqrt(path.u[:, -1].clip(0)), "lyapunov": lyapunov}


def _frequency(station: Station) -> float:
    return float(np.sqrt(station.u[-1]))
