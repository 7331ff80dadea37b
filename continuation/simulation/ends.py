"""The attractors of a map or a forced model at fixed values, gathered as solutions reach them."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.solution import Box
from continuation.errors import ComputationError
from continuation.model.clock import CLOCK
from continuation.results import Equilibrium
from continuation.results.simulations import ELSEWHERE, LOST, AttractingSet
from continuation.simulation.stroboscope import Limit, Stroboscope

#: An end with no period must last for so many further steps of a map, or periods; they are then its sample.
_OF_MAPS, _OF_FLOWS = 8192, 1024
#: One that does not last is followed on so many times.
_TRIES = 3
#: More ends with no period than this are not attractors, but a family of invariant sets or slow transients.
_MOST_IRREGULAR = 6
#: The default view holds the attractors, magnified so much, that so many starts round the model's own reach.
_MAGNIFIED, _SCOUTS, _SCATTER = 1.5, 6, 1.5


class Ends:
    """They begin with the `stable` fixed points, in their order."""

    def __init__(self, scope: Stroboscope, stable: Sequence[Equilibrium]) -> None:
        self._scope = scope
        places = (scope.kept(np.array(list(point.state.values()))) for point in stable)
        self._found = [scope.limit_at(x[None], 1, Box(x, x)) for x in places]
        self._listed, self._refused = len(stable), list[Limit]()

    def fate(self, start: Floats) -> int:
        """From all the model's states, as in `Basins.fate`."""
        return self._fate(self._scope.kept(start))

    def _fate(self, x: Floats) -> int:
        scope = self._scope
        for _ in range(_TRIES):
            end = scope.follow(x, 0.0, self._found)
            if end is None:
                return LOST
            if end in self._found:
                return self._found.index(end)
            if not end.is_steady or any(other.holds(end.points) for other in self._refused):
                break
            if not end.period:
                rows, box = scope.looks(end.points[-1], 0.0, _OF_MAPS if scope.system.discrete else _OF_FLOWS)
                if box is None:
                    return LOST
                end, x = scope.limit_at(rows, None, box), rows[-1]
                if not end.is_steady or scope.follow(x, 0.0, [*self._found, end]) is not end:
                    continue
            return self._admit(end)
        return ELSEWHERE

    def _admit(self, end: Limit) -> int:
        attracts = self._scope.attracts(end, 0.0)
        (self._found if attracts else self._refused).append(end)
        if sum(not limit.period for limit in (*self._found, *self._refused)) > _MOST_IRREGULAR:
            raise ComputationError(
                f"{self._scope.system.model.name}: the solutions keep to many different sets, as where "
                "nothing is damped, so there are no basins to draw. Use phase_portrait to see them."
            )
        return len(self._found) - 1 if attracts else ELSEWHERE

    def surroundings(self) -> list[Floats]:
        """Rows of all the states, which a view should hold."""
        scope = self._scope
        for x in (scope.first, *(scope.nudged(scope.first, _SCATTER) for _ in range(_SCOUTS))):
            self._fate(x)
        boxes = (np.array(limit.box) for limit in self._found[self._listed :])
        factors = np.where(scope.turns > 0, 1.0, _MAGNIFIED)
        return [scope.all_states(box.mean(axis=0) + factors * (box - box.mean(axis=0))) for box in boxes]

    def sets(self) -> tuple[AttractingSet, ...]:
        """Those that were not listed."""
        names, found = self._scope.system.model.states, []
        for limit in self._found[self._listed :]:
            columns = zip(names, self._scope.all_states(limit.points).T.copy(), strict=True)
            found.append(
                AttractingSet(multiple=limit.period, states={n: x for n, x in columns if n != CLOCK})
            )
        return tuple(found)
