"""What can lie along a diagram's axis: a state, a definition, the parameter or R0; and which to choose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Floats
from continuation.errors import InputError, suggest
from continuation.results import Branch, Diagram, Point
from continuation.view.figures import geometry

#: A diagram is judged on a grid of so many cells a side.
_GRID = 32
#: An earlier state is preferred to the best if it shows this share as much.
_NEARLY = 0.85
#: Of more states than this, only a sample is compared.
_COMPARED = 100
#: R0 is not interpolated across a stretch this many times as wide as its table's long steps.
_GAP = 6.0
#: A value is within R0's table if it is outside by less than these shares of the end and of the width.
_END_SLACK, _WIDTH_SLACK = 1e-9, 1e-14
#: A change in R0 below this share of its greatest value is neither a rise nor a fall.
_LEVEL = 1e-9
#: Along a log axis of the parameter, R0 gets one too if it spans so many decades.
_R0_DECADES = 1.5


@dataclass(frozen=True)
class Quantity:
    name: str
    on_branches: Sequence[Floats]
    on_points: Sequence[float]
    extent: tuple[float, float] | None  # what the view should hold
    log: bool = False
    is_r0: bool = False
    remarks: tuple[str, ...] = ()


def branches_of(result: Diagram | Branch) -> tuple[Branch, ...]:
    return result.branches if isinstance(result, Diagram) else (result,)


def parameter_of(result: Diagram | Branch) -> str:
    return result.parameter if isinstance(result, Diagram) else next(iter(result.parameters))


def quantities(result: Diagram | Branch, x: str, y: str | None) -> tuple[Quantity, Quantity]:
    """What lies across and what lies up. With no `y`, that is the state which shows most."""
    across = quantity(result, x, "x")
    return across, quantity(result, _default_state(result, across) if y is None else y, "y")


def quantity(result: Diagram | Branch, name: str, axis: str) -> Quantity:
    """On the x axis "R0" is the computed number, if there is one, even if the model has that name too.

    Of several diseases, it is the number of the one that the parameter moves.
    """
    branches, parameter = branches_of(result), parameter_of(result)
    own = [parameter]
    if branches:
        own = [*branches[0].states, *branches[0].definitions, *branches[0].parameters]
    if name == "R0" and parameter != "R0" and (name not in own or (axis == "x" and has_r0(result))):
        return _r0(result, result._disease if isinstance(result, Diagram) else None)
    if (
        isinstance(result, Diagram)
        and name not in own
        and name in (f"R0_{d}" for d in result.components or ())
    ):
        return _r0(result, name.removeprefix("R0_"))
    if not isinstance(name, str):
        raise InputError(f"{axis} is a {type(name).__name__}. Give one name, such as '{own[0]}'.")
    if branches and name not in own:
        advice = suggest(name, [*own, "R0"] if has_r0(result) else own)
        if name in result.provenance.parameters:
            advice = f"It is fixed in this result, which varies '{parameter}'."
        raise InputError(f"Cannot draw '{name}' on the {axis} axis: it is no state or definition. {advice}")
    values = [np.where(np.isfinite(branch[name]), branch[name], np.nan) for branch in branches]
    points = [point[name] for point in result.points]
    log = result.log if isinstance(result, Diagram) else geometry.is_logarithmic(result)
    if name == parameter and isinstance(result, Diagram):
        return Quantity(name, values, points, result.range, log)
    if geometry.is_noise(branches, values):
        return Quantity(name, values, points, (0.0, 0.0))
    everything = np.concatenate([[], *values])
    if log and (name == parameter or geometry.spans_decades(everything)):
        span = geometry.extent(branches, [np.log(v) for v in values], np.log(points).tolist(), log)
        return Quantity(name, values, points, span and (np.exp(span[0]), np.exp(span[1])), log)
    return Quantity(name, values, points, geometry.extent(branches, values, points, log))


def has_r0(result: Diagram | Branch) -> bool:
    """Whether R0 is known, and changes with the parameter."""
    if not isinstance(result, Diagram) or result.r0 is None:
        return False
    values = result._numbers(result._disease)[:, 1]
    values = values[np.isfinite(values)]
    return len(values) > 1 and not geometry.is_flat((values.min(), values.max()))


def _r0(result: Diagram | Branch, disease: str | None) -> Quantity:
    """Exact at the points, and interpolated from the diagram's table between them."""
    from scipy.interpolate import PchipInterpolator

    if isinstance(result, Diagram) and disease and disease not in result.moved_diseases:
        raise InputError(f"Cannot draw R0_{disease}: it does not change with {result.parameter}.")
    if not (disease or has_r0(result)):
        raise InputError(f"Cannot draw R0: {_why_no_r0(result)}")
    assert isinstance(result, Diagram) and result.r0 is not None
    name = result.parameter
    exact = [(point[name], x) for point in result.points if (x := point._number(disease)) is not None]
    table = np.concatenate([np.reshape(exact, (-1, 2)), result._numbers(disease)])
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    table = _with_gaps(table, result.log)
    at, known = table[np.isfinite(table).all(axis=1)].T
    between = PchipInterpolator(at, known)
    slack = _END_SLACK * abs(at[[0, -1]]) + _WIDTH_SLACK * (at[-1] - at[0])

    def r0(values: Floats) -> Floats:
        inside = (values >= at[0] - slack[0]) & (values <= at[-1] + slack[1])
        gap = np.isnan(np.interp(values, *table.T))
        return np.where(inside & ~gap, between(values), np.nan)

    def at_point(point: Point) -> float:
        return float(r0(np.array(point[name]))) if (own := point._number(disease)) is None else own

    values, points = [r0(branch[name]) for branch in result.branches], list(map(at_point, result.points))
    remarks = []
    if any(np.isnan(v).any() for v in values):
        remarks.append(f"Not drawn: the values of {name} at which R0 is not defined.")
    steps = np.diff(known) / known.max()
    if steps.min() < -_LEVEL and steps.max() > _LEVEL:
        remarks.append(f"R0 both rises and falls with {name}, so parts of the diagram overlap.")
    log = result.log and geometry.spans_decades(known, _R0_DECADES)
    return Quantity(
        f"R0_{disease}" if disease else "R0",
        values,
        points,
        (known.min(), known.max()),
        log,
        True,
        tuple(remarks),
    )


def _with_gaps(table: Floats, log: bool) -> Floats:
    """With a row of NaN wherever the rows, which follow the steps of a branch, skip a stretch."""
    widths = np.diff(np.log(table[:, 0]) if log else table[:, 0])
    gaps = np.flatnonzero(widths > _GAP * np.quantile(widths, 0.9))
    middles = (table[gaps, 0] + table[gaps + 1, 0]) / 2
    return np.insert(table, gaps + 1, np.column_stack([middles, np.full(len(gaps), np.nan)]), axis=0)


def _why_no_r0(result: Diagram | Branch) -> str:
    against = f"Draw against {parameter_of(result)} instead."
    if not result.provenance.infected:
        return 'the model names no infected states. Add a line such as infected = ["I"], and compute again.'
    if isinstance(result, Branch):
        return "a single branch does not hold it. Draw the whole diagram instead."
    if result.r0 is None or np.isfinite(result.r0[:, 1]).sum() < 2:
        return f"it is not defined in this range, for want of one disease-free state. {against}"
    return f"it does not change with {result.parameter}. {against}"


def _default_state(result: Diagram | Branch, x: Quantity) -> str:
    """Of the infected states, or else of all, the first that shows nearly as much as any."""
    branches = branches_of(result)
    if not branches:
        return next(iter(result.provenance.infected or result.search.region), "")  # type: ignore[union-attr]
    states = [name for name in branches[0].states if name != x.name] or [parameter_of(result)]
    infected = [name for name in result.provenance.infected if name in states]
    names = sorted(infected, key=lambda name: not name.startswith("I")) or states
    names = names[:: 1 if len(names) <= _COMPARED else 2 * len(names) // _COMPARED]
    shown = [_shown(x, quantity(result, name, "y")) for name in names]
    return next(name for name, score in zip(names, shown, strict=True) if score >= _NEARLY * max(shown))


def _shown(x: Quantity, y: Quantity) -> int:
    """The cells of a grid that the curves and points would touch. What overlaps or lies flat touches few."""
    if y.extent is None or geometry.is_flat(y.extent):
        return 0
    cells = set()
    for across, up in zip(x.on_branches, y.on_branches, strict=True):
        rows, dense = np.arange(len(up)), np.linspace(0, len(up) - 1, max(len(up), 16 * _GRID))
        cells |= _cells(*(np.interp(dense, rows, _share(q, v)) for q, v in ((x, across), (y, up))))
    apart = _cells(_share(x, np.array(x.on_points)), _share(y, np.array(y.on_points)))
    return len(cells) + _GRID // 4 * len(apart)


def _share(axis: Quantity, values: Floats) -> Floats:
    """How far along the axis the values lie."""
    low, high = axis.extent or (np.nan, np.nan)
    with np.errstate(all="ignore"):
        if axis.log:
            return np.log(values / low) / np.log(high / low)
        return (values - low) / np.float64(high - low)


def _cells(across: Floats, up: Floats) -> set[tuple[float, float]]:
    inside = (abs(across - 0.5) <= 0.501) & (abs(up - 0.5) <= 0.501)
    return set(zip(np.round(across[inside] * _GRID), np.round(up[inside] * _GRID), strict=True))
