"""Invariant faces: sets of states that, once all zero, stay zero.

A face is written as a mask of the states that are present on it.
"""

from functools import lru_cache
from itertools import compress

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.system import System
from continuation.expressions.degrees import are_affine
from continuation.expressions.signs import signs_of

#: More faces than this are not searched one by one.
MOST_FACES = 256
#: A face is tested at so many points. Piecewise rates need more, to meet every piece.
_SAMPLES, _SAMPLES_PIECEWISE = 6, 48
#: Among more faces than the first, those that cannot hold an equilibrium are left out. At the second, no more
#: are listed to choose from.
MANY_FACES, _MOST_LISTED = 32, 2048


class Faces:
    """The faces that are invariant at every sampled value of the free parameters."""

    def __init__(self, system: System, scales: Floats, parameters: Floats) -> None:
        count = _SAMPLES if system.equations.smooth else _SAMPLES_PIECEWISE
        random = np.random.default_rng(1)
        decades = random.uniform(-1, 1, (count, system.size)) * np.linspace(0.2, 3, count)[:, None]
        signs = np.where((random.random(decades.shape) < 0.3) & (system.limits[: system.size, 0] < 0), -1, 1)
        signs[:2] = 1
        chosen = parameters[np.linspace(0, len(parameters) - 1, count + 2).astype(int)[1:-1]]
        self._samples = np.hstack([signs * scales * 10**decades, chosen])
        self._system = system
        self._known: dict[bytes, Mask] = {}

    def closure(self, present: Mask) -> Mask:
        """The smallest face on which these states are present."""
        key, size = present.tobytes(), self._system.size
        if key not in self._known:
            face = present.copy()
            while not face.all():
                samples = self._samples.copy()
                samples[:, :size] *= face
                rates = self._system.equations.face_tape(samples, self._system.constants)
                produced = (np.abs(rates) > 0).any(axis=0) & ~face  # 0/0 produces nothing
                if not produced.any():
                    break
                face |= produced
            self._known[key] = face
        return self._known[key]

    def all(self) -> tuple[list[Mask], bool]:
        """The feasible faces that are worth a search, smallest first, and whether the list is complete."""
        low, high = self._system.limits[: self._system.size].T
        faces = [self.closure((low > 0) | (high < 0))]
        seen = {faces[0].tobytes()}
        # What one state brings with it, it brings to every larger face. Many bring the same.
        alone = np.eye(len(low), dtype=bool)[~faces[0]]
        brought = {(face := self.closure(faces[0] | state)).tobytes(): face for state in alone}
        for face in faces:
            for others in brought.values():
                larger = self.closure(face | others)
                if larger.tobytes() not in seen:
                    seen.add(larger.tobytes())
                    faces.append(larger)
            if len(faces) > _MOST_LISTED:
                break
        complete, whole = len(faces) <= _MOST_LISTED, np.ones_like(faces[0])
        if len(faces) > MANY_FACES:
            between = np.array([face for face in faces[1:] if not face.all()])
            faces = [faces[0], *between[~self._are_barren(between)], whole]
        if len(faces) > MOST_FACES:
            faces, complete = [*faces[: MOST_FACES - 1], whole], False
        return sorted(faces, key=np.count_nonzero), complete

    def is_affine(self, face: Mask) -> bool:
        """If so, a regular equilibrium on it is the only one. Disease-free faces mostly are."""
        return _is_affine(self._system.equations, face.tobytes())

    def _are_barren(self, faces: Mask) -> Mask:
        """For each face, whether some rate keeps one sign while all its states are present."""
        system, equations = self._system, self._system.equations
        positive = system.limits[: system.size, 0] >= 0
        states = np.where(faces, np.where(positive, 1.0, np.nan), 0.0)
        # Sampled values may miss a sign near an end of the range, so that of a free parameter stays open.
        known = dict(zip(equations.states, states.T, strict=True))
        known.update(zip(equations.constants, np.sign(system.constants), strict=True))
        barren = np.zeros(len(faces), dtype=bool)
        for sign in signs_of(equations.rates, known):
            barren |= np.abs(sign) == 1
        return barren


@lru_cache(maxsize=4 * MOST_FACES)
def _is_affine(equations: Equations, face: bytes) -> bool:
    present = set(compress(equations.states, face))
    return are_affine(list(compress(equations.rates, face)), present, set(equations.states) - present)
