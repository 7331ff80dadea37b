"""A sweep as tables."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from continuation.results.kinds import KINDS
from continuation.results.ranks import Correlation
from continuation.results.sweeps import CONFIDENCE, LEVELS, Sweep
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import SHOWN, counted, from_to, heading, kind_title, number

_DESIGNS = {"grid": "on a grid", "hypercube": "of a Latin hypercube", "table": "from a table"}
#: A smaller p-value says no more than this one does.
_LEAST_P = 1e-15


def _signed(value: float) -> str:
    return "none" if math.isnan(value) else f"{round(value, 3) + 0.0:+.3f}"


def _cells(found: Correlation) -> list[str]:
    interval = "" if math.isnan(found.low) else f"{_signed(found.low)} to {_signed(found.high)}"
    p = "" if math.isnan(found.p) else f"< {_LEAST_P:g}" if found.p < _LEAST_P else number(found.p, 2)
    return [_signed(found.value), interval, p]


def by_strength(found: Mapping[str, Correlation]) -> list[str]:
    """The parameters, from the strongest correlation down."""
    return sorted(found, key=lambda name: -abs(np.nan_to_num(found[name].value)))


def describe_sweep(result: Sweep) -> Iterator[Block]:
    design = _DESIGNS.get(str(result.provenance.options.get("design")), "")
    samples = f"{counted(len(result), 'sample')} {design}".strip()
    varied = [from_to(result.parameter, *result.range)] if result.parameter and result.range else []
    yield heading(result, ", ".join([*varied, samples]))
    if result.distributions:
        yield Table("Distributions", ["parameter", "distribution"], list(result.distributions.items()))
    if done := len(result) - len(result.failures):
        yield from _statistics(result, done)


def _statistics(result: Sweep, done: int) -> Iterator[Block]:
    if shares := result.shares:
        titles = {key: kind_title(key) if key in KINDS else key for key in shares}
        rows = [[titles[key], str(round(x * done)), f"{x:.1%}"] for key, x in shares.items()]
        yield Table("Shares", ["", "samples", "share"], rows)
    counts = {key: int(np.isfinite(values).sum()) for key, values in result.quantities.items()}
    names = [key for key, count in counts.items() if count]
    if not names:
        yield Line(f"No sample has a value of {' or '.join(counts)}.")
        return
    rows = [[key, str(counts[key]), *map(number, result.quantiles(key))] for key in names]
    yield Table("Quantiles", ["", "samples", *(f"{100 * level:g}%" for level in LEVELS)], rows)
    points = f" A point, such as LP1, stands for its {result.parameter}." if result.parameter else ""
    yield Line(f"Each row is over the samples that have a value.{points}", "aside")
    tests = {key: result.correlation_tests(key) for key in names}
    decided = [key for key in names if not all(math.isnan(found.value) for found in tests[key].values())]
    for key in decided[: max(SHOWN + 2, len(result.values or ()))]:
        rows = [[name, *_cells(tests[key][name])] for name in by_strength(tests[key])]
        columns = ["parameter", "correlation", f"{CONFIDENCE:.0%} interval", "p"]
        yield Table(f"Partial rank correlations with {key}", columns, rows)
