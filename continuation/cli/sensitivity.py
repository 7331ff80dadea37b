"""`continuation sensitivity`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Paths, option
from continuation.errors import InputError


def sensitivity(
    model: options.ModelName,
    of: Annotated[
        str, option("--of WHAT", "R0; or with --vary, R_c, LP, BP or HB. LP2 is the second fold.")
    ] = "R0",
    vary: options.Vary = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: Annotated[Paths, option("--plot FILE", "Draw a bar chart in a PNG, SVG or PDF file.")] = None,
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
        return replace(result, warnings=result.warnings + diagram.warnings)

    Job(model, settings, output, figures, as_json).run(work)


def _chosen(diagram: ct.Diagram, kind: str, position: str) -> ct.Point:
    points, name = [point for point in diagram.points if point.kind == kind], diagram.parameter
    if not points:
        raise InputError(f"--of {kind}{position}: the diagram has no {kind}. Try another range of {name}.")
    if not (1 <= int(position) <= len(points) if position else len(points) == 1):
        choices = ", ".join(f"{kind}{k} ({name} = {p[name]:.6g})" for k, p in enumerate(points, 1))
        raise InputError(f"--of {kind}{position}: choose from {choices}.")
    return points[int(position or 1) - 1]
