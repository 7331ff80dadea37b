"""How one number changes with each parameter."""

from continuation import services
from continuation.results.base import Axes, _by_name, _Result
from continuation.results.branches import Equilibrium, Point


class Sensitivity(_Result):
    """Exact derivatives of a quantity, by parameter. One that does not exist is NaN, and has a warning."""

    quantity: str  # its name; but for the place of `point`, the varied parameter
    value: float
    derivatives: dict[str, float]
    indices: dict[str, float]  # derivative * parameter / value
    point: Point | None = None  # for R_c, its fold
    equilibrium: Equilibrium | None = None  # at which a state or definition is taken

    def __getitem__(self, name: str) -> float:
        return float(_by_name(name, self.indices))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the indices as bars, largest first, on `ax` or on a new figure, and return the axes."""
        return services.plot_sensitivity(self, ax)
