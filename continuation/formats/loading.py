"""Finding a model by name or path, and choosing the reader for its format."""

import codecs
import os
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path

from continuation.errors import InputError, suggest
from continuation.formats import sbml
from continuation.formats.toml import read_model
from continuation.formats.xpp.reader import read_ode
from continuation.model.entries import at
from continuation.model.model import Model

#: Bytes in a model file.
MAX_FILE_SIZE = 5_000_000

#: A name is taken for a slip of the pen if difflib finds it this like a known one.
NEARLY_ALIKE = 0.8
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The reader of each suffix takes the text and the file's name. Any other suffix is read as TOML.
_READERS: dict[str, Callable[[str, str], Model]] = {
    ".toml": read_model,
    ".ode": read_ode,
    ".xml": sbml.read_model,
    ".sbml": sbml.read_model,
}
#: UTF-32 comes first, since its little-endian mark opens with that of UTF-16.
_MARKS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    codecs.BOM_UTF8: "utf-8-sig",
}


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
    if len(data) > MAX_FILE_SIZE:
        megabytes = MAX_FILE_SIZE // 10**6
        raise InputError(f"{name}: a model file may hold {megabytes} MB at most. Is this the right file?")
    return _READERS.get(suffix, read_model)(decode(data, name), name)


def _saved_model(path: Path) -> Model:
    from continuation.formats.hdf5 import load

    provenance = load(path).provenance
    with at(f"{path}, saved model"):
        return read_model(provenance.model, provenance.name)


def decode(data: bytes, name: str) -> str:
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:  # UTF-16 without a mark: high bytes are zero
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{name}: this is not a text file, or it is damaged. Save it as plain text in UTF-8.")


def _alternative(path: Path) -> str:
    bundled = bundled_models()
    try:
        beside = [file.name for file in path.parent.iterdir() if file.suffix.lower() in (*_READERS, ".txt")]
    except OSError:
        beside = []
    completed = [name for name in beside if name.startswith(path.name + ".")]
    if close := completed or get_close_matches(path.name, beside, 1, NEARLY_ALIKE):
        return f"Did you mean '{path.parent / close[0]}'?"
    if not path.suffix and len(path.parts) == 1:
        return suggest(path.name, bundled)
    hint = f", or write {path.stem} for the bundled model" if path.stem in bundled else ""
    return f"Check the path{hint}."
