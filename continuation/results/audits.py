"""What the audits of a result tried, and what the flow found beside the listed states."""

from enum import StrEnum

from continuation.results.base import _Data


class Behaviour(StrEnum):
    """What a solution does in the end: the word that files hold, and its `explanation` of solutions."""

    EQUILIBRIUM = "equilibrium", "settle on an equilibrium that is on no branch"
    LINE = "line", "settle on a line of equilibria"
    SINGULAR = "singular", "settle at a singular point of the equations"
    CYCLE = "cycle", "oscillate"
    TORUS = "torus", "fill a torus"
    CHAOS = "chaos", "are chaotic"
    TROUGH = "trough", "pass through troughs below 1e-250, as on a very long or a heteroclinic cycle"
    ESCAPE = "escape", "escape to infinity"
    OUTSIDE = "outside", "leave the feasible region"
    UNSETTLED = "unsettled", "had not settled when they were given up"

    explanation: str

    def __new__(cls, word: str, explanation: str = "") -> "Behaviour":
        behaviour = str.__new__(cls, word)
        behaviour._value_, behaviour.explanation = word, explanation
        return behaviour


OSCILLATIONS = (Behaviour.CYCLE, Behaviour.TORUS, Behaviour.CHAOS)


class Finding(_Data):
    """Something that solutions were seen to do, at one value of the parameter, and that is not listed."""

    kind: Behaviour
    parameters: dict[str, float]  # the varied one
    minima: dict[str, float]  # of the states and the definitions, once the solution has settled
    maxima: dict[str, float]
    period: float | None = None  # of a cycle
    exponent: float | None = None  # of chaos: the largest Lyapunov exponent, to about a tenth of itself


class Audit(_Data):
    """How much each audit tried."""

    values: int  # of the parameter, at which solutions were followed
    solutions: int
    steps: int  # of the integrator, in all
    unsettled: int  # solutions that were given up
    indices: int  # values at which the equilibria's indices were added up
    solves: int  # fresh searches, each with a check of what the result says is stable
    added: int  # branches or equilibria that only the audits found
