"""The eigenvalues furthest to the right, of a Jacobian as sparse_lu.py describes it.

Shift-invert about zero finds the smallest eigenvalues, and misses a fast Hopf pair behind slow real ones.
So the eigenvalues right of a line are first confined to a rectangle, by the theorems of Gershgorin and
Bendixson. Then shifts are added until the discs of eigenvalues found cover that rectangle.
Only the large diagonal blocks of the Jacobian need that.

Where that proves costly, the rectangle is first shrunk by a better scaling, and a crowd of eigenvalues that
is well clear of the line is only glanced at.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from continuation.arrays import EPSILON, Array, Complexes, Floats
from continuation.linalg.krylov import Krylov, Operator
from continuation.linalg.linearisation import Found
from continuation.linalg.sparse_blocks import SMALL, apart
from continuation.linalg.sparse_lu import Factors, columns_of, condensed

#: Eigenvalues asked for at one shift, and the number of shifts.
FEWEST, MOST, SHIFTS = 8, 96, 12
#: Where the rectangle cannot be covered, all eigenvalues are computed for up to this many states.
MOST_FOR_DENSE = 600
#: Up to so many, that is faster than covering it.
_QUICK_FOR_DENSE = 250
_RESTARTS = 25  # of Arnoldi's method; a shift that needs more is hard, and makes do with rough eigenvalues
_FINE, _ROUGH = 1e-11, 3e-3  # the tolerances for eigenvalues that are reported, and that only bound a disc
_CONVERGED = 1e-9  # an eigenvalue with this relative residual is fine, though a rough one was asked for
#: A disc stops this share short of its last eigenvalue, which may have a twin.
_INSET, _ROUGH_INSET = 1e-8, 0.02
_OFF_ZERO = 0.37  # a shift keeps this share of the depth from zero, where an eigenvalue may lie
_RIM = 0.95  # eigenvalues beyond this share of the radius are on the rim
_OVERLAP = 0.8  # the next shift is this share of the last one's reach away, so that their discs overlap
_TRIAL_DEPTH, _DEPTH = 1e-3, 0.25  # shares of the rectangle at first, then of the leading real parts
_CLEAR = 1e3  # a real part sets the depth only if it is so many times the noise
_COSTLY = 250  # solves at one shift
#: One shift may take solves for so many states in all, and at least the second number of them.
_WORK, _LEAST_SOLVES = 8e6, 600
#: A glance is one pass of Arnoldi's method, of these lengths in turn. An eigenvalue that is nearer than
#: the crowd by the inset has by then outgrown it ten thousand times.
_GLANCES, _GLANCE_INSET = (60, 140), 0.15
_NODA, _SLOWED = 40, 0.97  # the most of Noda's iterations; they end when the bound keeps this share of itself
_SHALLOWER, _RETREATS = (
    10,
    2,
)  # where the cover fails, the depth is divided by the first, so many times in all
_LEAST_SCALE = 1e-30  # as a share of the greatest
_DEPTH_NOISE = 1e-10  # what Arnoldi's method adds to the noise, as a share of the depth


def _best_scale(jacobian: Any, size: int, units: Floats, scale: Floats) -> Floats:
    """Gershgorin's bound is least in the Perron vector of the matrix made positive off its diagonal.

    Noda's iteration takes `scale` towards that.
    """
    comparison = jacobian.tocsc(copy=True)
    np.abs(comparison.data, out=comparison.data, where=comparison.indices != columns_of(comparison))
    matrix, b, c = condensed(comparison, size)
    bound = ((matrix @ scale + b @ (c @ scale)) / scale).max()
    for _ in range(_NODA if bound > 0 else 0):
        try:
            better = -Factors(comparison, size, units, bound * (1 + _ROUGH)).solve(scale)[:size]
        except np.linalg.LinAlgError:
            break
        if not (better > 0).all():
            break
        before, bound = bound, bound * (1 + _ROUGH) - (scale / better).min()
        shares = better / units[:size]
        scale = units[:size] * (shares / shares.max()).clip(_LEAST_SCALE)
        if not 0 < bound < _SLOWED * before:
            break
    return scale


def rectangle(jacobian: Any, size: int, units: Floats, depth: float, *scales: Floats) -> tuple[float, float]:
    """Bounds on the real part, and on the imaginary part, of the eigenvalues right of -depth.

    Any similar matrix gives bounds. Those tried are the matrix itself, and it in `units` and in `scales`.
    """
    matrix, b, c = condensed(jacobian, size)
    centres, right, height = matrix.diagonal(), np.inf, np.inf
    pairs, b, c = (matrix + 1j * matrix.T).tocsc(), abs(b), abs(c)  # each entry with its mirror image
    rows, columns, b_transposed, c_transposed = pairs.indices.astype(int), columns_of(pairs), b.T, c.T
    others = np.where(rows == columns, 0.0, pairs.data)

    def row_sums(entries: Floats) -> Array:
        return np.bincount(rows, np.abs(entries), size)

    for scale in (np.ones(size), units[:size], *scales):
        ratios = scale[columns] / scale[rows]
        scaled, mirror = others.real * ratios, others.imag / ratios
        across, down = b @ (c @ scale) / scale, c_transposed @ (b_transposed @ (1 / scale)) * scale
        for radii in (row_sums(scaled) + across, row_sums(mirror) + down):
            right = min(right, (centres + radii).max())
            height = min(height, np.sqrt((radii**2 - np.minimum(centres + depth, 0) ** 2).clip(0).max()))
        right = min(right, (centres + (row_sums(scaled + mirror) + across + down) / 2).max())
        height = min(height, (row_sums(scaled - mirror) + across + down).max() / 2)
    return float(right), float(height)


class _TooLongError(Exception):
    """A shift has used up its solves."""


class Rightmost:
    """Finds the eigenvalues right of -depth, and remembers from one Jacobian to the next what that took."""

    def __init__(self, size: int) -> None:
        self.size, self.depth = size, 0.0
        self._count, self._dense, self._hard = FEWEST, False, set[int]()
        self._costly, self._failed, self._retreats, self._scale = False, False, 0, np.zeros(0)

    def __call__(self, jacobian: Any, units: Floats) -> Found:
        noise = 4 * EPSILON * float(np.abs(jacobian.diagonal()[: self.size]).max())
        if not self.depth > _DEPTH * _CLEAR * noise:  # a part of the way to the leading eigenvalues
            self.depth = _TRIAL_DEPTH * max(*rectangle(jacobian, self.size, units, 0.0), 1e6 * noise, 1e-100)
            leading = np.abs(self._find(jacobian, units)[0][:FEWEST].real)
            if (leading := leading[leading > _CLEAR * noise]).size:
                self.depth = _DEPTH * float(np.median(leading))
        values, complete = self._find(jacobian, units)
        while not complete and self._retreats < _RETREATS and self.depth > _SHALLOWER * _CLEAR * noise:
            self.depth, self._retreats = self.depth / _SHALLOWER, self._retreats + 1
            self._count, self._hard = FEWEST, set()
            values, complete = self._find(jacobian, units)
        self._failed = not complete
        return Found(values, complete, np.full(len(values), noise + _DEPTH_NOISE * self.depth), self.depth)

    def _find(self, jacobian: Any, units: Floats) -> tuple[Complexes, bool]:
        small, rest = apart(jacobian, self.size)
        size, complete = int((rest < self.size).sum()), True
        values = np.empty(0, complex)
        if size:
            if len(rest) < len(units):
                jacobian, units = jacobian[rest][:, rest], units[rest]
            quick = size <= max(SMALL, min(_QUICK_FOR_DENSE, MOST_FOR_DENSE))
            dense = quick or (self._dense and size <= MOST_FOR_DENSE)
            if not dense:
                values, complete = self._cover(jacobian, size, units)
                dense = self._dense = not complete and size <= MOST_FOR_DENSE
            if dense:
                matrix, b, c = condensed(jacobian, size)
                values, complete = np.linalg.eigvals((matrix + b @ c).toarray()).astype(complex), True
        values = np.concatenate([values, small])
        return values[np.lexsort((-values.imag, -values.real))], complete

    def _cover(self, jacobian: Any, size: int, units: Floats) -> tuple[Complexes, bool]:
        """Each shift answers for one band of imaginary parts, so that no eigenvalue is counted twice."""
        scales = []
        if self._costly:
            self._scale = _best_scale(
                jacobian, size, units, self._scale if len(self._scale) == size else units[:size]
            )
            scales.append(self._scale)
        right, height = rectangle(jacobian, size, units, self.depth, *scales)
        centre = 0.6 * max(right, 0.0) + _OFF_ZERO * self.depth
        width, covered, level = centre + self.depth, 0.0, 0.0
        bands, complete = [np.empty(0, complex)], False
        for attempt in range(SHIFTS):
            shift = complex(centre, level) if attempt else centre
            wanted = np.hypot(width, level - covered if attempt else min(height, width))
            values, radius, exact = self._disc(jacobian, size, units, shift, wanted, attempt)
            reach = np.sqrt(max(radius**2 - width**2, 0.0))
            if not attempt and self._costly and not (reach and exact):
                # The eigenvalues nearest to zero still show the folds and branch points.
                near, _, _ = self._disc(jacobian, size, units, _OFF_ZERO * self.depth, 0.0, 0)
                outside = np.abs(near - shift) > np.abs(values - shift).max(initial=0.0) * (1 + _INSET)
                values, exact = np.append(values, near[outside]), False
            if not attempt and (not reach or reach > height or not exact):
                bands, complete = [values[values.imag >= 0]], exact and reach > height
                break
            if not exact:
                break
            if level - reach > covered:
                level = (level + covered) / 2
                continue
            top = _gap(values.imag, max(level + _OVERLAP * reach, covered), level + reach)
            bands.append(values[(covered <= values.imag) & (values.imag < top)])
            covered = max(top, covered)
            level = covered + _OVERLAP * reach
            if complete := covered > height:
                break
        upper = np.concatenate(bands)
        return np.concatenate([upper, upper[upper.imag > 0].conj()]), bool(complete)

    def _disc(
        self, jacobian: Any, size: int, units: Floats, shift: complex, wanted: float, attempt: int
    ) -> tuple[Complexes, float, bool]:
        """Eigenvalues near the shift, a radius with no others right of -depth, and whether that is sure."""
        try:
            shifted_inverse = Factors(jacobian, size, units, shift).inverse()
        except np.linalg.LinAlgError:
            return np.empty(0, complex), 0.0, False
        kind = complex if attempt else float
        solves = 0

        def solve(x: Array) -> Array:
            nonlocal solves
            if (solves := solves + 1) > sum(_GLANCES) + max(
                _WORK / size, _LEAST_SOLVES
            ) and size > MOST_FOR_DENSE:
                raise _TooLongError
            return shifted_inverse(x)

        inverse = LinearOperator((size, size), solve, dtype=kind)
        start = np.random.default_rng(0).normal(size=size).astype(kind)
        seen = None
        if self._costly:
            seen = self._glance(solve, start, shift)
            if seen[2] or self._failed:
                return seen
        count, most = FEWEST // 2 if attempt else min(self._count, size // 3), min(MOST, size // 3)
        while True:
            try:
                inverted, rough = self._arnoldi(inverse, start, count, shift, attempt)
            except _TooLongError:
                self._costly = self._failed = True
                return seen or self._disc(jacobian, size, units, shift, wanted, attempt)
            except ArpackError:
                inverted, rough = np.empty(0, complex), np.empty(0, bool)
            values = shift + 1 / inverted
            distances = np.abs(values - shift)
            radius = distances.max(initial=0.0) * (1 - (_ROUGH_INSET if rough.any() else _INSET))
            # A crowd on the rim, left of the line, is not worth working through: another shift goes round it.
            crowd = (distances > _RIM * radius) & (values.real < -self.depth)
            crowded = crowd.sum() >= FEWEST // 2 and radius > abs(shift.real + self.depth)
            if radius > wanted or crowded or count >= most:
                break
            count = min(2 * count, most)
        kept, self._costly = ~rough, self._costly or solves > _COSTLY
        if not attempt:
            needed = (~crowd).sum() + FEWEST // 2 if crowded else (distances <= 1.3 * wanted).sum()
            self._count = min(most, max(FEWEST, int(needed) + 2))
            if (values.imag > 0).sum() != (values.imag < 0).sum():  # half of the last pair
                kept &= distances < radius
        return values[kept], radius, not (rough & (values.real > -self.depth)).any()

    def _glance(self, inverse: Operator, start: Array, shift: complex) -> tuple[Complexes, float, bool]:
        """As `_disc`. It is sure if all the eigenvalues that are not fine lie well left of the line."""
        found = np.empty(0, complex), 0.0, False
        krylov = Krylov(inverse, start, max(_GLANCES))
        for length in (length for length in _GLANCES if length < len(start)):
            try:
                inverted, errors = krylov.largest(length, length // 6)
            except np.linalg.LinAlgError:
                break
            fine = errors < _FINE
            if fine.any():  # rounding can leave more than the recurrence shows
                fine[fine] = _residuals(inverse, inverted[fine], krylov.vectors(fine)) < _FINE
            values = shift + 1 / inverted
            distances = np.abs(values - shift)
            nearest = distances[~fine].min(initial=distances.max()) * (1 - _INSET)
            radius = float((1 - _GLANCE_INSET) * nearest)
            found = (
                values[distances < nearest],
                radius,
                radius > (1 + _ROUGH_INSET) * (shift.real + self.depth),
            )
            if found[2]:
                break
        return found

    def _arnoldi(
        self, inverse: Any, start: Array, count: int, shift: complex, attempt: int
    ) -> tuple[Complexes, Array]:
        """The largest eigenvalues, and which are only rough. A cluster need not be resolved to be placed."""
        options = {"v0": start, "ncv": min(2 * count + 16, len(start)), "maxiter": _RESTARTS}
        if attempt and attempt not in self._hard:  # most discs off the real axis hold nothing that matters
            values = eigs(inverse, count, tol=_ROUGH, return_eigenvectors=False, **options)
            if ((shift + 1 / values).real + 2 * _ROUGH / np.abs(values) < -self.depth).all():
                return values, np.ones(len(values), bool)
        if attempt not in self._hard:
            try:
                values = eigs(inverse, count, tol=_FINE, return_eigenvectors=False, **options)
                return values, np.zeros(len(values), bool)
            except ArpackError:
                self._hard.add(attempt)
        values, vectors = eigs(inverse, count, tol=_ROUGH, **options)
        return values, _residuals(inverse.matvec, values, vectors) > _CONVERGED


def _residuals(inverse: Operator, values: Complexes, vectors: Array) -> Floats:
    """As shares of the eigenvalues."""
    images = [inverse(vector) for vector in vectors.T]
    return np.asarray(np.linalg.norm(np.transpose(images) - vectors * values, axis=0) / np.abs(values))


def _gap(heights: Floats, low: float, high: float) -> float:
    """A height between two others that is as far as can be from all of `heights`."""
    edges = np.sort([low, high, *heights[(low < heights) & (heights < high)]])
    k = int(np.diff(edges).argmax())
    return float(edges[k] + edges[k + 1]) / 2
