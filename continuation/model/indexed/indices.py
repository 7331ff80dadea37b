"""The indices of a model, the keys that carry them, and its arrays of numbers."""

import math
import re
from collections.abc import Mapping
from itertools import product
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.errors import InputError, suggest
from continuation.model.constants import exact, to_float
from continuation.model.entries import Deferred, key_name

#: States in a model, and values of one index.
MAX_STATES = 2_000_000
_SUBSCRIPTS = re.compile(r"(?<=\w)\[([^\[\]]*)\]")
_TRIPLETS = ("rows", "columns", "values")


def index_size(value: Any, earlier: Mapping[str, int]) -> int:
    """A whole number, or the name of an earlier index."""
    if isinstance(value, str) and value in earlier:
        return earlier[value]
    size = to_float(exact(value))
    if size != int(size) or not 1 <= size <= MAX_STATES:
        raise InputError(f"its size must be a whole number from 1 to {MAX_STATES:,}, not {size:g}.")
    return int(size)


def split_key(table: str, key: Any, sizes: Mapping[str, int]) -> tuple[str, tuple[str, ...]]:
    """The name and the indices in a key such as u[i], du[i]/dt or C[i,j]."""
    match = _SUBSCRIPTS.search(key) if isinstance(key, str) else None
    if not match:
        return key_name(table, key), ()
    indices = tuple(word.strip() for word in match[1].split(","))
    for index in indices:
        if index not in sizes:
            raise InputError(
                f"'{index}' is not declared under [indices]. {suggest(index, sizes)} "
                "A key covers every value of its index; for a single one, write where(i == 1, a, b)."
            )
    if len(set(indices)) < len(indices):
        raise InputError('an index is repeated. Declare a second of the same size, as in j = "i".')
    return key_name(table, key[: match.start()] + key[match.end() :]), indices


def member_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """u_1, u_2, ...; the last index runs fastest."""
    return ["_".join((name, *place)) for place in product(*(map(str, range(1, n + 1)) for n in shape))]


class Array(NamedTuple):
    """Only the entries that are not zero are kept."""

    shape: tuple[int, ...]
    places: Integers  # rising, in the flattened array
    values: Floats

    def at(self, places: Integers) -> Floats:
        k = np.searchsorted(self.places, places)
        return np.where(np.append(self.places, -1)[k] == places, np.append(self.values, 0.0)[k], 0.0)

    def source(self) -> Any:
        """As a model file has it."""
        if len(self.shape) == 1:
            return tuple(self.at(np.arange(self.shape[0])).tolist())
        rows, columns = np.unravel_index(self.places, self.shape)
        parts = (rows + 1, columns + 1, self.values)
        return {name: tuple(part.tolist()) for name, part in zip(_TRIPLETS, parts, strict=True)}


def read_array(value: Any, shape: tuple[int, ...]) -> Array:
    """From lists, a NumPy array, a SciPy sparse matrix, or a table of rows, columns and values."""
    if len(shape) not in (1, 2):
        raise InputError('an array has one or two indices in its key, as in "b[i]" or "C[i,j]".')
    if isinstance(value, str | PathLike):
        raise InputError(
            "give the numbers, as a list. Only a model file that is loaded from disk may name a CSV file."
        )
    if isinstance(value, Deferred):
        value = np.reshape(value.read(shape), shape)
    if hasattr(value, "tocoo"):
        _check_shape(value.shape, shape)
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()
        places, values = np.ravel_multi_index(entries.coords, shape), _numbers(entries.data)
    elif isinstance(value, Mapping):
        places, values = _triplets(value, shape)
    else:
        values = _numbers(value)
        _check_shape(values.shape, shape)
        places, values = np.arange(math.prod(shape)), values.ravel()
    order = np.argsort(places)
    order = order[values[order] != 0]
    return Array(shape, np.asarray(places[order], dtype=np.int64), values[order])


def _triplets(table: Mapping[Any, Any], shape: tuple[int, ...]) -> tuple[Any, Floats]:
    if set(table) != set(_TRIPLETS) or len(shape) != 2:
        raise InputError("a sparse matrix is {rows = [...], columns = [...], values = [...]}.")
    rows, columns, values = (_numbers(table[name]) for name in _TRIPLETS)
    if rows.ndim != 1 or not rows.shape == columns.shape == values.shape:
        raise InputError("rows, columns and values must be lists of one length.")
    for name, given, size in zip(_TRIPLETS, (rows, columns), shape, strict=False):
        if (wrong := given[(given < 1) | (given > size) | (given % 1 != 0)]).size:
            raise InputError(f"{name} are whole numbers from 1 to {size}, but one is {wrong[0]:g}.")
    places = (rows.astype(np.int64) - 1) * shape[1] + columns.astype(np.int64) - 1
    unique, counts = np.unique(places, return_counts=True)
    if (counts > 1).any():
        row, column = divmod(int(unique[counts.argmax()]), shape[1])
        raise InputError(f"the entry [{row + 1},{column + 1}] is given twice. Keep one.")
    return places, values


def _numbers(value: Any) -> Floats:
    try:
        if not np.iscomplexobj(value) and np.isfinite(numbers := np.array(value, dtype=float)).all():
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        "it must hold finite real numbers, in rows of one length. A formula goes under [definitions]."
    )


def _check_shape(given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if tuple(given) != shape:
        found, needed = (" by ".join(map(str, sizes)) or "1" for sizes in (given, shape))
        raise InputError(f"its size is {found}, but its indices need {needed}. Make them agree.")
