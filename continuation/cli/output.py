"""What commands print. Results go to standard output; everything else goes to standard error."""

import sys
from collections.abc import Iterable
from typing import Any

from continuation.errors import ContinuationError, InputError
from continuation.view.tables.blocks import Block, printable, write_text


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def complain(error: ContinuationError) -> int:
    """Show an error, and return the exit status that it calls for."""
    tell(f"Error: {error}")
    return 2 if isinstance(error, InputError) else 1


def print_blocks(blocks: Iterable[Block]) -> None:
    write_text(blocks, sys.stdout)
    sys.stdout.flush()


def print_json(value: object, warnings: Iterable[str] = ()) -> None:
    """The warnings are in the JSON too, but a person may be watching while a program reads it."""
    from continuation.formats.json import dumps

    print(dumps(value), flush=True)
    warn(warnings)


def print_result(result: Any, as_json: bool) -> None:
    if as_json:
        print_json(result, result.warnings)
    else:
        from continuation.view.tables.describe import describe

        print_blocks(describe(result))


def print_source(text: str, as_json: bool) -> None:
    if as_json:
        print_json({"text": text, "warnings": []})
    else:
        print((printable(text) if sys.stdout.isatty() else text).rstrip("\n"), flush=True)
