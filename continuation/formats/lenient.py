"""TOML as people type it: keys such as dS/dt, S' and β, and values without quotes.

The text is cut into statements here, so that each keeps its line. `tomllib` reads the quoted strings,
lists and inline tables; a bare value stays text, which also keeps its decimals exact.
"""

import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from continuation.errors import InputError
from continuation.expressions.names import INVISIBLE
from continuation.expressions.tokens import tidy
from continuation.model.entries import at

MAX_LINES = 100_000
#: A name is taken for a slip of the pen if difflib finds it this like a known one.
NEARLY_ALIKE = 0.8
#: Lists and inline tables inside one another.
_MAX_NESTING = 20

_ONE_LINE_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_STRING = rf'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{{3,5}}|\'\'\'[\s\S]*?'{{3,5}}|{_ONE_LINE_STRING}'''
_CURLY = r"""[“„”][^“”"\n]*+[”“"]|"[^“”"\n]*+”|[‘’][^’\n]*+’"""
_QUOTED = re.compile(rf"{_STRING}|{_CURLY}")
#: Space, comments, and the fence that comes along with a copy from Markdown.
_BLANK = re.compile(r"(?:\s++|#[^\n]*+|```(?:toml)?)*+")
_HEADER = re.compile(r"\[([^\[\]\n=]*+)\]")
_KEY = re.compile(r"([^=#\n]++)=[^\S\n]*+")
_LINE_END = re.compile(r"[^\S\n]*+;?[^\S\n]*+(?:#[^\n]*+)?(?:\n|\Z)")
_BARE = re.compile(r"[^#\n]*+")
_ASSIGNMENT = re.compile(r"(?<![<>=!])=(?!=)")
_COMMENT = re.compile(rf"({_STRING})|#[^\n]*+")
_IN_BRACKETS = re.compile(rf"{_STRING}|#[^\n]*+|[\[\]{{}}(),]")


class Statement(NamedTuple):
    line: int
    path: tuple[str, ...]  # the table, if any, and the key
    value: Any  # a table's header has an empty dictionary
    source: str = ""  # the value as it was typed, without comments

    def lines(self) -> list[tuple[int, str]]:
        return list(enumerate(self.source.split("\n"), self.line))

    def unquoted(self) -> list[str]:
        """The value, or the items of a list or a table, as far as they stand outside quotation marks."""
        text = _QUOTED.sub("''", self.source).removesuffix(";")
        parts = re.split(r"[\[\]{},=]", text) if isinstance(self.value, list | dict) else [text]
        return [part.strip() for part in parts]


def statements(text: str) -> Iterator[Statement]:
    """Each header and assignment. The message of an `InputError` starts with its line."""
    reader = _Reader(re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a"))
    if reader.text.count("\n") > MAX_LINES:
        raise InputError(f"line {MAX_LINES + 1}: the limit is {MAX_LINES:,} lines. Is this the right file?")
    table: tuple[str, ...] = ()
    line, counted = 1, 0
    while reader.take(_BLANK) and reader.position < len(reader.text):
        line += reader.text.count("\n", counted, reader.position)
        counted = reader.position
        with at(f"line {line}"):
            if header := reader.take(_HEADER):
                table = _path(header[1])
                statement = Statement(line, table, {})
            elif key := reader.take(_KEY):
                value = reader.value()
                source = _COMMENT.sub(r"\1", reader.text[key.end() : reader.position]).rstrip()
                statement = Statement(line, table + _path(key[1]), value, source)
            else:
                raise InputError(
                    f"'{reader.rest()}' is not understood. "
                    "Write name = value, a table's name as in [equations], or # before a comment."
                )
            if not reader.take(_LINE_END):
                raise InputError(
                    f"'{reader.rest()}' is left over. Put one entry on a line, and # before a comment."
                )
        yield statement


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def rest(self) -> str:
        line = self.text[self.position : self.position + 60].partition("\n")[0]
        return "".join(c if c.isprintable() else " " for c in line).strip()

    def value(self) -> Any:
        start = self.position
        if quoted := self.take(_QUOTED):
            return _unquote(quoted[0])
        if self.text.startswith(tuple("\"'“„‘"), start):
            raise InputError('a quotation mark is never closed. Close it; text of several lines needs """.')
        if self.text.startswith(("[", "{"), start):
            items = self.items()
            if _LINE_END.match(self.text, self.position):
                return _collection(self.text[start : self.position], items)
            self.position = start  # an expression that opens with a bracket
        return self.bare()

    def items(self) -> list[str]:
        """Pass over a bracket, and return what its commas separate."""
        items, depth, last = [""], 0, self.position + 1
        for match in _IN_BRACKETS.finditer(self.text, self.position):
            sign = match[0][0]
            depth += (sign in "[{(") - (sign in "]})")
            if depth > _MAX_NESTING:
                raise InputError(f"brackets are nested more than {_MAX_NESTING} deep. Quote an expression.")
            if sign == "#" or depth == 0 or (sign == "," and depth == 1):
                items[-1] += self.text[last : match.start()]
                if sign == ",":
                    items.append("")
                last = match.end()
            if depth == 0:
                self.position = last
                return [item.strip() for item in (items if items[-1].strip() else items[:-1])]
        raise InputError("a bracket is never closed. Close it.")

    def bare(self) -> str:
        """Unquoted text. It runs on to the next line if an operator or a bracket joins the two."""
        lines = []
        while match := self.take(_BARE):
            lines.append(match[0].strip())
            end = self.position
            self.take(_BLANK)
            ahead = _BARE.match(self.text, self.position)
            following = ahead[0].strip() if ahead else ""
            joined = tidy(lines[-1]).endswith(tuple("+-*/^(,")) or tidy(following).startswith(tuple("+-*/^)"))
            if not (following and joined) or _ASSIGNMENT.search(following) or _HEADER.fullmatch(following):
                self.position = end
                break
        return " ".join(lines).removesuffix(";").strip()


def _path(key: str) -> tuple[str, ...]:
    key = key.translate(INVISIBLE).strip()
    if _QUOTED.fullmatch(key):
        return (_unquote(key),)
    table, dot, rest = key.partition(".")
    return (_item(table.strip()), _item(rest.strip())) if dot else (key,)


def _unquote(text: str) -> str:
    try:
        return str(tomllib.loads(f"value = {text}")["value"])
    except tomllib.TOMLDecodeError:  # curly quotes, or a backslash that escapes nothing
        return text[3:-3] if text.startswith(('"""', "'''")) else text[1:-1]


def _item(text: str) -> str:
    return _unquote(text) if _QUOTED.fullmatch(text) else text


def _collection(text: str, items: list[str]) -> Any:
    try:
        return tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]
    except (ValueError, ArithmeticError):
        if text.startswith("{"):
            raise InputError(
                "the table in { } is not valid TOML. Write it as a [table], with one entry on a line."
            ) from None
        return [_item(item) for item in items]
