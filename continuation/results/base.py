"""What all results share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation import services
from continuation.errors import InputError, suggest

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType
    from pandas import DataFrame
else:
    Axes = Any  # for the other results to import, without Matplotlib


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


class _Data:
    """Equality field by field, with arrays compared by value."""

    def __eq__(self, other: object) -> bool:
        names = [f.name for f in fields(self)]  # type: ignore[arg-type]
        return type(other) is type(self) and all(_equal(getattr(self, n), getattr(other, n)) for n in names)


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance(_Data):
    """What a result was computed from."""

    name: str
    model: str  # a model file's text, with the values that were used
    parameters: dict[str, float]  # conserved totals included
    totals: dict[str, str]  # the formula of each conserved total
    infected: tuple[str, ...]
    options: dict[str, Any]  # JSON values
    versions: dict[str, str]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Result(_Data):
    """What a computation returns. Declare a subclass with `repr=False`, so that it shows as a table."""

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


def _by_name(name: str, *tables: Mapping[str, Any]) -> Any:
    for table in tables:
        if name in table:
            return table[name]
    raise InputError(f"The result has no quantity '{name}'. {suggest(name, (n for t in tables for n in t))}")
