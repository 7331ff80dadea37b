"""Splitting an expression into numbers, names and signs, however it was typed or pasted."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.names import INVISIBLE, NAME, SUPERSCRIPT_DIGITS


class Token(NamedTuple):
    kind: str  # "number", "name", "superscript", "other", "end", or the sign itself
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Spot(NamedTuple):
    """A token, told in a way that survives the joining of lines."""

    text: str
    earlier: int = 0  # how many tokens before it have the same text


class Misread(InputError):
    """An error in an expression. With its `spot`, a file's reader can tell the line."""

    def __init__(self, message: str, spot: Spot | None = None) -> None:
        super().__init__(message)
        self.spot = spot


_TYPOGRAPHY = {
    **INVISIBLE,
    **dict.fromkeys(map(ord, "−–—‐‑‒﹣"), "-"),
    **dict.fromkeys(map(ord, "·×⋅∙•∗✕\u2062"), "*"),
    **dict.fromkeys(map(ord, "÷∕⁄"), "/"),
    **str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "ˆ": "^"}),
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},  # full-width forms
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME})"
    rf"|(?P<superscript>[⁺⁻]?[{SUPERSCRIPT_DIGITS}]+)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\],<>])"
    r"|(?P<other>\S)"
)


def tidy(text: str) -> str:
    """The text with typographic signs replaced by those of the keyboard."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_TYPOGRAPHY))


def tokenize(text: str) -> list[Token]:
    """The tokens of tidy text, and an "end" after them."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", match[0]
        if kind == "sign":
            kind = "^" if word == "**" else word
        tokens.append(Token(kind, word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def spot_at(tokens: Sequence[Token], position: int) -> Spot:
    text = tokens[position].text
    return Spot(text, sum(token.text == text for token in tokens[:position]))


def spot_of(error: InputError) -> Spot | None:
    return error.spot if isinstance(error, Misread) else None


def line_of(spot: Spot | None, lines: Iterable[tuple[int, str]]) -> int | None:
    """Which of the numbered lines of an expression holds the spot."""
    if spot is None:
        return None
    found = [
        number for number, text in lines for token in tokenize(tidy(text))[:-1] if token.text == spot.text
    ]
    return found[spot.earlier] if spot.earlier < len(found) else None
