"""Results in HDF5 files, laid out as docs/file-format.md describes.

The layout follows from the annotations of the dataclasses in `results`, so a new result type, or a new
field, needs only to be declared there. A new field needs a default, which older files then get. Renaming
a class or a field, or changing its meaning, is a new VERSION.

Every byte that is read lies under one of HDF5's checksums: strings have a fixed length, small datasets
are stored inside their headers, and large ones carry a Fletcher-32 sum.
"""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from continuation.errors import InputError
from continuation.formats.atomic import FilePath, as_path, atomic_write
from continuation.formats.hdf5_reading import DamageError, Reader, UnknownError, read_attribute
from continuation.formats.hdf5_writing import Writer, text_array
from continuation.results import _Result

FORMAT = "continuation"
VERSION = 1
#: Checksummed metadata, in a form that HDF5 has read since release 1.10.
_LIBRARY = ("v110", "v110")
_AGAIN = "Restore it from a copy, or compute it again."
_UPGRADE = "Upgrade with `pip install --upgrade continuation-toolkit`."


def save(result: _Result, path: FilePath) -> None:
    """Write `result` to `path`. If that fails or is interrupted, an earlier file stays as it was."""
    if not isinstance(result, _Result):
        raise InputError(f"A {type(result).__name__} cannot be saved. Give a result, such as a diagram.")
    image = io.BytesIO()  # HDF5 recovers badly from a full disk, so it never meets one
    with h5py.File(image, "w", libver=_LIBRARY) as file:
        file.attrs["format"] = text_array(FORMAT)
        file.attrs["format_version"] = VERSION
        Writer().record(file, result)
    with atomic_write(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def load(path: FilePath) -> Any:
    """Read a result that `save` wrote. Nothing in the file is run, and no other file is opened."""
    path = as_path(path)
    image = _image(path)
    reader = Reader()
    try:
        with h5py.File(image, "r") as file:
            _check_format(file, path)
            result = reader.record(file, _Result)
    except InputError:
        raise
    except UnknownError as error:
        raise InputError(f"{path} holds {error}, which this release does not know. {_UPGRADE}") from None
    except DamageError as error:
        raise InputError(f"{path} is damaged: {error}. {_AGAIN}") from None
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError, MemoryError) as error:
        cause = "it is cut short" if "truncated file" in str(error) else "part of it cannot be read"
        raise InputError(f"{path} is damaged: {cause}. {_AGAIN}") from error
    if not reader.skipped:
        return result
    names = ", ".join(sorted(reader.skipped))
    warning = f"{path.name} holds entries that this release does not know, and left out: {names}. {_UPGRADE}"
    return replace(result, warnings=(*result.warnings, warning))


def _image(path: Path) -> io.BytesIO:
    """The file's bytes. Reading them at once takes no lock, and cannot mix two versions of the file."""
    advice = "A result file is written by `result.save(...)`, or by a command's -o option."
    try:
        if not path.exists():
            raise InputError(f"There is no file {path}. Check the name and the folder.")
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not an ordinary file'}. {advice}")
        with path.open("rb") as stream:
            if not h5py.is_hdf5(path):
                raise InputError(f"{path} is {'not an HDF5 file' if stream.read(1) else 'empty'}. {advice}")
            return io.BytesIO(stream.read())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check its permissions.") from error


def _check_format(file: h5py.File, path: Path) -> None:
    name = read_attribute(file, "format") if "format" in file.attrs else None
    if not isinstance(name, str) or name != FORMAT:
        raise InputError(f"{path} is an HDF5 file of another program. Give a file that continuation saved.")
    version = read_attribute(file, "format_version") if "format_version" in file.attrs else None
    if type(version) is not int or version < 1:
        raise DamageError("it has no valid format_version")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this release's {VERSION}. {_UPGRADE}"
        )
