"""Python's side of the integrator for delays: the past, and the times at which its jumps come round again."""

from collections.abc import Callable

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.attractors import retarded
from continuation.attractors.retarded import HERE, HIGH, LOW, STAGES, SWING, TWIN, DelayStepper
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Integrator, Stretch
from continuation.compiled.delays import Lagged
from continuation.compiled.flow import SAME_TIME
from continuation.compiled.past import Past
from continuation.compiled.turns import principal

#: Each delay passes a jump on to the next derivative. After so many, the method does not feel it.
_PASSED_ON = 5
#: Later ones are left to the control of the error once there would be more stops than this.
_MOST_STOPS = 20_000
#: The first step is this share of the fastest time scale.
_FIRST_STEP = 1e-4
#: A stretch shows what a solution does only if it lasts so many delays. It may take so many times its steps.
_DELAYS_IN_STRETCH, _MOST_PROLONGED = 6, 32
#: The steps of one call, so that Ctrl-C gets in.
_AT_ONCE = 4096
#: A history only chooses an attractor, and is held to this share of its size.
_ROUGH_HISTORY = 1e-3

#: From times up to 0 to a row of states for each.
History = Callable[[Floats], Floats]


def stops_after(jumps: Floats, delays: Floats, until: float) -> Floats:
    """The rising times at which a low derivative of the solution may jump, if the rates do at these."""
    found = latest = jumps
    for _ in range(_PASSED_ON):
        if len(latest) * len(delays) > _MOST_STOPS:
            break
        latest = _distinct(np.add.outer(latest, delays).ravel())
        found = np.append(found, latest := latest[latest < until])
    found = _distinct(found)
    return np.append(found[(found > SAME_TIME * delays.max()) & (found < until * (1 - SAME_TIME))], np.inf)


def _distinct(times: Floats) -> Floats:
    times = np.sort(times)
    return np.asarray(times[np.diff(times, prepend=-np.inf) > SAME_TIME * np.abs(times)])


class Marcher:
    """A solution from time 0 on. Without a `parameter`, the rates depend on time and all the past is kept."""

    def __init__(
        self,
        lagged: Lagged,
        past: Past,
        start: Floats,
        stops: Floats,
        sizes: Floats,
        positive: Mask,
        turns: Floats,
        parameter: float | None = None,
    ) -> None:
        size, nodes, count = lagged.size, STAGES + 1, lagged.count
        self.past, point = past, lagged.at_rest(np.append(start, parameter or 0.0))
        vectors, delays = np.zeros((retarded.VECTORS, size)), lagged.delays(point[-1:]).clip(0)
        vectors[[HERE, LOW, HIGH]] = start
        self.stepper = DelayStepper(
            clock=np.zeros(1, dtype=retarded.CLOCK),
            vectors=vectors,
            sizes=sizes,
            kernel=lagged.equations.kernel,
            constants=lagged.constants,
            delays=delays,
            timed=parameter is None,
            positive=positive,
            turns=turns,
            stops=stops,
            knots=past.knots,
            values=past.values,
            point=point,
            rates=np.zeros(size + len(lagged.equations.derived)),
            jacobians=np.zeros((nodes, size, len(point))),
            pieces=np.zeros((nodes, count), dtype=np.int64),
            shares=np.zeros((nodes, count, nodes)),
            stage_vectors=np.zeros((retarded.STAGE_VECTORS, STAGES * size)),
            matrix=np.zeros((STAGES * size, STAGES * size)),
            pivots=np.zeros(STAGES * size, dtype=np.int64),
            small_matrix=np.zeros((size, size)),
            small_pivots=np.zeros(size, dtype=np.int64),
        )
        slopes = np.abs(np.nan_to_num(lagged.linearise(point[None])[1][0], posinf=0.0, neginf=0.0)).sum(
            axis=0
        )
        pace = np.abs(np.linalg.eigvals(slopes)).max()
        clock = self.clock = self.stepper.clock[0]
        clock["scale"] = min(1 / pace if pace else np.inf, delays.max() or (np.inf if pace else 1.0))
        clock["step"], clock["until"], clock["longest"] = _FIRST_STEP * clock["scale"], np.inf, np.inf
        clock["goal"], clock["fresh"] = -1, True

    def march(self, goals: Floats, rows: Floats, with_twin: bool = False) -> tuple[Outcome, int]:
        """Take a step for each row, or up to an outcome. Also returns how many were taken."""
        past, clock, outcome, done = self.past, self.clock, Outcome.FULL, 0
        while outcome == Outcome.FULL and done < len(rows):
            if past.is_full:
                past.make_room(-np.inf if self.stepper.timed else clock["time"] - self.stepper.delays.max())
                self.stepper = self.stepper._replace(knots=past.knots, values=past.values)
            clock["pieces"] = past.count
            outcome = Outcome(
                retarded.march_delayed(self.stepper, goals, rows[done : done + _AT_ONCE], with_twin)
            )
            past.count, done = int(clock["pieces"]), done + int(clock["written"])
        return outcome, done


def _first_past(x: Floats, history: History | None, length: float) -> Past:
    """With room for a twin. A history that is not defined so far back gives way to a constant one."""
    if history and length:
        cuts = np.array([-length, 0.0])
        past, _ = Past.of(lambda times: np.pad(history(times), ((0, 0), (0, len(x)))), cuts, _ROUGH_HISTORY)
        if np.isfinite(past.values).all():
            return past
    return Past.constant(np.append(x, 0 * x), length)


class DelayedSolution:
    """As a `Solution`, from a history that is constant unless one is given."""

    def __init__(
        self, integrator: Integrator, u: Floats, tolerance: float, history: History | None = None
    ) -> None:
        system, x, lagged = integrator.system, u[:-1], integrator.system.lagged
        assert lagged
        delays = lagged.delays(u[-1:]).clip(0)
        self._longest = float(delays.max())
        past = _first_past(x, history, self._longest)
        stops, sizes = stops_after(np.zeros(1), delays, np.inf), np.abs(x) + integrator.sizes
        positive = integrator.blank.positive
        self._marcher = Marcher(lagged, past, x, stops, sizes, positive, system.turns, float(u[-1]))
        self.clock, self.u, self.outcome = self._marcher.clock, u.copy(), Outcome.FULL
        self.clock["tolerance"] = tolerance

    def advance(self, steps: int, goals: Floats | None = None, with_twin: bool = False) -> Stretch:
        size, clock = len(self.u) - 1, self.clock
        self._begin_stretch(with_twin)
        here, goals = self._marcher.stepper.vectors[HERE], np.zeros((0, 2, size)) if goals is None else goals
        parts, until = [np.append(here, [clock["time"], clock["parting"]])[None]], clock["time"]
        self.outcome, until = Outcome.FULL, until + _DELAYS_IN_STRETCH * self._longest
        while self.outcome == Outcome.FULL and clock["time"] <= until and len(parts) <= _MOST_PROLONGED:
            rows = np.empty((steps, size + 2))
            self.outcome, done = self._marcher.march(goals, rows, with_twin)
            parts.append(rows[:done])
        self.u[:-1] = here
        return Stretch(np.vstack(parts))

    def _begin_stretch(self, with_twin: bool) -> None:
        """Take whole turns off, start the extremes anew, and set a twin off from the present."""
        stepper, values, clock = self._marcher.stepper, self._marcher.past.values, self.clock
        vectors, turns = stepper.vectors, stepper.turns
        vectors[SWING] = np.minimum(vectors[HIGH] - vectors[LOW], np.where(turns, turns, np.inf))
        if turns.any():
            values[..., : len(turns)] += (within := principal(vectors[HERE], turns)) - vectors[HERE]
            vectors[HERE] = within
        vectors[[LOW, HIGH]] = vectors[HERE]
        if with_twin:
            values[..., len(turns) :], clock["square"], clock["rescaled"] = 0.0, 1.0, clock["parting"]
            offsets = np.random.default_rng(0).normal(size=len(turns)) * vectors[SWING]
            vectors[TWIN] = np.where(stepper.positive, offsets.clip(-vectors[HERE], vectors[HERE]), offsets)
