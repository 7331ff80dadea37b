"""Whether the parts of a loaded result fit together."""

from typing import Any

import numpy as np

from continuation import results
from continuation.results.kinds import kind_of


def is_consistent(data: Any) -> bool:
    """What tables and figures rely on, beyond the annotations."""
    match data:
        case results.Branch():
            return (
                bool(data.parameters and data.states)
                and _is_path(data, data.eigenvalues, data.stability, *_columns(data))
                and _has_rows(data.tangents, len(data))
                and _is_stability(data.stability)
            )
        case results.Orbit():
            return (
                _are_alike(data.time, *_columns(data))
                and bool(data.parameters and data.states)
                and data.multipliers.ndim == 1
                and _are_meshes(np.array([len(data.time)]), data.multiple)
            )
        case results.CycleBranch():
            extremes = [*data.minima.values(), *data.maxima.values()]
            return (
                len(data.parameters) == 1
                and _is_path(data, data.multipliers, data.period, data.stability, data.offsets[1:], *extremes)
                and _are_alike(data.time, *_columns(data))
                and (data.offsets[0], data.offsets[-1]) == (0, len(data.time))
                and _are_meshes(np.diff(data.offsets), data.multiple)
                and list(data.minima) == list(data.maxima) == [*data.states, *data.definitions]
                and _is_stability(data.stability)
            )
        case results.Section():
            return bool(data.states) and _are_alike(data.time, *_columns(data))
        case results.SweepPoints():
            numbers = [data.value, data.r0, data.frequency, data.lyapunov, *data.states.values()]
            return (
                _are_alike(data.sample, data.label, *numbers)
                and bool((np.diff(data.sample) >= 0).all())
                and _are_positions(data.label, len(data.labels))
            )
        case results.Sweep():
            found: list[np.ndarray] = [data.R0, data.R_c, data.threshold, data.direction, data.bistable_width]
            return (
                bool(data.samples)
                and _are_alike(*found, *data.samples.values(), *(data.values or {}).values())
                and (data.parameter is None) == (data.range is None)
                and bool(data.parameter or data.values)
                and _are_positions(data.points.sample, len(data))
                and all(0 <= row < len(data) for row, _ in (*data.failures, *data.sample_warnings))
            )
        case results.Exponents():
            return _are_alike(data.values, data.errors)
        case results.Diagram():
            parts: list[Any] = [*data.branches, *data.cycles, *data.points]
            return (
                all(data.parameter in part.parameters for part in parts)
                and _have_same_names(*parts)
                and (data.r0 is None or data.r0.shape[1:] == (2,))
            )
        case results.Curve():
            look = kind_of(data.kind).curve
            optional = (
                data.frequency,
                data.lyapunov,
                data.backward,
                data.period,
                data.angle,
                data.saddle_quantity,
            )
            least, greatest = data.minima or {}, data.maxima or {}
            extras = [*(c for c in optional if c is not None), *least.values(), *greatest.values()]
            return (
                look is not None
                and list(least) == list(greatest)
                and (data.lyapunov is None or look.sides == "lyapunov")
                and (data.backward is None or look.sides == "backward")
                and _is_path(data, data.eigenvalues, data.other_unstable, *_columns(data), *extras)
            )
        case results.Regions():
            return (
                data.cells.ndim == 2
                and data.cells.size > 0
                and len(data.labels) == len(data.counts)
                and _are_positions(data.cells, len(data.labels))
                and len(data.titles) == len(data.labels)
                and all(region.full_label in data.titles for region in data.numbered)
                and (data.numbers is None or data.numbers.shape == data.cells.shape)
                and (data.numbers is None or _are_positions(data.numbers - 1, len(data.numbered)))
            )
        case results.Curves():
            parts, numbered = [*data.branches, *data.points], data.regions.numbered if data.regions else ()
            return (
                len(data.ranges) == 2
                and set(data.log) == set(data.ranges)
                and all(set(part.parameters) == set(data.ranges) for part in parts)
                and _have_same_names(*parts)
                and all(list(region.example) == list(data.ranges) for region in numbered)
            )
    return True


def _columns(data: Any) -> list[np.ndarray]:
    return [*data.states.values(), *data.definitions.values()]


def _is_path(path: Any, spectra: np.ndarray, *columns: np.ndarray) -> bool:
    """Whether a branch or a curve has rows, the same in every array, and the names of its points."""
    return (
        _are_alike(*columns, *path.parameters.values())
        and len(path) > 0
        and _has_rows(spectra, len(path))
        and _have_same_names(path, *path.points)
    )


def _has_rows(matrix: np.ndarray, count: int) -> bool:
    return matrix.ndim == 2 and len(matrix) == count


def _is_stability(column: np.ndarray) -> bool:
    return bool(np.isin(column, list(results.Stability)).all())


def _are_positions(positions: np.ndarray, length: int) -> bool:
    return bool(((positions >= 0) & (positions < length)).all())


def _are_alike(*columns: np.ndarray) -> bool:
    return columns[0].ndim == 1 and len({column.shape for column in columns}) == 1


def _are_meshes(lengths: np.ndarray, multiple: int | None) -> bool:
    """An orbit has four times for each interval of its mesh, or one for each step of a map; and one more."""
    if multiple is not None and multiple < 1:
        return False
    return bool(((lengths > 1) & ((lengths % 4 == 1) | (lengths - 1 == multiple))).all())


def _have_same_names(*parts: Any) -> bool:
    states = [part.state if isinstance(part, results.Point) else part.states for part in parts]
    return len({(*p.parameters, *own, *p.definitions) for p, own in zip(parts, states, strict=True)}) <= 1
