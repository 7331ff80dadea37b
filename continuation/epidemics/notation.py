"""Our expressions as SymPy's, and SymPy's as text and LaTeX."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from continuation.expressions.latex_names import latex_name
from continuation.expressions.printing import OTHER_SPELLINGS
from continuation.expressions.tree import ARITHMETIC


def _indicator(relation: Any) -> Callable[[Any, Any], Any]:
    return lambda a, b: sympy.Piecewise((1, relation(a, b)), (0, True))


class lgamma(sympy.Function):
    """SymPy's loggamma is complex where the gamma function is negative. The class's name is what prints."""

    def _eval_evalf(self, precision: int) -> Any:
        return (
            sympy.re(sympy.loggamma(self.args[0]))._eval_evalf(precision) if self.args[0].is_number else None
        )


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **{name: getattr(sympy, name.title()) for name in ("abs", "min", "max", "mod", "pow")},
    **{name: _indicator(getattr(sympy, name.title())) for name in ("lt", "le", "eq", "ne")},
    "pi": lambda: sympy.pi,
    "log10": lambda x: sympy.log(x, 10),
    "lgamma": lgamma,
    "heav": lambda x: _indicator(sympy.Le)(0, x),
    "where": lambda c, a, b: sympy.Piecewise((a, sympy.piecewise_fold(sympy.Ne(c, 0))), (b, True)),
}


def to_sympy(nodes: Sequence[tuple[str, str, list[int]]], symbols: Mapping[str, Any]) -> list[Any]:
    """Each node is an operation, a name or a number, and the places of its arguments."""
    values: list[Any] = []
    for op, word, args in nodes:
        if op in ("symbol", "number"):
            values.append(symbols[word] if op == "symbol" else sympy.Rational(word))
        else:
            values.append((_OPERATIONS.get(op) or getattr(sympy, op))(*(values[k] for k in args)))
    return values


def latex_star(name: str) -> str:
    """The star stands above any subscript."""
    plain = latex_name(name)
    return f"{plain}^{{*}}" if "_{" in plain else f"{{{plain}}}^{{*}}"


class State(sympy.Symbol):
    """It comes last in a product, as in beta*S."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 5, 0, cls.__name__


class Arranged(sympy.Expr):
    """Keeps its parts apart and in order, where SymPy would merge and sort them."""

    is_commutative = True
    plain: Callable[..., Any]


class Steps(Arranged):
    plain, precedence = sympy.Mul, PRECEDENCE["Mul"]


class Routes(Arranged):
    plain, precedence = sympy.Add, PRECEDENCE["Add"]


class Greatest(Arranged):
    plain, precedence = partial(sympy.Max, evaluate=False), PRECEDENCE["Func"]


def as_plain(expression: Any) -> Any:
    """The same value in SymPy's own operations."""
    return expression.replace(
        lambda part: isinstance(part, Arranged), lambda part: type(part).plain(*part.args)
    )


class _GainsFirst:
    """What both printers share. They write 1 - e*V, not -e*V + 1, and order terms by their states."""

    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        def place(term: Any) -> tuple[bool, list[str]]:
            return term.could_extract_minus_sign(), sorted(state.name for state in term.atoms(State))

        return sorted(expression.as_ordered_terms(), key=place)

    def _print_Routes(self: Any, node: Any) -> str:
        first, *others = map(self._print, node.args)
        return str(first) + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in others)

    def _steps(self: Any, node: Any, brackets: str) -> list[str]:
        texts = map(self._print, node.args)
        return [
            brackets.format(text) if precedence(step) < PRECEDENCE["Mul"] else text
            for step, text in zip(node.args, texts, strict=True)
        ]


class _Latex(_GainsFirst, LatexPrinter):
    def _print_Steps(self, node: Any) -> str:
        first, *others = self._steps(node, r"\left({}\right)")
        return first + "".join(f" {t}" if t.startswith(r"\left") else rf" \cdot {t}" for t in others)

    def _print_Greatest(self, node: Any) -> str:
        return rf"\max\left({', '.join(map(self._print, node.args))}\right)"

    def _print_Mul(self, expr: Any) -> str:
        if isinstance(-expr, Routes):
            return rf"- \left({self._print(-expr)}\right)"
        return str(super()._print_Mul(expr))

    def _needs_add_brackets(self, expr: Any) -> bool:
        return isinstance(expr, Routes) or bool(super()._needs_add_brackets(expr))

    def _needs_mul_brackets(self, expr: Any, first: bool = False, last: bool = False) -> bool:
        return isinstance(expr, Routes) or bool(super()._needs_mul_brackets(expr, first, last))


class _Text(_GainsFirst, StrPrinter):
    _default_settings: ClassVar = {**StrPrinter._default_settings, "declared": ()}

    def _call(self, name: str, args: Sequence[Any]) -> str:
        text = self._print(args[-1])
        for arg in args[-2::-1]:
            text = f"{name}({self._print(arg)}, {text})"
        return str(text)

    def _print_Min(self, node: Any) -> str:
        return self._call(type(node).__name__.lower(), node.args)

    _print_Max = _print_Mod = _print_Min

    def _print_Greatest(self, node: Any) -> str:
        return self._call("max", node.args)

    def _print_Steps(self, node: Any) -> str:
        return " * ".join(self._steps(node, "({})"))

    def _print_gamma(self, node: Any) -> str:
        return f"{OTHER_SPELLINGS['gamma']}({self._print(node.args[0])})"

    def _print_Abs(self, node: Any) -> str:
        return f"abs({self._print(node.args[0])})"

    def _print_Pi(self, node: Any) -> str:
        return OTHER_SPELLINGS["pi"] if "pi" in self._settings["declared"] else "pi"

    def _print_EulerGamma(self, node: Any) -> str:
        return "(-polygamma(0, 1))"

    def _print_Exp1(self, node: Any) -> str:
        return "exp(1)"

    def _print_Relational(self, node: Any) -> str:
        return f"{self._print(node.lhs)} {node.rel_op} {self._print(node.rhs)}"

    def _print_And(self, node: Any) -> str:
        return self._call("min", node.args)

    def _print_Or(self, node: Any) -> str:
        return self._call("max", node.args)

    def _print_Piecewise(self, node: Any) -> str:
        text = self._print(node.args[-1].expr)
        for piece in node.args[-2::-1]:
            text = f"where({self._print(piece.cond)}, {self._print(piece.expr)}, {text})"
        return str(text)


class Notation:
    """Writes formulas. `names` gives the LaTeX of each symbol."""

    def __init__(self, names: Mapping[Any, str]) -> None:
        self._latex = _Latex({"symbol_names": dict(names), "mat_str": "pmatrix", "mat_delim": ""})
        self._text = _Text({"declared": {symbol.name for symbol in names}})

    def text(self, expression: Any) -> str:
        return str(self._text.doprint(expression)).replace("**", "^")

    def formula(self, expression: Any) -> dict[str, str]:
        return {"text": self.text(expression), "latex": self._latex.doprint(expression)}

    def matrix(self, matrix: Any) -> dict[str, Any]:
        rows = [[self.text(entry) for entry in row] for row in matrix.tolist()]
        return {"rows": rows, "latex": self._latex.doprint(matrix)}
