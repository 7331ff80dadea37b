"""XPPAUT's formulas. Its operators bind differently from ours, and all of them from the left:

sum     = product {("+" | "-" | "|") product}
product = signed {("*" | "/" | "&") signed}
signed  = ("+" | "-" | "not") signed | power
power   = atom {("^" | "<" | "<=" | ">" | ">=" | "==" | "!=") atom}
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")" | "i'"
        | "if(" sum ")then(" sum ")else(" sum ")" | "sum(" sum "," sum ")of(" sum ")"

A formula becomes a tree of `Term`, since a function's body or a sum's is worked out many times.
"""

from typing import NamedTuple, NoReturn

from continuation.errors import InputError
from continuation.expressions.parse import MAX_NESTING
from continuation.expressions.tokens import Misread, spot_at, tokenize

#: The running index of a sum.
INDEX = "i'"
#: The operators, from the loosest to the tightest.
_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", "<", "<=", ">", ">=", "==", "!="))
_TIGHTEST = len(_LEVELS) - 1


class Term(NamedTuple):
    kind: str  # "number", "name", "call", or "chain" for operands with operators between them
    text: str = ""
    parts: tuple["Term", ...] = ()
    operators: tuple[str, ...] = ()


def read_formula(text: str) -> Term:
    reader = _Reader(text)
    term = reader.chain()
    reader.expect("")
    return term


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text.rstrip("; ")
        self.tokens = tokenize(self.text)
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position].text.lower().replace("**", "^")

    def take(self) -> str:
        word = self.next
        self.position += 1
        return word

    def expect(self, *words: str) -> None:
        for word in words:
            if self.next != word:
                self.refuse(f"'{word}'" if word else "an operator")
            self.take()

    def refuse(self, wanted: str) -> NoReturn:
        token = self.tokens[self.position]
        if token.text == "[":
            raise InputError("a subscript is not understood. Write [3], [j], [j+1], [j-1] or [j*2].")
        place = f"before {self.text[token.start : token.start + 20]!r}" if token.text else "at the end"
        message = f"{wanted} is needed {place}. Check the operators, brackets and decimal points."
        raise Misread(message, spot_at(self.tokens, self.position))

    def chain(self, level: int = 0) -> Term:
        operand = self.atom if level == _TIGHTEST else lambda: self.chain(level + 1)
        if level == _TIGHTEST and self.next in ("+", "-", "not"):
            return self.atom()
        parts, operators = [operand()], []
        while self.next in _LEVELS[level]:
            operators.append(self.take())
            parts.append(operand())
        return Term("chain", "", tuple(parts), tuple(operators)) if operators else parts[0]

    def atom(self) -> Term:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"brackets are nested more than {MAX_NESTING} deep. Name the inner parts.")
        term = self.bare_atom()
        self.depth -= 1
        return term

    def bare_atom(self) -> Term:
        token = self.tokens[self.position]
        if token.kind not in ("number", "name", "(", "+", "-"):
            self.refuse("a number or a name")
        word = self.take()
        if word in ("+", "-", "not"):
            return Term("call", word, (self.chain(_TIGHTEST),))
        if word == "(":
            inner = self.chain()
            self.expect(")")
            return inner
        if word + self.next == INDEX:
            return Term("name", word + self.take())
        if token.kind == "number" or self.next != "(":
            return Term(token.kind, token.text)
        parts = self.arguments()
        for keyword in {"if": ("then", "else"), "sum": ("of",)}.get(word, ()):
            self.expect(keyword)
            parts += self.arguments()
        return Term("call", token.text, tuple(parts))

    def arguments(self) -> list[Term]:
        self.expect("(")
        parts = [self.chain()]
        while self.next == ",":
            self.take()
            parts.append(self.chain())
        self.expect(")")
        return parts
