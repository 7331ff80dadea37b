"""R_c: the least reproduction number below 1 at a fold of an endemic branch.

Of several diseases, it is the number of one that is present at the fold.
"""

from typing import NamedTuple

import numpy as np

from continuation.epidemics.persistence import presence
from continuation.results import Branch, Diagram, End, Point
from continuation.results.diseases import in_words

#: The end of a branch lies below a fold if its number is less by more than rounding.
_LOWER = 1 - 1e-9
#: At these a branch goes on as itself, or as another.
_JOINED = (End.CLOSED, End.CYCLE, End.HALVED)


class Critical(NamedTuple):
    """All None where there is no R_c. `disease` is None too in a model with only one."""

    fold: Point | None = None
    number: float | None = None
    disease: str | None = None


def critical_value(whole: Diagram) -> tuple[Critical, list[str]]:
    """With the doubts about it. A disease whose number the parameter moves comes before any other."""
    if whole.r0 is None:
        return Critical(), [f"R0 is not defined over this range of {whole.parameter}, so neither is R_c."]
    if not whole.components:
        return _of_disease(whole, None)
    moved = whole.moved_diseases
    each = [_of_disease(whole, disease) for disease in moved or whole.components]
    found = [critical for critical, _ in each if critical.fold]
    doubts = [doubt for _, own in each for doubt in own if not found or moved]
    if len(found) > 1:
        others = "; ".join(f"{c.disease} has {c.number:.6g}" for c in found)
        doubts.append(f"Several diseases have a critical value: {others}. R_c is the least.")
    return min(found, key=lambda critical: critical.number or 0.0, default=Critical()), doubts


def _of_disease(whole: Diagram, disease: str | None) -> tuple[Critical, list[str]]:
    name, table, origin = whole.parameter, whole._numbers(disease), whole.provenance
    infected, symbol = (
        (origin.diseases[disease], f"R0_{disease}")
        if origin.diseases and disease
        else (origin.infected, "R0")
    )
    subject = f"R_c of {in_words([disease])}" if disease else "R_c"
    fold = "LPC" if whole._forced else "LP"
    folds = [p for p in whole.points if p.kind == fold and any(p.state[state] for state in infected)]
    below = [
        Critical(p, number, disease)
        for p in folds
        if (number := p._number(disease)) is not None and number < 1
    ]
    critical = min(below, key=lambda critical: critical.number or 0.0, default=Critical())
    for branch, present in presence(whole, infected):
        for row, end in zip((0, -1), branch.ends, strict=True):
            if end in _JOINED or not present[row]:
                continue
            value = branch[name][row]
            if (reached := np.interp(value, *table.T)) < (critical.number or 1.0) * _LOWER:
                advice = " Its fold, if any, lies beyond: widen the range." if end == End.RANGE else ""
                if isinstance(branch, Branch) and any(branch[state][row] < 0 for state in infected):
                    advice = " Its infected are negative. If states are amounts, set nonnegative = true."
                return Critical(), [
                    f"{subject} is not known: an endemic branch {end.explanation} at {name} = {value:.6g}, "
                    f"where {symbol} is only {reached:.6g}.{advice}"
                ]
    if critical.fold is None and np.ptp(table[:, 1]) <= (1 - _LOWER) * table[:, 1].max():
        return critical, [f"{subject} is not known: {symbol} does not change with {name}. Vary another."]
    if critical.fold is None and table[:, 1].min() > 1:
        advice = " Widen the range." if table[table[:, 1].argmin(), 0] else ""  # it is least at zero
        return critical, [
            f"{subject} is not known: {symbol} stays above 1 over this range of {name}.{advice}"
        ]
    if critical.fold is None and (most := table[:, 1].max()) < 1:
        return critical, [
            f"{subject} is not known: {symbol} stays below {most:.6g} over this range of {name}."
        ]
    return critical, []
