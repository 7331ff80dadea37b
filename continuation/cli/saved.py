"""`continuation show` and `export`: a saved result as text."""

import sys
from typing import Annotated, Any

import continuation as ct
from continuation.cli import options
from continuation.cli.job import check_distinct
from continuation.cli.options import File, Text, option
from continuation.cli.output import print_result, print_source, tell, warn
from continuation.cli.progress import showing_progress
from continuation.errors import ComputationError, InputError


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


def export(
    file: options.ResultFile,
    output: Annotated[File, option("--output -o FILE", "A .csv or .json file; by default, print.")] = None,
    table: Annotated[Text, option("--table NAME", "Which table, as in points; by default the first.")] = None,
    as_json: Annotated[bool, option("--json", "Print JSON instead of CSV.")] = False,
) -> None:
    """Write a saved result as CSV or JSON.

    A CSV file holds one table of the result. JSON holds the whole result, unless --table is given.

    \b
    Examples:
      continuation export sivs.h5 -o branches.csv
      continuation export sivs.h5 --table points -o points.csv
      continuation export sivs.h5 -o sivs.json
    """
    from continuation.formats.atomic import atomic_write
    from continuation.formats.columns import tables
    from continuation.formats.export import choose, csv_text, json_text

    if output:
        suffix = output.suffix.lower()
        check_distinct([file], [output])
        if suffix not in (".csv", ".json"):
            raise InputError(f"-o {output}: the name chooses the format, so end it in .csv or .json.")
        if as_json and suffix == ".csv":
            raise InputError(f"-o {output} asks for CSV, and --json for JSON. Keep one.")
        as_json = suffix == ".json"
    result = ct.load(file)
    if as_json:
        text = json_text(result, table)
    else:
        name, columns = choose(result, table)
        text = csv_text(columns)
    if output:
        with atomic_write(output) as temporary:
            # Excel reads UTF-8 only after a byte-order mark.
            temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        tell(f"Wrote {output}")
    else:
        sys.stdout.write(text)
        sys.stdout.flush()
    if not as_json and table is None and (others := list(tables(result))[1:]):
        tell(f"This is the table '{name}'. For another, add --table with one of: {', '.join(others)}.")
    warn(result.warnings)
