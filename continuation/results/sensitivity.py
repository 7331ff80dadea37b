"""How one number changes with each parameter."""

from continuation import services
from continuation.results.base import Axes, _by_name, _Result
from continuation.results.branches import Point


class Sensitivity(_Result):
    """Exact derivatives of a quantity, by parameter. One that does not exist is NaN, and has a warning."""

    quantity: str  # "R0", "R_c", or the varied parameter, for its value at `point`
    value: float
    derivatives: dict[str, float]
    indices: dict[str, float]  # derivative * parameter / value
    point: Point | None = None  # for R_c, its fold

    def __getitem__(self, name: str) -> float:
        return float(_by_name(name, self.indices))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the indices as bars, largest first, on `ax` or on a new figure, and return the axes."""
        return services.plot_sensitivity(self, ax)
