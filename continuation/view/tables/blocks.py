"""Tables and lines of text, and how they look in a terminal and in HTML. Every string is plain text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from io import StringIO
from typing import IO, Literal

Tone = Literal["plain", "heading", "aside", "warning", "good", "bad"]

#: The style of each tone in a terminal, and in HTML.
_STYLES = {
    "plain": ("", ""),
    "heading": ("bold", "font-weight:bold"),
    "aside": ("dim", "opacity:0.7"),
    "warning": ("yellow", "color:#b35900"),
    "good": ("green", "color:#007a59"),
    "bad": ("bold red", "color:#c22;font-weight:bold"),
}
#: The width of a table that goes to a file or a pipe.
PAGE_WIDTH = 110
#: The last column of a table wraps, but is never squeezed below this. The others are never cut.
NARROWEST_COLUMN = 28


@dataclass(frozen=True)
class Line:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """With no `columns`, the table has no header. A cell may hold several lines."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of_columns(cls, title: str, columns: Mapping[str, Sequence[str]]) -> "Table":
        """Without the columns that are empty."""
        shown = {head: cells for head, cells in columns.items() if any(cells)}
        return cls(title, list(shown), list(zip(*shown.values(), strict=True)))


Block = Line | Table


def printable(text: str) -> str:
    """Without the control characters by which a file's text could drive the terminal."""
    spaced = (" " if c.isspace() and c != "\n" else c for c in text)
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in spaced)


def write_text(blocks: Iterable[Block], stream: IO[str]) -> None:
    """Write to a terminal, in colour and to its width, or else as plain text."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    console = Console(file=stream, force_jupyter=False, force_terminal=stream.isatty())
    page = console.width if stream.isatty() else PAGE_WIDTH

    def put(item: Text | Grid, width: int = page, indent: str = "") -> None:
        console.width = width
        with console.capture() as captured:
            console.print(item)
        stream.writelines(f"{indent}{line}".rstrip() + "\n" for line in captured.get().splitlines())

    previous: Block | None = None
    for block in blocks:
        if previous is not None and Table in (type(block), type(previous)):
            stream.write("\n")
        previous = block
        if isinstance(block, Line):
            if stream.isatty():
                style, _ = _STYLES[block.tone]
                put(Text(printable(block.text), style))
            else:  # unbroken, so that grep finds a whole warning
                stream.write(printable(block.text) + "\n")
            continue
        rows = [[printable(cell) for cell in row] for row in (block.columns, *block.rows) if row]
        widths = [max(map(cell_len, "\n".join(column).split("\n"))) for column in zip(*rows, strict=True)]
        before_last = sum(width + 2 for width in widths[:-1])
        widths[-1] = min(widths[-1], max(NARROWEST_COLUMN, page - 2 - before_last))
        grid = Grid.grid(padding=(0, 2, 0, 0))
        for width in widths:
            grid.add_column(width=max(width, 1), overflow="fold")
        for index, row in enumerate(rows):
            style = "italic" if block.columns and not index else ""
            grid.add_row(*(Text(cell, style) for cell in row))
        put(Text(printable(block.title), "bold"))
        put(grid, sum(width + 3 for width in widths), "  ")


def as_text(blocks: Iterable[Block]) -> str:
    stream = StringIO()
    write_text(blocks, stream)
    return stream.getvalue().rstrip("\n")


def as_html(blocks: Iterable[Block]) -> str:
    """A fragment of a page. Its classes stop notebooks from reading a dollar sign as mathematics."""
    parts = [_html_line(b) if isinstance(b, Line) else _html_table(b) for b in blocks]
    return "\n".join(['<div class="continuation tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _html_line(line: Line) -> str:
    _, style = _STYLES[line.tone]
    return f'<p style="{style}">{escape(line.text)}</p>'


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        style = "text-align:left;vertical-align:top;white-space:pre-line;padding:0.2em 0.7em"
        return "<tr>" + "".join(f'<{tag} style="{style}">{escape(c)}</{tag}>' for c in cells) + "</tr>"

    head = f"<thead>{row(table.columns, 'th')}</thead>" if table.columns else ""
    body = "\n".join(row(cells, "td") for cells in table.rows)
    return f"{_html_line(Line(table.title, 'heading'))}\n<table>{head}<tbody>\n{body}\n</tbody></table>"
