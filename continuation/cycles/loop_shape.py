"""The shape of a homoclinic orbit: cut open at its equilibrium, with tails as long as they need to be."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from continuation.arrays import Complexes, Floats, Integers
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.cycles.loop_problem import MIDDLE, leading_rates, reach
from continuation.cycles.mesh import DEGREE, node_times, sample, widths_of

#: A tail is made this many times longer than it must be, in distance, so that it lasts.
_SPARE = 8.0
#: Each interval that is added to a tail is this much longer than the last, up to one unit of its own time.
_WIDENING = 1.4
#: No more are added at once. A tail that is still short is lengthened on the next mesh.
_MOST_ADDED = 60
#: The quadratic term of a tail is heeded if its slowest mode is at least this share of it.
_DOMINANT = 0.5
#: A long cycle is cut open where it has become so many times faster than at its slowest.
_FASTER = 10.0


class Saddle(NamedTuple):
    """How many eigenvalues of an orbit's equilibrium, on its face, are unstable; and whether one is zero."""

    unstable: int
    central: bool


class Modes(NamedTuple):
    """Of the Jacobian in an orbit's coordinates and units, by falling real part."""

    values: Complexes
    vectors: Complexes

    @staticmethod
    def at(coordinates: Coordinates, node: Floats, parameters: Floats, units: Floats) -> Modes:
        face, (u,) = coordinates.face, coordinates.decode(node[None], parameters)
        scales = units * np.where(coordinates.logged, u[: len(face)], 1.0)[face]
        jacobian = cast(System, coordinates.domain.system).linearise(u)[1][:, : len(face)][np.ix_(face, face)]
        values, vectors = np.linalg.eig(np.nan_to_num(jacobian * scales / scales[:, None]))
        order = np.argsort(-values.real, kind="stable")
        return Modes(values[order].astype(complex), vectors[:, order].astype(complex))

    def parts(self, offset: Floats) -> Complexes:
        return np.asarray(np.linalg.lstsq(self.vectors, offset, rcond=None)[0], complex)


class OpenLoop(NamedTuple):
    """An orbit from near an equilibrium back to it. The nodes hold the drift, and the last one too."""

    coordinates: Coordinates
    times: Floats  # of the mesh points
    nodes: Floats
    rest: Floats  # the equilibrium that it arrives at. It leaves this, less the drift
    parameters: Floats

    @staticmethod
    def of(coordinates: Coordinates, profile: Profile) -> OpenLoop:
        """From the closed form that the problem has."""
        nodes = profile.nodes + np.outer(node_times(profile.mesh), coordinates.drift[coordinates.face])
        times, parameters = profile.period * profile.mesh[:-1], coordinates.parameters(profile)
        return OpenLoop(coordinates, times, nodes[: 1 - DEGREE], nodes[MIDDLE - DEGREE], parameters)

    @staticmethod
    def near(coordinates: Coordinates, cycle: Profile, equilibrium: Floats) -> OpenLoop:
        """From a long cycle, and the system's `u` at an equilibrium by which it lingers."""
        drift, units, count = (
            coordinates.drift[coordinates.face],
            coordinates.scales(cycle)[0],
            len(cycle.mesh) - 1,
        )
        once = cycle.nodes + np.outer(node_times(cycle.mesh), drift)
        nodes = np.vstack([once, once + drift, once[:1] + 2 * drift])
        times = cycle.period * np.append(cycle.mesh[:-1], 1 + cycle.mesh)
        (rest,), turns = coordinates.encode(equilibrium[None, : len(coordinates.face)]), _turns(coordinates)
        slowest = int(np.linalg.norm(principal(once[::DEGREE] - rest, turns) / units, axis=1).argmin())
        rest = once[DEGREE * slowest] - principal(once[DEGREE * slowest] - rest, turns) + drift
        whole = OpenLoop(coordinates, times, nodes, rest, equilibrium[len(coordinates.face) :])
        whole = whole.between(slowest, slowest + count)
        speeds = np.linalg.norm(np.diff(whole.nodes[::DEGREE], axis=0) / units, axis=1) / np.diff(whole.times)
        fast = np.flatnonzero(speeds >= min(_FASTER * min(speeds[[0, -1]]), speeds.max() / _FASTER))
        return whole.between(int(fast[0]), int(fast[-1]) + 1)

    @property
    def drift(self) -> Floats:
        return self.coordinates.drift[self.coordinates.face]

    @property
    def mesh(self) -> Floats:
        return np.asarray((self.times - self.times[0]) / np.ptp(self.times))

    def between(self, first: int, last: int) -> OpenLoop:
        """From one mesh point to another."""
        return self._replace(
            times=self.times[first : last + 1], nodes=self.nodes[DEGREE * first : DEGREE * last + 1]
        )

    def on(self, mesh: Floats) -> OpenLoop:
        nodes = sample(self.mesh, self.nodes, np.append(node_times(mesh), 1.0))
        return self._replace(times=self.times[0] + np.ptp(self.times) * mesh, nodes=nodes)

    def distances(self, units: Floats) -> Floats:
        """Of the mesh points from the equilibrium."""
        offsets = principal(self.nodes[::DEGREE] - self.rest, _turns(self.coordinates))
        return np.asarray(np.linalg.norm(offsets / units, axis=1))

    def closed(self) -> Profile:
        """With the interval that holds the equilibrium."""
        durations = np.diff(self.times)
        times = np.append(self.times, self.times[-1] + min(durations[0], durations[-1])) - self.times[0]
        bridge = [(self.nodes[-1] + self.rest) / 2, self.rest, (self.rest + self.nodes[0] + self.drift) / 2]
        mesh = times / times[-1]
        nodes = np.vstack([self.nodes, *bridge]) - np.outer(node_times(mesh), self.drift)
        u = np.concatenate([nodes.ravel(), times[-1:], self.parameters])
        return Profile(mesh, u, scalars=1 + len(self.parameters))

    def with_tails(self, saddle: Saddle, units: Floats) -> OpenLoop:
        """Cut or lengthened at both ends. What is kept keeps its times."""
        modes = Modes.at(self.coordinates, self.rest, self.parameters, units)
        out, back = leading_rates(modes.values.real, saddle.unstable, int(saddle.central))
        first, last = reach(out, back) / _SPARE, reach(back, out) / _SPARE
        distances = self.distances(units)
        begin = max(int(np.argmax(distances > first)) - 1, 0)
        end = len(distances) - 1 - max(int(np.argmax(distances[::-1] > last)) - 1, 0)
        loop = self.between(begin, end)
        leaving = np.arange(saddle.unstable + saddle.central)[::-1]
        arriving = np.arange(saddle.unstable, len(units))
        earlier, before = loop._tail(modes, leaving, units, first, -1)
        later, after = loop._tail(modes, arriving, units, last, 1)
        times = np.concatenate([loop.times[0] - earlier[::-1], loop.times, loop.times[-1] + later])
        return loop._replace(times=times, nodes=np.vstack([before[::-1], loop.nodes, after]))

    def _tail(
        self, modes: Modes, own: Integers, units: Floats, goal: float, way: int
    ) -> tuple[Floats, Floats]:
        """Further mesh points and nodes beyond one end, from the modes `own`, the slowest first.

        That one obeys c' = r c + a c^2, where r may be zero. The others are linear.
        """
        end = -1 if way > 0 else 0
        rest = self.rest - (way < 0) * self.drift
        offset = (self.nodes[end] - rest) / units
        parts, rates = modes.parts(offset)[own], way * modes.values[own]
        rates.real = rates.real.clip(max=0.0)
        quadratic = 0.0  # a c, at the end
        if not rates[0].imag and abs(parts[0]) > _DOMINANT * np.linalg.norm(offset):
            velocity = modes.parts(_velocity(self.coordinates, self.nodes[end], self.parameters) / units)
            quadratic = min(float((way * velocity[own[0]] / parts[0] - rates[0]).real), 0.0)

        def offsets(times: Floats) -> Floats:
            weights, slow = parts * np.exp(np.outer(times, rates)), rates[0].real
            weights[:, 0] /= 1 - quadratic * (np.expm1(slow * times) / slow if slow else times)
            return np.asarray((weights @ modes.vectors[:, own].T).real)

        widening = np.diff(self.times)[end] * _WIDENING ** np.arange(1, _MOST_ADDED + 1)
        times = np.append(0.0, np.minimum(widening, 1 / max(abs(rates[0]), np.finfo(float).tiny)).cumsum())
        far = np.linalg.norm(offsets(times), axis=1) > goal
        times = times[: 1 + (int(far.argmin()) if not far.all() else _MOST_ADDED)]
        return times[1:], rest + units * offsets(np.append(node_times(times), times[-1])[1:])

    def change_to(self, change: Profile, other: OpenLoop) -> Profile:
        """A change of this loop's closed form, as one of another with other tails and another mesh."""
        closed, own = other.closed(), self.mesh
        shares = ((other.times - self.times[0]) / np.ptp(self.times)).clip(0.0, 1.0)
        nodes = sample(own, change.nodes[: 1 - DEGREE], np.append(node_times(shares), shares[-1]))
        nodes = np.vstack([nodes, change.nodes[1 - DEGREE :]])
        stretch = np.zeros(len(shares))
        if change.stretch is not None:
            new, old = (mesh[:-1] + widths_of(mesh) / 2 for mesh in (shares, own))
            stretch[:-1] = np.interp(new, old, change.stretch[:-1])
        return Profile(closed.mesh, np.append(nodes, change.tail), stretch, change.scalars)


def _turns(coordinates: Coordinates) -> Floats:
    return np.asarray(coordinates.domain.system.turns[: len(coordinates.face)][coordinates.face])


def _velocity(coordinates: Coordinates, node: Floats, parameters: Floats) -> Floats:
    (u,), size = coordinates.decode(node[None], parameters), len(coordinates.face)
    rates = coordinates.domain.system.rates(u) / np.where(coordinates.logged, u[:size], 1.0)
    return np.asarray(rates[coordinates.face])
