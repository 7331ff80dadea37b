"""The equations of a Python function, found by calling it with stand-ins for the numbers."""

import inspect
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from continuation.errors import InputError, suggest
from continuation.expressions.names import plain
from continuation.expressions.tree import Expr, ordered, symbol
from continuation.expressions.values import evaluate
from continuation.model.checking import TIME
from continuation.model.constants import constant
from continuation.model.entries import at
from continuation.model.python.rebinding import rebind
from continuation.model.python.stand_ins import BRANCH, Tracer, expression_of, wrap

#: The recorded equations are compared with the function itself at this many points.
_TRIALS = 3
#: A difference counts if it exceeds this share of the rate, and the rounding of its largest term.
_TOLERANCE, _ROUNDING = 1e-6, 1e-12


class _Bundle:
    """All parameters as one argument: p["beta"], p.beta, p[0] and `beta, gamma = p` all work."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getitem__(self, key: str | int | slice) -> Any:
        return vars(self)[key] if isinstance(key, str) else list(self)[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(vars(self).values())

    def __len__(self) -> int:
        return len(vars(self))


class _Caller:
    """Calls a function with time, states and parameters in the places that its signature gives them."""

    def __init__(self, function: Callable[..., Any], states: Sequence[str], given: Mapping[str, Any]) -> None:
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError("this is not a Python function. Give one of the form f(t, y, ...).") from None
        if len(arguments) < 2:
            raise InputError("it must take time and the states, as for solve_ivp: f(t, y, ...).")
        self.states = states
        self.time_first = arguments[1].name not in ("t", "time")  # odeint has them the other way round
        further = arguments[2:]
        named = {a.name: a for a in further if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
        self.parameters = dict(given)
        strangers = [name for name in given if plain(name) not in named]
        takes = {a.kind for a in further}
        if not strangers or (inspect.Parameter.VAR_KEYWORD in takes and len(named) != 1):
            self.style = "by name"
            for name, argument in named.items():
                if name in map(plain, given):
                    continue
                if argument.default is argument.empty:
                    raise InputError(f"its argument '{name}' has no value. Add it to the parameters.")
                if isinstance(argument.default, int | float) and not isinstance(argument.default, bool):
                    self.parameters[name] = argument.default
        elif inspect.Parameter.VAR_POSITIONAL in takes and not named:
            self.style = "in order"
        elif len(named) == 1 and len(strangers) == len(given):
            self.style = "bundled"
        else:
            hint = suggest(strangers[0], named) if named else "Add it to the arguments: f(t, y, ...)."
            raise InputError(f"it has no argument '{strangers[0]}'. {hint}")

    def __call__(self, function: Callable[..., Any], values: Mapping[str, Any], dtype: type) -> list[Any]:
        first = values[TIME], wrap(np.array([values[state] for state in self.states], dtype=dtype))
        first = first if self.time_first else first[::-1]
        parameters = {name: values[name] for name in self.parameters}
        if self.style == "by name":
            result = function(*first, **{plain(name): value for name, value in parameters.items()})
        elif self.style == "in order":
            result = function(*first, *parameters.values())
        else:
            result = function(*first, _Bundle(parameters))
        if result is None:
            raise InputError("it returns nothing. Return one rate for each state.")
        rates = list(np.asarray(result, dtype=object).flat)
        if len(rates) != (count := len(self.states)):
            raise InputError(f"it returns {len(rates)} rates for {count} states. Return one for each.")
        return rates


def trace(
    function: Callable[..., Any], states: Iterable[str], parameters: Mapping[str, Any]
) -> tuple[dict[str, Expr], dict[str, Any]]:
    """The equations and the parameters of `function`."""
    place = f"function {getattr(function, '__name__', type(function).__name__)}"
    with at(place):
        names = _state_names(states, parameters)
        call = _Caller(function, names, parameters)
        if TIME in (*names, *call.parameters):
            raise InputError(f"'{TIME}' is time. Give the state or parameter another name.")
    values = {name: constant(value, f"parameter {name}") for name, value in call.parameters.items()}
    BRANCH.set(None)
    try:
        tracers = {name: Tracer(symbol(name)) for name in (TIME, *names, *values)}
        rates = [expression_of(rate) for rate in call(rebind(function), tracers, object)]
        if caught := BRANCH.get():
            raise caught
    except InputError as error:
        raise InputError(f"{place}{_line(error)}: {error}") from None
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, InputError) else None
        advice = "Check that it runs with solve_ivp, and uses only arithmetic and NumPy's functions."
        if call.style == "bundled":
            advice += " No parameter has the name of its last argument, so that was given all of them."
        raise InputError(f"{place}{_line(error)}: {cause or f'{error!r}. {advice}'}") from error
    with at(place):
        _compare(function, call, rates, values)
    return dict(zip(names, rates, strict=True)), call.parameters


def _state_names(states: Iterable[str], parameters: object) -> list[str]:
    if isinstance(states, str):
        states = states.replace(",", " ").split()
    names = list(states) if isinstance(states, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError('each state needs a name of its own. Give a list such as ["S", "I"].')
    if not isinstance(parameters, Mapping):
        raise InputError('the parameters need names. Give a dictionary such as {"beta": 0.3}.')
    return names


def _line(error: Exception) -> str:
    """The innermost line of the user's own code."""
    libraries = [Path(__file__).parents[2], Path(np.__file__).parent]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not any(Path(frame.filename).is_relative_to(folder) for folder in libraries):
            return f", line {frame.lineno}" + (f" ({frame.line})" if frame.line else "")
    return ""


def _compare(
    function: Callable[..., Any], call: _Caller, rates: list[Expr], values: dict[str, float]
) -> None:
    """Refuse a function that does something else with real numbers than it did with the stand-ins."""
    generator = np.random.default_rng(0)
    for _ in range(_TRIALS):
        point = {name: float(generator.uniform(0.1, 0.9)) for name in (TIME, *call.states)} | values
        try:
            with np.errstate(all="ignore"):
                actual = [float(rate) for rate in call(function, point, float)]
            recorded = evaluate(rates, point)
        except (ArithmeticError, ValueError, TypeError):
            continue  # the point is outside the function's domain
        for state, rate, found, wanted in zip(call.states, rates, recorded, actual, strict=True):
            allowed = _TOLERANCE * abs(wanted) + _ROUNDING * _largest(rate, point)
            if math.isfinite(wanted) and abs((found or 0.0) - wanted) > allowed:
                raise InputError(
                    f"it gives {wanted:g} for the rate of {state}, but its recorded formula gives {found:g}. "
                    "It must depend on its arguments alone: no random numbers, counters or tests of type."
                )


def _largest(rate: Expr, point: Mapping[str, float]) -> float:
    try:
        return max(abs(value or 0.0) for value in evaluate(ordered([rate]), point))
    except InputError:  # in the side of a `where` that is not taken
        return 1.0
