"""Text to expression. Nothing is executed.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = factor {("*" | "/") factor}
factor     = ("+" | "-") factor | atom [superscript] ["^" factor]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import re
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import NoReturn

from continuation.errors import InputError, suggest
from continuation.expressions.names import SUPERSCRIPT_DIGITS, plain
from continuation.expressions.polygamma import HIGHEST_ORDER
from continuation.expressions.tokens import Misread, Token, spot_at, tidy, tokenize
from continuation.expressions.tree import ARITY, ELEMENTARY, ONE, PI, POLYGAMMA, Expr, apply, number, symbol
from continuation.expressions.values import evaluate

#: Characters in one expression.
MAX_LENGTH = 200_000
#: Brackets, calls, signs and powers inside one another. Python's own stack must hold six times this.
MAX_NESTING = 100
#: Characters in one number, and the size of its exponent.
MAX_DIGITS = 1000

#: The operation of each function that may be called.
FUNCTIONS = {
    **{op: op for op in (*ELEMENTARY, "log10", "abs", "sign", "heav", "min", "max", "mod", "atan2")},
    **{"arc" + op[1:]: op for op in ("asin", "acos", "atan", "asinh", "acosh", "atanh", "atan2")},
    "ln": "log",
    "tgamma": "gamma",  # C's name, which no model's gamma can hide
    POLYGAMMA: POLYGAMMA,
    "pow": "pow",
    "where": "where",
}
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
_CLOSING = {"(": ")", "[": "]"}
#: 0·5 is a half in some journals and a product in others; 2·10^3 is a product everywhere.
_RAISED_POINT = re.compile(
    rf"(?<![\w.^])(?<!\*\*)([0-9]++)[·⋅∙•]([0-9]++)(?![.^⁺⁻{SUPERSCRIPT_DIGITS}]|\*\*)"
)
_ADVICE = {
    **dict.fromkeys(",;", "Give one expression to an entry, and one entry to a line."),
    "=": "Give only the right-hand side here, one equation to an entry; to compare, write ==.",
    "%": "Write a percentage as in 0.05, a remainder as mod(a, b), and # before a comment.",
    "√": "Write sqrt(x).",
    "|": "Write abs(x) for an absolute value, and max(a > 0, b > 0) for 'or'.",
    "&": "Write (a > 0)*(b > 0) for 'and'.",
    ".": "Write functions and operators plainly: exp(x), not np.exp(x); a*b, not a.*b.",
    "∞": "Give a finite number.",
    **dict.fromkeys("'’′", "A derivative cannot be used here: make it a state with its own equation."),
    **dict.fromkeys("{}", "Use round brackets, and write a subscript as in beta_1."),
    **dict.fromkeys("\\\b\f", "LaTeX is not read: write beta*S/N."),
}

#: Gives what a name stands for, or raises `InputError`.
Lookup = Callable[[str], Expr]


def _any_name(name: str) -> Expr:
    return PI if name in ("pi", "π") else symbol(name)


def _never(name: str) -> bool:
    return False


def compare(sign: str, left: Expr, right: Expr) -> Expr:
    """The tree has no > or >=, so these turn round."""
    return apply(_COMPARISONS[sign], right, left) if ">" in sign else apply(_COMPARISONS[sign], left, right)


def parse(text: str, lookup: Lookup = _any_name, has_arguments: Callable[[str], bool] = _never) -> Expr:
    """The expression in `text`. An `InputError` gives cause and remedy; the caller adds the place.

    `has_arguments` knows the declared names that a paper might write with some: definitions and arrays.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Name its parts under [definitions]."
        )
    if dot := _RAISED_POINT.search(text):
        raise InputError(f"'{dot[0]}' can be read in two ways. Write {dot[1]}.{dot[2]} or {dot[1]}*{dot[2]}.")
    expression = _Parser(tidy(text), lookup, has_arguments).whole()
    evaluate([expression], {})
    return expression


class _Parser:
    def __init__(self, text: str, lookup: Lookup, has_arguments: Callable[[str], bool] = _never) -> None:
        self.text, self.lookup, self.has_arguments = text, lookup, has_arguments
        self.tokens = tokenize(text)
        self.position = self.depth = 0
        self.judged = 0  # the token that an error would be about

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.judged, self.position = self.position, self.position + 1
        return self.tokens[self.position - 1]

    def whole(self) -> Expr:
        if self.next.kind == "end":
            raise InputError("it is empty. Give a number or an expression.")
        try:
            expression = self.comparison()
            self.expect("end")
        except InputError as error:
            raise Misread(str(error), spot_at(self.tokens, self.judged)) from None
        return expression

    def comparison(self) -> Expr:
        left, conditions = self.sum(), []
        while self.next.kind in _COMPARISONS:
            sign, right = self.take().kind, self.sum()
            conditions.append(compare(sign, left, right))
            left = right
        return reduce(partial(apply, "mul"), conditions) if conditions else left

    def sum(self) -> Expr:
        total = self.product()
        while self.next.kind in ("+", "-"):
            total = apply("add" if self.take().kind == "+" else "sub", total, self.product())
        return total

    def product(self) -> Expr:
        total = self.factor()
        while self.next.kind in ("*", "/"):
            total = apply("mul" if self.take().kind == "*" else "div", total, self.factor())
        return total

    def factor(self) -> Expr:
        if self.depth > MAX_NESTING:
            raise InputError(
                f"brackets or powers are nested more than {MAX_NESTING} deep. "
                "Name the inner parts under [definitions]."
            )
        self.depth += 1
        if self.next.kind in ("+", "-"):
            value = -self.factor() if self.take().kind == "-" else self.factor()
        else:
            value = self.atom()
            if self.next.kind == "superscript":
                value = value ** _number(tidy(plain(self.take().text)))
            elif self.next.kind == "^":
                self.take()
                value = value ** self.factor()
        self.depth -= 1
        return value

    def atom(self) -> Expr:
        if self.next.kind not in ("number", "name", *_CLOSING):
            self.missing_operand()
        token = self.take()
        if token.kind == "number":
            return _number(token.text)
        if token.kind == "name":
            return self.call(token.text) if self.next.kind == "(" else self.name(token.text)
        inner = self.comparison()
        self.expect(_CLOSING[token.kind])
        return inner

    def name(self, name: str) -> Expr:
        try:
            return self.lookup(name)
        except InputError:
            if name != "gamma" and (name in FUNCTIONS or name in RECIPROCALS):  # gamma is mostly a rate
                raise InputError(f"{name} is a function. Write {name}(x), with round brackets.") from None
            if self.next.text == ".":
                self.stray()
            raise

    def call(self, name: str) -> Expr:
        if name == "gamma" and not self.is_plainly_gamma():
            self.not_a_function(name, " For the gamma function, write tgamma(...).")
        op = FUNCTIONS.get(name) or RECIPROCALS.get(name) or self.unknown_function(name)
        self.take()
        args, commas = [self.comparison()], []
        while self.next.kind == ",":
            commas.append(self.position)
            self.take()
            args.append(self.comparison())
        self.expect(")")
        if op == POLYGAMMA:
            if len(args) != 2 or args[0] not in map(number, range(HIGHEST_ORDER + 1)):
                raise InputError(
                    f"Write polygamma(n, x), with a whole number from 0 to {HIGHEST_ORDER} for n."
                )
            return apply(op, *args)
        if len(args) > ARITY[op]:
            for comma in commas:
                self.refuse_decimal_comma(comma, " If it parts two arguments, put a space after it.")
            if op in ("min", "max"):
                return reduce(partial(apply, op), args)
        if len(args) != ARITY[op]:
            usage = "condition, a, b" if op == "where" else "x" if ARITY[op] == 1 else "a, b"
            given = f"{len(args)} argument{'s' * (len(args) > 1)}"
            raise InputError(f"{name} is given {given}. Write {name}({usage}).")
        return ONE / apply(op, *args) if name in RECIPROCALS else apply(op, *args)

    def expect(self, kind: str) -> None:
        token = self.next
        if token.kind == kind:
            self.take()
            return
        self.judged = self.position
        if token.kind in ("number", "name", *_CLOSING):
            self.missing_operator()
        if token.kind == "end":
            raise InputError(f"a bracket is never closed. Add the missing '{kind}'.")
        if token.kind in _CLOSING.values():
            raise InputError(f"'{token.text}' {self.near()} closes no bracket of its kind. Pair them up.")
        self.refuse_decimal_comma(self.position)
        self.stray()

    def near(self) -> str:
        start, end = max(self.next.start - 20, 0), self.next.end + 20
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start:end]).strip()
        return f'in "{"..." * (start > 0)}{excerpt}{"..." * (end < len(self.text))}"'

    def stray(self) -> NoReturn:
        text = self.next.text
        shown = f"'{text}'" if text.isprintable() else unicodedata.name(text, f"U+{ord(text[0]):04X}")
        advice = _ADVICE.get(text, "Remove it, or use one of + - * / ^ ( ).")
        raise InputError(f"unexpected {shown} {self.near()}. {advice}")

    def missing_operand(self) -> NoReturn:
        if self.next.kind != "end":
            self.judged = self.position
        if self.next.kind == "other":
            self.stray()
        where = "at the end" if self.next.kind == "end" else f"before '{self.next.text}'"
        raise InputError(f"something is missing {where} {self.near()}. Add a number or a name.")

    def missing_operator(self) -> NoReturn:
        left, right = self.tokens[self.position - 1], self.next
        if left.kind == right.kind == "number":
            raise InputError(
                f"two numbers stand side by side {self.near()}. "
                "Write a number with one decimal point and no spaces, and a product with *."
            )
        if right.text in ("if", "and", "or"):
            raise InputError(
                f"'{right.text}' is not understood {self.near()}. "
                "Write where(x > 0, a, b); multiply conditions for 'and', and take their max for 'or'."
            )
        last = self.position
        while last < self.position + 8 and self.tokens[last].kind == self.tokens[last + 1].kind == "name":
            last += 1
        product = "*".join(token.text for token in self.tokens[self.position - 1 : last + 1])
        raise InputError(
            f"an operator is missing between '{left.text}' and '{right.text}' {self.near()}. "
            f"Multiplication needs a *: write {product}{'...' * (right.kind in _CLOSING)}."
        )

    def refuse_decimal_comma(self, position: int, otherwise: str = "") -> None:
        if self.tokens[position].kind != ",":
            return
        trio = whole, _, part = self.tokens[position - 1 : position + 2]
        if whole.kind == part.kind == "number" and all(a.end == b.start for a, b in pairwise(trio)):
            if "." in whole.text + part.text:
                fix = "Write it with a decimal point, and no separator of thousands."
            elif len(part.text) == 3 and whole.text != "0":
                fix = f"Write {whole.text}.{part.text}, or {whole.text}{part.text} if it marks thousands."
            else:
                fix = f"Write {whole.text}.{part.text}, with a decimal point."
            raise InputError(f"'{whole.text},{part.text}' has a decimal comma. {fix}{otherwise}")

    def declared(self, name: str) -> Expr | None:
        try:
            return None if self.lookup is _any_name else self.lookup(name)
        except InputError:
            return None

    def is_plainly_gamma(self) -> bool:
        """Beside a model's own gamma, gamma(1 - p) may be a product, and gamma(t) or a definition's gamma(I)
        a rate with what it depends on. Brackets round any other lone name or number can only be a call.
        """
        if self.has_arguments("gamma"):
            return False
        inside = self.tokens[self.position + 1 : self.position + 3]
        return self.declared("gamma") is None or (inside[-1].kind == ")" and inside[0].text != "t")

    def unknown_function(self, name: str) -> NoReturn:
        if self.declared(name) is None:
            raise InputError(f"unknown function '{name}'. {suggest(name, [*FUNCTIONS, *RECIPROCALS])}")
        self.not_a_function(name)

    def not_a_function(self, name: str, otherwise: str = "") -> NoReturn:
        if self.tokens[self.position + 1].text == "t":
            raise InputError(
                f"{name} is not a function. Write {name} for {name}(t); delays are unsupported.{otherwise}"
            )
        raise InputError(
            f"{name} is not a function {self.near()}. Multiplication needs a *: write {name}*(...)."
            + otherwise
        )


def _number(text: str) -> Expr:
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS:
        raise InputError(f"a number has more than {MAX_DIGITS} digits. Round it.")
    if exponent and abs(int(exponent)) > MAX_DIGITS:
        raise InputError(f"{text[:30]} is out of range: numbers run from 1e-308 to 1e308. Change the units.")
    return number(Fraction(text))
