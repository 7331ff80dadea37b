"""The bifurcation diagram: branches in the style of their stability, and the special points on them."""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.typing import ColorType

from continuation.errors import InputError
from continuation.results import Branch, Diagram, Reproduction
from continuation.results.diseases import in_words
from continuation.results.simulations import is_of_map
from continuation.results.thresholds import Thresholds
from continuation.view.figures import geometry, style
from continuation.view.figures.close_ups import magnify_heaps
from continuation.view.figures.ends import crowding, spread_out
from continuation.view.figures.envelopes import at_rest, with_envelopes
from continuation.view.figures.flow import draw_flow, flow_remark
from continuation.view.figures.quantities import Quantity, branches_of, has_r0, parameter_of, quantities
from continuation.view.figures.sheet import Sheet, sheet_on
from continuation.view.figures.strands import with_strands
from continuation.view.tables.diagrams import none_found
from continuation.view.tables.simulations import period_title

#: The colour of the periods for which the palette has none left.
_LONGER = "#882255"


def plot_diagram(
    result: object, y: str | None, x: str | None, ax: Axes | None, label: str | None, color: ColorType | None
) -> Axes:
    """What `result.plot` does. Bad arguments are refused before anything is drawn."""
    drawn = result.diagram if isinstance(result, Reproduction | Thresholds) else result
    if isinstance(result, Reproduction | Thresholds) and result.outbreak:
        raise InputError("A model without births has no endemic equilibria, and so no diagram to draw.")
    if not isinstance(drawn, Diagram | Branch):
        raise InputError("This result has no branches to draw. Vary a parameter: r0(model, name, range).")
    if color is not None and not is_color_like(color):
        raise InputError(f"color={color!r} is not a colour. Give one such as 'black' or '#0072b2'.")
    if x is None:
        x = "R0" if drawn is not result and has_r0(drawn) else parameter_of(drawn)
    resting, remarks, multiples = len(branches_of(drawn)), [], list[int]()
    if isinstance(drawn, Diagram) and drawn.cycles:
        along = x == drawn.parameter or (x == "R0" and has_r0(drawn))
        periods, of_map = [c.multiple for c in drawn.cycles if c.multiple], is_of_map(drawn.provenance)
        if of_map or (periods and not along):
            (drawn, multiples), remarks = with_strands(drawn), [] if of_map else [style.STROBED]
        elif along:
            drawn, multiples = with_envelopes(drawn), 2 * periods
            remarks = ["Each response is drawn by its least and greatest values."] if periods else []
        else:
            drawn, remarks = at_rest(drawn), ["Not drawn: the cycles."]
    across, up = quantities(drawn, x, y)

    sheet = sheet_on(ax)
    if color is None and (label is not None or sheet.results):
        color = sheet.color
    if not sheet.results and across.extent and (crowded := crowding(drawn, across)):
        remarks.append(spread_out(sheet.ax, crowded, across.extent, across.name))
    frame(sheet, across, up)
    if isinstance(drawn, Diagram):
        if with_bars := across.name == drawn.parameter:
            draw_flow(sheet, drawn, up.name, color)
        remarks.append(flow_remark(drawn, with_bars))
    draw(sheet, drawn, across, up, color, resting, multiples)
    if label is not None and color is not None:
        sheet.entry(str(label), color)
    warnings = drawn.warnings
    if isinstance(result, Reproduction):
        warnings = result.warnings + warnings
        if (
            across.name == "_".join(filter(None, ("R0", result.disease)))
            and result.R_c is not None
            and not sheet.results
        ):
            _critical_value(sheet, result.R_c)
    sheet.finish(warnings, *remarks, *across.remarks, *up.remarks, *_left_out(drawn, across, up))
    if ax is None:
        magnify_heaps(sheet)
    return sheet.ax


def frame(sheet: Sheet, across: Quantity, up: Quantity, y_name: str | None = None) -> None:
    """Name and scale the axes. The first result on a sheet decides the scales."""
    ax = sheet.ax
    for axis, shown, set_scale in (("x", across, ax.set_xscale), ("y", up, ax.set_yscale)):
        if shown.log and not sheet.results:
            set_scale("log")
        if shown.is_r0:
            sheet.guide(axis, 1.0)
    sheet.name_axes(style.symbol(across.name), y_name or style.symbol(up.name))
    sheet.show(across.extent, up.extent)


def draw(
    sheet: Sheet,
    result: Diagram | Branch,
    across: Quantity,
    up: Quantity,
    color: ColorType | None,
    resting: int,
    multiples: Sequence[int] = (),
    under_dots: bool = False,
) -> None:
    """The first `resting` branches are of equilibria, and the others of cycles.

    Those of a map or a forced model are coloured by their `multiples`.
    """
    periods = [1] * resting + list(multiples) if multiples else []
    shades = colors_by_period(periods) if color is None else {}
    colors = _by_disease(result) if color is None and resting == len(branches_of(result)) else {}
    for k, branch in enumerate(branches_of(result)):
        x, y = across.on_branches[k], up.on_branches[k]
        strokes = style.STROKES if k < resting else style.CYCLE_STROKES
        strokes = style.UNDER_DOTS if under_dots else style.PERIODIC_STROKES if periods else strokes
        own = shades[periods[k]] if shades else colors.get(result.provenance.present(branch.states), color)
        for stability, piece in geometry.by_stability(branch, np.column_stack([x, y])):
            sheet.curve(piece, strokes[stability], own)
    for diseases, own in colors.items():
        sheet.entry(in_words(diseases) + " alone" * (len(diseases) == 1) if diseases else "disease-free", own)
    for period, own in shades.items():
        if own != _LONGER:
            sheet.entry(period_title(period, is_of_map(result.provenance)), own)
    if _LONGER in shades.values():
        sheet.entry("longer periods", _LONGER)
    for point, at, height in zip(result.points, across.on_points, up.on_points, strict=True):
        if np.isfinite([at, height]).all():
            sheet.mark(point, at, height, color)


def colors_by_period(periods: Sequence[int]) -> dict[int, ColorType]:
    """The shortest have a colour each."""
    return dict(zip(sorted(set(periods)), chain(style.PALETTE, repeat(_LONGER)), strict=False))


def _by_disease(result: Diagram | Branch) -> dict[tuple[str, ...], ColorType]:
    """Of several diseases, a colour for each set that is present on a branch, if there are enough."""
    every = list(result.provenance.diseases or ())
    sets = [(every[0],), (every[1],), tuple(every)] if len(every) == 2 else []
    present = sorted(
        {result.provenance.present(branch.states) for branch in branches_of(result)},
        key=lambda part: (len(part), part),
    )
    if not every or len(present) > len(style.PALETTE):
        return {}
    # With two diseases, a set has the same colour in every figure.
    order = [part for part in sets or present if part]
    return {part: style.PALETTE[order.index(part)] if part else style.GREY for part in present}


def _critical_value(sheet: Sheet, value: float) -> None:
    sheet.guide("x", value)
    above = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "ha": "center"}
    sheet.ax.annotate("$R_c$", (value, 1), (0, 4), math_fontfamily=style.MATH_FONT, **above)  # type: ignore[arg-type]


def _left_out(result: Diagram | Branch, across: Quantity, up: Quantity) -> list[str]:
    """What a reader would otherwise take for absent."""
    if isinstance(result, Diagram) and not branches_of(result):
        return [none_found(result)]
    partly = (q for q in (across, up) if not q.is_r0 and any(np.isnan(v).any() for v in q.on_branches))
    return [f"Not drawn: the equilibria at which {shown.name} is not defined." for shown in partly]
