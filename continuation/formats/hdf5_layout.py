"""How the annotations of a result type map to HDF5, for writing and reading alike."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

_SCALARS = (bool, int, float, str)


@cache
def field_hints(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in fields(cls)}


def subclasses_of(base: Any) -> Iterator[Any]:
    """The classes that a file may name. A private base, such as that of all results, is none."""
    subclasses = base.__subclasses__()
    is_private_base = subclasses and base.__name__.startswith("_")
    if not is_private_base:
        yield base
    for subclass in subclasses:
        yield from subclasses_of(subclass)


@cache
def choices_of(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


@cache
def base_of(hint: Any) -> Any:
    """`dict` for `dict[str, float]`, and so on."""
    origin = get_origin(hint) or hint
    return base_of(origin.__value__) if hasattr(origin, "__value__") else origin  # the latter is a type alias


@cache
def is_scalar(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, _SCALARS)


@cache
def is_json(hint: Any) -> bool:
    """Whether it is built from scalars alone, with no array and no dataclass."""
    if base_of(hint) in (dict, tuple, list, Union, UnionType):
        return all(map(is_json, get_args(hint)))
    return hint in (Any, NoneType, ...) or is_scalar(hint)


@cache
def is_table(hint: Any) -> bool:
    """Whether it maps names to numbers or to arrays."""
    return base_of(hint) is dict and base_of(get_args(hint)[1]) in (float, np.ndarray)


def item_hints(hint: Any, length: int) -> tuple[Any, ...]:
    items = get_args(hint)
    return items[:1] * length if base_of(hint) is list or items[-1] is ... else items


def dtype_of(hint: Any) -> np.dtype:
    return np.dtype(get_args(get_args(hint)[-1])[0])


def link_name(name: str) -> str:
    """A name as HDF5 can hold it; `unquote` gives it back. An identifier stays as it is."""
    return "".join(f"%{ord(c):02X}" if c in "%/.\0" else c for c in name)
