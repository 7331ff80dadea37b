"""`continuation plot`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.job import check_files, write_figures
from continuation.cli.options import Count, Text, option
from continuation.cli.output import print_json, warn
from continuation.cli.progress import showing_progress
from continuation.cli.saved_points import choose_orbit
from continuation.cli.sweep import Contours
from continuation.errors import InputError

_HELD = {
    "Curves": "a two-parameter diagram",
    "Sensitivity": "sensitivities",
    "Sweep": "a sweep",
    "Section": "a section",
}


def plot(
    file: options.ResultFile,
    figures: Annotated[list[Path], option("--output -o FILE", "A PNG, SVG or PDF file. May be repeated.")],
    x: Annotated[Text, option("--x NAME", "A two-parameter diagram's horizontal axis, such as R0.")] = None,
    y: Annotated[Text, option("--y NAME", "What the vertical axis shows; for a sweep, the quantity.")] = None,
    portraits: Annotated[
        bool, option("--portraits", "Add a phase portrait for each region of a two-parameter diagram.")
    ] = False,
    orbits: Annotated[
        bool, option("--orbit-diagram", "Add the points on which a map or a forced model settles.")
    ] = False,
    contours: Contours = None,
    against_r0: options.AgainstR0 = False,
    eigenvalues: Annotated[
        Count,
        option("--eigenvalues BRANCH", "Draw the eigenvalues along this branch, as `show` numbers them."),
    ] = None,
    period: Annotated[bool, option("--period", "Draw the period of the cycles.")] = False,
    point: Annotated[Text, option("--point KIND[N]", "Draw this orbit, as in UZ or PD2.")] = None,
    cycle: Annotated[Count, option("--cycle N", "The branch of cycles for --phase or --multipliers.")] = None,
    phase: Annotated[Text, option("--phase X,Y[,Z]", "Draw orbits in this plane or space.")] = None,
    multipliers: Annotated[bool, option("--multipliers", "Draw the Floquet multipliers.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Draw a saved result, without computing it again.

    \b
    Examples:
      continuation plot sivs.h5 -o sivs.pdf --y I --against-r0
      continuation plot sivs.h5 -o spectrum.png --eigenvalues 2
      continuation plot strains.h5 -o plane.pdf --x R0_1 --y R0_2
      continuation plot eco.h5 -o orbits.png --cycle 1 --phase s,i,p
    """
    if eigenvalues is not None and (y is not None or against_r0):
        raise InputError("--eigenvalues has axes of its own. Leave out --y and --against-r0.")
    check_files([file], None, figures)
    result = ct.load(file)
    if isinstance(result, ct.Thresholds | ct.Reproduction):
        result = result.diagram
    if not hasattr(result, "plot"):
        raise InputError(f"{file} holds no branches to draw. Save a result that was computed with --vary.")
    if x is not None and not isinstance(result, ct.Curves):
        raise InputError(f"--x is an axis of a two-parameter diagram, and {file} holds none. Leave it out.")
    if portraits and not isinstance(result, ct.Curves):
        raise InputError(f"--portraits draws a two-parameter diagram, and {file} holds none. Leave it out.")
    if contours is not None and not isinstance(result, ct.Sweep):
        raise InputError(f"--contours and --histogram draw a sweep, and {file} holds none. Leave them out.")
    draw: Callable[..., Any]
    of_cycles = period or multipliers or (point, cycle, phase) != (None, None, None)
    if orbits:
        if not isinstance(result, ct.Diagram):
            raise InputError(f"--orbit-diagram is drawn over a diagram, and {file} holds none. Leave it out.")
        if of_cycles or against_r0 or eigenvalues is not None:
            raise InputError("--orbit-diagram is a figure of its own. Give only --y with it.")
        draw = partial(draw_orbit_diagram, result, y)
    elif of_cycles:
        views = [period, multipliers, phase is not None, y is not None]
        if sum(views) > 1 or against_r0 or eigenvalues is not None:
            raise InputError("A figure of cycles takes only one of --period, --phase, --multipliers and --y.")
        if not isinstance(result, ct.Diagram) or not result.cycles:
            raise InputError(f"{file} holds no cycles to draw. Save a diagram computed with --cycles.")
        if sum([period, point is not None, cycle is not None]) > 1:
            raise InputError("--period, --point and --cycle each choose what is drawn. Keep one.")
        if period:
            draw = result.plot_period
        else:
            drawn = _cycle(result, cycle) if point is None else choose_orbit(result, file, point)
            draw = _of_orbits(drawn, phase, multipliers, y)
    elif not isinstance(result, ct.Diagram | ct.Branch):
        draw = _on_own_axes(result, file, y, against_r0 or eigenvalues is not None)
        if isinstance(result, ct.Curves):
            draw = partial(result.plot_portraits if portraits else result.plot, x=x, y=y)
        elif isinstance(result, ct.Sweep):
            draw = partial(draw, contours=contours)
    elif eigenvalues is None:
        draw = partial(result.plot, y, x="R0" if against_r0 else None)
    else:
        draw = _branch(result, eigenvalues).plot_eigenvalues
    if status := write_figures(figures, draw):
        raise typer.Exit(status)
    if as_json:
        print_json({"figures": [str(path) for path in figures], "warnings": result.warnings})
    warn(result.warnings)


def draw_orbit_diagram(result: ct.Diagram, y: str | None) -> Any:
    with showing_progress():
        return ct.orbit_diagram(result, y)


def _on_own_axes(result: Any, file: Path, y: str | None, as_diagram: bool) -> Callable[..., Any]:
    """A result that is no diagram. `as_diagram` says whether an option for diagrams was given."""
    takes_y = not isinstance(result, ct.Sensitivity | ct.Basins)
    if as_diagram or (y is not None and not takes_y):
        held = _HELD.get(type(result).__name__)
        if held is None:
            raise InputError(f"{file} holds a result with axes of its own. Give only -o FILE.")
        flags = "--against-r0" if takes_y else "--y, --against-r0"
        raise InputError(f"{file} holds {held}. Leave out {flags} and --eigenvalues.")
    if isinstance(result, ct.Section):
        return partial(result.plot, y=y)
    return partial(result.plot, y) if takes_y else result.plot


def _cycle(result: ct.Diagram, number: int | None) -> ct.CycleBranch:
    count = len(result.cycles)
    if number is None and count == 1:
        number = 1
    if number is None or not 1 <= number <= count:
        raise InputError(f"Choose a branch with --cycle, from 1 to {count}, or an orbit with --point.")
    return result.cycles[number - 1]


def _of_orbits(
    drawn: ct.Orbit | ct.CycleBranch, phase: str | None, multipliers: bool, y: str | None
) -> Callable[[], Any]:
    if multipliers:
        return drawn.plot_multipliers
    if phase is None:
        if isinstance(drawn, ct.Orbit):
            return partial(drawn.plot, y)
        raise InputError("Say what to draw of the branch: add --phase X,Y or --multipliers.")
    names: list[Any] = [name.strip() for name in phase.split(",")]
    if len(names) not in (2, 3):
        raise InputError(f"--phase {phase}: name two or three states or definitions, with commas between.")
    return partial(drawn.plot_phase, *names)


def _branch(result: ct.Diagram | ct.Branch, number: int) -> ct.Branch:
    branches = result.branches if isinstance(result, ct.Diagram) else (result,)
    if not 1 <= number <= len(branches):
        remedy = f"Choose from 1 to {len(branches)}." if branches else "The result has none."
        raise InputError(f"--eigenvalues {number}: there is no such branch. {remedy}")
    return branches[number - 1]
