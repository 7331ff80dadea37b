"""From an event on a branch of equilibria to the folds, Hopf points and branch points that explain it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.compiled.interface import Guards
from continuation.engine.brackets import CLEAR
from continuation.engine.driver import Driver
from continuation.engine.locating import FINEST, blend, cubic, locate, zero_between
from continuation.engine.path import TURN
from continuation.engine.stability import Crossing, Way, matched
from continuation.engine.track import Event, Special
from continuation.equilibrium import branch_point
from continuation.equilibrium.branch_point import DEGENERATE, Branching, classify_branching, meeting_point
from continuation.equilibrium.defining import can_polish
from continuation.equilibrium.domain import Domain
from continuation.equilibrium.family import SAME_FREQUENCY, face_of
from continuation.equilibrium.fold import polish_fold
from continuation.equilibrium.hopf import first_lyapunov, polish_hopf, relative_lyapunov
from continuation.equilibrium.on_circle import normal_form
from continuation.linalg.linearisation import Linearisation, graininess
from continuation.results import End

#: Eigenvalues, and their rounding errors.
Spectrum = tuple[Complexes, Floats]

#: Two finds of one point lie within this of each other: if it is regular, and if it is not.
REGULAR, IRREGULAR = 1e-9, 1e-6
#: Likewise for a branch point that was only interpolated, as a share of the hop.
_INTERPOLATED = 0.025
#: Just beside a crossing, an eigenvalue is within this share of its move. At a jump or a pole it is not.
_ON_AXIS = 1e-4
#: The share of a bracket to which a crossing is located: that is below the rounding error of `u`.
_SHARE = 1e-13
#: A state this near zero may be zero, where that would make a rate 0/0.
_MAY_BE_ZERO = 1e-7
#: The parameter's share of the tangent changes by more than this in a turn, and by less through rounding.
_TURNED = 1e-6


@dataclass(eq=False)
class BranchPoint(Special):
    branching: Branching = DEGENERATE

    def direction(self, domain: Domain) -> str | None:
        """Forward or backward, where the disease-free state loses its stability to infection."""
        system, (form, _, v, coefficient) = domain.system, self.branching
        if v is None or not system.model.infected:
            return None
        state = system.named(self.u)[0]
        if any(state[name] for name in system.model.infected):
            return None
        scaled = v / domain.weights(self.u)[:-1]
        sign = branch_point.backwardness(coefficient, scaled, system.infected, both_sides=form == "pitchfork")
        return {1: "backward", -1: "forward"}.get(int(sign))


class Explanation:
    """The eigenvalues that cross in one event, and the turning of the branch, say what to look for."""

    def __init__(self, domain: Domain, event: Event, spectrum: Callable[[Driver, Floats], Spectrum]) -> None:
        self.domain, self.event, self.driver = domain, event, event.track.path.driver
        self._spectrum = spectrum
        self.face, self.curve = face_of(event.first, domain.system.size), cubic(event.first, event.last)
        self.real = event.crossing(Way.STEADY)
        self.turns = bool(event.changed[TURN]) or (len(self.real) == 1 and self._turns_unheard())

    def _turns_unheard(self) -> bool:
        """Noise at a branch point mutes the test for a turn all along a track. The tangents still tell."""
        ends = self.event.first, self.event.last
        before, after = (end.tangent[-1] / self.domain.weights(end.u)[-1] for end in ends)
        return bool(before * after <= 0 and abs(before - after) > _TURNED)

    def give(self) -> None:
        domain, event = self.domain, self.event
        of_pairs = partial(self._on_circle, "NS") if domain.system.discrete else self._hopf
        found = [of_pairs(pairs) for pairs in _by_frequency(event.crossing(Way.PAIR))]
        if flips := event.crossing(Way.FLIP):
            found.append(self._on_circle("PD", flips))
        if self.real or self.turns or not found:
            found.append(self._zero())
        singular = domain.vanishing_guard(Guards.SINGULAR, event.first, event.last) is not None
        rates = (domain.linearise(domain.zeroed(p.u, _MAY_BE_ZERO)).rates for p in found if p)
        if singular and not np.isfinite(list(rates)).all():
            found = [None]
        for point in found:
            event.explain(point)
        if event.explained:
            return
        if self._at_singular_end():
            event.dismiss()
        elif singular:
            event.track.cuts.append(event.bracket)
            event.dismiss()
        elif (guard := domain.vanishing_guard(Guards.SWITCHING, event.first, event.last)) is not None:
            self._corner(guard)
            event.dismiss()

    def _at_singular_end(self) -> bool:
        track, event = self.event.track, self.event
        gaps = np.abs(track.path.arclength[[0, -1]] - track.path.arclength[list(event.bracket)])
        near = np.flatnonzero(gaps < self.domain.steps.hop)
        return any(track.ends[side] == End.SINGULARITY for side in near)

    def _corner(self, guard: int) -> None:
        event, path = self.event, self.event.track.path
        switches = partial(self.domain.system.guards, which=Guards.SWITCHING)
        (first, last), (before, after) = event.bracket, event.unstable
        if not self.turns and before == after:
            return
        values = switches(path.u[first : last + 1])[:, guard]
        row = first + int(np.argmax(values[:-1] * values[1:] <= 0))
        corner = locate(path[row], path[row + 1], lambda station: switches(station.u)[guard])
        if self.turns:
            fold = self._special("LP", corner.u, IRREGULAR, type="nonsmooth")
            event.explain(replace(fold, station=corner))  # no chord leads round a corner
        else:
            event.track.notes.append(
                f"At {self.domain.place(corner.u)} the equations have a corner, and the number of unstable "
                f"eigenvalues jumps from {before} to {after}. That is no smooth bifurcation, so no point is "
                "listed."
            )

    def _holds(self, u: Floats) -> bool:
        """Whether a polished point is still that of this event."""
        reach = self.event.length + self.driver.steps.hop
        return bool(self.driver.distance(self.curve(0.5), u) <= reach)

    def _guess(self, crossings: list[Crossing]) -> Linearisation:
        if crossings:
            old, new = crossings[0].old.real, crossings[0].new.real
        elif self.turns:
            old, new = self.event.first.tests[TURN], self.event.last.tests[TURN]
        else:
            old, new = -1.0, 1.0
        return self.domain.linearise(self.curve(old / (old - new)))

    def _special(self, kind: str, u: Floats, accuracy: float, count: int = 1, **details: Any) -> Special:
        event, u = self.event, np.append(np.where(self.face, u[:-1], 0.0), u[-1])
        station, exponents = blend(event.first, event.last, u), self._spectrum(self.driver, u)[0]
        accuracy = max(accuracy, graininess(u, self.domain.weights(u)))
        return Special(kind, station, event.bracket, exponents, count, details, accuracy)

    def _hopf(self, pairs: list[Crossing]) -> Special | None:
        frequency, count = (pairs[0].old.imag + pairs[0].new.imag) / 2, len(pairs)
        polished = polish_hopf(self._guess(pairs), self.face, frequency) if count == 1 else None
        if polished and self._holds(polished[0]):
            u, frequency = polished
        elif located := self._interpolate(pairs):
            u, frequency = located[0], located[1].imag
        else:
            return None
        local = self.domain.linearise(u)
        lyapunov, criticality = first_lyapunov(local, frequency)
        details = {"frequency": frequency, "criticality": "degenerate"}
        if count == 1 and np.isfinite(lyapunov):
            relative = relative_lyapunov(local, frequency, lyapunov)
            details |= {"lyapunov": lyapunov, "relative_lyapunov": relative, "criticality": criticality}
        return self._special("HB", u, REGULAR if count == 1 else IRREGULAR, count, **details)

    def _on_circle(self, kind: str, crossings: list[Crossing]) -> Special | None:
        """A period doubling or a Neimark-Sacker point. The branch is regular there, so it is interpolated."""
        if (located := self._interpolate(crossings)) is None:
            return None
        (u, exponent), count = located, len(crossings)
        details: dict[str, Any] = {"criticality": "degenerate"}
        if count == 1 and self._is_alone(u):
            details = normal_form(self.domain.linearise(u), None if kind == "PD" else exponent.imag)
        if kind == "NS":
            details["frequency"] = exponent.imag
        return self._special(kind, u, REGULAR if count == 1 else IRREGULAR, count, **details)

    def _is_alone(self, u: Floats) -> bool:
        """Whether only one real multiplier, or one pair, lies on the unit circle."""
        exponents = self._spectrum(self.driver, u)[0]
        return bool(np.count_nonzero((np.abs(exponents.real) < REGULAR) & (exponents.imag >= 0)) <= 1)

    def _zero(self) -> Special | None:
        count, guess = len(self.real), self._guess(self.real)
        on_axis = not all(signs.all() for signs in self.event.signs)
        is_fold = self.turns and (count == 1 or (count == 0 and on_axis))
        if count == 0 or (count == 1 and not self.turns):
            polished = branch_point.polish_branch_point(guess)
            if polished and self._holds(polished[0]):
                met = meeting_point(self.domain, *polished, polished=True)
                return self._branch_point(met.u, classify_branching(met)) if met else None
        if is_fold and (u := polish_fold(guess, self.face)) is not None and self._holds(u):
            return self._special("LP", u, REGULAR)
        if count == 0:  # the side branch of a pitchfork turns, with no crossing
            return self._interpolated_branch_point(guess.u) if self.turns and not can_polish(guess) else None
        if (located := self._interpolate(self.real)) is None:
            return None
        if is_fold:
            return self._special("LP", located[0], REGULAR)
        if count > 1:
            return self._branch_point(located[0], DEGENERATE, self._rough, count)
        return self._interpolated_branch_point(located[0])

    @property
    def _rough(self) -> float:
        return max(IRREGULAR, _INTERPOLATED * self.driver.steps.hop)

    def _interpolated_branch_point(self, u: Floats) -> Special | None:
        local = self.domain.linearise(u)
        branching = classify_branching(local)
        if not branching.tangents:
            return self._branch_point(u, branching, self._rough) if self.real else None
        met = meeting_point(self.domain, u, local.null_space(1)[1][0], polished=False)
        return self._branch_point(met.u, branching, self._rough) if met else None

    def _branch_point(
        self, u: Floats, branching: Branching, accuracy: float = REGULAR, count: int = 1
    ) -> Special | None:
        if branching.type == "transcritical" and not self.real:
            return None  # a fold is hiding beside it
        accuracy = max(accuracy, IRREGULAR) if branching.type == "degenerate" else accuracy
        point = self._special("BP", u, accuracy, count, type=branching.type)
        return BranchPoint(**vars(point), branching=branching)

    def _interpolate(self, crossings: list[Crossing]) -> tuple[Floats, complex] | None:
        """Where eigenvalues cross the axis together, for a point that no regular defining system gives."""
        old, new = np.array([(crossing.old, crossing.new) for crossing in crossings]).T
        spectrum_at = cache(lambda share: self._spectrum(self.driver, self.curve(share)))

        def critical(share: float) -> Spectrum:
            values, noise = spectrum_at(share)
            nearest = [j for _, j in sorted(matched(old + share * (new - old), values))]
            return values[nearest], noise[nearest]

        share = zero_between(lambda share: float(critical(share)[0].real @ np.sign(new.real)), _SHARE)
        offset = max(_ON_AXIS**2 / 100, FINEST / self.event.length)
        for beside in (share - offset, share + offset):  # so near that even a square root is small
            values, noise = critical(beside)
            if not (np.abs(values.real) <= _ON_AXIS * np.abs(new.real - old.real) + CLEAR * noise).all():
                return None
        return self.curve(share), complex(critical(share)[0][0])


def _by_frequency(pairs: list[Crossing]) -> list[list[Crossing]]:
    groups: list[list[Crossing]] = []
    for pair in sorted(pairs, key=lambda pair: pair.old.imag):
        if not groups or pair.old.imag > (1 + SAME_FREQUENCY) * groups[-1][0].old.imag:
            groups.append([])
        groups[-1].append(pair)
    return groups
