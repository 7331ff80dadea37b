"""The axes of a two-parameter diagram: those parameters, or reproduction numbers in their place."""

from collections.abc import Mapping, Sequence

import numpy as np

from continuation.arguments import is_log
from continuation.arrays import Floats
from continuation.errors import InputError, suggest
from continuation.formats.toml import read_model
from continuation.model.model import Model
from continuation.results import Curves
from continuation.view.tables.phrases import equations

#: Reproduction numbers are computed on a mesh of so many lines each way, and shading is interpolated.
_LINES = 41
#: A cell of the mesh is flat if its image has less than this share of the area that the axes would give it.
_FLAT = 1e-9


def axis_names(model: Model, varied: Sequence[str], x: str | None, y: str | None) -> tuple[str, str]:
    """Each is one of the `varied` parameters, or a reproduction number as a sweep spells it."""
    from continuation.next_generation.diseases import several_diseases
    from continuation.quantities.names import read

    numbers = ["R0", *(f"R0_{name}" for name in several_diseases(model))] if model.infected else []

    def spelled(name: str | None) -> str | None:
        if name is None or name in varied:
            return name
        if isinstance(name, str) and read(name).name in numbers:
            return read(name).name
        known = ", ".join([*varied, *numbers])
        advice = suggest(str(name), [*varied, *numbers]) if numbers else "R0 needs the list 'infected'."
        raise InputError(f"{name!r} cannot be an axis of this two-parameter diagram, only {known}. {advice}")

    first, second = varied
    x, y = spelled(x), spelled(y)
    x = x or (second if y == first else first)
    y = y or (first if x == second else second)
    if x == y:
        raise InputError(f"Both axes would show {x}. Choose two different ones.")
    return x, y


class Plane:
    """Raises `InputError` unless each place on the axes stands for one place in the box."""

    def __init__(self, result: Curves, x: str | None, y: str | None) -> None:
        self._result, (first, second) = result, result.ranges
        self.names, self.numbers = (first, second), list[str]()
        if (x, y) != (None, None):
            self._model = read_model(result.provenance.model, result.provenance.name)
            self.names = axis_names(self._model, self.names, x, y)
            self.numbers = [name for name in self.names if name not in result.ranges]
        self.warnings: list[str] = []
        shares = np.linspace(0, 1, _LINES)
        self._box = dict(
            zip(result.ranges, np.meshgrid(result._grid(0, shares), result._grid(1, shares)), strict=True)
        )
        self.mesh = self.at({name: x.ravel() for name, x in self._box.items()}).reshape(_LINES, _LINES, 2)
        if self.numbers:
            self._check()
        self.ranges = [result.ranges.get(name) or self._span(k) for k, name in enumerate(self.names)]
        self.log = [
            result.log.get(name, any(result.log.values()) and is_log(name, span, None))
            for name, span in zip(self.names, self.ranges, strict=True)
        ]

    def _span(self, axis: int) -> tuple[float, float]:
        return float(np.nanmin(self.mesh[..., axis])), float(np.nanmax(self.mesh[..., axis]))

    def at(self, parameters: Mapping[str, Floats]) -> Floats:
        """A row for each pair of values: its place on the axes, or NaN."""
        known = dict(parameters)
        if self.numbers:
            from continuation.sweeps.sweep import sweep

            found = sweep(self._model, of=self.numbers, table=parameters, workers=1)
            known |= found.quantities
            texts = [text for _, text in (*found.failures[:1], *found.sample_warnings[:1])]
            self.warnings = self.warnings or texts
        return np.column_stack([known[name] for name in self.names])

    def along(self, paths: Sequence[Mapping[str, Floats]]) -> list[Floats]:
        """The same for several paths, in one go."""
        joined = {name: np.concatenate([path[name] for path in paths]) for name in self._box}
        lengths = [len(next(iter(path.values()))) for path in paths]
        return np.split(self.at(joined) if any(lengths) else np.empty((0, 2)), np.cumsum(lengths)[:-1])

    def cells(self, labels: np.ndarray) -> tuple[list[Floats], np.ndarray]:
        """For cells that cover the box: their edges on each axis, and the cells, masked if they have none."""
        shares = [np.arange(n + 1) / n for n in labels.shape]
        if self.names == tuple(self._box):
            return [self._result._grid(k, shares[1 - k]) for k in range(2)], labels
        from scipy.ndimage import map_coordinates

        places, edges = (_LINES - 1) * np.array(np.meshgrid(*shares, indexing="ij")), []
        for k, log in enumerate(self.log):
            known = np.log(self.mesh[..., k]) if log else self.mesh[..., k]
            even = map_coordinates(known, places, order=1, mode="nearest")
            edges.append(np.exp(even) if log else even)
        lost = np.isnan(edges[0] + edges[1])
        edges = [np.where(lost, low, edge) for edge, (low, _) in zip(edges, self.ranges, strict=True)]
        return edges, np.ma.masked_array(
            labels, lost[1:, 1:] | lost[1:, :-1] | lost[:-1, 1:] | lost[:-1, :-1]
        )

    @property
    def fills_the_axes(self) -> bool:
        ends = np.array(self.ranges).T
        gaps = np.abs(self.outline()[:, None] - ends) / np.ptp(ends, axis=0)
        return bool((gaps.min(axis=(1, 2)) < _FLAT).all())

    def outline(self) -> Floats:
        """The edge of the box."""
        mesh = self.mesh
        return np.vstack([mesh[0], mesh[:, -1], mesh[-1, ::-1], mesh[::-1, 0]])

    def _check(self) -> None:
        mesh, (x, y), varied = self.mesh, self.names, " and ".join(self._box)
        one, other = mesh[1:, 1:] - mesh[:-1, :-1], mesh[1:, :-1] - mesh[:-1, 1:]
        areas = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
        if not np.isfinite(areas).any():
            raise InputError(
                f"{' and '.join(self.numbers)} cannot be drawn on this diagram. {' '.join(self.warnings)}"
            )
        flat = np.abs(areas) <= _FLAT * np.abs(one * other[..., ::-1]).sum(axis=-1)
        flat |= (np.maximum(np.abs(one), np.abs(other)) <= _FLAT * np.abs(mesh[1:, 1:])).any(axis=-1)
        against = areas * np.sign(np.nansum(areas)) < 0
        if flat[np.isfinite(areas)].all():
            raise InputError(
                f"{x} and {y} cannot be the axes: {varied} do not move them independently, so the box would "
                "collapse onto a line. Let each number stand in for a parameter that it depends on."
            )
        if (bad := flat | against).any():
            row, column = np.argwhere(bad)[bad.sum() // 2]
            place = equations({name: values[row, column] for name, values in self._box.items()}, 3)
            fault = "collapses" if flat[row, column] else "folds over"
            raise InputError(
                f"{x} and {y} cannot be the axes: the box {fault} around {place}, where different values of "
                f"{varied} give the same {x} and {y}. Choose a smaller box, or other axes."
            )
