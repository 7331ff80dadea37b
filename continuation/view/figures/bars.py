"""Which parameters move a quantity: its sensitivities, and a sweep's histogram and correlations."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from continuation.errors import InputError
from continuation.results import Sensitivity
from continuation.results.sweeps import Sweep
from continuation.view.figures import style
from continuation.view.figures.sheet import sheet_on
from continuation.view.tables.phrases import counted, number
from continuation.view.tables.sensitivity import DECIMALS, index_title, ranked

#: The charts of indices and of correlations have bars for so many parameters.
MOST_INDICES, MOST_CORRELATIONS = 30, 15
#: Values that differ by less than this share are one value, and fill one bin.
_ONE_VALUE = 1e-9
#: Values that differ by this factor are counted on a log axis.
_WIDE = 100


def _bars(ax: Axes, values: Mapping[str, float], write: Callable[[float], str], height: float) -> list[float]:
    """A bar for each parameter, with its number. Returns their lengths."""
    lengths = [0.0 if math.isnan(x) else x for x in values.values()]
    colors = [style.BLUE if length > 0 else style.VERMILION for length in lengths]
    bars = ax.barh(range(len(values)), lengths, height=height, color=colors)
    labels = ["none" if math.isnan(x) else write(x).replace("-", "−") for x in values.values()]
    ax.bar_label(bars, labels, padding=3, fontsize=style.LABEL_SIZE)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(values)), map(style.symbol, values), math_fontfamily=style.MATH_FONT)
    ax.tick_params(axis="y", length=0)
    return lengths


def plot_sensitivity(result: Sensitivity, ax: Axes | None) -> Axes:
    """What `Sensitivity.plot` does."""
    indices = {name: result[name] for name in ranked(result)[:MOST_INDICES]}
    sheet = sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_figheight(max(2.2, 1.0 + 0.24 * len(indices)))
    lengths = _bars(sheet.ax, indices, lambda x: number(round(x, DECIMALS), 3), 0.68)
    low, high = min([0.0, *lengths]), max([0.0, *lengths])
    margin = 0.2 * (high - low or 1.0)
    sheet.ax.set_xlim(low - margin * (1 if low else 0.1), high + margin)
    sheet.ax.set_ylim(max(len(indices), 1) - 0.4, -0.6)
    sheet.name_axes(index_title(result, style.symbol), "")
    remark = f"The largest {MOST_INDICES} of {len(result.indices)} are drawn."
    return sheet.finish(result.warnings, remark if len(result.indices) > MOST_INDICES else "")


def _title(result: Sweep, name: str) -> str:
    varied = style.symbol(result.parameter)
    if name not in result.quantities or name in ("R0", "R_c"):
        return style.symbol(name)
    titles = {"threshold": f"{varied} at $R_0 = 1$", "bistable_width": f"bistable width in {varied}"}
    return titles.get(name, f"{varied} at {style.literal(name)}")


def plot_sweep(result: Sweep, of: str | None, ax: Axes | None) -> Axes:
    """What `Sweep.plot` does."""
    if of is None:
        of = next((name for name, x in result.quantities.items() if np.isfinite(x).any()), "bistable_width")
    values = result[of][np.isfinite(result[of])]
    if not len(values):
        raise InputError(f"No sample has a value of {of}, so there is nothing to draw. See the warnings.")
    if ax is None:
        from matplotlib import pyplot

        _, (ax, beside) = pyplot.subplots(1, 2, figsize=(8.0, 3.7), layout="constrained", width_ratios=(3, 2))
        _correlations(beside, result.correlations(of), _title(result, of))
    sheet = sheet_on(ax)
    least, greatest = values.min(), values.max()
    bins = np.linspace(least, greatest, min(max(round(math.sqrt(len(values))), 5), 50) + 1)
    if greatest - least <= _ONE_VALUE * abs(greatest):
        bins = least + (abs(least) or 1.0) * np.linspace(-0.05, 0.05, 12)
    elif least > 0 and greatest > _WIDE * least:
        bins = np.geomspace(least, greatest, len(bins))
        sheet.ax.set_xscale("log")
    sheet.ax.hist(values, bins.tolist(), color=style.SKY, edgecolor="white", linewidth=0.4)
    low, middle, high = result.quantiles(of, (0.025, 0.5, 0.975))
    lines = [(middle, "-", f"median {number(middle, 4)}"), (high, "--", "_upper")]
    for x, dashes, label in (*lines, (low, "--", f"95%: {number(low, 4)} to {number(high, 4)}")):
        sheet.ax.axvline(x, 0, 0.82, color="black", linestyle=dashes, linewidth=1.1, label=label)
    sheet.ax.set_ylim(0, 1.25 * sheet.ax.get_ylim()[1])
    sheet.ax.yaxis.set_major_locator(MaxNLocator(style.TICKS, integer=True))
    sheet.name_axes(_title(result, of), "samples")
    shares = [f"{x:.1%} {name}" for name, x in result.shares.items() if name in ("backward", "bistable")]
    remark = f"{counted(len(result), 'sample')}, {len(values)} with a value; {', '.join(shares)}."
    return sheet.finish(result.warnings, remark)


def _correlations(ax: Axes, found: dict[str, float], title: str) -> None:
    names = sorted(found, key=lambda name: -abs(np.nan_to_num(found[name])))[:MOST_CORRELATIONS]
    _bars(ax, {name: found[name] for name in names}, "{:.2f}".format, 0.6)
    margin = 0.6 + max(0, 4 - len(names)) / 2
    ax.set(xlim=(-1.45, 1.45), xticks=[-1, -0.5, 0, 0.5, 1], ylim=(len(names) - 1 + margin, -margin))
    rest = f"\n(the largest {len(names)} of {len(found)})" if len(found) > len(names) else ""
    ax.set_xlabel(f"partial rank correlation\nwith {title}{rest}", math_fontfamily=style.MATH_FONT)
