"""Finding a model by name or path, and choosing the reader for its format."""

import os
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from continuation.errors import InputError, suggest
from continuation.formats import sbml
from continuation.formats.decoding import decode
from continuation.formats.lenient import NEARLY_ALIKE
from continuation.formats.toml import read_model
from continuation.formats.xpp.reader import read_ode
from continuation.model.entries import at
from continuation.model.model import Model

#: Bytes in a model file.
MAX_FILE_SIZE = 5_000_000

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The reader of each suffix takes the text and the file's name. Any other suffix is read as TOML.
_READERS: dict[str, Callable[[str, str], Model]] = {
    ".ode": read_ode,
    ".xml": sbml.read_model,
    ".sbml": sbml.read_model,
}
MODEL_SUFFIXES = (".toml", ".txt", *_READERS)


def bundled_folder(name: str = "models") -> Path:
    """The folder "models" or "studies": inside an installed package, and beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / name if (package / name).is_dir() else package.parent / name


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder().glob("*.toml"))}


def load_model(source: str | os.PathLike[str]) -> Model:
    """The model of a bundled name, a model file or a saved result.

    A bundled name always means the bundled model; write "./sivs" for a file of that name.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_model takes a bundled name or a path, not a {type(source).__name__}.")
    if isinstance(source, str) and (bundled := bundled_models().get(source)):
        return _read(bundled, bundled.name)
    name = os.fspath(source)
    if "\n" in name or "\0" in name:
        raise InputError("load_model takes a bundled name or a path, not a model's text. Save it as a file.")
    return _read(Path(os.path.expanduser(name)), name)


def _read(path: Path, name: str) -> Model:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except FileNotFoundError:
        raise InputError(f"There is no model '{name}'. {_alternative(path)}") from None
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"Cannot read '{name}': {cause}. Name a model file that you may read.") from None
    suffix = path.suffix.lower()
    if data.startswith(_HDF5_SIGNATURE) or suffix in (".h5", ".hdf5"):
        return _saved_model(path)
    return read_bytes(data, name, path.parent)


def read_bytes(data: bytes, name: str, folder: Path | None = None) -> Model:
    """The model in a file's contents, whose `name` gives the format. With no `folder`, no file is read."""
    if len(data) > MAX_FILE_SIZE:
        megabytes = MAX_FILE_SIZE // 10**6
        raise InputError(f"{name}: a model file may hold {megabytes} MB at most. Is this the right file?")
    reader = _READERS.get(Path(name).suffix.lower(), partial(read_model, folder=folder))
    return reader(decode(data, name), name)


def _saved_model(path: Path) -> Model:
    from continuation.formats.hdf5 import load

    provenance = load(path).provenance
    with at(f"{path}, saved model"):
        return read_model(provenance.model, provenance.name)


def _alternative(path: Path) -> str:
    bundled = bundled_models()
    try:
        beside = [file.name for file in path.parent.iterdir() if file.suffix.lower() in MODEL_SUFFIXES]
    except OSError:
        beside = []
    completed = [name for name in beside if name.startswith(path.name + ".")]
    if close := completed or get_close_matches(path.name, beside, 1, NEARLY_ALIKE):
        return f"Did you mean '{path.parent / close[0]}'?"
    if not path.suffix and len(path.parts) == 1:
        return suggest(path.name, bundled)
    hint = f", or write {path.stem} for the bundled model" if path.stem in bundled else ""
    return f"Check the path{hint}."
