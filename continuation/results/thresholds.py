"""R0, and what happens where it passes 1."""

from continuation import services
from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results.base import Axes, _Data, _Result
from continuation.results.branches import Diagram, Point
from continuation.results.diseases import Component, Outbreak
from continuation.results.formulas import Formula, Formulas


class Onset(_Data):
    """A value of the parameter at which R0 = 1, with the coefficients of Castillo-Chavez and Song.

    On the centre manifold, z' = a z^2 / 2 + b (parameter - value) z, where z is the number infected.
    """

    value: float
    point: Point | None  # None in a model without births, which has no branch point there
    direction: str | None  # forward or backward
    a: (
        float | None
    )  # None, like b, where the zero eigenvalue is not simple, or the rates have corners or forcing
    b: float | None
    w: dict[str, float]  # the right null vector; its infected entries sum to 1
    v: dict[str, float]  # the left null vector; v.w = 1


class Window(_Data):
    """An interval of the parameter over which a disease-free and an endemic equilibrium are both stable."""

    low: float
    high: float
    R0: tuple[float | None, float | None]  # at low and at high
    ends: tuple[str, str]  # the kind of the point at low and at high, or "range", or "other"


class Thresholds(_Result):
    """R0 in numbers and symbols and, along a parameter, the values that decide the disease's fate."""

    R0: float
    disease_free: dict[str, float]
    infected: tuple[str, ...]  # the order of the matrices' rows and columns
    F: Floats
    V: Floats
    next_generation: Floats
    split: str  # "inferred", or "given" by the model's [new_infections]
    new_infections: dict[str, str]  # by infected state; there even if the formulas were skipped
    doubts: tuple[str, ...]  # about the split; they are among the warnings too
    formulas: Formulas | None
    skipped: str | None  # why a formula is missing; among the warnings too
    parameter: str | None = None
    onsets: tuple[Onset, ...] = ()  # the nearest to the model's own value comes first
    R_c: float | None = None
    fold: Point | None = None  # where R0 is R_c
    bistable: tuple[Window, ...] = ()
    elimination: float | None = None  # past this value R0 < 1, and no endemic equilibrium exists
    elimination_side: str | None = None  # "below" or "above"
    diagram: Diagram | None = None
    components: tuple[Component, ...] = ()  # these six are as in `Reproduction`
    disease: str | None = None
    outbreak: Outbreak | None = None
    averaged_R0: float | None = None
    period: float | None = None
    discrete: bool | None = None

    @property
    def formula(self) -> Formula | None:
        """R0 in symbols."""
        return self.formulas.R0 if self.formulas else None

    @property
    def threshold(self) -> float | None:
        """The value of the parameter at which R0 = 1. Like a, b and direction, it is the first onset's."""
        return self.onsets[0].value if self.onsets else None

    @property
    def a(self) -> float | None:
        return self.onsets[0].a if self.onsets else None

    @property
    def b(self) -> float | None:
        return self.onsets[0].b if self.onsets else None

    @property
    def direction(self) -> str | None:
        return self.onsets[0].direction if self.onsets else None

    def plot(self, y: str | None = None, *, x: str | None = "R0", ax: Axes | None = None) -> Axes:
        """Draw the diagram against R0 or, if that does not move, the parameter. Returns the axes."""
        if self.diagram is None and not self.outbreak:
            raise InputError("There is no diagram to draw. Give `thresholds` a parameter to vary.")
        return services.plot_diagram(self, y, None if x == "R0" else x or self.parameter, ax, None, None)
