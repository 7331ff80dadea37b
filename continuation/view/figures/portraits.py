"""The classic figure: a two-parameter diagram, and under it a small phase portrait for each region."""

import math

from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from continuation.compiled.system import System
from continuation.errors import InputError
from continuation.formats.toml import read_model
from continuation.model.model import Model
from continuation.results import Curves
from continuation.simulation.start_plane import choose_axes
from continuation.view.figures import style
from continuation.view.figures.regions import badge, numbers_shown
from continuation.view.figures.sheet import sheet_on
from continuation.view.figures.small_portrait import small_portrait
from continuation.view.figures.two_parameters import plot_map

#: In inches: the least side of a portrait, the gap round it, and the height of the key at the foot.
_SIDE, _GAP, _KEY = 1.25, 0.2, 0.65


def portrait_states(model: Model) -> list[str]:
    """The two that are drawn. Raises `InputError` unless the model is planar."""
    model._refuse_delays("so no phase plane", "Draw the diagram alone.")
    if model._discrete or model._forced:
        raise InputError(
            f"{model.name}: the regions' phase portraits need an unforced flow, so draw the diagram alone."
        )
    system = None if model._sparse else System(model)
    if system is None or system.size != 2:
        raise InputError(
            f"{model.name}: the regions' phase portraits need two states beside conserved totals, but it has "
            f"{system.size if system else len(model.states)}. Draw the diagram alone."
        )
    return choose_axes(system, [None, None])


def plot_portraits(result: Curves, x: str | None, y: str | None) -> Axes:
    """What `Curves.plot_portraits` does."""
    model, regions = read_model(result.provenance.model, result.provenance.name), result.regions
    if not (regions and regions.numbered):
        raise InputError(
            "This result has no numbered regions to draw portraits of. Compute it again, over the whole box."
        )
    states = portrait_states(model)
    ax, shown = plot_map(result, x, y, None), numbers_shown(regions)
    figure = ax.figure.figure
    keys: dict[str, Artist] = {}
    warnings = []
    try:
        for number, small in zip(shown, _add_rows(figure, len(shown)), strict=True):
            doubts = small_portrait(
                model.with_parameters(**regions.numbered[number - 1].example), small, *states
            )
            warnings += [f"In the portrait of region {number}: {doubt}" for doubt in doubts]
            corner = small.text(0, 1, str(number), transform=small.transAxes, **badge(regions, number))
            corner.set(ha="center", va="center", zorder=5)
            keys |= {label: handle for handle, label in zip(*small.get_legend_handles_labels(), strict=True)}
    except BaseException:
        pyplot.close(figure)
        raise
    _write_key(figure, keys, states)
    figure.sca(ax)
    if warnings:
        figure.draw_without_rendering()  # the note is as wide as the axes, once they are laid out
        sheet_on(ax).note(warnings)
    return ax


def _add_rows(figure: Figure, count: int) -> list[Axes]:
    """Lengthen the figure downwards by even rows of square axes. What it holds keeps its size."""
    (width, height), engine = figure.get_size_inches(), figure.get_layout_engine()
    assert isinstance(engine, ConstrainedLayoutEngine)
    most = int((width - _GAP) / (_SIDE + _GAP))
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    pitch = (width - _GAP) / max(columns, most - 1)
    left, added = (width - columns * pitch + _GAP) / 2, rows * pitch + _KEY
    whole, side = height + added, pitch - _GAP
    figure.set_size_inches(width, whole)
    engine.set(rect=(0, added / whole, engine.get()["rect"][2], height / whole))
    corners = ((left + k % columns * pitch, added - (k // columns + 1) * pitch) for k in range(count))
    return [figure.add_axes((x / width, y / whole, side / width, side / whole)) for x, y in corners]


def _write_key(figure: Figure, keys: dict[str, Artist], states: list[str]) -> None:
    across, up = map(style.symbol, states)
    legend = figure.legend(
        keys.values(),
        keys,
        title=f"{up} against {across}, on axes that are stretched to show small things",
        loc="lower center",
        ncols=math.ceil(len(keys) / 2) or 1,
        fontsize=style.NOTE_SIZE,
        title_fontsize=style.NOTE_SIZE,
        frameon=False,
    )
    legend.set_in_layout(False)
    for text in (legend.get_title(), *legend.get_texts()):
        text.set(math_fontfamily=style.MATH_FONT, usetex=False)
