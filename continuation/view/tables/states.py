"""Which states a table shows when it has no room for all, and how it heads them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from continuation.formats.columns import state_head
from continuation.results import Provenance
from continuation.results.diseases import in_words
from continuation.view.tables.blocks import Line
from continuation.view.tables.phrases import SHOWN, abridged

#: A value this small beside the table's greatest may be rounding, so its changes count for little.
_ROUNDING = 1e-12
#: Outputs get at most one in so many of the places, since the infected come first.
_PLACES_PER_OUTPUT = 3


def telling(columns: Mapping[str, Any], origin: Provenance, most: int = SHOWN) -> list[str]:
    """The infected, with some of each disease; then those that differ most between the rows; then outputs.

    `columns` has the values of each state. Within each of these groups the order is the model's.
    """
    values = np.nan_to_num(np.array(list(columns.values()), dtype=float).reshape(len(columns), -1))
    size, spread = np.abs(values).max(axis=1), np.ptp(values, axis=1)
    floor = _ROUNDING * size.max() or 1.0
    # The infected are all counted in one unit. Each other state may have its own.
    absolute = dict(zip(columns, zip(-spread, -size, strict=True), strict=True))
    relative = dict(
        zip(columns, zip(-(spread / (size + floor)).round(2), size < floor, strict=True), strict=True)
    )

    outputs = [name for name in origin.outputs if name in columns]
    infected = [name for name in origin.infected if name in columns and name not in outputs]
    special = {*infected, *outputs}
    others = [name for name in columns if name not in special]
    ranked = sorted(infected, key=absolute.__getitem__)
    kept = outputs[: most // _PLACES_PER_OUTPUT]
    wanted = chain(kept, _by_turns(ranked, origin), ranked, sorted(others, key=relative.__getitem__), outputs)
    chosen = set(list(dict.fromkeys(wanted))[:most])
    return [name for name in (*infected, *others, *outputs) if name in chosen]


def _by_turns(ranked: list[str], origin: Provenance) -> Iterator[str]:
    """The first state of each disease, then the second of each, and so on."""
    diseases = [set(states) for states in (origin.diseases or {}).values()]
    queues = ([name for name in ranked if name in states] for states in diseases)
    return filter(None, chain.from_iterable(zip_longest(*queues)))


def shown_states(rows: Sequence[Mapping[str, float]], origin: Provenance) -> dict[str, str]:
    """The head of each state that a printed table of these rows shows."""
    names = telling({name: [row[name] for row in rows] for name in rows[0]}, origin)
    return {name: state_head(name, origin) for name in names}


def diseases_present(state: Mapping[str, Any], origin: Provenance) -> str:
    """Of a model with several."""
    names = origin.present(state)
    return in_words(names) + " alone" * (len(names) == 1) if names else "disease-free"


def outputs_line(origin: Provenance) -> Iterator[Line]:
    if not origin.outputs:
        return
    names = ", ".join(abridged(list(origin.outputs)))
    if len(origin.outputs) == 1:
        text = "only accumulates. It was left out of the search and of stability, and is given as its rate"
    else:
        text = "only accumulate. They were left out of the search and of stability, and are given as rates"
    yield Line(f"{names} {text}.")
