"""`continuation thresholds`."""

from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.cli.options import Texts, option
from continuation.errors import InputError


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
    Job(model, settings, output, figures, as_json, y=y).run(
        lambda system: ct.thresholds(system, parameter, span, time_limit=time_limit),
        lambda result: result.plot(y),
    )
