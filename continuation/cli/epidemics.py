"""`continuation r0`, `thresholds` and `sensitivity`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Paths, Texts, option
from continuation.errors import InputError


def r0(
    model: options.ModelName,
    vary: options.Vary = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: options.Figures = None,
    y: options.Vertical = None,
    certify: options.Certify = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute R0 and, with --vary, its critical value R_c.

    R0 is the spectral radius of the next-generation matrix; the model must list its infected states.
    R_c is the least R0 at which an endemic state exists, where that is below 1.
    --plot draws the diagram against R0.

    \b
    Example:
      continuation r0 sivs --vary beta=0.2:0.5
    """
    if figures and not vary:
        raise InputError("--plot draws a diagram, which needs a parameter. Add --vary NAME=LOW:HIGH.")
    parameter, span = options.read_range(vary) if vary else (None, None)
    job = Job(model, settings, output, figures, as_json, certify, y=y, effort=effort)
    job.run(lambda system: ct.r0(system, parameter, span), lambda result: result.diagram.plot(y, x="R0"))


def thresholds(
    model: options.ModelName,
    vary: Annotated[
        Texts, option("--vary NAME[=LOW:HIGH]", "The parameter to vary. Without a range, one is found.")
    ] = None,
    settings: options.Settings = None,
    time_limit: Annotated[float, option("--time-limit SECONDS", "For the formulas; 0 skips them.")] = 20.0,
    output: options.Output = None,
    figures: options.Figures = None,
    y: options.Vertical = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Give R0 as a formula and, with --vary, the thresholds of a parameter.

    These are its value at R0 = 1, the coefficients a and b of Castillo-Chavez and Song, R_c, the window of
    bistability, and the value that eliminates the disease. --plot draws the diagram against R0.

    \b
    Example:
      continuation thresholds sivs --vary beta
    """
    if figures and not vary:
        raise InputError("--plot draws a diagram, which needs a parameter. Add --vary NAME.")
    parameter, span = None, None
    if vary and len(vary) == 1 and "=" not in vary[0]:
        parameter = vary[0].strip()
    elif vary:
        parameter, span = options.read_range(vary)
    job = Job(model, settings, output, figures, as_json, y=y, effort=effort)
    job.run(lambda system: ct.thresholds(system, parameter, span, time_limit=time_limit))


def sensitivity(
    model: options.ModelName,
    of: Annotated[
        str, option("--of WHAT", "R0; or with --vary, R_c, LP, BP or HB. LP2 is the second fold.")
    ] = "R0",
    vary: options.Vary = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: Annotated[Paths, option("--plot FILE", "Draw a bar chart in a PNG, SVG or PDF file.")] = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Differentiate R0, R_c or a special point by every parameter.

    \b
    Examples:
      continuation sensitivity malaria --plot indices.png
      continuation sensitivity sivs --of R_c --vary beta=0.2:0.5
    """
    from continuation.results.kinds import KINDS

    codes = [code for code, kind in KINDS.items() if kind.codimension == 1 and not kind.on_cycle]
    choices = f"R_c, {', '.join(codes[:-1])} or {codes[-1]}"
    wanted = re.fullmatch(rf"R_?0|(R_?C)|({'|'.join(codes)})([0-9]{{0,6}})", of.upper())
    if not wanted:
        raise InputError(f"--of {of}: choose R0, {choices}. Add a number, as in LP2, among several.")
    critical, kind, position = wanted.groups()
    if vary and not (critical or kind):
        raise InputError(f"R0 is taken at the model's values. Drop --vary, or add --of {choices}.")
    varied = options.read_range(vary) if critical or kind else None

    def work(system: ct.Model) -> ct.Sensitivity:
        if varied is None:
            return ct.sensitivity(system)
        if critical:
            return ct.sensitivity(system, ct.r0(system, *varied))
        diagram = ct.diagram(system, *varied)
        result = ct.sensitivity(system, _chosen(diagram, kind, position))
        return replace(result, warnings=tuple(dict.fromkeys(result.warnings + diagram.warnings)))

    Job(model, settings, output, figures, as_json, effort=effort).run(work)


def _chosen(diagram: ct.Diagram, kind: str, position: str) -> ct.Point:
    points, name = [point for point in diagram.points if point.kind == kind], diagram.parameter
    if not points:
        raise InputError(f"--of {kind}{position}: the diagram has no {kind}. Try another range of {name}.")
    if not (1 <= int(position) <= len(points) if position else len(points) == 1):
        choices = ", ".join(f"{kind}{k} ({name} = {p[name]:.6g})" for k, p in enumerate(points, 1))
        raise InputError(f"--of {kind}{position}: choose from {choices}.")
    return points[int(position or 1) - 1]
