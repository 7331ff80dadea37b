"""The diagonal blocks of a Jacobian as sparse_lu.py describes it, in its block triangular form.

Ageing and stages of a disease run one way, so most blocks of such a model are tiny. Their eigenvalues crowd
together and are ill conditioned in the whole matrix, but exact in their blocks.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Complexes, Integers

#: Blocks of up to so many unknowns go to LAPACK, all those of one shape at once.
SMALL = 48


def apart(jacobian: Any, size: int) -> tuple[Complexes, Integers]:
    """The eigenvalues of the small blocks, and the unknowns of the others."""
    count, labels = connected_components(jacobian.T, connection="strong")
    unknowns, states = np.bincount(labels), np.bincount(labels[:size], minlength=count)
    shapes = np.where(unknowns <= SMALL, unknowns * (SMALL + 1) + states, 0) * (states > 0)
    found = [np.empty(0, complex)]
    if shapes.any():
        order, place = np.argsort(labels, kind="stable"), np.empty(len(labels), dtype=int)
        place[order] = np.arange(len(labels)) - np.repeat(unknowns.cumsum() - unknowns, unknowns)
        entries = jacobian.tocoo()
        within = labels[entries.row] == labels[entries.col]
        rows, columns, values = entries.row[within], entries.col[within], entries.data[within]
    for shape in np.unique(shapes[shapes > 0]).tolist():
        (width, own), chosen = divmod(shape, SMALL + 1), shapes == shape
        blocks, inside = np.zeros((chosen.sum(), width, width)), chosen[labels[rows]]
        block = (chosen.cumsum() - 1)[labels[rows[inside]]]
        blocks[block, place[rows[inside]], place[columns[inside]]] = values[inside]
        if own < width:
            through_sums = blocks[:, :own, own:] @ np.linalg.solve(
                blocks[:, own:, own:], blocks[:, own:, :own]
            )
            blocks = blocks[:, :own, :own] - through_sums
        found.append((blocks if own == 1 else np.linalg.eigvals(blocks)).ravel())
    return np.concatenate(found), np.flatnonzero((unknowns > SMALL)[labels])
