"""`continuation equilibria`."""

import continuation as ct
from continuation.cli import options
from continuation.cli.job import Job


def equilibria(
    model: options.ModelName,
    settings: options.Settings = None,
    output: options.Output = None,
    certify: options.Certify = False,
    as_json: options.AsJson = False,
) -> None:
    """List all feasible equilibria, with their stability.

    \b
    Example:
      continuation equilibria sivs --set beta=0.33
    """
    Job(model, settings, output, None, as_json, certify).run(lambda system: ct.equilibria(system))
