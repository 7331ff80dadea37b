"""`continuation simulate`, and the commands that are made of simulations."""

import math
from typing import Annotated, Any

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job, check_files, deliver, write_figures
from continuation.cli.options import Figures, Text, Texts, option
from continuation.cli.output import print_json
from continuation.cli.progress import showing_progress
from continuation.errors import InputError, suggest

#: The most rows that --every may ask for.
_MOST_ROWS = 1e7
#: A multiple of the interval within this share of the end time is the end time.
_AT_END = 1e-12

Starts = Annotated[Texts, option("--start NAME=VALUE", "Change a start value. May be repeated.")]
Axis = Annotated[
    Texts, option("--axis NAME[=LOW:HIGH]", "The state on the next axis, and its range. May be repeated.")
]


def simulate(
    model: options.ModelName,
    until: Annotated[str, option("--until T", "The end time, or the steps of a map.", show_default=False)],
    starts: Starts = None,
    settings: options.Settings = None,
    method: Annotated[str, option("--method auto|rk4", "Adaptive steps, or classical Runge-Kutta.")] = "auto",
    step: Annotated[Text, option("--step H", "The step of rk4.")] = None,
    every: Annotated[Text, option("--every DT", "Report at this interval, not at each step.")] = None,
    tolerance: Annotated[Text, option("--tolerance TOL", "The relative error of an adaptive step.")] = None,
    output: options.Output = None,
    figures: Figures = None,
    y: Annotated[Texts, option("--y NAME", "Draw this state or definition only. May be repeated.")] = None,
    phase: Annotated[Text, option("--phase X,Y[,Z]", "Draw the path in the space of these.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve the equations in time, or iterate a map.

    \b
    Examples:
      continuation simulate sivs --until 50 --start I=20 --plot sivs.png
      continuation simulate sivs --until 10 --method rk4 --step 0.01 --json
    """
    end = options.read_number(until, f"--until {until}")
    typed = {name: text for name, text in (("step", step), ("tolerance", tolerance)) if text is not None}
    given: dict[str, Any] = {name: options.read_number(x, f"--{name} {x}") for name, x in typed.items()}
    path = [] if phase is None else [name.strip() for name in phase.split(",")]
    if phase is not None and (len(path) not in (2, 3) or y or not figures):
        raise InputError(f"--phase {phase}: give two or three names, as in S,I, with --plot and without --y.")
    given |= {"method": method, "times": None if every is None else _times(every, end)}

    def work(system: "ct.Model") -> "ct.Simulation":
        names = [*system.states, *system.definitions]
        if unknown := [name for name in path if name not in names]:
            hint = suggest(unknown[0], names)
            raise InputError(f"--phase {phase}: '{unknown[0]}' is no state or definition. {hint}")
        return ct.simulate(system, end, start=_read_starts(starts), **given)

    job = Job(model, settings, output, figures, as_json, y=y, winds_up=False)
    solution = job.run(work, lambda result: result.plot_phase(*path) if path else result.plot(y or None))
    if not solution.complete:
        raise typer.Exit(1)


def portrait(
    model: options.ModelName,
    figures: Figures = None,
    axes: Axis = None,
    starts: Starts = None,
    settings: options.Settings = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw the phase portrait, and list the equilibria in it. For a map of one state it is a cobweb.

    \b
    Examples:
      continuation portrait sivs --plot sivs.png
      continuation portrait sivs --axis I=0:80 --axis V --plot sivs.png
    """
    if not figures:
        raise InputError("A phase portrait is a figure. Add --plot FILE.")
    names, ranges = _read_axes(axes, 3)
    check_files([model], None, figures)
    with options.read_effort(effort), showing_progress():
        system = options.read_model(model, settings).with_start(**_read_starts(starts))
        ax = ct.phase_portrait(system, names[0], names[1], names[2], ranges=ranges)
        found = None if system._forced else ct.equilibria(system)
    if found is not None:
        deliver(found, as_json, None, figures, lambda: ax)
    elif status := write_figures(figures, lambda: ax):
        raise typer.Exit(status)
    elif as_json:
        print_json({"figures": [str(path) for path in figures], "warnings": []})


def basins(
    model: options.ModelName,
    axes: Axis = None,
    starts: Starts = None,
    settings: options.Settings = None,
    resolution: Annotated[int, option("--resolution N", "Starts along each axis.")] = 97,
    output: options.Output = None,
    figures: Figures = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Find which starts lead to which stable equilibrium, or attractor of a map or forced model.

    \b
    Example:
      continuation basins sivs --plot basins.png
    """
    (x, y), ranges = _read_axes(axes, 2)
    job = Job(model, settings, output, figures, as_json, effort=effort)
    start = _read_starts(starts)
    job.run(lambda system: ct.basins(system, x, y, ranges=ranges, start=start, resolution=resolution))


def hysteresis(
    model: options.ModelName,
    vary: options.Vary = None,
    starts: Starts = None,
    settings: options.Settings = None,
    resolution: Annotated[int, option("--resolution N", "Values each way.")] = 101,
    output: options.Output = None,
    figures: Figures = None,
    y: options.Vertical = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Sweep a parameter slowly up and down.

    \b
    Example:
      continuation hysteresis sivs --vary beta=0.3:0.37 --plot loop.png
    """
    varied = options.read_range(vary)
    job = Job(model, settings, output, figures, as_json, y=y, effort=effort)
    job.run(lambda system: ct.hysteresis(system, *varied, start=_read_starts(starts), resolution=resolution))


def _read_starts(texts: Texts) -> dict[str, str]:
    return options.read_assignments("--start", texts, "NAME=VALUE, as in I=5")


def _read_axes(texts: Texts, most: int) -> tuple[list[str | None], dict[str, tuple[float, float]]]:
    names: list[str | None] = [None] * most
    ranges = {}
    if len(texts or ()) > most:
        raise InputError(f"--axis is given too often. This command has at most {most} axes.")
    for k, text in enumerate(texts or ()):
        name, ranged, span = (part.strip() for part in text.partition("="))
        names[k] = name
        if ranged:
            ranges[name] = options.read_ends(span, f"--axis {text}", "NAME=LOW:HIGH")
    return names, ranges


def _times(every: str, until: float) -> list[float]:
    interval = options.read_number(every, f"--every {every}")
    if interval <= 0 or until / interval > _MOST_ROWS:
        raise InputError(f"--every {every}: the interval must be positive, and give at most 1e7 rows.")
    return [k * interval for k in range(math.ceil(until / interval * (1 - _AT_END)))] + [until]
