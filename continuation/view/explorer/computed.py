"""The results behind the answers. The latest are kept, so that a click or a download computes none again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import continuation as ct
from continuation import budget
from continuation.errors import InputError
from continuation.view.explorer.question import Question

R = TypeVar("R")

#: So many results of each kind are kept.
_KEPT = 4


class _Latest:
    def __init__(self) -> None:
        self._results: dict[Hashable, tuple[Any, bool]] = {}

    def get(self, key: Hashable, compute: Callable[[], R], as_shown: bool) -> R:
        """A partial result is computed again, unless it is wanted `as_shown`, or this job is stopped too."""
        result, partial = self._results.get(key, (None, True))
        if key not in self._results or (partial and not (as_shown or budget.stopping.is_set())):
            result, partial = compute(), budget.stopping.is_set()
        self._results.pop(key, None)
        self._results[key] = result, partial
        if len(self._results) > _KEPT:
            del self._results[next(iter(self._results))]
        return result


_REPRODUCTIONS, _EQUILIBRIA, _CYCLES, _CURVES = (_Latest() for _ in range(4))


def reproduction(
    question: Question, as_shown: bool = False
) -> tuple[ct.Reproduction | None, tuple[str, ...]]:
    """Or why there is none. The diagram may exist all the same."""
    system, (name, ends) = question.model, question.range()

    def compute() -> tuple[ct.Reproduction | None, tuple[str, ...]]:
        try:
            return ct.r0(system, name, ends), ()
        except InputError as error:
            return None, (str(error),)

    return _REPRODUCTIONS.get((system, name, ends), compute, as_shown) if system.infected else (None, ())


def has_cycles(question: Question) -> bool:
    return question.flag("cycles") or question.written._forced


def diagram_values(question: Question) -> dict[str, str]:
    """Cycles take long, and do not depend on the varied parameter's slider. So that is left out."""
    unused = question.range()[0] if has_cycles(question) else None
    return {name: value for name, value in question.values.items() if name != unused}


def diagram(question: Question, as_shown: bool = False) -> ct.Diagram:
    (name, ends), cycles = question.range(), has_cycles(question)
    if not cycles and (found := reproduction(question, as_shown)[0]) and found.diagram:
        return found.diagram
    system = question.written.with_parameters(**diagram_values(question))
    latest = _CYCLES if cycles else _EQUILIBRIA
    return latest.get((system, name, ends), lambda: ct.diagram(system, name, ends, cycles=cycles), as_shown)


def curves(question: Question, as_shown: bool = False) -> ct.Curves:
    system, cycles = question.model, question.flag("cycles")
    first, second = question.range(), question.range("second")
    if first[0] == second[0]:
        raise InputError(f"Both ranges are for {first[0]}. Choose another second parameter.")
    key = system, first, second, cycles
    return _CURVES.get(key, lambda: ct.curves(system, dict([first, second]), cycles=cycles), as_shown)
