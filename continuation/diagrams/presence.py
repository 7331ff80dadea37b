"""An equilibrium or a cycle in words, from which of its states are not zero."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.compiled.interface import CompiledModel
from continuation.expressions.derivatives import with_strong_zeros
from continuation.expressions.tape import Tape
from continuation.model.model import _some
from continuation.model.parsed import Structure
from continuation.next_generation.diseases import arbitrary_values, several_diseases
from continuation.results.diseases import in_words


class Description(NamedTuple):
    brief: str  # such as "endemic"
    full: str  # such as "endemic with TB", or "endemic without P"
    diseases: tuple[str, ...] = ()  # those that are present, of several


def describe(system: CompiledModel, present: Mapping[str, float], noun: str = "") -> Description:
    """`noun` is that of anything but an equilibrium."""
    model = system.model
    absent = [
        name for name in model.states if name not in {*model._angles, *system.outputs} and not present[name]
    ]
    if not model.infected:
        count = len(model.states) - len(system.outputs) - system.clocked
        brief = _of_species(absent, count, noun) if model.nonnegative else noun
        return Description(brief or "equilibrium", brief or "equilibrium")
    brief = f"{'endemic' if any(present[name] for name in model.infected) else 'disease-free'} {noun}".strip()
    diseases = tuple(
        d for d, states in several_diseases(model).items() if any(present[name] for name in states)
    )
    full = f"{brief} with {in_words(diseases)}" if diseases else brief
    if model.nonnegative and not model._sparse:
        extinct = _extinct(model.parsed.structure, frozenset(absent) - set(model.infected))
        full += f" without {_some(extinct)}" if extinct else ""
    return Description(brief, full, diseases)


def cycle_noun(multiple: int | None, rotates: bool = False) -> str:
    return (f"period-{multiple} " if (multiple or 1) > 1 else "") + ("rotation" if rotates else "cycle")


def _of_species(absent: list[str], count: int, noun: str) -> str:
    if not absent:
        return noun or "all present"
    return (f"all zero {noun}" if len(absent) == count else f"{noun} without {_some(absent)}").strip()


@lru_cache(maxsize=256)
def _extinct(structure: Structure, absent: frozenset[str]) -> list[str]:
    """Those of these states that all the others do not bring back: a predator, but not the recovered."""
    names, values = arbitrary_values(structure)
    gone, count = np.isin(names, list(absent)), len(structure.states)
    while gone.any() and (fed := gone[:count] & (np.abs(_rates(structure)(values * ~gone)) > 0)).any():
        gone[:count] &= ~fed
    return [name for name, is_gone in zip(names, gone, strict=True) if is_gone]


@lru_cache(maxsize=64)
def _rates(structure: Structure) -> Tape:
    return Tape(with_strong_zeros(structure.rates), arbitrary_values(structure)[0])
