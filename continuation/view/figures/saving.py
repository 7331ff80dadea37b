"""Figures as PNG, SVG or PDF files."""

from __future__ import annotations

from typing import TYPE_CHECKING

from continuation.errors import InputError
from continuation.formats.atomic import FilePath, as_path, atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Each format's metadata. Without a date, the same figure gives the same bytes.
_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 300


def check_figure_path(path: FilePath) -> None:
    """Raise now the InputError that `save_figure` would raise after the work."""
    _format(path)
    check_writable(path)


def save_figure(axes: Axes, path: FilePath) -> None:
    """Write the figure that holds `axes`. If that fails or is interrupted, an earlier file stays whole."""
    from matplotlib import rc_context

    kind, figure = _format(path), axes.figure.figure
    crop = None if figure.get_layout_engine() else "tight"
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with atomic_write(path) as temporary, rc_context({"pdf.fonttype": 42, "svg.hashsalt": "continuation"}):
        figure.savefig(temporary, format=kind, dpi=_DOTS_PER_INCH, bbox_inches=crop, metadata=_FORMATS[kind])


def _format(path: FilePath) -> str:
    kind = as_path(path).suffix[1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"Cannot tell a figure's format from the name {path}. End it in .png, .svg or .pdf.")
    return kind
