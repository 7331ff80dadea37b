"""Results into HDF5 groups."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from types import NoneType
from typing import Any, get_args

import h5py
import numpy as np

from continuation.formats import hdf5_layout as layout

#: What safely fits in one message of an object's header, whose limit is 64 KiB.
_HEADER_BYTES = 60_000
#: What a column of a table takes of such a message, beside its name.
_COLUMN_BYTES = 80
#: A table with more columns is one matrix, since each dataset takes a fixed time to write and to read.
_MOST_DATASETS = 1000


def text_array(text: str) -> np.ndarray:
    encoded = text.encode("utf-8", "surrogatepass")
    return np.array(encoded, h5py.string_dtype("utf-8", max(len(encoded), 1)))


class Writer:
    def __init__(self) -> None:
        self.groups: dict[int, h5py.Group] = {}  # by identity: what a result shares, its file shares

    def record(self, group: h5py.Group, data: Any) -> None:
        self.groups[id(data)] = group
        group.attrs["class"] = text_array(type(data).__name__)
        cls: Any = type(data)
        for field in fields(cls):
            value = getattr(data, field.name)
            # Left out, an unused field does not trouble a release that is older than the field.
            if not (value is field.default and value in (None, ())):
                self.put(group, field.name, value, layout.field_hints(cls)[field.name])

    def put(self, group: h5py.Group, name: str, value: Any, hint: Any) -> None:
        choices = [choice for choice in layout.choices_of(hint) if choice is not NoneType]
        if len(choices) > 1 and not is_dataclass(value) and value is not None:
            choices = [choice for choice in choices if isinstance(value, layout.base_of(choice))]
        hint = choices[0]
        base, is_table = layout.base_of(hint), layout.is_table(hint)
        if value is None:
            group.attrs[name] = h5py.Empty("f8")
        elif is_dataclass(value) and id(value) in self.groups:
            group[name] = self.groups[id(value)]
        elif is_dataclass(value):
            self.record(group.create_group(name), value)
        elif layout.is_scalar(hint):
            scalar = hint(value).value if issubclass(hint, Enum) else hint(value)
            group.attrs[name] = text_array(scalar) if isinstance(scalar, str) else scalar
        elif base is np.ndarray:
            _write_array(group, name, np.asarray(value))
        elif is_table and (table := _table(value)) is not None:
            _write_array(group, name, table)
        elif is_table and len(value) > _MOST_DATASETS and len({*map(np.shape, value.values())}) == 1:
            child = group.create_group(name)
            child.attrs["columns"] = len(value)
            _write_array(child, "names", np.frombuffer(json.dumps(list(value)).encode(), np.uint8))
            _write_array(child, "values", np.array(list(value.values())))
        elif layout.is_json(hint) and not is_table:
            text = json.dumps(value, ensure_ascii=False, default=lambda array: array.tolist())
            group.attrs[name] = text_array(text)
        elif base is dict:
            child = group.create_group(name, track_order=True)  # which keeps the keys in order
            for key, item in value.items():
                self.put(child, layout.link_name(key), item, np.ndarray if is_table else get_args(hint)[1])
        elif base in (tuple, list):
            child = group.create_group(name)
            child.attrs["length"] = len(value)
            for index, item_hint in enumerate(layout.item_hints(hint, len(value))):
                self.put(child, str(index), value[index], item_hint)
        else:
            raise TypeError(f"{group.name}: a field annotated {hint} has no layout in HDF5")


def _table(columns: Mapping[str, Any]) -> np.ndarray | None:
    """One array with a named field per column, or None if the columns do not fit in one."""
    arrays = {layout.link_name(name): np.asarray(column) for name, column in columns.items()}
    shapes = {array.shape for array in arrays.values()}
    header = sum(len(name.encode()) + _COLUMN_BYTES for name in arrays)
    if len(shapes) != 1 or header > _HEADER_BYTES or tuple(arrays) == h5py.get_config().complex_names:
        return None  # h5py would take the columns r and i for one complex number
    table = np.empty(shapes.pop(), [(name, array.dtype) for name, array in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table


def _write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    if array.nbytes > _HEADER_BYTES:
        group.create_dataset(name, data=array, fletcher32=True, compression="gzip", shuffle=True)
        return
    compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    compact.set_layout(h5py.h5d.COMPACT)
    compact.set_obj_track_times(False)
    # Not by `create_dataset`, which would give a scalar another layout, and so no checksum.
    kind, space = h5py.h5t.py_create(array.dtype), h5py.h5s.create_simple(array.shape)
    dataset = h5py.h5d.create(group.id, name.encode(), kind, space, dcpl=compact)
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(array))
