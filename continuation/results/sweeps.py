"""What a sweep found, a row for each set of parameters."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arguments import finite_number
from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results.base import Axes, _by_name, _Data, _Result
from continuation.results.ranks import Correlation, partial_rank_correlations, tested_correlations

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
CONFIDENCE = 0.95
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
    """What was found for each sample. Every array has a row per sample, and NaN for no value."""

    parameter: str | None = (
        None  # that of the diagrams; without one there are none, and no findings of theirs
    )
    range: tuple[float, float] | None = None
    samples: dict[str, Floats]
    R0: Floats  # at the sample's own values
    R_c: Floats
    threshold: Floats  # the varied parameter where R0 = 1; of several, the nearest to its own value
    direction: NDArray[np.int8]  # there: 1 forward, -1 backward, 0 neither
    bistable_width: Floats  # how much of the range has two or more stable equilibria
    points: SweepPoints
    sample_warnings: tuple[tuple[int, str], ...]  # pairs of a row and a text
    failures: tuple[tuple[int, str], ...]
    values: dict[str, Floats] | None = None  # the quantities that were asked for by name
    components: tuple[str, ...] = ()  # those of them that are the reproduction numbers of single diseases
    distributions: dict[str, str] | None = None  # of a hypercube in words, unless all are plain ranges

    def __len__(self) -> int:
        return len(self.R0)

    def __getitem__(self, name: str) -> Floats:
        """A quantity, or a sampled parameter."""
        return np.asarray(_by_name(name, self.quantities, self.samples))

    def _directions(self) -> list[str | None]:
        return [{1: "forward", -1: "backward"}.get(side) for side in np.sign(self.direction).tolist()]

    def _reproduction_numbers(self) -> list[str]:
        known = self.quantities if self.provenance.infected else {}
        return [name for name in ("R0", *self.components) if name in known]

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self)), [row for row, _ in self.failures])

    @property
    def quantities(self) -> dict[str, Floats]:
        """The numbers that can be summarised. LP2 is the varied parameter at a sample's second fold."""
        asked = self.values or {}
        if self.parameter is None:
            return dict(asked)
        names = ["R_c", "R0", "threshold"] if self.provenance.infected else []
        found = {name: getattr(self, name) for name in names}
        kinds = self.points.kind
        for kind in np.unique(kinds):
            rows, values = self.points.sample[kinds == kind], self.points.value[kinds == kind]
            position = np.arange(len(rows)) - np.searchsorted(rows, rows)
            for k in range(min(position.max() + 1, _NUMBERED)):
                found[f"{kind}{k + 1}"] = column = np.full(len(self), np.nan)
                column[rows[position == k]] = values[position == k]
        return {**asked, **found, "bistable_width": self.bistable_width} | asked

    @property
    def shares(self) -> dict[str, float]:
        """Of the samples that did not fail, the share with each property, and with each kind of point."""
        flags = {"bistable": self.bistable_width > 0} if self.parameter else {}
        if self.parameter and self.provenance.infected:
            flags = {"backward": self.direction < 0, "forward": self.direction > 0, **flags}
            flags["R0 > 1"] = self.R0 > 1
            flags["R_c < R0 < 1"] = (self.R_c < self.R0) & (self.R0 < 1)
        flags |= {f"{name} > 1": self[name] > 1 for name in self._reproduction_numbers()}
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
        return dict(zip(self.samples, partial_rank_correlations(*self._known(of)), strict=True))

    def correlation_tests(self, of: str, confidence: float = CONFIDENCE) -> dict[str, Correlation]:
        """The same correlations, each as its `value`, its p-value `p`, and its interval `low` to `high`."""
        if not 0 < finite_number(confidence, "The confidence") < 1:
            raise InputError(f"The confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}.")
        return dict(zip(self.samples, tested_correlations(*self._known(of), float(confidence)), strict=True))

    def _known(self, of: str) -> tuple[list[Floats], Floats]:
        """The parameters and a quantity, in the samples where that has a value."""
        values = self[of]
        known = np.isfinite(values)
        return [column[known] for column in self.samples.values()], values[known]

    def plot(
        self, of: str | None = None, *, ax: Axes | None = None, contours: bool | Sequence[float] | None = None
    ) -> Axes:
        """Draw the histogram of a quantity and return its axes. A new figure also shows its correlations.

        With `contours`, True or a list of levels, draw it over a grid of two parameters instead. That is the
        default for such a grid if no parameter was varied.
        """
        if contours is None:
            contours = self.parameter is None and len(self._axes()) == 2
        if contours is False:
            return services.plot_sweep(self, of, ax)
        return services.plot_contours(self, of, ax, None if contours is True else contours)

    def _axes(self) -> dict[str, Floats]:
        """If the samples fill a grid, the rising values of each parameter that has several."""
        axes = {name: ticks for name, x in self.samples.items() if len(ticks := np.unique(x)) > 1}
        size = math.prod(map(len, axes.values()))
        if not axes or size > len(self):
            return {}
        rows = np.column_stack([self.samples[name] for name in axes])
        return axes if len(np.unique(rows, axis=0)) == size else {}
