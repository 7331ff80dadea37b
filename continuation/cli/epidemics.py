"""`continuation r0`, `thresholds` and `sensitivity`."""

from __future__ import annotations

from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Paths, Text, Texts, option
from continuation.errors import InputError, suggest

Horizontal = Annotated[Text, option("--x NAME", "Draw against this, such as the varied parameter, not R0.")]


def r0(
    model: options.ModelName,
    vary: options.Vary = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: options.Figures = None,
    y: options.Vertical = None,
    x: Horizontal = None,
    certify: options.Certify = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute R0 and, with --vary, its critical value R_c.

    R0 is the spectral radius of the next-generation matrix; the model must list its infected states.
    For a forced model it is the seasonal threshold, beside that of the averaged rates.
    R_c is the least R0 at which an endemic state exists, where that is below 1.
    --plot draws the diagram against R0, or against the parameter if R0 does not move with it.

    \b
    Example:
      continuation r0 sivs --vary beta=0.2:0.5
    """
    if figures and not vary:
        raise InputError("--plot draws a diagram, which needs a parameter. Add --vary NAME=LOW:HIGH.")
    parameter, span = options.read_range(vary) if vary else (None, None)
    job = Job(model, settings, output, figures, as_json, certify, y=y, effort=effort)

    def work(system: ct.Model) -> ct.Reproduction:
        _check_x(x, figures, system, parameter)
        return ct.r0(system, parameter, span)

    job.run(work, lambda result: result.plot(y, x=x))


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
    x: Horizontal = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Give R0 as a formula and, with --vary, the thresholds of a parameter.

    These are its value at R0 = 1, the coefficients a and b of Castillo-Chavez and Song, R_c, the window of
    bistability, and the value that eliminates the disease.
    --plot draws the diagram against R0, or against the parameter if R0 does not move with it.

    \b
    Example:
      continuation thresholds sivs --vary beta
    """
    if figures and not vary:
        raise InputError("--plot draws a diagram, which needs a parameter. Add --vary NAME.")
    parameter, span = options.read_open_range(vary)
    job = Job(model, settings, output, figures, as_json, y=y, effort=effort)

    def work(system: ct.Model) -> ct.Thresholds:
        _check_x(x, figures, system, parameter)
        return ct.thresholds(system, parameter, span, time_limit=time_limit)

    job.run(work, lambda result: result.plot(y, x=x or "R0"))


def sensitivity(
    model: options.ModelName,
    of: Annotated[str, option("--of WHAT", "The quantity: R0, I, R_c, LP2, 'peak(I)' and so on.")] = "R0",
    vary: options.Vary = None,
    until: Annotated[Text, option("--until T", "The end time, for a quantity of a simulation.")] = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: Annotated[Paths, option("--plot FILE", "Draw a bar chart in a PNG, SVG or PDF file.")] = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Differentiate a quantity by every parameter.

    \b
    The quantity is one of:
      R0, R0_NAME          the reproduction number, or that of one disease
      I                    a state or definition, at the stable equilibrium
      R_c, threshold, bistable_width, LP, BP, HB
                           with --vary; LP2 is the place of the second fold
      peak(I), peak_time(I), final(I), cumulative(I)
                           with --until; put them in quotes

    \b
    Examples:
      continuation sensitivity malaria --plot indices.png
      continuation sensitivity sivs --of R_c --vary beta=0.2:0.5
      continuation sensitivity sivs --of 'final(I)' --until 1
    """
    parameter, span = options.read_open_range(vary)
    end = None if until is None else options.read_number(until, f"--until {until}")
    job = Job(model, settings, output, figures, as_json, effort=effort)
    job.run(lambda system: ct.sensitivity(system, of, parameter=parameter, range=span, until=end))


def _check_x(x: Text, figures: Paths, model: ct.Model, parameter: str | None) -> None:
    """Refuse before the work a figure that could not be drawn after it."""
    from continuation.next_generation.diseases import several_diseases

    if x is None:
        return
    if not figures:
        raise InputError("--x shapes a figure. Add --plot FILE.")
    numbers = ["R0", *(f"R0_{name}" for name in several_diseases(model))]
    if x not in (names := [str(parameter), *numbers, *model.states, *model.definitions]):
        advice = suggest(x, names)
        raise InputError(f"--x {x}: it is not {parameter}, R0, a state or a definition. {advice}")
