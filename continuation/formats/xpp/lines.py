"""The lines of an .ode file: comments dropped, continued lines joined, and arrays written out."""

import operator
import re
from collections.abc import Iterator
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.tokens import Spot, line_of, tidy

#: Characters in a file whose arrays are written out.
MAX_EXPANDED = 5_000_000

_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_SUBSCRIPT = re.compile(r"\[\s*(?:([0-9]{1,9})|j\s*(?:([-+*])\s*([0-9]{1,9}))?)\s*\]", re.IGNORECASE)
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_DONE = re.compile(r"d(o(ne?)?)?|done\s+[^=('\s].*", re.IGNORECASE)
#: Within braces, # is a convolution.
_CODE = re.compile(r"(?:\{[^{}]*\}|[^#])*+")


class Line(NamedTuple):
    number: int
    text: str
    pieces: tuple[str, ...] = ()  # the lines of the file that were joined into it

    def error(self, message: str, spot: Spot | None = None) -> InputError:
        return InputError(f"line {self.holding(spot)}: {message}")

    def holding(self, spot: Spot | None) -> int:
        """The line of a spot in the formula, which follows the first equals sign."""
        head, _, formula = "\n".join(self.pieces).partition("=")
        numbered = enumerate(formula.split("\n"), self.number + head.count("\n"))
        return line_of(spot, numbered) or self.number


def title(text: str) -> str:
    """The first comment above the model that says more than the file's name."""
    for line in map(str.strip, text.splitlines()):
        if line and (line[0] not in '#"%' or _opens_block(line)):
            break
        words = " ".join(line.strip('#"%').split())
        if " " in words and any(map(str.isalpha, words)) and words.isprintable():
            return words
    return ""


def lines(text: str) -> Iterator[Line]:
    """Every statement before `done`."""
    size = 0
    for group, indices in _groups(text):
        size += len(indices) * sum(len(line.text) + 20 for line in group)
        if size > MAX_EXPANDED:
            raise group[0].error("written out, the arrays are too long. Use a model with [indices] in TOML.")
        for j in indices:
            for line in group:
                yield line._replace(text=_subscripted(line, j))


def _joined(text: str) -> Iterator[Line]:
    pieces: list[str] = []
    for number, raw in enumerate([*re.split(r"\r\n?|\n", text), ""], 1):
        whole = " ".join(tidy(raw).replace("\x1a", "").split())
        if re.fullmatch(r"#include \S+", whole):
            raise Line(number, whole).error("included files (#include) are not supported. Paste the text in.")
        code = "" if whole.startswith('"') else _CODE.findall(whole)[0].strip()
        pieces.append(code.rstrip("\\"))
        if code.endswith("\\"):
            continue
        line = Line(number - len(pieces) + 1, "".join(_spaced(pieces)).strip(), tuple(pieces))
        pieces = []
        if _DONE.fullmatch(line.text):
            return
        if line.text:
            yield line


def _spaced(pieces: list[str]) -> Iterator[str]:
    """A break parts the entries of a list, but a formula may break anywhere."""
    is_list = re.match(r"@|[a-z]+ [^=]", pieces[0], re.IGNORECASE) and pieces[0][:2].lower() != "au"
    return (piece + " " * bool(is_list) for piece in pieces)


def _opens_block(text: str) -> bool:
    """Any other line that starts with % is a comment, or ends a block."""
    return text.startswith("%") and bool(_RANGE.search(text))


def _groups(text: str) -> Iterator[tuple[list[Line], range | list[None]]]:
    """Lines that are repeated together, with the values of j."""
    source = _joined(text)
    for line in source:
        if _opens_block(line.text) or re.match(r"% ?\[[^\]]*\]?$", line.text):
            if not (span := _RANGE.match(line.text[1:].strip())):
                raise line.error("a block opens as in %[1..10]. A comment with a range starts with #.")
            block: list[Line] = []
            for inner in source:
                if inner.text.startswith("%"):
                    break
                block.append(inner)
            else:
                raise line.error("the block is never closed. End it with a line that holds only %.")
            if block:
                yield block, _indices(line, span)
        elif line.text.startswith("%"):
            continue
        elif span := _RANGE.search(line.text):
            yield [line._replace(text=line.text.replace(span[0], "[j]"))], _indices(line, span)
        else:
            yield [line], [None]


def _indices(line: Line, span: re.Match[str]) -> range:
    if int(span[1]) > int(span[2]):
        raise line.error(f"the range {span[0]} is empty. Put the lower end first.")
    return range(int(span[1]), int(span[2]) + 1)


def _subscripted(line: Line, j: int | None) -> str:
    def digits(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        if j is None:
            raise line.error(f"{match[0]} stands outside an array. Give a range, as in x[1..10]'=...")
        value = _OPERATORS[match[2]](j, int(match[3])) if match[2] else j
        if value < 0 and re.match(r"\w", line.text[match.start() - 1]):
            raise line.error(f"the subscript {match[0]} is negative when j is {j}. Start the range later.")
        return str(value)

    return _SUBSCRIPT.sub(digits, line.text)
