"""The axes as every figure uses them: curves, marked points, axis names, the legend and notes.

Several results may be drawn on the same axes. They share one `Sheet`, and so one legend and one note.
"""

import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.typing import ColorType

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results import Point
from continuation.results.kinds import kind_of
from continuation.view.figures import style
from continuation.view.figures.placement import Label, place_labels, place_legend
from continuation.view.tables.phrases import counted

#: A generous mean, in units of the font's size.
_CHARACTER_WIDTH = 0.62


def sheet_on(ax: Axes | None) -> "Sheet":
    """The sheet of `ax`, or of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=style.FIGURE_SIZE, layout="constrained")
    elif not isinstance(ax, Axes) or ax.name != "rectilinear":
        raise InputError(
            f"ax is a {type(ax).__name__}. Give one pair of plain Matplotlib axes, "
            "as from `figure, ax = pyplot.subplots()`."
        )
    return next((artist for artist in ax.artists if isinstance(artist, Sheet)), None) or Sheet(ax)


class Sheet(Artist):
    """An artist that shows nothing. It is drawn first, and then finds the labels their places."""

    zorder = -np.inf

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.results = 0  # how many are finished
        self.bifurcations: list[tuple[float, float]] = []  # where they are marked
        self._drawn: list[Callable[[Sheet], None]] = []
        self._repeats: list[Sheet] = []
        self._names: dict[Axis, dict[str, None]] = {ax.xaxis: {}, ax.yaxis: {}}
        self._keys: dict[str, Line2D] = {}
        self._labels: list[Label] = []
        self._named_earlier: set[str] = set()
        self._guides: set[tuple[str, float]] = set()
        self._warnings: dict[str, None] = {}
        self._remarks: dict[str, None] = {}
        self._note: Annotation | None = None
        self.set_in_layout(False)
        ax.add_artist(self)
        for axis in self._names:
            if axis.isDefault_majloc and axis.get_scale() == "linear":
                axis.set_major_locator(MaxNLocator(style.TICKS, steps=[1, 2, 5, 10]))
            if axis.isDefault_majfmt and isinstance(numbers := axis.get_major_formatter(), ScalarFormatter):
                numbers.set_powerlimits((-4, 5))
                numbers.set_useMathText(True)

    @property
    def color(self) -> str:
        """That of the result whose turn it is."""
        return style.PALETTE[self.results % len(style.PALETTE)]

    def draw(self, renderer: RendererBase) -> None:
        place_labels(self.ax, [label for label in self._labels if label.annotation.axes], renderer)

    def repeat_on(self, ax: Axes) -> "Sheet":
        """The sheet of other axes, which show this one's curves, marks and guides from now on too."""
        other = sheet_on(ax)
        for drawing in self._drawn:
            drawing(other)
        self._repeats.append(other)
        return other

    def _repeat(self, drawing: Callable[["Sheet"], None]) -> None:
        self._drawn.append(drawing)
        for other in self._repeats:
            drawing(other)

    def curve(self, xy: Floats, stroke: style.Stroke, color: ColorType | None = None) -> None:
        """Draw a line, and list its stroke in the legend. It does not widen the view: see `show`."""
        self._repeat(partial(Sheet.curve, xy=xy, stroke=stroke, color=color))
        look: dict[str, Any] = {"linestyle": stroke.dashes, "linewidth": stroke.width}
        line = Line2D(*xy.T, color=stroke.color if color is None else color, zorder=stroke.layer, **look)
        dot = "." if (xy == xy[0]).all() else "none"  # a line of no length would not show
        line.set(label=f"_{stroke.name}", solid_capstyle="round", marker=dot)
        if line.is_dashed():  # or else two dashed lines that coincide could add up to a solid one
            line.set_gapcolor(self.ax.get_facecolor())
        self._add(line)
        if stroke.name not in self._keys:
            self._keys[stroke.name] = self._add(Line2D([], [], color=stroke.color, label=stroke.name, **look))
        if color is not None:
            self._keys[stroke.name].set_color(rcParams["text.color"])

    def mark(self, point: Point, x: float, y: float, color: ColorType | None = None) -> None:
        """Mark a special point. Of the results on a sheet, the first to have a kind of point names it."""
        self._repeat(partial(Sheet.mark, point=point, x=x, y=y, color=color))
        if not kind_of(point.kind).is_mark:
            self.bifurcations.append((x, y))
        shape, size, filled = kind_of(point.kind).marker
        ink = rcParams["text.color"]
        color = ink if color is None else color
        line = Line2D([x], [y], linestyle="none", marker=shape, markersize=size, color=color)
        line.set(markerfacecolor=color if filled else self.ax.get_facecolor(), markeredgewidth=1.1)
        if filled:  # the outline sets it off from a curve of its own colour
            line.set(markeredgecolor=ink, markeredgewidth=0.7)
        line.set(label=f"_{point.kind}", zorder=3.1 if filled else 3.0)
        self._add(line)
        text = style.literal(point.label or point.kind)
        if text not in self._named_earlier:
            self.label(text, x, y, merges=True)

    def label(self, text: str, x: float, y: float, merges: bool = False, of_area: bool = False) -> Annotation:
        """Write Matplotlib text near a place. If it `merges`, those of one heap of markers become one.

        That of an area lies on the place if there is room, and else points to it.
        """
        leader = {"arrowstyle": "-", "linewidth": 0.5, "color": style.GREY, "shrinkA": 0, "shrinkB": 3.5}
        leader |= {"arrowstyle": "-|>", "mutation_scale": 5, "shrinkB": 0} if of_area else {}
        annotation = self.ax.annotate(text, (x, y), (0, 0), textcoords="offset points", arrowprops=leader)
        annotation.set(ha="center", va="center", size=style.LABEL_SIZE, usetex=False)
        annotation.set(annotation_clip=False, in_layout=False, zorder=4)
        self._labels.append(Label(text, annotation, merges, of_area))
        return annotation

    def guide(self, axis: str, value: float) -> None:
        """A faint line across the axes, where `axis`, "x" or "y", has this value."""
        if (axis, value) not in self._guides:
            self._guides.add((axis, value))
            self._repeat(partial(Sheet.guide, axis=axis, value=value))
            ends = ([value] * 2, [0, 1]) if axis == "x" else ([0, 1], [value] * 2)
            across = self.ax.get_xaxis_transform() if axis == "x" else self.ax.get_yaxis_transform()
            line = Line2D(*ends, transform=across, color=style.GUIDE, linewidth=0.7, zorder=1, label="_guide")
            self._add(line)

    def entry(self, label: str, color: ColorType) -> None:
        """Name a result in the legend."""
        self._add(Line2D([], [], color=color, linewidth=4, label=style.in_legend(style.literal(label))))

    def name_axes(self, x: str, y: str) -> None:
        """Each is Matplotlib text. A name that the user gave an axis stays."""
        for (axis, names), name in zip(self._names.items(), (x, y), strict=True):
            ours = axis.get_label_text() in ("", ", ".join(names))
            names[name] = None
            if ours:
                text = axis.set_label_text(", ".join(names), size=style.AXIS_SIZE, usetex=False)
                text.set_math_fontfamily(style.MATH_FONT)
                if axis is self.ax.yaxis and len(names) == 1 and name[:1] == "$" and "mathrm" not in name:
                    _stand_upright(axis)  # a lone symbol is hard to read on its side

    def show(self, x: tuple[float, float] | None, y: tuple[float, float] | None) -> None:
        """Widen the view to hold these intervals, unless the user has fixed it."""
        self.ax.update_datalim(np.transpose([x or (1, 1), y or (1, 1)]), updatex=bool(x), updatey=bool(y))
        self.ax.autoscale_view()

    def finish(self, warnings: Iterable[str], *remarks: str) -> Axes:
        """End a result: renew the legend, and the note of its warnings and of any remark that has text."""
        self.results += 1
        self._named_earlier = {label.text for label in self._labels}
        self._write_legend()
        self.note(warnings, *remarks)
        return self.ax

    def note(self, warnings: Iterable[str], *remarks: str) -> None:
        self._warnings |= dict.fromkeys(warnings)
        self._remarks |= dict.fromkeys(filter(None, remarks))
        if self._warnings or self._remarks:
            self._write_note()

    def _add(self, line: Line2D) -> Line2D:
        limits = self.ax.dataLim.get_points().copy()
        line.set_in_layout(False)
        self.ax.add_line(line)
        self.ax.dataLim.set_points(limits)
        return line

    def _write_legend(self) -> None:
        keys = [self._keys[name] for name in sorted(self._keys, key=_key_order)]
        handles = [*keys, *(h for h in self.ax.get_legend_handles_labels()[0] if h not in keys)]
        if handles:
            look: dict[str, Any] = {"fontsize": style.LABEL_SIZE, "handlelength": 2.6, "edgecolor": "none"}
            legend = self.ax.legend(handles=handles, loc="best", **look)
            legend.set_zorder(1.5)  # under the curves, so that it can hide none
            for text in legend.get_texts():
                text.set_usetex(False)
            place_legend(self.ax, legend)

    def _write_note(self) -> None:
        """Under the axes if the figure will make room there, and else briefly inside them."""
        if self._note and self._note.axes:
            self._note.remove()
        figure = self.ax.figure.figure
        count = counted(len(self._warnings), "warning")
        lines = list(self._remarks)
        where: dict[str, Any]
        if figure.get_layout_engine():
            heading = "Warning" if len(self._warnings) == 1 else f"{count}. The first"
            lines = [f"{heading}: {warning}" for warning in self._warnings][:1] + lines
            where = {"xy": (0, 0), "xytext": (0, -4), "xycoords": ("axes fraction", self.ax.xaxis.label)}
        else:
            lines = [f"The result has {count}.", *lines] if self._warnings else lines
            where = {"xy": (0, 1), "xytext": (4, -4), "xycoords": "axes fraction"}
        width = max(20, int(self.ax.bbox.width / figure.dpi * 72 / (style.NOTE_SIZE * _CHARACTER_WIDTH)))
        text = "\n".join(textwrap.fill(line, width, max_lines=3, placeholder=" …") for line in lines)
        self._note = self.ax.annotate(style.literal(text), textcoords="offset points", va="top", **where)
        color = style.WARNING if self._warnings else style.GREY
        self._note.set(size=style.NOTE_SIZE, color=color, usetex=False, gid="note")


def _stand_upright(axis: Axis) -> None:
    """Turn the vertical axis's name upright, until it is renamed: a longer name would run into the ticks."""
    axis.label.set(rotation=0, ha="right", va="center")
    axis.labelpad = rcParams["axes.labelpad"] + 4
    # Matplotlib has no event for a new text. This runs before the options of `set_ylabel`, so those win.
    vars(axis.label)["set_text"] = partial(_rename, axis)


def _rename(axis: Axis, name: str) -> None:
    del vars(axis.label)["set_text"]
    axis.label.set(text=name, rotation=90, ha="center", va="bottom")
    axis.labelpad = rcParams["axes.labelpad"]


def _key_order(name: str) -> int:
    names = [stroke.name for stroke in (*style.STROKES.values(), *style.CYCLE_STROKES.values())]
    return names.index(name) if name in names else len(names)
