"""What all results share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, dataclass_transform

import numpy as np

from continuation import services
from continuation.arrays import Floats
from continuation.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType
    from pandas import DataFrame
else:
    Axes = ColorType = DataFrame = Any  # for annotations, without loading Matplotlib or pandas


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, Mapping):
        return isinstance(b, Mapping) and list(a) == list(b) and all(_equal(a[k], b[k]) for k in a)
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(_equal, a, b))
    if isinstance(a, np.ndarray | float) and isinstance(b, np.ndarray | float):
        return np.array_equal(a, b, equal_nan=True)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return False
    return bool(a == b)


@dataclass_transform(eq_default=False, kw_only_default=True, frozen_default=True)
class _Data:
    """Every subclass is a frozen dataclass, made by keywords and compared by value, also in its arrays."""

    def __init_subclass__(cls) -> None:
        has_repr = cls.__repr__ is not object.__repr__
        dataclass(frozen=True, eq=False, kw_only=True, repr=not has_repr)(cls)

    def __eq__(self, other: object) -> bool:
        names = [f.name for f in fields(self)]  # type: ignore[arg-type]
        return type(other) is type(self) and all(_equal(getattr(self, n), getattr(other, n)) for n in names)


class Provenance(_Data):
    """What a result was computed from."""

    name: str
    model: str  # a model file's text, with the values that were used
    parameters: dict[str, float]  # conserved totals included
    totals: dict[str, str]  # the formula of each conserved total
    infected: tuple[str, ...]
    options: dict[str, Any]  # JSON values
    versions: dict[str, str]
    outputs: tuple[str, ...] = ()  # states that only accumulate, and whose rates stand in for their values
    diseases: dict[str, tuple[str, ...]] | None = None  # of a model with several: the states of each

    def present(self, state: Mapping[str, Any]) -> tuple[str, ...]:
        """Which of several diseases are, in a state or anywhere along a branch's `states`."""
        every = (self.diseases or {}).items()
        return tuple(disease for disease, names in every if any(np.any(state[name]) for name in names))


class _Result(_Data):
    """What a computation returns. It shows as a table."""

    warnings: tuple[str, ...]
    provenance: Provenance

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file, which `continuation.load` reads back."""
        services.save(self, path)

    def to_pandas(self, table: str | None = None) -> DataFrame:
        """One of the result's tables, by default the first, as `continuation export` writes it.

        The frame's `attrs` hold the result's "warnings", and the names of all its "tables".
        """
        return services.to_pandas(self, table)

    def to_latex(self, table: str | None = None) -> str:
        """One of the tables of `to_pandas`, or "parameters", set for a paper. It needs booktabs."""
        return services.to_latex(self, table)

    def to_markdown(self, table: str | None = None) -> str:
        """As `to_latex`, with symbols between dollar signs."""
        return services.to_markdown(self, table)

    def __repr__(self) -> str:
        return services.as_text(self)

    def _repr_html_(self) -> str:
        return services.as_html(self)


class _Drawable(_Result):
    """A result that holds branches."""

    def plot(
        self,
        y: str | None = None,
        *,
        x: str | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        color: ColorType | None = None,
    ) -> Axes:
        """Draw the branches and their special points on `ax`, or on a new figure, and return the axes.

        `y` and `x` each name a state, a definition, the varied parameter or "R0". By default they are
        the infected state, or else the one that shows most, and the parameter. `label` names the result
        in the legend, and `color` gives one colour to all of it.
        """
        return services.plot_diagram(self, y, x, ax, label, color)


class _Solution:
    """What a simulation and a periodic orbit share."""

    states: dict[str, Floats]
    definitions: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.states, self.definitions))

    def plot(
        self, y: str | Sequence[str] | None = None, *, ax: Axes | None = None, label: str | None = None
    ) -> Axes:
        """Draw the states, or the states and definitions named in `y`, against time. Returns the axes.

        An orbit is drawn over one period.
        """
        return services.plot_series(self, y, ax, label)

    def plot_phase(
        self, x: str, y: str, z: str | None = None, ax: Axes | None = None, *, label: str | None = None
    ) -> Axes:
        """Draw the path in the plane or the space of these states or definitions. Returns the axes."""
        return services.plot_path(self, [x, y] if z is None else [x, y, z], ax, label)


def _by_name(name: str, *tables: Mapping[str, Any]) -> Any:
    for table in tables:
        if name in table:
            return table[name]
    raise InputError(f"The result has no quantity '{name}'. {suggest(name, (n for t in tables for n in t))}")
