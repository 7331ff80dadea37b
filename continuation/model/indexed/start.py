"""The start values of a model that keeps its templates, worked out on tapes."""

from collections.abc import Mapping

import numpy as np

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.expressions.tape import Tape
from continuation.model.checking import TIME
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.templates import Template, Templates


def start_state(
    name: str, model: Templates, every: Mapping[Template, Rows], parameters: Mapping[str, float]
) -> Floats:
    """`name` opens any error message."""
    constants = {TIME: np.nan, **parameters}
    sums = {symbol: every[part] for symbol, part in model.parts.items() if isinstance(part, Template)}

    def results(rows: Rows) -> Floats:
        """The entries are all sums, since a state in a start value stands for its own start value."""
        columns = [results(sums[symbol])[places] for symbol, places in rows.entries.values()]
        columns += rows.numbers.values()
        tape = Tape([rows.template.body], [*rows.entries, *rows.numbers, *constants])
        terms = tape(np.reshape(columns, (len(columns), rows.count)).T, list(constants.values()))
        return np.bincount(rows.targets, terms[:, 0], rows.results).astype(float)

    values = {state: np.zeros(len(members)) for state, members in model.members.items()}
    values |= {state: results(every[template]) for state, template in model.templates["start"].items()}
    start = np.concatenate(list(values.values()))
    for entry in model.single_starts:
        start[model.positions[entry]] = model.single_start(entry)
    if not np.isfinite(start).all():
        member = model.members_of(model.members)[int(np.isfinite(start).argmin())]
        raise InputError(f"{name}, start of {member}: it is not a finite number. Check its formula.")
    return start
