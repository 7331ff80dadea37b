"""How the toolkit uses Numba: the options, helpers, and the entries into compiled code.

Numba's own cache misses an edit to a callee in another file, and is tied to where the source lies. So every
entry gets a name made from all the source that it reaches, and is kept in `store` under that.
"""

import hashlib
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar, cast

from numba.extending import register_jitable

from continuation import services
from continuation.jit import internals
from continuation.jit.sources import fingerprint

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

#: Division by zero must give inf or NaN, never 0 or an exception. Compiled code allocates nothing,
#: so it needs no reference counts.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

#: Functions that only compiled code calls need no wrappers, which would take longer to compile than they do.
INNER = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **internals.helper_options()}

_building = threading.RLock()
_expected: dict[str, bool] = {}  # for each part of the engine, whether it is still to be seen to


def helper(function: F) -> F:
    """A plain function that compiled code may call too."""
    return cast(F, register_jitable(**INNER)(function))


def inlined(function: F) -> F:
    """A `helper` that is small, or takes a large tuple, and so is best copied into its callers."""
    return cast(F, register_jitable(forceinline=True, **INNER)(function))


def outlined(function: F) -> F:
    """A large `helper` that stays one function. Others are copied into an `inlined` one that calls them."""
    return cast(F, register_jitable(forceinline=False, **INNER)(function))


def expect(*parts: str) -> None:
    """Name the `precompiling.parts` that will soon be called, so that all cores can compile them."""
    for part in parts:
        _expected.setdefault(part, True)


def _compile_expected() -> None:
    with _building:
        parts = [part for part, due in _expected.items() if due]
        _expected.update(dict.fromkeys(parts, False))
    if len(parts) > 1:
        services.compile_parts(parts)


def renamed(function: Callable[..., Any], key: str, **names: Any) -> FunctionType:
    """A copy of `function` with a name that is unique to `key`, and with further global `names`."""
    copy = FunctionType(function.__code__, {**function.__globals__, **names}, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    return copy


def c_function(function: Callable[..., None], key: str, arguments: tuple[Any, ...], **names: Any) -> Any:
    """`key` tells it from others that differ only in the global `names`. It has an `address`."""
    return internals.c_function(renamed(function, key + fingerprint(function), **names), arguments, OPTIONS)


class Compiled(Generic[P, R]):
    """An entry into compiled code: built on first use, once for each type of its first argument."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.plain = function
        self._built: dict[type, Callable[P, R]] = {}

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        kind = type(args[0])
        return (self._built.get(kind) or self._build(kind))(*args, **kwargs)

    def _build(self, kind: type) -> Callable[P, R]:
        with _building:
            if kind not in self._built:
                function = renamed(self.plain, f"{kind.__name__} {fingerprint(self.plain, kind)}")
                options = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS}
                self._built[kind] = internals.entry(function, options, _compile_expected)
        return self._built[kind]
