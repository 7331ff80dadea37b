"""Branch and prune: a proof that a box holds no equilibrium but those already proved."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Mask
from continuation.expressions.singularities import guards
from continuation.expressions.tree import ELEMENTARY, Expr, ordered
from continuation.proofs.balls import UndecidedError, Values, bound, outward
from continuation.proofs.exact import Exact
from continuation.proofs.intervals import Intervals, evaluate
from continuation.proofs.krawczyk import cached_jacobian

_BATCH = 4096  # boxes tested at once
_ARB_COST = 20  # a box with a function from Arb in its equations costs about this many of those without
_TINY = 1e-9  # a box this narrow beside its values is not halved, but must hold an equilibrium
_CUT = 0.49  # off the middle, where equilibria at round numbers would lie in both halves
_LAG = 1e-3  # the weight of a side's own width in choosing which to halve, so that none lags far behind
_ROUNDS = 30  # of the power method, whose vector only has to be good enough for the rigorous test after it
_HUGE = 1e100  # stands for an unbounded entry in that method, where infinity would spread NaN
_SHIFT = 1e-3  # added to the diagonal there, so that the vector does not swing or vanish
_FLOOR = 1e-300  # keeps every entry of the vector positive, as the test requires


def require_bounds(exact: Exact) -> None:
    unbounded = [np.isinf(ends).any() for ends in exact.system.limits]
    if names := ", ".join(compress(exact.states, unbounded)):
        raise UndecidedError(f"there are no finite [bounds] for {names}, so the region has no end")


def _needs_arb(node: Expr) -> bool:
    return node.op in (*ELEMENTARY, "log10", "polygamma") or (
        node.op == "pow" and node.args[1].op != "number"
    )


def _product(matrix: Intervals, other: Intervals) -> Intervals:
    """For stacks of matrices."""
    result = matrix[:, :, :1] * other[:, :1, :]
    for k in range(1, matrix.low.shape[2]):
        result = result + matrix[:, :, k : k + 1] * other[:, k : k + 1, :]
    return result


class Exhaustion:
    """`found` holds the equilibria proved on the way, beside the `known` ones."""

    def __init__(self, exact: Exact, known: Sequence[Values]) -> None:
        self.exact, self.size, self.found, self.boxes = exact, exact.size, list[Values](), 0
        require_bounds(exact)
        equations, (lows, highs) = exact.equations, exact.system.limits.T.tolist()
        self._limits = Intervals([outward(bound(x))[0] for x in lows], [outward(bound(x))[1] for x in highs])
        self.region = self._limits[: self.size]
        self._constants = {name: Intervals(*outward(ball)) for name, ball in exact.constants.items()}
        self._slopes = cached_jacobian(tuple(equations.rates), exact.states)
        self._switches = guards(equations.rates)[1]
        self._cost = _ARB_COST if any(map(_needs_arb, ordered(equations.rates))) else 1
        self._settled = [self._lone_box(values) for values in known]

    def _evaluate(self, roots: Sequence[Expr], boxes: Intervals) -> Intervals:
        values = {**self._constants, **{name: boxes[:, k] for k, name in enumerate(self.exact.states)}}
        results, count = evaluate(roots, values), len(boxes.low)
        ends = np.empty((2, count, len(roots)))
        for k, result in enumerate(results):
            ends[0, :, k], ends[1, :, k] = result.low, result.high
        return Intervals(*ends)

    def _contraction(self, boxes: Intervals) -> tuple[Intervals, Intervals, Floats, Mask]:
        """Y and I - Y J over each box, the size of J, and whether the rates are smooth there."""
        slopes, shape = self._evaluate(self._slopes, boxes), (-1, self.size, self.size)
        jacobian = Intervals(slopes.low.reshape(shape), slopes.high.reshape(shape))
        # The rates count too: the slopes of atan2 are finite across its cut.
        rates = self._evaluate(self.exact.equations.rates, boxes)
        smooth = np.isfinite(np.hstack([rates.magnitude, slopes.magnitude])).all(axis=1)
        smooth &= ~self._evaluate(self._switches, boxes).holds_zero.any(axis=1)
        middle = np.where(smooth[:, None, None], jacobian.middle, np.eye(self.size))
        middle[np.linalg.slogdet(middle)[0] == 0] = np.eye(self.size)
        inverse = Intervals(np.nan_to_num(np.linalg.inv(middle)))
        return inverse, Intervals(np.eye(self.size)) - _product(inverse, jacobian), jacobian.magnitude, smooth

    def _lone_box(self, values: Values) -> Intervals:
        """A box round an equilibrium on which the rates are one-to-one, so that it holds no other."""
        low, high = np.array([outward(values[name]) for name in self.exact.states]).T
        widths = self.region.high - self.region.low
        own = np.where(high > 0, np.minimum(widths, 10 * high), widths)
        radii = np.vstack([0.5 ** np.arange(1, 45)[:, None] * scale for scale in (widths, own)])
        least, most = np.minimum(self.region.low, low), np.maximum(self.region.high, high)
        boxes = Intervals(np.maximum(low - radii, least), np.minimum(high + radii, most))
        _, rest, _, smooth = self._contraction(boxes)
        # A matrix >= 0 that shrinks some positive vector has a spectral radius below 1.
        sizes, vector = np.nan_to_num(rest.magnitude, posinf=_HUGE), radii[:, :, None]
        for _ in range(_ROUNDS):
            vector = sizes @ vector + _SHIFT * vector
            vector = np.nan_to_num(vector / vector.max(axis=1, keepdims=True)) + _FLOOR
        images = _product(Intervals(rest.magnitude), Intervals(vector))
        regular = smooth & (images.high < vector).all(axis=(1, 2))
        if not regular.any():
            raise UndecidedError("an equilibrium is degenerate, so it could not be shown to be alone")
        return boxes[int(np.argmax(np.where(regular, np.log(radii).sum(axis=1), -np.inf)))]

    def run(self, budget: int) -> None:
        waiting = [self.region[None]]
        while waiting:
            boxes = waiting.pop()
            if len(boxes.low) > _BATCH:
                waiting.append(boxes[_BATCH:])
                boxes = boxes[:_BATCH]
            self.boxes += len(boxes.low)
            if self.boxes * self._cost > budget:
                raise UndecidedError(f"the budget ran out after {self.boxes:,} boxes")
            progress.report(f"Proving that no equilibrium is missing: {self.boxes:,} boxes")
            boxes = self._outside_settled(boxes)
            rates = self._evaluate(self.exact.equations.rates, boxes)
            boxes = boxes[rates.holds_zero.all(axis=1) & self._feasible(boxes)]
            if len(boxes.low) and len((boxes := self._narrow(boxes)).low):
                waiting.append(boxes)

    def _outside_settled(self, boxes: Intervals) -> Intervals:
        for lone in self._settled:
            inside = ((lone.low <= boxes.low) & (boxes.high <= lone.high)).all(axis=1)
            boxes = boxes[~inside]
        return boxes

    def _feasible(self, boxes: Intervals) -> Mask:
        values = self._evaluate([*self.exact.equations.eliminated.values(), *self.exact.excesses], boxes)
        limits = self._limits[self.size :]
        return np.asarray(((values.high >= limits.low) & (values.low <= limits.high)).all(axis=1))

    def _narrow(self, boxes: Intervals) -> Intervals:
        """Krawczyk's operator holds every root of a box. What it leaves is halved."""
        centres = Intervals(boxes.middle.clip(boxes.low, boxes.high))
        inverse, rest, sizes, smooth = self._contraction(boxes)
        step = _product(inverse, self._evaluate(self.exact.equations.rates, centres)[:, :, None])
        image = centres - (step - _product(rest, (boxes - centres)[:, :, None]))[:, :, 0]
        low = np.where(smooth[:, None], np.maximum(boxes.low, image.low), boxes.low)
        high = np.where(smooth[:, None], np.minimum(boxes.high, image.high), boxes.high)
        left, widths = (low <= high).all(axis=1), self.region.high - self.region.low
        tiny = left & (high - low <= _TINY * np.maximum(np.maximum(-low, high), _TINY * widths)).all(axis=1)
        for k in np.flatnonzero(tiny):
            self._examine(Intervals(low[k], high[k]))
        low, high, sizes = low[left & ~tiny], high[left & ~tiny], sizes[left & ~tiny]
        # Halve the side that does most to widen the rates.
        smear, relative = sizes * (high - low)[:, None, :], (high - low) / widths
        smear = np.nan_to_num(smear / smear.sum(axis=2, keepdims=True)).sum(axis=1)
        merit = smear + _LAG * relative / relative.max(axis=1, keepdims=True)
        side = np.where(np.isfinite(sizes).all(axis=(1, 2)), merit.argmax(axis=1), relative.argmax(axis=1))
        halved = np.arange(self.size) == side[:, None]
        cut = np.where(halved, (low + _CUT * (high - low)).clip(low, high), np.nan)
        return Intervals(np.vstack([low, np.fmax(cut, low)]), np.vstack([np.fmin(cut, high), high]))

    def _examine(self, box: Intervals) -> None:
        """A box that cannot be discarded must hold an equilibrium that can be proved."""
        if not len(self._outside_settled(box[None]).low):
            return
        centre = np.where(box.holds_zero, 0.0, box.middle)
        free = [float(self.exact.constants[name]) for name in self.exact.equations.free]
        with suppress(UndecidedError):
            values = self.exact.equilibrium(np.append(centre, free))
            point = Intervals(*np.array([outward(values[name]) for name in self.exact.states]).T)
            if len(self._outside_settled(point[None]).low):
                self._settled.append(self._lone_box(values))
                self.found.append(values)
        if len(self._outside_settled(box[None]).low):
            place = ", ".join(f"{name} = {x:.6g}" for name, x in zip(self.exact.states, centre, strict=True))
            raise UndecidedError(f"near {place} the equations are degenerate or not smooth")
