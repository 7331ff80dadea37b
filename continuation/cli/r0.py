"""`continuation r0`."""

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job
from continuation.errors import InputError


def r0(
    model: options.ModelName,
    vary: options.Vary = None,
    settings: options.Settings = None,
    output: options.Output = None,
    figures: options.Figures = None,
    y: options.Vertical = None,
    certify: options.Certify = False,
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
    job = Job(model, settings, output, figures, as_json, certify, y=y)
    job.run(lambda system: ct.r0(system, parameter, span), lambda result: result.diagram.plot(y, x="R0"))
