"""The real parts of the eigenvalues along a branch: which of them cross zero, where, and how fast.

Of a map, the moduli of the multipliers are drawn instead.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from continuation.arrays import Floats
from continuation.results import Branch
from continuation.results.kinds import DASHED, kind_of
from continuation.results.simulations import is_of_map
from continuation.view.figures import geometry, style
from continuation.view.figures.diagram import frame
from continuation.view.figures.quantities import Quantity, parameter_of, quantity
from continuation.view.figures.sheet import sheet_on

#: So many are drawn, and beyond them any that reaches the imaginary axis.
LEADING = 12
#: If the fastest rate is this many times the leading one, the axis is logarithmic away from zero.
_STIFF = 30.0
#: A rate below this share of the fastest is zero but for rounding, and sets no scale.
_ZERO_RATE = 1e-14
_STROKES = (
    style.Stroke("real", style.GREEN, "-", 1.2, 2.1),
    style.Stroke("complex pair", style.PURPLE, "-", 2.6, 2.0),
)
_OF_MAPS = (
    _STROKES[0]._replace(name="positive"),
    _STROKES[1],
    style.Stroke("negative", style.ORANGE, DASHED, 1.2, 2.1),
)


def plot_eigenvalues(branch: Branch, ax: Axes | None = None) -> Axes:
    """What `Branch.plot_eigenvalues` does."""
    if is_of_map(branch.provenance):
        return _plot_moduli(branch, ax)
    total = branch.eigenvalues.shape[1]
    count = max(LEADING, int((branch.eigenvalues.real >= 0).any(axis=0).sum()) + 2)
    spectrum = np.where(np.isfinite(branch.eigenvalues), branch.eigenvalues, np.nan).T[:count]
    across = quantity(branch, parameter_of(branch), "x")
    (along,), rates = across.on_branches, list(spectrum.real)
    extent = geometry.extent([branch] * len(rates), rates, [0.0], across.log)

    sheet = sheet_on(ax)
    if extent and not sheet.results and (linear := _linear_part(rates, max(map(abs, extent)))):
        _compress(sheet.ax, linear, extent)
    frame(sheet, across, Quantity("", rates, [], extent), r"$\mathrm{Re}\,\lambda$")
    sheet.guide("y", 0.0)
    if len(branch) == 1:
        along, spectrum = along.repeat(2), spectrum.repeat(2, axis=1)
    for values in spectrum:
        paired = (values.imag[:-1] != 0) & (values.imag[1:] != 0)
        for kind, piece in geometry.pieces(np.column_stack([along, values.real]), paired.astype(int)):
            sheet.curve(piece, _STROKES[kind])
    for point, at in zip(branch.points, across.on_points, strict=True):
        if not kind_of(point.kind).is_mark:
            sheet.mark(point, at, 0.0)
    remark = f"The leading {count} of {total} eigenvalues are drawn." if count < total else ""
    return sheet.finish(branch.warnings, remark)


def _plot_moduli(branch: Branch, ax: Axes | None) -> Axes:
    """The multipliers of a map cross the unit circle, and where they do says what happens."""
    across = quantity(branch, parameter_of(branch), "x")
    spectrum = np.where(np.isfinite(branch.eigenvalues), branch.eigenvalues, np.nan).T
    moduli, sheet = list(np.abs(spectrum)), sheet_on(ax)
    extent = geometry.extent([branch] * len(moduli), moduli, [0.0, 1.0], across.log)
    frame(sheet, across, Quantity("", moduli, [], extent), r"$|\mu|$")
    sheet.guide("y", 1.0)
    rows = np.arange(max(2, len(branch))) % len(branch)
    for values in spectrum[:, rows]:
        paired = (values.imag[:-1] != 0) & (values.imag[1:] != 0)
        kinds = np.where(paired, 1, 2 * (values.real[:-1] + values.real[1:] < 0))
        for kind, piece in geometry.pieces(
            np.column_stack([across.on_branches[0][rows], abs(values)]), kinds
        ):
            sheet.curve(piece, _OF_MAPS[kind])
    for point, at in zip(branch.points, across.on_points, strict=True):
        if not kind_of(point.kind).is_mark:
            sheet.mark(point, at, 1.0)
    return sheet.finish(branch.warnings)


def _compress(ax: Axes, linear: float, extent: tuple[float, float]) -> None:
    """Make the y axis linear within `linear` of zero and logarithmic beyond, with ticks that stay apart."""
    ax.set_yscale("asinh", linear_width=linear / 2, subs=None)
    height = np.ptp(np.arcsinh(2 * np.array(extent) / linear)) / np.log(10)  # in decades
    stride = int(np.ceil(height / (style.TICKS + 2)))
    powers = linear * 10.0 ** np.arange(stride - 1, height + 1, stride)
    ax.yaxis.set_major_locator(FixedLocator([*-powers[::-1], 0, *powers]))
    ax.yaxis.set_minor_locator(NullLocator())


def _linear_part(rates: list[Floats], fastest: float) -> float | None:
    """For a stiff spectrum, the power of ten within which the slowest rate mostly stays."""
    sizes = [np.quantile(abs(r[np.isfinite(r)]), 0.75) for r in rates if np.isfinite(r).any()]
    slowest = min((size for size in sizes if size > _ZERO_RATE * fastest), default=fastest)
    return float(10 ** np.floor(np.log10(slowest))) if fastest > _STIFF * slowest else None
