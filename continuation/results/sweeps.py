"""What many diagrams found, a row for each set of parameters."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results.base import Axes, _by_name, _Data, _Result
from continuation.results.ranks import partial_rank_correlations

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
#: Of each kind, so many points become quantities.
_NUMBERED = 8


class SweepPoints(_Data):
    """The special points of all samples: a row each, by sample and then by rising parameter."""

    sample: NDArray[np.int64]
    label: NDArray[np.int64]  # a position in `labels`
    labels: tuple[str, ...]  # the kind and its details, such as "BP transcritical backward"
    value: Floats  # of the varied parameter
    states: dict[str, Floats]
    r0: Floats  # here and below, NaN where it does not apply
    frequency: Floats
    lyapunov: Floats

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def kind(self) -> NDArray[np.str_]:
        return np.array([label.partition(" ")[0] for label in self.labels], dtype=str)[self.label]


class Sweep(_Result):
    """A diagram's findings for each sample. Every array has a row per sample, and NaN for no value."""

    parameter: str
    range: tuple[float, float]
    samples: dict[str, Floats]
    R0: Floats  # at the sample's own values
    R_c: Floats
    threshold: Floats  # the varied parameter where R0 = 1; of several, the nearest to its own value
    direction: NDArray[np.int8]  # there: 1 forward, -1 backward, 0 neither
    bistable_width: Floats  # how much of the range has two or more stable equilibria
    points: SweepPoints
    sample_warnings: tuple[tuple[int, str], ...]  # pairs of a row and a text
    failures: tuple[tuple[int, str], ...]

    def __len__(self) -> int:
        return len(self.R0)

    def __getitem__(self, name: str) -> Floats:
        """A quantity, or a sampled parameter."""
        return np.asarray(_by_name(name, self.quantities, self.samples))

    def _directions(self) -> list[str | None]:
        return [{1: "forward", -1: "backward"}.get(side) for side in np.sign(self.direction).tolist()]

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self)), [row for row, _ in self.failures])

    @property
    def quantities(self) -> dict[str, Floats]:
        """The numbers that can be summarised. LP2 is the varied parameter at a sample's second fold."""
        names = ["R_c", "R0", "threshold"] if self.provenance.infected else []
        found = {name: getattr(self, name) for name in names}
        kinds = self.points.kind
        for kind in np.unique(kinds):
            rows, values = self.points.sample[kinds == kind], self.points.value[kinds == kind]
            position = np.arange(len(rows)) - np.searchsorted(rows, rows)
            for k in range(min(position.max() + 1, _NUMBERED)):
                found[f"{kind}{k + 1}"] = column = np.full(len(self), np.nan)
                column[rows[position == k]] = values[position == k]
        return found | {"bistable_width": self.bistable_width}

    @property
    def shares(self) -> dict[str, float]:
        """Of the samples that did not fail, the share with each property, and with each kind of point."""
        flags = {"bistable": self.bistable_width > 0}
        if self.provenance.infected:
            flags = {"backward": self.direction < 0, "forward": self.direction > 0, **flags}
            flags["R0 > 1"] = self.R0 > 1
            flags["R_c < R0 < 1"] = (self.R_c < self.R0) & (self.R0 < 1)
        counts = {name: int(flag.sum()) for name, flag in flags.items()}
        kinds = self.points.kind
        counts |= {str(kind): len(np.unique(self.points.sample[kinds == kind])) for kind in np.unique(kinds)}
        done = len(self) - len(self.failures)
        return {name: count / done if done else float("nan") for name, count in counts.items()}

    def quantiles(self, of: str, levels: Sequence[float] = LEVELS) -> Floats:
        """Over the samples in which the quantity has a value."""
        values = self[of]
        values = values[np.isfinite(values)]
        try:
            found = np.quantile(values if len(values) else [np.nan], levels)
        except (TypeError, ValueError):
            raise InputError(f"The levels must be numbers from 0 to 1, not {levels!r}.") from None
        return np.asarray(found)

    def correlations(self, of: str) -> dict[str, float]:
        """Its partial rank correlation with each sampled parameter; NaN where the samples do not decide."""
        values = self[of]
        known = np.isfinite(values)
        found = partial_rank_correlations([column[known] for column in self.samples.values()], values[known])
        return dict(zip(self.samples, found, strict=True))

    def plot(self, of: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the histogram of a quantity and return its axes. A new figure also shows its correlations."""
        return services.plot_sweep(self, of, ax)
