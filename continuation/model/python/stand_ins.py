"""Stand-ins for numbers and arrays that record the arithmetic done with them."""

import numbers
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np

from continuation.errors import InputError
from continuation.expressions.parse import FUNCTIONS
from continuation.expressions.tree import ELEMENTARY, ONE, PI, POLYGAMMA, Expr, apply, number, truth
from continuation.model.constants import exact

_Rule = Callable[..., Expr]

#: The refusal of a branch, kept in case the traced function catches it.
BRANCH: ContextVar[InputError | None] = ContextVar("branch", default=None)


def _op(name: str) -> _Rule:
    return partial(apply, name)


#: What each of NumPy's and math's functions does to expressions.
RULES: dict[str, _Rule] = {
    **{name: _op(op) for name, op in FUNCTIONS.items() if op in (*ELEMENTARY, "atan2", "log10", "sign")},
    **dict.fromkeys(("absolute", "abs", "fabs"), _op("abs")),
    **dict.fromkeys(("power", "float_power", "pow"), _op("pow")),
    **dict.fromkeys(("maximum", "fmax"), _op("max")),
    **dict.fromkeys(("minimum", "fmin"), _op("min")),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: truth(truth(a) * truth(b))),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: truth(truth(a) + truth(b))),
    **dict.fromkeys(("logical_not", "invert"), lambda a: apply("eq", a, 0)),
    **dict.fromkeys(("positive", "conjugate"), lambda a: a),
    "add": _op("add"),
    "subtract": _op("sub"),
    "multiply": _op("mul"),
    "divide": _op("div"),
    "negative": _op("neg"),
    "remainder": _op("mod"),
    "less": _op("lt"),
    "less_equal": _op("le"),
    "equal": _op("eq"),
    "not_equal": _op("ne"),
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "floor_divide": lambda a, b: apply("floor", a / b),
    "ceil": lambda a: -apply("floor", -a),
    "square": lambda a: a**2,
    "reciprocal": lambda a: ONE / a,
    "cbrt": lambda a: apply("sign", a) * apply("abs", a) ** (ONE / 3),
    "hypot": lambda a, b: apply("sqrt", a**2 + b**2),
    "exp2": lambda a: number(2) ** a,
    "expm1": lambda a: apply("exp", a) - 1,
    "log1p": lambda a: apply("log", 1 + a),
    "log2": lambda a: apply("log", a) / apply("log", 2),
    "gammaln": _op("lgamma"),
    "psi": lambda a: apply(POLYGAMMA, 0, a),
    "ndtr": lambda a: apply("erfc", -a / apply("sqrt", 2)) / 2,
    "expit": lambda a: ONE / (1 + apply("exp", -a)),
    "heaviside": lambda a, b: apply("where", apply("eq", a, 0), b, apply("heav", a)),
}


def expression_of(value: Any) -> Expr:
    if isinstance(value, np.ndarray) and value.shape == ():
        value = value.item()
    if isinstance(value, Tracer):
        return value.expression
    if isinstance(value, bool | np.bool_):
        return number(int(value))
    if not isinstance(value, numbers.Real):
        raise InputError(f"a {type(value).__name__} stands where a real number is needed. Give one.")
    return PI if value == np.pi else exact(value)


def is_traced(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    return isinstance(value, Tracer)


def wrap(value: Any) -> Any:
    """Arrays of objects become `TracedArray`s, so that NumPy keeps asking us."""
    return value.view(TracedArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _unwrap(value: Any) -> Any:
    if isinstance(value, Tracer):
        return np.array(value, dtype=object)
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def _elementwise(rule: _Rule, count: int, identity: int | None = None) -> np.ufunc:
    def element(*args: Any) -> Any:
        return Tracer(rule(*map(expression_of, args)))

    return np.frompyfunc(element, count, 1, identity=identity)


def _ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if "out" in options:
        if any(out.dtype != object for out in options["out"]):
            raise InputError("a state is stored in an array of floats. Make the array with np.zeros_like(y).")
        options["out"] = tuple(map(_unwrap, options["out"]))
    options.pop("dtype", None)
    if name in RULES:
        ufunc = _elementwise(RULES[name], ufunc.nin, {"add": 0, "multiply": 1}.get(name))
    elif name not in ("matmul", "vecdot", "matvec", "vecmat"):
        raise InputError(f"{name} cannot be used in a model. Write it with: {', '.join(FUNCTIONS)}.")
    return wrap(getattr(ufunc, method)(*map(_unwrap, inputs), **options))


def where(condition: Any, a: Any, b: Any) -> Any:
    return wrap(_elementwise(_op("where"), 3)(*map(_unwrap, (condition, a, b))))


def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def extreme(builtin: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Python's min or max, without the branch."""
    values = list(args[0]) if len(args) == 1 else list(args)
    if options or not is_traced(values):
        return builtin(values, **options)
    return Tracer(reduce(_op(builtin.__name__), map(expression_of, values)))


def _refuse_branch() -> NoReturn:
    error = InputError(
        "it branches on a state, a parameter or time, so only one side could be recorded. "
        "Write np.where(x > 0, a, b), np.maximum or np.minimum instead, and & or | for 'and' or 'or'."
    )
    BRANCH.set(error)
    raise error


class Tracer:
    """A number that is not known yet."""

    __array_ufunc__ = _ufunc

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        own: dict[Any, Callable[..., Any]] = {np.where: where, np.clip: clip}
        return wrap(own.get(function, function._implementation)(*args, **options))

    def __bool__(self) -> NoReturn:
        _refuse_branch()

    def __float__(self) -> NoReturn:
        raise InputError(
            "a state or a parameter is turned into a plain number, which loses its formula. Use NumPy's "
            "elementary functions, build arrays from lists, and keep sizes and indices out of the parameters."
        )

    __int__ = __index__ = __complex__ = __float__

    def __repr__(self) -> str:
        return f"<traced {self.expression.name or 'value'}>"


class TracedArray(np.ndarray):
    """An array of `Tracer`s and numbers."""

    __array_ufunc__ = _ufunc
    __array_function__: Any = Tracer.__array_function__

    def __getitem__(self, key: Any) -> Any:
        return _refuse_branch() if is_traced(key) else super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_traced(key):
            _refuse_branch()
        super().__setitem__(key, value)

    def astype(self, *args: Any, **options: Any) -> Any:
        return self.copy()


def _method(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Tracer, *others: Any) -> Any:
        args = (*others, self) if reflected else (self, *others)
        if any(isinstance(other, np.ndarray | list | tuple) for other in others):
            return getattr(np, name)(*args)
        return Tracer(RULES[name](*map(expression_of, args)))

    return method


_BINARY = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
_BINARY |= {"mod": "remainder", "floordiv": "floor_divide", "and": "logical_and", "or": "logical_or"}
_OTHER = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "logical_not", "eq": "equal"}
_OTHER |= {"ne": "not_equal", "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
for _special, _name in (_BINARY | _OTHER).items():
    setattr(Tracer, f"__{_special}__", _method(_name))
for _special, _name in _BINARY.items():
    setattr(Tracer, f"__r{_special}__", _method(_name, reflected=True))
for _name in RULES:  # on a plain array of objects, np.exp calls each element's method exp
    setattr(Tracer, _name, _method(_name))
