"""A copy of a user's function in which np.zeros, math.exp, max and the like accept `Tracer`s.

These never ask their arguments what to do, so the copy sees stand-ins under their names. Neither the
function nor any module is changed.
"""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from continuation.model.python.stand_ins import RULES, Tracer, expression_of, extreme, is_traced, wrap

_FILLED: dict[Callable[..., Any], float] = {
    **dict.fromkeys((np.zeros, np.zeros_like), 0),
    **dict.fromkeys((np.empty, np.empty_like), math.nan),
    **dict.fromkeys((np.ones, np.ones_like), 1),
}


def _filled(make: Callable[..., Any], *args: Any, **options: Any) -> Any:
    array = make(*args, **options)
    return wrap(np.full(array.shape, _FILLED[make], dtype=object)) if array.dtype.kind in "fO" else array


def _array(make: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    return wrap(make(value, dtype=object)) if is_traced(value) else make(value, *args, **options)


def _math(function: Callable[..., Any], *args: Any) -> Any:
    if not is_traced(args):
        return function(*args)
    if function is math.log and len(args) == 2:
        return _math(function, args[0]) / _math(function, args[1])
    return Tracer(RULES[function.__name__](*map(expression_of, args)))


_STAND_INS: dict[int, Callable[..., Any]] = {
    **{id(make): partial(_filled, make) for make in _FILLED},
    **{id(make): partial(_array, make) for make in (np.array, np.asarray)},
    **{id(f): partial(_math, f) for name, f in vars(math).items() if name in RULES and name != "remainder"},
}


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        return _STAND_INS.get(id(value), value)


def rebind(function: Callable[..., Any]) -> Callable[..., Any]:
    """The copy. The functions of its own module that it calls are copied too."""
    function = _uncompiled(function)
    if isinstance(function, partial):
        return partial(rebind(function.func), *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(rebind(function.__func__), function.__self__)
    if not isinstance(function, FunctionType):
        return function
    home = function.__globals__
    names: dict[str, Any] = {"min": partial(extreme, min), "max": partial(extreme, max), **home}
    copies: dict[FunctionType, FunctionType] = {}

    def stand_in(value: Any) -> Any:
        value = _uncompiled(value)
        if value is np or value is math:
            return _Module(value)
        if type(value) is not FunctionType or value.__globals__ is not home:
            return _STAND_INS.get(id(value), value)
        if value not in copies:
            cells = tuple(CellType() for _ in value.__closure__ or ())
            copies[value] = FunctionType(value.__code__, names, value.__name__, value.__defaults__, cells)
            copies[value].__kwdefaults__ = value.__kwdefaults__
            vars(copies[value]).update(vars(value))
            for new, old in zip(cells, value.__closure__ or (), strict=True):
                with suppress(ValueError):  # a cell that is still empty
                    new.cell_contents = stand_in(old.cell_contents)
        return copies[value]

    names.update({name: stand_in(value) for name, value in home.items()})
    return stand_in(function)


def _uncompiled(value: Any) -> Any:
    compiled = getattr(sys.modules.get("numba.core.dispatcher"), "Dispatcher", ())
    return value.py_func if isinstance(value, compiled) else value
