"""One-parameter diagrams across a box of two parameters. They seed the curves and label the regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.bifurcation_curves.parameter_plane import Box, Seed
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram_of
from continuation.engine.metric import CENTRE, FLOOR, LARGE, SPREAD, parameter_metric
from continuation.equilibrium.survey import Survey
from continuation.model.model import Model
from continuation.results import Diagram, Point

#: Diagrams across the inside of the box in each direction, beside those along its edges.
INNER_SLICES = 12


class Slice(NamedTuple):
    axis: int  # the parameter that varies
    value: float  # of the other
    diagram: Diagram
    metric: dict[str, Floats]  # a column for each state


def value_at(span: tuple[float, float], log: bool, share: Floats) -> Floats:
    low, high = span
    return np.asarray(low * (high / low) ** share if log else low + share * (high - low))


def share_of(span: tuple[float, float], log: bool, value: Floats) -> Floats:
    low, high = span
    return np.asarray(np.log(value / low) / np.log(high / low) if log else (value - low) / (high - low))


def take_slice(
    model: Model, names: Sequence[str], box: Box, log: Sequence[bool], axis: int, value: float
) -> Slice:
    progress.report(f"Searching along {names[axis]} at {names[1 - axis]} = {value:.4g}")
    system = System(model.with_parameters(**{names[1 - axis]: value}), [names[axis]])
    survey = Survey(system, box[axis], log[axis])
    metric = dict(zip(system.equations.states, survey.setting.metric.T, strict=False))
    return Slice(axis, value, diagram_of(survey, log[axis], []), metric)


def take_slices(model: Model, names: Sequence[str], box: Box, log: Sequence[bool]) -> list[Slice]:
    """Across the inside, then just inside the edges, where a parameter may be exactly zero."""
    shares = np.append((np.arange(INNER_SLICES) + 0.5381966) / INNER_SLICES, [1e-4, 1 - 1e-4])
    values = [value_at(box[1 - axis], log[1 - axis], shares) for axis in (0, 1)]
    return [
        take_slice(model, names, box, log, axis, float(values[axis][k]))
        for k in range(len(shares))
        for axis in (0, 1)
    ]


def plane_metric(system: System, slices: Sequence[Slice], box: Box, log: Sequence[bool]) -> Floats:
    """Units that suit all the slices."""
    columns = []
    for name in system.equations.states:
        known = np.array([s.metric[name] for s in slices if name in s.metric] or [np.array([1, 0, 1, 1e6])])
        column = np.median(known, axis=0)
        column[SPREAD] = max(
            column[SPREAD], np.median(np.abs(known[:, CENTRE] - column[CENTRE])), column[FLOOR] * 0.1
        )
        column[LARGE] = known[:, LARGE].max()
        columns.append(column)
    return np.column_stack(
        [*columns, *(parameter_metric(*span, is_log) for span, is_log in zip(box, log, strict=True))]
    )


def seed_at(system: System, point: Point, parameters: dict[str, float], kind: str | None = None) -> Seed:
    values = {**parameters, **point.parameters, **point.state}
    kind = kind or point.kind
    kappa = (point.frequency or 0.0) ** 2 if kind == "HB" else 0.0
    return Seed(kind, np.array([*(values[name] for name in system.equations.unknowns), kappa]))
