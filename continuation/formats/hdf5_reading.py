"""Results out of HDF5 groups, trusting nothing in them."""

import json
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Union, get_args
from urllib.parse import unquote

import h5py
import numpy as np
from numpy.typing import NDArray

from continuation.formats import hdf5_layout as layout
from continuation.formats.consistency import is_consistent
from continuation.results import Curve, _Data
from continuation.results.kinds import KINDS

#: HDF5 would look for any other filter among the plug-ins, which are code.
_FILTERS = {h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}
#: Deflate's best ratio. A dataset that claims more holds data that is not in the file.
_GREATEST_COMPRESSION = 1032


class DamageError(Exception):
    """The file's content is not what the annotations describe."""


class UnknownError(Exception):
    """The file names a class, or a member of an enumeration, that a later release may have added."""


def read_attribute(group: h5py.Group, name: str) -> Any:
    value = group.attrs[name]
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogatepass")
    if isinstance(value, h5py.Empty):
        return None
    return value.item() if isinstance(value, np.generic) else value


def _place(group: h5py.Group, name: str) -> str:
    return f"{group.name.rstrip('/')}/{name}"


class Reader:
    def __init__(self) -> None:
        self.records: dict[h5py.h5g.GroupID, Any] = {}
        self.skipped: set[str] = set()

    def record(self, group: h5py.Group, base: type) -> Any:
        if group.id not in self.records:
            self.records[group.id] = None
            self.records[group.id] = self._new_record(group)
        if not isinstance(self.records[group.id], base):
            raise DamageError(f"{group.name} is not what belongs in its place")
        return self.records[group.id]

    def _new_record(self, group: h5py.Group) -> Any:
        name = self.get(group, "class", str)
        cls = next((cls for cls in layout.subclasses_of(_Data) if cls.__name__ == name), None)
        if cls is None:
            raise UnknownError(f"a {name!r}")
        present = {*group, *group.attrs}
        unknown = present - {*layout.field_hints(cls), "class", "format", "format_version"}
        self.skipped |= {f"{name}.{entry}" for entry in unknown}
        kept = (f.name for f in fields(cls) if f.name in present or f.default is f.default_factory is MISSING)
        values = {field: self.get(group, field, layout.field_hints(cls)[field]) for field in kept}
        data = cls(**values)
        if isinstance(data, Curve) and data.kind not in KINDS:  # a point can be shown all the same
            raise UnknownError(f"a curve of the kind {data.kind!r}")
        if not is_consistent(data):
            raise DamageError(f"the entries of {group.name} do not fit together")
        return data

    def get(self, group: h5py.Group, name: str, hint: Any) -> Any:
        if name in group.attrs:
            stored = read_attribute(group, name)
        elif not group.id.links.exists(name.encode()):
            raise DamageError(f"{_place(group, name)} is missing")
        elif group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise DamageError(f"{_place(group, name)} is a link to another place, which is not followed")
        else:
            stored = group[name]
        if isinstance(stored, h5py.Dataset):
            stored = _read_array(stored)
        for choice in layout.choices_of(hint):
            with suppress(_MismatchError):
                return self._convert(stored, choice)
        raise DamageError(f"{_place(group, name)} holds the wrong kind of data")

    def _convert(self, stored: Any, hint: Any) -> Any:
        base = layout.base_of(hint)
        match stored:
            case np.ndarray():
                return _from_array(stored, hint)
            case h5py.Group() if is_dataclass(hint):
                if not isinstance(data := self.record(stored, _Data), base):
                    raise _MismatchError
                return data
            case h5py.Group() if layout.is_table(hint) and "columns" in stored.attrs:
                encoded = self.get(stored, "names", NDArray[np.uint8]).tobytes()
                names = _from_plain(json.loads(encoded), list[str])
                values, item = self.get(stored, "values", NDArray[np.float64]), get_args(hint)[1]
                numbered = zip(range(len(values)), names, strict=True)
                return {name: _from_array(values[k, ...], item) for k, name in numbered}
            case h5py.Group() if base is dict:
                return {unquote(k): self.get(stored, k, get_args(hint)[1]) for k in (*stored, *stored.attrs)}
            case h5py.Group() if base in (tuple, list):
                if self.get(stored, "length", int) != (length := len(stored) + len(stored.attrs) - 1):
                    raise DamageError(f"{stored.name} has lost or gained an entry")
                hints = layout.item_hints(hint, length)
                return base(self.get(stored, str(k), item) for k, item in enumerate(hints))
            case str() if not layout.is_scalar(hint) and hint is not NoneType:
                try:
                    stored = json.loads(stored)
                except ValueError:
                    raise _MismatchError from None
        return _from_plain(stored, hint)


class _MismatchError(Exception):
    """A stored value is not of one annotated type. It may be of another in a union."""


def _read_array(dataset: h5py.Dataset) -> np.ndarray:
    plan, dtype = dataset.id.get_create_plist(), dataset.dtype
    if plan.get_external_count() or plan.get_layout() == h5py.h5d.VIRTUAL:
        raise DamageError(f"{dataset.name} keeps its data in another file, which is not followed")
    if any(plan.get_filter(index)[0] not in _FILTERS for index in range(plan.get_nfilters())):
        raise DamageError(f"{dataset.name} is compressed by a method other than gzip")
    columns = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if dataset.shape is None or any(column.kind not in "biufc" for column in columns):
        raise DamageError(f"{dataset.name} does not hold numbers")
    if dataset.nbytes > dataset.id.get_storage_size() * (_GREATEST_COMPRESSION if plan.get_nfilters() else 1):
        raise DamageError(f"{dataset.name} has lost its data")
    return dataset[...]


def _from_array(array: np.ndarray, hint: Any) -> Any:
    if array.dtype.names and layout.is_table(hint):
        return {unquote(name): _from_array(array[name], get_args(hint)[1]) for name in array.dtype.names}
    if not array.dtype.names and array.ndim == 0 and layout.is_scalar(hint):
        return _from_plain(array.item(), hint)
    if layout.base_of(hint) is np.ndarray and np.can_cast(array.dtype, layout.dtype_of(hint), "same_kind"):
        converted = np.asarray(array, layout.dtype_of(hint), order="C")
        if array.dtype == converted.dtype or np.array_equal(converted, array, equal_nan=True):
            return converted
    raise _MismatchError


def _from_plain(value: Any, hint: Any) -> Any:
    """A scalar or a JSON value as the annotated type."""
    base = layout.base_of(hint)
    if base in (Union, UnionType):
        for choice in get_args(hint):
            with suppress(_MismatchError):
                return _from_plain(value, choice)
    elif type(value) is dict and base is dict:
        return {key: _from_plain(item, get_args(hint)[1]) for key, item in value.items()}
    elif type(value) is list and base in (tuple, list):
        if len(hints := layout.item_hints(hint, len(value))) == len(value):
            return base(map(_from_plain, value, hints))
    elif hint is Any or type(value) is hint:
        return value
    elif hint is float and type(value) is int:
        return float(value)
    elif layout.is_scalar(hint) and issubclass(hint, Enum) and issubclass(hint, type(value)):
        if value not in list(hint):
            raise UnknownError(f"the {hint.__name__} {value!r}")
        return hint(value)
    raise _MismatchError
