"""What a long solution shows of its attractor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from continuation import services
from continuation.arrays import Floats
from continuation.results.base import Axes, _by_name, _Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Section(_Result):
    """A Poincaré section. Every array has a row for each time at which `quantity` passes `level`."""

    quantity: str
    level: float
    direction: int  # 1 for rising, -1 for falling, 0 for both
    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    complete: bool  # whether the end time was reached; if not, a warning says why

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.states, self.definitions))

    def plot(
        self, x: str | None = None, y: str | None = None, *, ax: Axes | None = None, label: str | None = None
    ) -> Axes:
        """Draw the crossings, by default in the first two other states. Returns the axes."""
        return services.plot_section(self, x, y, ax, label)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Exponents(_Result):
    """Lyapunov exponents, per unit of time, from the largest down."""

    values: Floats
    errors: Floats  # from the scatter among parts of the run; no bound
