"""A Poincaré section, as dots in a plane."""

from matplotlib.axes import Axes

from continuation.results import Section
from continuation.view.figures import style
from continuation.view.figures.paths import _series, _shown
from continuation.view.figures.sheet import sheet_on


def plot_section(result: Section, x: str | None, y: str | None, ax: Axes | None, label: str | None) -> Axes:
    others = [name for name in result.states if name not in (result.quantity, x, y)]
    spare = iter([*others, *[next(iter(result.states)) if not others else result.quantity] * 2])
    names = [next(spare) if name is None else name for name in (x, y)]
    across, up = _series(result, names)
    sheet = sheet_on(ax)
    dots = sheet.ax.plot(across, up, ".", color=style.PALETTE[sheet.results % len(style.PALETTE)])[0]
    dots.set(markersize=3.5, label="_section" if label is None else _shown(style.literal(str(label))))
    sheet.name_axes(*map(style.symbol, names))
    return sheet.finish(result.warnings)
