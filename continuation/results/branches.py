"""Equilibria, their branches and their special points."""

from collections.abc import Iterator
from dataclasses import field
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats
from continuation.results.audits import Audit, Finding
from continuation.results.base import Axes, _by_name, _Data, _Drawable, _Result
from continuation.results.certificates import Certificate
from continuation.results.diseases import Component, Outbreak
from continuation.results.orbits import Limit, Orbit
from continuation.results.stability import hurwitz_conditions

#: A number that changes by less than this share along a diagram does so only by rounding.
_UNMOVED = 1e-9


class Stability(IntEnum):
    """The entries of `Branch.stability`."""

    UNSTABLE = 0
    STABLE = 1
    UNDECIDED = -1  # none is unstable, but an eigenvalue lies on the imaginary axis or does not exist


#: For an entry of `stability`, and as well for a `stable` that is True, False or None.
STABILITY_WORDS = {1: "stable", 0: "unstable", -1: "undecided", None: "undecided"}


class End(StrEnum):
    """Why a branch ends: the word that files hold, and its `explanation`."""

    RANGE = "range", "reaches the end of the range"
    BOUNDARY = "boundary", "leaves the feasible region"
    CLOSED = "closed", "closes on itself"
    INFINITY = "infinity", "runs to infinity"
    SINGULARITY = "singularity", "runs into a singularity of the equations"
    STALLED = "stalled", "could not be followed further"
    STEP_LIMIT = "step limit", "used up its steps"
    START = "start", "was started here"
    HOPF = "Hopf", "shrinks to a Hopf point"
    HALVED = "period doubling", "joins the cycle of half its period"
    CYCLE = "cycle", "meets another branch of cycles"
    PERIOD = "period", "has a period that grows without bound"
    BOGDANOV_TAKENS = "Bogdanov-Takens", "ends at a Bogdanov-Takens point"
    BRANCH_CURVE = "branch curve", "meets a curve of branch points"
    BAUTIN = "Bautin", "ends at a Bautin point"
    ZERO_HOPF = "zero-Hopf", "ends at a zero-Hopf point"
    DOUBLE_HOPF = "double Hopf", "ends at a double Hopf point"
    RESONANCE = "resonance", "ends at a strong resonance"
    NEUTRAL_SADDLE = "neutral saddle loop", "ends at a neutral saddle loop"
    SADDLE_NODE_LOOP = "saddle-node loop", "ends at a saddle-node loop"
    SADDLE_CHANGES = "saddle changes", "ends where its equilibrium has a further bifurcation"
    HETEROCLINIC = (
        "heteroclinic",
        "nears an equilibrium on its way, as on a heteroclinic cycle or a figure of eight",
    )
    EQUILIBRIUM = "equilibrium", "shrinks to an equilibrium"

    explanation: str

    def __new__(cls, word: str, explanation: str = "") -> "End":
        end = str.__new__(cls, word)
        end._value_, end.explanation = word, explanation
        return end


class Point(_Data):
    """A special point. `parameters` holds the varied ones; a field that does not apply is None."""

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    definitions: dict[str, float]
    eigenvalues: NDArray[np.complex128]
    multiplicity: int = 1
    other_unstable: int = 0  # unstable eigenvalues beside the critical ones
    type: str | None = None  # BP: transcritical, pitchfork or degenerate
    direction: str | None = None  # BP at R0 = 1, or BPC in a forced model: forward or backward
    frequency: float | None = None  # HB, angular
    lyapunov: float | None = None  # HB, PD and NS
    criticality: str | None = None  # HB, PD, NS and LPC: supercritical or subcritical; HB: or degenerate
    r0: float | None = None
    label: str | None = None  # TF: the test function's name
    coefficients: dict[str, float] | None = None  # of the normal form at BT, CP and GH; frequencies at HH
    period: float | None = None  # on a cycle; `eigenvalues` are then its multipliers
    orbit: Orbit | None = None
    certificate: Certificate | None = None
    components: tuple[Component, ...] | None = None  # beside `r0`, in a model of several diseases
    relative_lyapunov: float | None = None  # HB: `lyapunov` in a form that is free of units
    curve: str | None = None  # UZ in two parameters: the kind of the curve that it lies on
    loop: Orbit | None = (
        None  # a homoclinic orbit; `state` and `eigenvalues` are then those of its equilibrium
    )
    saddle_quantity: float | None = None  # HOM: the sum of the real parts of the two leading eigenvalues

    def __getitem__(self, name: str) -> float:
        return float(_by_name(name, self.parameters, self.state, self.definitions))

    def _number(self, disease: str | None) -> float | None:
        """That of one disease here, or for None, R0."""
        own = (component.R0 for component in self.components or () if component.name == disease)
        return self.r0 if disease is None else next(own, None)


class Branch(_Drawable):
    """One curve of equilibria. Every array has a row per step, and each special point is a row."""

    parameters: dict[str, Floats]
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    eigenvalues: NDArray[np.complex128]  # each row by falling real part
    stability: NDArray[np.int8]
    tangents: Floats  # unit vectors; columns are the states, then the varied parameters
    points: tuple[Point, ...]
    ends: tuple[End, End]  # at the first row and at the last

    def __len__(self) -> int:
        return len(self.stability)

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.parameters, self.states, self.definitions))

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.stability == Stability.STABLE)

    def plot_eigenvalues(self, ax: Axes | None = None) -> Axes:
        """Draw the real parts of the eigenvalues along the branch, and return the axes."""
        return services.plot_eigenvalues(self, ax)

    def _rows_of(self, point: Point) -> NDArray[np.bool_]:
        return np.all([self[name] == x for name, x in (point.parameters | point.state).items()], axis=0)


class CycleBranch(_Data):
    """One branch of periodic orbits. The arrays down to `stability` have a row per orbit."""

    parameters: dict[str, Floats]
    period: Floats
    minima: dict[str, Floats]  # of the states and the definitions
    maxima: dict[str, Floats]
    multipliers: NDArray[np.complex128]  # as `Orbit.multipliers`
    stability: NDArray[np.int8]
    points: tuple[Point, ...]
    ends: tuple[End, End]
    limits: tuple[Limit, ...]  # one for each end at which the period grows without bound
    doublings: int  # since the branch that was started first
    offsets: NDArray[np.int64]  # orbit k is the stretch offsets[k]:offsets[k + 1] of the arrays below
    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    multiple: int | None = None  # as `Orbit.multiple`

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, name: str) -> Floats:
        """The varied parameter. A state has `minima` and `maxima` instead."""
        return np.asarray(_by_name(name, self.parameters))

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.stability == Stability.STABLE)

    def __repr__(self) -> str:
        spans = [f"{n} from {v.min():.6g} to {v.max():.6g}" for n, v in self.parameters.items()]
        return f"CycleBranch({len(self)} orbits, {', '.join(spans)}, ends: {', '.join(self.ends)})"

    def plot_phase(self, x: str, y: str, z: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw some of the orbits in a plane or a space, coloured by the parameter. Returns the axes."""
        return services.plot_family(self, [x, y] if z is None else [x, y, z], ax)

    def plot_multipliers(self, ax: Axes | None = None) -> Axes:
        """Draw the multipliers of every orbit, coloured by the parameter. Returns the axes."""
        return services.plot_multipliers(self, ax)

    def orbit(self, row: int) -> Orbit:
        """The orbit of one row."""
        part = slice(self.offsets[:-1][row], self.offsets[1:][row])
        return Orbit(
            parameters={name: float(values[row]) for name, values in self.parameters.items()},
            period=float(self.period[row]),
            time=self.time[part],
            states={name: values[part] for name, values in self.states.items()},
            definitions={name: values[part] for name, values in self.definitions.items()},
            multipliers=self.multipliers[row],
            stable=None if self.stability[row] == Stability.UNDECIDED else bool(self.stability[row]),
            multiple=self.multiple,
        )


class Regime(_Data):
    """An interval of the parameter over which the stable equilibria do not change in kind."""

    low: float
    high: float
    stable: tuple[str, ...]  # one description per stable equilibrium, such as "endemic"
    label: str  # such as "bistable: disease-free, endemic"
    flow: tuple[Finding, ...] = ()  # what else solutions do, at the values where they were followed
    full_label: str | None = None  # where it says more: which diseases are present, and which species are not
    diseases: tuple[tuple[str, ...], ...] = ()  # of several, those present in each of `stable`

    @property
    def title(self) -> str:
        return self.full_label or self.label


class Search(_Data):
    """How finely, and where, equilibria were looked for."""

    values: int  # of the parameter
    resolution: float  # the widest gap between them, as a share of the range; 0 for a single value
    starts: int  # of Newton's method, in all
    faces: int  # invariant faces searched one by one, the interior included
    region: dict[str, tuple[float, float]]  # the least and greatest starting value of each state


class Diagram(_Drawable):
    """Every branch and special point over a range of one parameter."""

    parameter: str
    range: tuple[float, float]  # low, high
    log: bool  # whether the range spans decades, and is searched and drawn on a log axis
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]  # each once, by rising parameter
    regimes: tuple[Regime, ...]
    r0: Floats | None  # rows of (parameter, R0) by rising parameter, where R0 is defined
    search: Search
    cycles: tuple[CycleBranch, ...] = ()  # if they were asked for; their points are among `points`
    certificate: Certificate | None = None  # that no branch is missing, at a few values
    audit: Audit | None = None
    components: dict[str, Floats] | None = None  # of several diseases, each one's number at the rows of `r0`

    @property
    def moved_diseases(self) -> tuple[str, ...]:
        """Of several, those whose numbers change with the parameter."""
        every = (self.components or {}).items()
        return tuple(name for name, numbers in every if np.ptp(numbers) > _UNMOVED * numbers.max())

    @property
    def _forced(self) -> bool:
        """Whether its cycles are all that it has, as the periodic responses of a forced model are."""
        return not self.branches and any(cycle.multiple for cycle in self.cycles)

    @property
    def _disease(self) -> str | None:
        """The one that the diagram is about, if the parameter moves only its number."""
        return moved[0] if len(moved := self.moved_diseases) == 1 else None

    def _numbers(self, disease: str | None) -> Floats:
        """The table `r0`, or the same for one disease."""
        table = np.zeros((0, 2)) if self.r0 is None else self.r0
        return (
            np.column_stack([table[:, 0], self.components[disease]]) if self.components and disease else table
        )

    def plot_period(self, ax: Axes | None = None) -> Axes:
        """Draw the period of the cycles against the parameter. Returns the axes."""
        return services.plot_period(self, ax)


class Equilibrium(_Data):
    """One equilibrium. `stable` is None where the eigenvalues do not decide."""

    state: dict[str, float]
    definitions: dict[str, float]
    eigenvalues: NDArray[np.complex128]  # by falling real part
    stable: bool | None
    certificate: Certificate | None = None
    type: str | None = None  # node, focus, saddle, saddle-focus or non-hyperbolic
    rightmost_only: bool | None = None  # True in a large model, of whose eigenvalues only some are known
    discrete: bool | None = None  # True for a fixed point of a map, whose `eigenvalues` fall by modulus

    @property
    def characteristic_polynomial(self) -> Floats:
        """The coefficients 1, a1, ..., an of det(x - J), from the highest power down, or NaN."""
        if self.rightmost_only:
            return np.array([np.nan])
        with np.errstate(all="ignore"):
            return np.asarray(np.poly(self.eigenvalues).real)

    @property
    def routh_hurwitz(self) -> dict[str, float] | None:
        """Quantities that are all positive just where it is stable. None beyond 12 states, or for a map."""
        return None if self.rightmost_only or self.discrete else hurwitz_conditions(self.eigenvalues)

    def __getitem__(self, name: str) -> float:
        return float(_by_name(name, self.state, self.definitions))


class Equilibria(_Result):
    """All feasible equilibria at the model's values; a sequence of `Equilibrium`."""

    equilibria: tuple[Equilibrium, ...]
    certificate: Certificate | None = None  # that the list is complete
    search: Search
    flow: tuple[Finding, ...] = ()  # what solutions do, beside settling on these
    audit: Audit | None = None

    def __len__(self) -> int:
        return len(self.equilibria)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.equilibria)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.equilibria[index]


class Reproduction(_Drawable):
    """The basic reproduction number and, along a varied parameter, its critical value."""

    R0: float
    disease_free: dict[str, float]
    infected: tuple[str, ...]  # the order of the matrices' rows and columns
    F: Floats  # new infections
    V: Floats  # transitions
    next_generation: Floats  # F V^-1
    certificate: Certificate | None = None  # of R0; that of R_c is the fold's
    R_c: float | None = None
    fold: Point | None = None  # where R0 is R_c
    diagram: Diagram | None = field(default=None, repr=False)  # given when a parameter was varied
    components: tuple[Component, ...] = ()  # each disease that spreads by itself
    disease: str | None = None  # of several, the one whose number R_c is
    outbreak: Outbreak | None = None  # where the disease-free state was taken from the start
    averaged_R0: float | None = None  # of a forced model: that of the model with its rates averaged
    period: float | None = None  # of the forcing. `disease_free` is then at time 0, and F and V are means
    discrete: bool | None = None  # True for a map, whose V is I - T
