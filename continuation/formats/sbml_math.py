"""The MathML of SBML, from libSBML's trees to expressions. Calls of function definitions are written out."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from continuation.errors import InputError
from continuation.expressions.tree import LAG, ONE, PI, ZERO, Expr, apply, number, symbol, truth
from continuation.extras import require

#: No SBML id can be spelt like these two.
TIME = symbol("@time")
RATE_OF = "@rate "
#: The value that SBML Level 3 fixes.
_AVOGADRO = Fraction("6.02214179e23")
#: Nodes read, with function definitions written out.
_MOST_NODES = 1_000_000


def decimal(value: float) -> Expr:
    """The shortest decimal that reads as `value`."""
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number. Give one.")
    return number(Fraction(repr(value)))


def _all(*args: Expr) -> Expr:
    return reduce(partial(apply, "mul"), map(truth, args), ONE)


def _chain(op: str, *args: Expr) -> Expr:
    return _all(*(apply(op, a, b) for a, b in pairwise(args)))


def _quotient(a: Expr, b: Expr) -> Expr:
    return apply("sign", a / b) * apply("floor", apply("abs", a / b))


def _piecewise(*args: Expr) -> Expr:
    """With no `otherwise`, the last piece is divided by its condition, so that a gap has no value."""
    *pieces, result = args if len(args) % 2 else (*args[:-2], args[-2] / truth(args[-1]))
    for k in range(len(pieces) - 2, -1, -2):
        result = apply("where", pieces[k + 1], pieces[k], result)
    return result


def _factorial(n: Expr) -> Expr:
    if n.op != "number" or n.value.denominator != 1 or not 0 <= n.value <= 170:
        return apply("gamma", n + 1)
    return number(math.factorial(n.value.numerator))


def _reciprocal(op: str, x: Expr) -> Expr:
    return 1 / apply(op, x)


def _of_reciprocal(op: str, x: Expr) -> Expr:
    return apply(op, 1 / x)


_RECIPROCALS = {"SEC": "cos", "CSC": "sin", "COT": "tan", "SECH": "cosh", "CSCH": "sinh", "COTH": "tanh"}
#: By libSBML's name of the node's type, without AST_.
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "CONSTANT_E": lambda: apply("exp", 1),
    "CONSTANT_PI": lambda: PI,
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_TIME": lambda: TIME,
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
    "PLUS": lambda *args: sum(args, ZERO),
    "TIMES": lambda *args: reduce(partial(apply, "mul"), args, ONE),
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": partial(apply, "div"),
    "POWER": partial(apply, "pow"),
    "FUNCTION_POWER": partial(apply, "pow"),
    "FUNCTION_ROOT": lambda n, x: apply("sqrt", x) if n is number(2) else x ** (1 / n),
    "FUNCTION_LN": partial(apply, "log"),
    "FUNCTION_LOG": lambda b, x: apply("log10", x) if b is number(10) else apply("log", x) / apply("log", b),
    "FUNCTION_CEILING": lambda x: -apply("floor", -x),
    "FUNCTION_FACTORIAL": _factorial,
    "FUNCTION_MIN": lambda *args: reduce(partial(apply, "min"), args),
    "FUNCTION_MAX": lambda *args: reduce(partial(apply, "max"), args),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_PIECEWISE": _piecewise,
    **{f"FUNCTION_{op.upper()}": partial(apply, op) for op in ("abs", "exp", "floor")},
    **{f"FUNCTION_{op.upper()}": partial(apply, op) for op in _RECIPROCALS.values()},
    **{f"FUNCTION_ARC{op.upper()}": partial(apply, f"a{op}") for op in _RECIPROCALS.values()},
    **{f"FUNCTION_{name}": partial(_reciprocal, op) for name, op in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{name}": partial(_of_reciprocal, f"a{op}") for name, op in _RECIPROCALS.items()},
    "RELATIONAL_EQ": partial(_chain, "eq"),
    "RELATIONAL_NEQ": partial(_chain, "ne"),
    "RELATIONAL_LT": partial(_chain, "lt"),
    "RELATIONAL_LEQ": partial(_chain, "le"),
    "RELATIONAL_GT": lambda *args: _chain("lt", *args[::-1]),
    "RELATIONAL_GEQ": lambda *args: _chain("le", *args[::-1]),
    "LOGICAL_AND": _all,
    "LOGICAL_OR": lambda *args: apply("lt", 0, sum(map(truth, args), ZERO)),
    "LOGICAL_XOR": lambda *args: apply("mod", sum(map(truth, args), ZERO), 2),
    "LOGICAL_NOT": lambda x: apply("eq", x, 0),
    "LOGICAL_IMPLIES": lambda a, b: apply("le", truth(a), truth(b)),
}
_OTHERS = ("INTEGER", "REAL", "REAL_E", "RATIONAL", "NAME", "FUNCTION", "FUNCTION_DELAY", "FUNCTION_RATE_OF")


class Formulas:
    """Reads the formulas of one model."""

    def __init__(self, model: Any) -> None:
        libsbml = require("libsbml", "sbml")
        self._kinds = {getattr(libsbml, f"AST_{kind}"): kind for kind in (*_OPERATIONS, *_OTHERS)}
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._calling: list[str] = []
        self._nodes = 0

    def read(self, element: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        """The formula of a rule, a kinetic law or the like. A name that is not `local` becomes a symbol."""
        if not element.isSetMath():
            raise InputError("it has no formula. Give one.")
        return self._read(element.getMath(), local or {})

    def _read(self, node: Any, local: Mapping[str, Expr]) -> Expr:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise InputError("written out, the formulas are too long. Name their repeated parts by rules.")
        kind = self._kinds.get(node.getType())
        if kind is None:
            raise InputError(f"'{node.getName()}' is not supported in a formula. Write it without.")
        if kind in ("PLUS", "TIMES"):
            return _OPERATIONS[kind](*(self._read(term, local) for term in _terms(node)))
        args = [self._read(node.getChild(k), local) for k in range(node.getNumChildren())]
        match kind:
            case "INTEGER":
                return number(node.getInteger())
            case "RATIONAL":
                return number(node.getNumerator()) / node.getDenominator()
            case "REAL":
                return decimal(node.getReal())
            case "REAL_E":
                return decimal(node.getMantissa()) * number(10) ** node.getExponent()
            case "NAME":
                return local.get(node.getName()) or symbol(node.getName())
            case "FUNCTION":
                return self._call(node.getName(), args)
            case "FUNCTION_DELAY":
                if len(args) != 2:
                    raise InputError("<delay> takes a formula and a delay. Correct it.")
                return apply(LAG, *args)
            case "FUNCTION_RATE_OF":
                if len(args) != 1 or args[0].op != "symbol" or args[0].name.startswith("@"):
                    raise InputError("rateOf takes one id. Name its argument by a rate rule.")
                return symbol(RATE_OF + args[0].name)
        if not node.hasCorrectNumberArguments() or (kind.startswith("FUNCTION") and not args):
            name = kind.rpartition("_")[2].lower()
            raise InputError(f"<{name}> cannot take {len(args)} arguments. Correct the formula.")
        return _OPERATIONS[kind](*args)

    def _call(self, name: str, args: list[Expr]) -> Expr:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f"the function '{name}' is not defined. Add its function definition.")
        if name in self._calling:
            raise InputError(f"the function '{name}' calls itself. Write it out.")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            raise InputError(f"'{name}' takes {len(names)} arguments, not {len(args)}. Correct the call.")
        self._calling.append(name)
        result = self._read(function.getBody(), dict(zip(names, args, strict=True)))
        self._calling.pop()
        return result


def _terms(node: Any) -> list[Any]:
    """libSBML makes a long sum or product a deep tree, which recursion could not read."""
    terms, stack = [], [node]
    while stack:
        if (top := stack.pop()).getType() == node.getType():
            stack.extend(top.getChild(k) for k in reversed(range(top.getNumChildren())))
        else:
            terms.append(top)
    return terms
