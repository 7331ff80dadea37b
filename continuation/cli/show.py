"""`continuation show`."""

from typing import Annotated, Any

import continuation as ct
from continuation.cli import options
from continuation.cli.options import option
from continuation.cli.output import print_result, print_source, tell
from continuation.cli.progress import showing_progress
from continuation.errors import ComputationError


def show(
    file: options.ResultFile,
    model: Annotated[bool, option("--model", "Print the model file that it was computed from.")] = False,
    verify: Annotated[bool, option("--verify", "First prove its certificates again.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Print a saved result.

    \b
    Example:
      continuation show sivs.h5
    """
    result = ct.load(file)
    if verify:
        with showing_progress():
            verdict = _verify(result)
        tell(verdict)
    if model:
        print_source(result.provenance.model, as_json)
    else:
        print_result(result, as_json)


def _verify(result: Any) -> str:
    """A sentence that says what was checked."""
    from continuation.results.claims import certificates

    if faults := ct.verify(result):
        raise ComputationError(f"The certificates do not hold. {' '.join(faults)}")
    outcomes = [c.status for _, c in certificates(result) if c]
    proved = outcomes.count("proved")
    rest = f" The other {len(outcomes) - proved} claimed no proof." if proved < len(outcomes) else ""
    return f"Proved again from the file: {proved} of {len(outcomes)} certificates.{rest}"
