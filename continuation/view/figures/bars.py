"""Which parameters move a quantity: its sensitivities, and a sweep's histogram and correlations."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.quantities.names import read
from continuation.results import Sensitivity
from continuation.results.ranks import Correlation
from continuation.results.sweeps import CONFIDENCE, Sweep
from continuation.view.figures import style
from continuation.view.figures.sheet import sheet_on
from continuation.view.tables.phrases import counted, number
from continuation.view.tables.sensitivity import DECIMALS, index_title, ranked
from continuation.view.tables.sweeps import by_strength

#: The charts of indices and of correlations have bars for so many parameters.
MOST_INDICES, MOST_CORRELATIONS = 30, 15
#: Values that differ by less than this share are one value, and fill one bin.
ONE_VALUE = 1e-9
#: Values that differ by this factor are counted on a log axis.
WIDE = 100
_ERROR_BARS = {"elinewidth": 0.8, "capsize": 2.0, "capthick": 0.8}


def _bars(
    ax: Axes,
    values: Mapping[str, float],
    write: Callable[[float], str],
    height: float,
    reach: Floats | None = None,
) -> list[float]:
    """A bar for each parameter, with its number, and an error bar of this `reach`. Returns their lengths."""
    lengths = [0.0 if math.isnan(x) else x for x in values.values()]
    colors = [style.BLUE if length > 0 else style.VERMILION for length in lengths]
    bars = ax.barh(range(len(values)), lengths, height=height, color=colors, xerr=reach, error_kw=_ERROR_BARS)
    labels = ["none" if math.isnan(x) else write(x).replace("-", "−") for x in values.values()]
    ax.bar_label(bars, labels, padding=3, fontsize=style.LABEL_SIZE)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(values)), map(style.symbol, values), math_fontfamily=style.MATH_FONT)
    ax.tick_params(axis="y", length=0)
    return lengths


def plot_sensitivity(result: Sensitivity, ax: Axes | None) -> Axes:
    """What `Sensitivity.plot` does."""
    indices = {name: result[name] for name in ranked(result)[:MOST_INDICES]}
    indices |= {name: 0.0 for name, index in indices.items() if round(index, DECIMALS) == 0}
    sheet = sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_figheight(max(2.2, 1.0 + 0.24 * len(indices)))
    lengths = _bars(sheet.ax, indices, lambda x: number(x, 3), 0.68)
    low, high = min([0.0, *lengths]), max([0.0, *lengths])
    margin = 0.2 * (high - low or 1.0)
    sheet.ax.set_xlim(low - margin * (1 if low else 0.1), high + margin)
    sheet.ax.set_ylim(max(len(indices), 1) - 0.4, -0.6)
    sheet.name_axes(index_title(result, style.symbol), "")
    remark = f"The largest {MOST_INDICES} of {len(result.indices)} are drawn."
    return sheet.finish(result.warnings, remark if len(result.indices) > MOST_INDICES else "")


def title_of(result: Sweep, name: str) -> str:
    """A sweep's quantity or parameter, as Matplotlib text."""
    if name not in result.quantities:
        return style.symbol(name)
    return read(name).label(result.parameter, style.symbol)


def first_quantity(result: Sweep) -> str:
    """The first that has any value."""
    every = result.quantities
    return next((name for name, values in every.items() if np.isfinite(values).any()), list(every)[-1])


def plot_sweep(result: Sweep, of: str | None, ax: Axes | None) -> Axes:
    """What `Sweep.plot` does."""
    of = first_quantity(result) if of is None else of
    values = result[of][np.isfinite(result[of])]
    if not len(values):
        raise InputError(f"No sample has a value of {of}, so there is nothing to draw. See the warnings.")
    if ax is None:
        from matplotlib import pyplot

        _, (ax, beside) = pyplot.subplots(1, 2, figsize=(8.0, 3.7), layout="constrained", width_ratios=(3, 2))
        _correlations(beside, result.correlation_tests(of), title_of(result, of))
    sheet = sheet_on(ax)
    least, greatest = values.min(), values.max()
    bins = np.linspace(least, greatest, min(max(round(math.sqrt(len(values))), 5), 50) + 1)
    if greatest - least <= ONE_VALUE * abs(greatest):
        bins = least + (abs(least) or 1.0) * np.linspace(-0.05, 0.05, 12)
    elif least > 0 and greatest > WIDE * least:
        bins = np.geomspace(least, greatest, len(bins))
        sheet.ax.set_xscale("log")
    sheet.ax.hist(values, bins.tolist(), color=style.SKY, edgecolor="white", linewidth=0.4)
    low, middle, high = result.quantiles(of, (0.025, 0.5, 0.975))
    lines = [(middle, "-", f"median {number(middle, 4)}"), (high, "--", "_upper")]
    for x, dashes, label in (*lines, (low, "--", f"95%: {number(low, 4)} to {number(high, 4)}")):
        sheet.ax.axvline(x, 0, 0.82, color="black", linestyle=dashes, linewidth=1.1, label=label)
    sheet.ax.set_ylim(0, 1.25 * sheet.ax.get_ylim()[1])
    sheet.ax.yaxis.set_major_locator(MaxNLocator(style.TICKS, integer=True))
    sheet.name_axes(title_of(result, of), "samples")
    told = {"backward": "backward", "bistable": "bistable"} if result.parameter else {f"{of} > 1": "above 1"}
    shares = ", ".join(f"{x:.1%} {told[name]}" for name, x in result.shares.items() if name in told)
    counts = f"{counted(len(result), 'sample')}, {len(values)} with a value"
    return sheet.finish(result.warnings, f"{counts}; {shares}." if shares else f"{counts}.")


def _correlations(ax: Axes, found: dict[str, Correlation], title: str) -> None:
    names = by_strength(found)[:MOST_CORRELATIONS]
    values, _, low, high = np.array([found[name] for name in names]).T
    reach = np.nan_to_num(np.abs([values - low, high - values]))
    _bars(ax, dict(zip(names, values, strict=True)), lambda x: f"{round(x, 2) + 0.0:.2f}", 0.6, reach)
    margin = 0.6 + max(0, 4 - len(names)) / 2
    ax.set(xlim=(-1.45, 1.45), xticks=[-1, -0.5, 0, 0.5, 1], ylim=(len(names) - 1 + margin, -margin))
    rest = f"; the largest {len(names)} of {len(found)}" if len(found) > len(names) else ""
    label = f"partial rank correlation\nwith {title}\n({CONFIDENCE:.0%} intervals{rest})"
    ax.set_xlabel(label, math_fontfamily=style.MATH_FONT)
