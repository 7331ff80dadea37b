"""Splitting an expression into numbers, names and signs, however it was typed or pasted."""

import re
import unicodedata
from typing import NamedTuple

from continuation.expressions.names import INVISIBLE, NAME, SUPERSCRIPT_DIGITS


class Token(NamedTuple):
    kind: str  # "number", "name", "superscript", "other", "end", or the sign itself
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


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
