"""A range of one parameter that holds the model's own value, R0 = 1, and the folds below it."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.back_ends import system_at_start, system_for
from continuation.compiled.interface import CompiledModel
from continuation.engine.locating import zero_between
from continuation.epidemics.disease_free import disease_free_at
from continuation.epidemics.persistence import endemic_spans
from continuation.epidemics.reproduction import at_own_values, threshold_diagram
from continuation.errors import ContinuationError, InputError
from continuation.expressions.tree import ONE, ordered, symbol
from continuation.model.clock import Clocked, clocked
from continuation.model.model import Model
from continuation.next_generation.back_ends import generation_at
from continuation.next_generation.diseases import several_diseases
from continuation.next_generation.matrices import Generation
from continuation.results import Diagram

#: R0 is sampled at these multiples of the model's value, and at their reciprocals.
_FACTORS = (1.25, 1.6, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6, 1e9)
#: Where R0 never passes 1, the diagram covers this factor each way.
_WITHOUT_THRESHOLD = 1e3
#: While an endemic branch leaves the range with R0 < 1, that end moves by each of these factors in turn.
_WIDENINGS = (4, 16, 256)
#: Halvings that find where R0 ceases to be defined.
_HALVINGS = 12
#: The range reaches this factor beyond the sample at which R0 has passed 1, and beyond the model's value.
_MARGIN = 1.5
#: The multiple of the model's value at which to see which disease it moves.
_NEARBY = 0.9
#: Without a diagram, R0 is compared with 1 at so many values. Where it passes, it is located to the share.
_SAMPLES, _LOCATED = 24, 1e-15


class _Ranger:
    """Works on the parameter's size. Its sign never changes, and a share stays at or below 1."""

    def __init__(self, system: CompiledModel, own: float) -> None:
        self.system, self.parameter = system, system.free[0]
        # One split serves the whole range. That of a forced model goes with each periodic solution.
        self.generation = None if system.clocked else generation_at(system, disease_free_at(system, own))
        self.sign, self.own = math.copysign(1.0, own or 1.0), abs(own)
        model = system.model
        nodes = ordered([t.body for t in model._rows] if model._sparse else model.parsed.structure.rates)
        share = any(node.op == "sub" and node.args == (ONE, symbol(self.parameter)) for node in nodes)
        self.disease = self._moved_disease(own)
        self.states = several_diseases(model)[self.disease] if self.disease else None
        self.most = 1.0 if share and 0 <= own <= 1 else math.inf

    def _at(self, value: float) -> tuple[Generation, Floats]:
        if self.generation:
            return self.generation, disease_free_at(self.system, value)
        assert isinstance(self.system.model, Clocked)
        generation = at_own_values(self.system.model.original.with_parameters(**{self.parameter: value}))[1]
        return generation, generation.u

    def _moved_disease(self, own: float) -> str | None:
        """Of several, the only one whose number the parameter moves. That stands in for R0."""
        if not (diseases := several_diseases(self.system.model)):
            return None
        try:
            both = [self._at(value) for value in (own, _NEARBY * own or _NEARBY)]
        except ContinuationError:
            return None
        moved = [
            d for d, s in diseases.items() if not math.isclose(*(g.numbers(u[None], s)[0] for g, u in both))
        ]
        return moved[0] if len(moved) == 1 else None

    def r0(self, size: float) -> float | None:
        """None where the model has no R0, or one that is no threshold."""
        try:
            generation, u = self._at(self.sign * size)
        except ContinuationError:
            return None
        number = float(generation.numbers(u[None], self.states)[0])
        return number if np.isfinite(number) and not generation.broken(u) else None

    def towards(self, good: float, wanted: float) -> float:
        """`wanted`, or the nearest size to it at which R0 is defined."""
        wanted = min(wanted, self.most)
        if self.r0(wanted) is not None:
            return wanted
        for _ in range(_HALVINGS):
            middle = (good + wanted) / 2
            good, wanted = (good, middle) if self.r0(middle) is None else (middle, wanted)
        return good

    def _first_past(self, sizes: list[float], above: bool) -> float | None:
        """The first size at which R0 is on the other side of 1, as far as it is defined."""
        last = self.own
        for size in sizes:
            last = self.towards(last, size)
            if ((self.r0(last) or 0.0) > 1) != above:
                return last
            if last != size:
                break
        return None

    def first_span(self) -> tuple[float, float]:
        own, above = self.own, (self.r0(self.own) or 0.0) > 1
        rising = [own * f for f in _FACTORS] if own else [10.0**k for k in range(-15, 10)]
        falling = [*(own / f for f in _FACTORS), 0.0] if own else []
        past = [self._first_past(sizes, above) for sizes in (falling, rising)]
        if past == [None, None]:
            low, high = own / _WITHOUT_THRESHOLD, (own or 1.0) * _WITHOUT_THRESHOLD
            return 0.0 if self.r0(0.0) is not None else self.towards(own, low), self.towards(own, high)
        low, high = (own if size is None else size for size in past)
        return self.towards(low, low / _MARGIN), self.towards(high, high * _MARGIN)

    def diagram(self, low: float, high: float) -> Diagram:
        model = self.system.model.original if isinstance(self.system.model, Clocked) else self.system.model
        return threshold_diagram(model, self.parameter, (self.sign * low + 0.0, self.sign * high + 0.0))

    def persists(self, whole: Diagram, size: float) -> bool:
        """Whether an endemic state exists at this end of the range, though R0 < 1."""
        reached = any(math.isclose(abs(end), size) for span in endemic_spans(whole) for end in span)
        return reached and (number := self.r0(size)) is not None and number < 1


def any_system(model: Model, free: Sequence[str] = ()) -> CompiledModel:
    """That of a forced model has its clock."""
    return system_for(clocked(model) if model._forced else model, free)


def diagram_around_threshold(system: CompiledModel, own: float) -> Diagram:
    """The diagram over a range found from `own`, the model's value of the free parameter."""
    ranger = _Ranger(system, own)
    low, high = ranger.first_span()
    if low == high:  # R0 is a threshold nowhere nearby; the result's warnings say why
        low, high = low / 2, 2 * high or 1.0
    for factor in _WIDENINGS:
        whole = ranger.diagram(low, high)
        wider = (
            ranger.towards(low, low / factor) if ranger.persists(whole, low) else low,
            ranger.towards(high, high * factor) if ranger.persists(whole, high) else high,
        )
        if wider == (low, high):
            return whole
        low, high = wider
    return ranger.diagram(low, high)


def values_at_one(
    model: Model, parameter: str, span: tuple[float, float] | None
) -> tuple[list[float], tuple[float, float], str | None]:
    """Where an outbreak's R0 passes 1, the nearest to the model's value first.

    Also the range in which that was sought, and the disease whose number stood in for R0, if any.
    """
    if parameter not in model.parameters:
        raise InputError(f"{model.name}: R0 is that at the start, so {parameter} has no part in it.")
    own = model.parameters[parameter]
    ranger = _Ranger(system_at_start(model, [parameter]), own)
    low, high = sorted(span or (ranger.sign * size for size in ranger.first_span()))

    def excess(a: float, b: float, share: float) -> float:
        number = ranger.r0(ranger.sign * (a + share * (b - a)))
        return math.nan if number is None else number - 1

    values, found = np.linspace(low, high, _SAMPLES).tolist(), []
    for (a, before), (b, after) in pairwise((value, excess(value, value, 0.0)) for value in values):
        if before * after <= 0 and before:
            found.append(a + (b - a) * zero_between(partial(excess, a, b), _LOCATED))
    return sorted(found, key=lambda value: abs(value - own)), (low, high), ranger.disease
