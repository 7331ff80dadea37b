"""A model's expressions as LaTeX, with their terms in the order in which they were typed."""

from continuation.expressions.latex_names import latex_name
from continuation.expressions.parse import _any_name, _Parser
from continuation.expressions.printing import to_text
from continuation.expressions.tokens import tidy
from continuation.expressions.tree import Expr, apply, fold, symbol

# How tightly each form binds.
_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_RELATIONS = {"lt": "<", "le": r"\leq", "eq": "=", "ne": r"\neq"}
_FUNCTIONS = {
    **{name: f"\\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    **{f"a{name}": f"\\arc{name}" for name in ("sin", "cos", "tan")},
    "log": r"\ln",
    "gamma": r"\Gamma",
    "log10": r"\log_{10}",
}

_Piece = tuple[int, str]


class _AsTyped(_Parser):
    """Keeps name[subscripts], sum(index, term) and size(index) as nodes, which can only be typeset."""

    def name(self, name: str) -> Expr:
        return (
            apply("entry", symbol(name), *self.listed("]")) if self.next.kind == "[" else super().name(name)
        )

    def call(self, name: str) -> Expr:
        return apply(name, *self.listed(")")) if name in ("sum", "size") else super().call(name)

    def listed(self, closing: str) -> list[Expr]:
        items: list[Expr] = []
        while not items or self.next.kind == ",":
            self.take()
            items.append(self.comparison())
        self.expect(closing)
        return items


def latex(text: str) -> str:
    """`text` is in the syntax of model files, indexed or not."""
    return fold([_AsTyped(tidy(text), _any_name).whole()], _visit)[0][1]


def _subscripted(name: str, subscripts: str) -> str:
    """They join any that the name has, as in S_h[i]."""
    return f"{name[:-1]},{subscripts}}}" if "_{" in name else f"{name}_{{{subscripts}}}"


def _within(piece: _Piece, least: int) -> str:
    """In brackets, unless it binds as tightly as its place needs."""
    binding, text = piece
    return text if binding >= least else rf"\left({text}\right)"


def _number(node: Expr) -> _Piece:
    text = to_text(node)
    sign, size = "-" if text.startswith("-") else "", text.lstrip("-")
    binding = _ATOM
    if "/" in size:
        binding, size = _PRODUCT, r"\frac{{{}}}{{{}}}".format(*size.split("/"))
    elif "e" in size:
        binding, size = _PRODUCT, r"{} \times 10^{{{}}}".format(*size.split("e"))
    return _SUM if sign else binding, sign + size


def _ends_in_sum(node: Expr) -> bool:
    return (node.args[-1] if node.op in ("mul", "neg") else node).op == "sum"


def _visit(node: Expr, args: list[_Piece]) -> _Piece:
    if not args:
        return _number(node) if node.op == "number" else (_ATOM, latex_name(node.name or "pi"))
    a, b = args[0], args[-1]
    signed = a[1].startswith("-") and node.args[0].op not in ("add", "sub", *_RELATIONS)
    match node.op:
        case "add" | "sub":
            return _SUM, f"{_within(a, _SUM)} {'+' if node.op == 'add' else '-'} {_within(b, _PRODUCT)}"
        case "neg":
            return _SUM, f"-{_within(a, _PRODUCT)}"
        case "mul":
            left, right = a[1] if signed else _within(a, _PRODUCT), _within(b, _PRODUCT)
            if _ends_in_sum(node.args[0]) and (signed or a[0] >= _PRODUCT):  # which would take in the factor
                left, signed = rf"\left({left}\right)", False
            numeric = right[0].isdigit() or (node.args[0].op == "number" and right.startswith(r"\frac"))
            words = r"\mathit" in left + right  # which would run together
            gap = r" \, " if words else " "
            return _SUM if signed else _PRODUCT, left + (r" \cdot " if numeric else gap) + right
        case "div":
            return _PRODUCT, rf"\frac{{{a[1]}}}{{{b[1]}}}"
        case "pow":
            return _POWER, f"{_within(a, _ATOM)}^{{{b[1]}}}"
        case "sqrt":
            return _POWER, rf"\sqrt{{{a[1]}}}"
        case "abs":
            return _ATOM, rf"\left|{a[1]}\right|"
        case "floor":
            return _ATOM, rf"\left\lfloor {a[1]} \right\rfloor"
        case "lgamma":
            return _POWER, rf"\ln\left|\Gamma\left({a[1]}\right)\right|"
        case "polygamma":
            return _POWER, rf"\psi^{{({a[1]})}}\left({b[1]}\right)"
        case "entry":
            return _ATOM, _subscripted(a[1], ",".join(text for _, text in args[1:]))
        case "sum":
            return _PRODUCT, rf"\sum_{{{a[1]}}} {_within(b, _PRODUCT)}"
        case "where":
            test = a[1] if a[0] == _COMPARISON else rf"{a[1]} \neq 0"
            rows = rf"{args[1][1]} & {test} \\ {b[1]} & \text{{otherwise}}"
            return _SUM, rf"\begin{{cases}} {rows} \end{{cases}}"
    if node.op in _RELATIONS:
        return _COMPARISON, f"{_within(a, _SUM)} {_RELATIONS[node.op]} {_within(b, _SUM)}"
    name = _FUNCTIONS.get(node.op, rf"\operatorname{{{node.op}}}")
    return _POWER, rf"{name}\left({', '.join(text for _, text in args)}\right)"
