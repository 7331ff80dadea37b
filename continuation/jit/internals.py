"""All that the toolkit uses of Numba's private interface: a lighter pipeline, and caching in `store`.

If this Numba lacks any of it, code is compiled in the public way, which is slower and is not kept.
"""

import gc
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from types import FunctionType, SimpleNamespace
from typing import Any

import numba

from continuation import progress
from continuation.jit import store

NEEDED = {
    "numba.core.caching": ["NullCache.load_overload", "NullCache.save_overload"],
    "numba.core.ccallback": ["CFunc.compile", "CFunc._compile_uncached"],
    "numba.core.codegen": [
        "JITCPUCodegen.magic_tuple",
        "JITCPUCodegen.set_env",
        "JITCodeLibrary._ensure_finalized",
        "JITCodeLibrary._finalize_final_module",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary.get_pointer_to_function",
    ],
    "numba.core.compiler": ["CompileResult._rebuild", "CompileResult._reduce", "Compiler"],
    "numba.core.dispatcher": ["Dispatcher._compile_for_args", "Dispatcher.compile"],
    "numba.core.serialize": ["dumps"],
}


def lacking() -> list[str]:
    """Those of the `NEEDED` names that this Numba does not have."""

    def has(module: str, name: str) -> bool:
        try:
            reduce(getattr, name.split("."), import_module(module))
        except (ImportError, AttributeError):
            return False
        return True

    return [f"{module}.{name}" for module, names in NEEDED.items() for name in names if not has(module, name)]


_LACKING = lacking()


def _say_that_it_differs(cause: str) -> None:
    warnings.warn(
        f"Numba {numba.__version__} differs from the versions that continuation knows ({cause}). Results are "
        "the same, but every run compiles anew. Upgrade continuation, or install an older Numba.",
        RuntimeWarning,
        stacklevel=1,
    )


def helper_options() -> dict[str, Any]:
    """Numba optimises each helper and makes machine code of it, and then again within each caller.

    With these options that happens only within the entry, which about halves the time to compile.
    """
    if _LACKING:
        return {}
    from numba.core import codegen, compiler

    class OnlyLinked(codegen.JITCodeLibrary):
        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _optimize_final_module(self) -> None:
            """Left to the entry."""

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

    class Pipeline(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, library: Any, *others: Any, **named: Any) -> None:
            super().__init__(typing, target, OnlyLinked(target.codegen(), "helper"), *others, **named)

    return {"pipeline_class": Pipeline}


class _Cache:
    """What Numba asks of a cache, for one function."""

    cache_path = None

    def __init__(self, function: FunctionType, announcement: str) -> None:
        self._function, self._announcement = function.__qualname__, announcement

    def key(self, signature: Any, target: Any) -> tuple[str, str, tuple[str, str]]:
        _, *processor = target.codegen().magic_tuple()
        return self._function, repr(signature), (processor[0], processor[1])

    def holds(self, signature: Any, target: Any) -> bool:
        return any(store.read(*self.key(signature, target)))

    def load_overload(self, signature: Any, target: Any) -> Any:
        from numba.core.compiler import CompileResult

        target.refresh()
        for data in store.read(*self.key(signature, target)):
            try:
                return CompileResult._rebuild(target, *pickle.loads(data))
            except Exception as error:
                _say_that_it_differs(f"stored code does not load: {error}")
        progress.report(self._announcement)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        try:
            name, data = store.file_name(*self.key(signature, result.target_context)), dumps(result._reduce())
        except Exception as error:
            return _say_that_it_differs(f"code cannot be stored: {error}")
        return store.write(name, data)


@contextmanager
def _uncollected() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive, so looking for garbage only slows it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def entry(function: FunctionType, options: dict[str, Any], before_compiling: Callable[[], None]) -> Any:
    """A function that compiles for the types that it is called with, unless some process has done so."""
    dispatcher = numba.njit(**options)(function)
    if _LACKING:
        _say_that_it_differs(f"it has no {_LACKING[0]}")
        return dispatcher
    cache = dispatcher._cache = _Cache(function, "Compiling the engine (first run only)")
    compile_or_load, target = dispatcher.compile, dispatcher.targetctx

    def compile_in_turn(signature: Any) -> Any:
        if cache.holds(signature, target):
            return compile_or_load(signature)
        before_compiling()
        with store.turn(store.file_name(*cache.key(signature, target))), _uncollected():
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def c_function(function: FunctionType, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Compiled or loaded at once. It returns nothing, and its `address` is valid while it lives."""
    if _LACKING:
        return numba.cfunc(numba.types.void(*arguments), **options)(function)
    from numba.core.ccallback import CFunc

    compiled = CFunc(function, (arguments, numba.types.void), {}, dict(options))
    compiled._cache = _Cache(function, "Compiling the model")
    with _uncollected():
        compiled.compile()
    return compiled
