"""A sweep as tables."""

import math
from collections.abc import Iterator

import numpy as np

from continuation.results.kinds import KINDS
from continuation.results.sweeps import LEVELS, Sweep
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import SHOWN, counted, from_to, heading, kind_title, number

_DESIGNS = {"grid": "on a grid", "hypercube": "of a Latin hypercube", "table": "from a table"}


def _correlation(value: float) -> str:
    return "none" if math.isnan(value) else f"{round(value, 3) + 0.0:+.3f}"


def describe_sweep(result: Sweep) -> Iterator[Block]:
    name, (low, high), done = result.parameter, result.range, len(result) - len(result.failures)
    design = _DESIGNS.get(str(result.provenance.options.get("design")), "")
    samples = f"{counted(len(result), 'sample')} {design}".strip()
    yield heading(result, f"{from_to(name, low, high)}, {samples}")
    if done:
        titles = {key: kind_title(key) if key in KINDS else key for key in result.shares}
        rows = [[titles[key], str(round(x * done)), f"{x:.1%}"] for key, x in result.shares.items()]
        yield Table("Shares", ["", "samples", "share"], rows)
        counts = {key: int(np.isfinite(values).sum()) for key, values in result.quantities.items()}
        names = [key for key, count in counts.items() if count]
        rows = [[key, str(counts[key]), *map(number, result.quantiles(key))] for key in names]
        yield Table("Quantiles", ["", "samples", *(f"{100 * level:g}%" for level in LEVELS)], rows)
        note = f"Each row is over the samples that have a value. A point, such as LP1, stands for its {name}."
        yield Line(note, "aside")
        found = {key: result.correlations(key) for key in names}
        names = [key for key in names if not all(map(math.isnan, found[key].values()))][: SHOWN + 2]
        if names:
            rows = [[by, *(_correlation(found[key][by]) for key in names)] for by in result.samples]
            yield Table("Partial rank correlations", ["", *names], rows)
