"""`continuation diagram`, `curves` and `equilibria`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Count, File, Text, Texts, option
from continuation.cli.plot import draw_orbit_diagram
from continuation.cli.saved_points import as_saved, choose, choose_orbit, points_of
from continuation.errors import InputError


def diagram(
    model: options.ModelName,
    vary: options.Vary = None,
    settings: options.Settings = None,
    marks: Annotated[Texts, option("--mark VALUE", "Also list the solutions here. May be repeated.")] = None,
    cycles: Annotated[bool, option("--cycles", "Also follow the periodic orbits.")] = False,
    doublings: Annotated[
        Count, option("--doublings N", "Follow cycles through so many period doublings. The default is 3.")
    ] = None,
    periods: Annotated[
        Count, option("--periods N", "Search a map for periodic points up to this period. The default is 4.")
    ] = None,
    source: Annotated[
        File,
        option("--from FILE.h5", "Also follow the cycle of this saved result. Implies --cycles."),
    ] = None,
    point: Annotated[Text, option("--point KIND[N]", "Which orbit of --from, as in UZ or PD2.")] = None,
    log: Annotated[
        bool | None,
        option(
            "--log/--linear",
            "Search and draw on this kind of axis. The default is log for a range of many decades.",
            show_default=False,
        ),
    ] = None,
    output: options.Output = None,
    figures: options.Figures = None,
    orbit_figure: Annotated[
        File, option("--orbit-diagram FILE", "Draw where a map or a forced model settles, over the branches.")
    ] = None,
    y: options.Vertical = None,
    against_r0: options.AgainstR0 = False,
    certify: options.Certify = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Find every branch and bifurcation along one parameter.

    \b
    Examples:
      continuation diagram sivs --vary beta=0.2:0.5 --plot sivs.png
      continuation diagram my.toml --vary r=-1:2*pi --set mu=1/730 -o my.h5
      continuation diagram ecoepidemic --vary r=0.5:4 --cycles --mark 2.41
    """
    parameter, span = options.read_range(vary)
    values = [options.read_number(mark, f"--mark {mark}") for mark in marks or ()]
    if point is not None and source is None:
        raise InputError("--point chooses among the orbits of a saved diagram. Add --from FILE.h5.")

    def work(system: ct.Model) -> ct.Diagram:
        if doublings is not None and not (cycles or source or system._forced):
            raise InputError("--doublings says how far cycles are followed. Add --cycles.")
        if orbit_figure and not (system._discrete or system._forced):
            raise InputError(
                "--orbit-diagram is for a map or a forced model. Draw this one with --plot FILE."
            )
        if periods is not None and not (system._discrete and (cycles or source)):
            raise InputError("--periods is for a model in discrete time, with --cycles.")
        orbits = []
        if source is not None:
            system, orbit = _read_start(system, source, point, settings)
            orbits.append(orbit)
        given = {"doublings": doublings, "periods": periods}
        depths = {name: value for name, value in given.items() if value is not None}
        return ct.diagram(
            system, parameter, span, marks=values, log=log, cycles=cycles, orbits=orbits, **depths
        )

    further = [(orbit_figure, partial(draw_orbit_diagram, y=y))] if orbit_figure else []
    job = Job(
        model, settings, output, figures, as_json, certify, source, y, against_r0, effort, further=further
    )
    job.run(work, lambda result: result.plot(y, x="R0" if against_r0 else None))


def _read_start(
    model: ct.Model, source: Path, name: str | None, settings: Texts
) -> tuple[ct.Model, ct.Orbit | ct.Simulation]:
    saved = ct.load(source)
    if isinstance(saved, ct.Simulation):
        if name is not None:
            raise InputError(f"{source} holds a simulation, which has no points. Leave out --point.")
        model = as_saved(model, saved, source, settings)
        # These set the conserved totals. One that is as in the model keeps its formula.
        start = {name: x for name, x in ct.load_model(source).start.items() if model.start.get(name) != x}
        return model.with_start(**start), saved
    orbit = choose_orbit(saved, source, name)
    return as_saved(model, saved, source, settings).with_parameters(**orbit.parameters), orbit


def curves(
    model: options.ModelName,
    vary: Annotated[
        Texts, option("--vary NAME=LOW:HIGH", "A parameter and its range. Give two: across, then up.")
    ] = None,
    settings: options.Settings = None,
    marks: Annotated[
        Texts, option("--mark NAME=VALUE", "List a point where a curve passes here. May be repeated.")
    ] = None,
    cycles: Annotated[
        bool, option("--cycles", "Also follow the curves of cycles and of homoclinic orbits.")
    ] = False,
    source: Annotated[
        File, option("--from FILE.h5", "Follow only the curves from a point of this saved result.")
    ] = None,
    point: Annotated[Text, option("--point KIND[N]", "Which point of --from, as in LP or HB2.")] = None,
    output: options.Output = None,
    figures: options.Figures = None,
    portraits: Annotated[
        File, option("--portraits FILE", "Draw the diagram with a phase portrait for each region.")
    ] = None,
    x: Annotated[
        Text, option("--x NAME", "Draw R0, or a disease's as in R0_TB, for the first parameter.")
    ] = None,
    y: Annotated[Text, option("--y NAME", "Likewise for the second.")] = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the bifurcations and stable states over two parameters.

    \b
    Examples:
      continuation curves malaria --vary beta1=10:20 --vary e=0.1:0.9 --plot plane.png
      continuation curves sivs --vary beta=0.2:0.5 --vary phi=5:50 --x R0 --plot plane.png
      continuation curves sivs --vary beta=0.2:0.5 --vary phi=5:50 --from sivs.h5 --point LP
      continuation curves my.toml --vary a=0:1 --vary b=0:2 --cycles --mark b=1.5
    """
    ranges, values = _read_ranges(vary or []), _read_marks(marks or [])
    if point is not None and source is None:
        raise InputError("--point chooses among the points of a saved result. Add --from FILE.h5.")
    if (x, y) != (None, None) and not (figures or portraits):
        raise InputError(f"{'--y' if x is None else '--x'} shapes a figure. Add --plot FILE.")
    if portraits and source:
        raise InputError("--portraits draws the regions, and with --from there are none. Leave out one.")

    def work(system: ct.Model) -> ct.Curves:
        from continuation.results.kinds import kind_of

        if portraits:
            from continuation.view.figures.portraits import portrait_states

            portrait_states(system)  # now, and not after the work
        if (x, y) != (None, None):
            from continuation.view.figures.plane import axis_names

            axis_names(system, list(map(system._parameter, ranges)), x, y)  # likewise
        if source is None:
            return ct.curves(system, ranges, cycles=cycles, marks=values)
        saved = ct.load(source)
        points = [p for p in points_of(saved) if not kind_of(p.kind).is_mark]
        if not points:
            raise InputError(f"{source} holds no bifurcation to start from. Drop --from to search the box.")
        steady = [p for p in points if not (p.orbit or p.loop)]
        if point is None and len(steady) == 1:  # the only one on the equilibria needs no name
            points = steady
        system = as_saved(system, saved, source, settings)
        return ct.curves(system, ranges, start=choose(points, source, point), cycles=cycles, marks=values)

    further = [(portraits, lambda result: result.plot_portraits(x=x, y=y))] if portraits else []
    Job(model, settings, output, figures, as_json, source=source, effort=effort, further=further).run(
        work, lambda result: result.plot(x=x, y=y)
    )


def _read_marks(texts: list[str]) -> dict[str, list[float]]:
    marks: dict[str, list[float]] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--mark {text} does not say which parameter. Write --mark NAME=VALUE.")
        marks.setdefault(name, []).append(options.read_number(value, f"--mark {text}"))
    return marks


def _read_ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    if len(texts) != 2:
        raise InputError(f"curves needs two parameters, not {len(texts)}. Give --vary NAME=LOW:HIGH twice.")
    ranges = dict(options.read_range([text]) for text in texts)
    if len(ranges) == 1:
        raise InputError(f"--vary names {next(iter(ranges))} twice. Give two different parameters.")
    return ranges


def equilibria(
    model: options.ModelName,
    settings: options.Settings = None,
    output: options.Output = None,
    certify: options.Certify = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """List all feasible equilibria, with their stability.

    \b
    Example:
      continuation equilibria sivs --set beta=0.33
    """
    Job(model, settings, output, None, as_json, certify, effort=effort).run(
        lambda system: ct.equilibria(system)
    )
