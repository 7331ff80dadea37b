"""A branch of orbits as it is seen once in each step, or period of the forcing: a curve for each point."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.turns import principal, whole_turns
from continuation.formats.toml import read_model
from continuation.results import CycleBranch, Diagram
from continuation.view.figures.envelopes import as_branch, at_rest

#: The polynomial on an interval of a mesh has this degree.
_DEGREE = 4


def with_strands(diagram: Diagram) -> tuple[Diagram, list[int]]:
    """Each branch of k periods becomes k further branches, the first with its points. Also returns each k."""
    plain, model = at_rest(diagram), read_model(diagram.provenance.model, diagram.provenance.name)
    turns = {name: model._turn(name, [diagram.parameter]) for name in model.states}
    strands = [
        (as_branch(cycle, values, {}, diagram.provenance), k, cycle.multiple or 1)
        for cycle in diagram.cycles
        for k, values in enumerate(_strands(cycle, turns))
    ]
    drawn = replace(
        plain,
        branches=(*plain.branches, *(branch for branch, _, _ in strands)),
        points=(*plain.points, *(point for branch, k, _ in strands if k == 0 for point in branch.points)),
    )
    return drawn, [multiple for _, _, multiple in strands]


def _strands(cycle: CycleBranch, turns: dict[str, float]) -> list[dict[str, Floats]]:
    """Each lies mostly within the principal range of any angle."""
    rows, weights = _stencils(cycle)
    tables = {n: (x[rows] * weights).sum(axis=-1).T for n, x in (cycle.states | cycle.definitions).items()}
    order = _aligned(np.stack([tables[name].T for name in turns], axis=-1), np.array(list(turns.values())))
    tables = {name: np.take_along_axis(table, order.T, axis=0) for name, table in tables.items()}
    for name, turn in ((name, turn) for name, turn in turns.items() if turn):
        tables[name] = np.unwrap(tables[name], period=turn)
        tables[name] -= whole_turns(np.median(tables[name], axis=1, keepdims=True), np.array([turn]))
    return [{name: table[k] for name, table in tables.items()} for k in range(cycle.multiple or 1)]


def _aligned(points: Floats, turns: Floats) -> Integers:
    """For each orbit, the order of its points that continues the one before. It may begin at any point."""
    count, spans = points.shape[1], np.ptp(points, axis=(0, 1))
    shifts = (np.arange(count)[:, None] + np.arange(count)) % count
    orders, units = [shifts[0]], np.where(spans > 0, spans, 1.0)
    for before, orbit in pairwise(points):
        gaps = np.abs(principal(orbit[shifts] - before[orders[-1]], turns)) / units
        orders.append(shifts[gaps.sum(axis=(1, 2)).argmin()])
    return np.array(orders)


def _stencils(cycle: CycleBranch) -> tuple[Integers, Floats]:
    """For each orbit and each of its periods: the rows round the time when that begins, and their weights."""
    count, firsts = cycle.multiple or 1, cycle.offsets[:-1]
    if cycle.offsets[1] == count + 1:  # a map has a row for each step
        return (firsts[:, None] + np.arange(count))[..., None], np.ones(1)
    places = np.array(
        [
            np.interp(period * np.arange(count) / count, time, np.arange(len(time)))
            for period, time in zip(cycle.period, np.split(cycle.time, firsts[1:]), strict=True)
        ]
    )
    interval, within = np.divmod(places, _DEGREE)
    nodes = np.arange(_DEGREE + 1)
    weights = within[..., None] ** nodes @ np.linalg.inv(np.vander(nodes, increasing=True))
    return (firsts[:, None] + _DEGREE * interval.astype(int))[..., None] + nodes, weights
