"""`continuation show` and `export`: a saved result as text."""

import os
import sys
from typing import Annotated, Any

import continuation as ct
from continuation.cli import options
from continuation.cli.job import check_distinct
from continuation.cli.options import File, Text, argument, option
from continuation.cli.output import print_result, print_source, tell, warn
from continuation.cli.progress import showing_progress
from continuation.errors import ComputationError, InputError, suggest

_FORMATS = {".csv": "csv", ".json": "json", ".tex": "latex", ".md": "markdown"}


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
    file: Annotated[str, argument("FILE", "A saved result; or a model, for the table of its parameters.")],
    output: Annotated[File, option("--output -o FILE", "A .csv, .json, .tex or .md file; or print.")] = None,
    table: Annotated[Text, option("--table NAME", "Which table, as in points; by default the first.")] = None,
    form: Annotated[Text, option("--format NAME", "What to print: csv, json, latex or markdown.")] = None,
    as_json: Annotated[bool, option("--json", "Print JSON instead of CSV.")] = False,
) -> None:
    """Write a saved result as CSV, JSON, LaTeX or Markdown.

    A file holds one table of the result. JSON holds the whole result, unless --table is given.

    \b
    Examples:
      continuation export sivs.h5 -o branches.csv
      continuation export sivs.h5 --table points -o points.tex
      continuation export sivs.h5 -o sivs.json
      continuation export sivs --format markdown
    """
    from continuation.formats.atomic import atomic_write
    from continuation.formats.columns import tables
    from continuation.formats.export import choose, csv_text, json_text

    check_distinct([file], [output])
    form = _format(output, form, as_json)
    if _is_model(file):
        result, table = _of_model(file, table), "parameters"
    else:
        result = ct.load(file)
    if form == "json":
        text = json_text(result, table)
    elif form == "csv":
        text = csv_text(choose(result, table)[1])
    else:
        text = result.to_latex(table) if form == "latex" else result.to_markdown(table)
    if output:
        # Excel reads UTF-8 only after a byte-order mark.
        encoding = "utf-8-sig" if form == "csv" and not text.isascii() else "utf-8"
        with atomic_write(output) as temporary:
            temporary.write_bytes(text.encode(encoding))
        tell(f"Wrote {output}")
    else:
        sys.stdout.write(text)
        sys.stdout.flush()
    if form != "json" and table is None:
        name, *others = tables(result)
        if others:
            tell(f"This is the table '{name}'. For another, add --table with one of: {', '.join(others)}.")
    warn(result.warnings)


def _format(output: File, named: Text, as_json: bool) -> str:
    """The one that the output's name, --format and --json all ask for."""
    asked = {}
    if output:
        if output.suffix.lower() not in _FORMATS:
            raise InputError(
                f"-o {output}: the name chooses the format, so end it in .csv or .json, or in .tex or .md."
            )
        asked[_FORMATS[output.suffix.lower()]] = f"-o {output}"
    if named is not None:
        if (form := _FORMATS.get(f".{named.lower()}", named.lower())) not in _FORMATS.values():
            raise InputError(
                f"--format {named}: there is no such format. {suggest(named, _FORMATS.values())}"
            )
        asked[form] = f"--format {named}"
    if as_json:
        asked["json"] = "--json"
    if len(asked) > 1:
        raise InputError(f"{' and '.join(asked.values())} ask for different formats. Keep one.")
    return next(iter(asked), "csv")


def _is_model(file: str) -> bool:
    from continuation.formats.loading import MODEL_SUFFIXES, bundled_models

    return file.lower().endswith(MODEL_SUFFIXES) or (file in bundled_models() and not os.path.isfile(file))


def _of_model(file: str, table: Text) -> Any:
    """A result that holds nothing but its model."""
    from continuation.formats.provenance import provenance_of
    from continuation.results import _Result

    if table not in (None, "parameters"):
        raise InputError(
            f"{file} is a model, whose only table is 'parameters'. For '{table}', save a result with "
            "-o FILE.h5, and export that."
        )
    model = ct.load_model(file)
    return _Result(warnings=model._remarks, provenance=provenance_of(model, model.parameters, {}))
