"""The rates of a model in the unknowns of one analysis, with their kernel and their tapes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

from continuation.expressions.derivatives import NONSMOOTH, gradients, rounding_errors, with_strong_zeros
from continuation.expressions.kernel import compile_kernel
from continuation.expressions.singularities import guards, without_removable
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr, names_in, ordered, substitute, symbol
from continuation.model.clock import CLOCK
from continuation.model.parsed import Structure


class Equations:
    """All that follows from the form of the equations. It is shared by models that differ in numbers.

    The unknowns are the states that are not `eliminated`, and then the `free` parameters, or time.
    The `margins` of bounded definitions are negative outside the feasible region.
    """

    def __init__(
        self,
        structure: Structure,
        free: tuple[str, ...],
        totals: tuple[str, ...] = (),
        eliminated: tuple[tuple[str, Expr], ...] = (),
        margins: tuple[Expr, ...] = (),
        fill_in: bool = True,
    ) -> None:
        self._fill_in, self.margins = fill_in, margins
        self.structure, self.free, self.eliminated = structure, free, dict(eliminated)
        self.states = tuple(name for name in structure.states if name not in self.eliminated)
        self.unknowns = self.states + free
        self.constants = tuple(n for n in dict.fromkeys(structure.parameters + totals) if n not in free)
        rates = dict(zip(structure.states, structure.rates, strict=True))
        self.rates = self.reduce([rates[name] for name in self.states])

    def reduce(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Expressions of the model, in terms of the unknowns and constants."""
        regular = without_removable(expressions) if self._fill_in else list(expressions)
        return substitute(regular, self.eliminated) if self.eliminated else regular

    def variant(self, structure: Structure) -> Equations:
        """Other rates in the same unknowns, taken as they stand: no removable singularity is filled in."""
        eliminated = tuple(self.eliminated.items())
        return Equations(structure, self.free, self.constants, eliminated, self.margins, fill_in=False)

    def tape(self, roots: Sequence[Expr], further: Sequence[str] = ()) -> Tape:
        """A function of the unknowns, any `further` symbols, and the constants."""
        return Tape(roots, [*self.unknowns, *further, *self.constants])

    @cached_property
    def jacobian(self) -> list[dict[int, Expr]]:
        """The derivatives of each rate that are not zero, by position in `u`."""
        return gradients(self.rates, self.unknowns, plain=True)

    @cached_property
    def derived(self) -> list[Expr]:
        """What has limits and is no unknown: the eliminated states, and then the margins."""
        return [*self.eliminated.values(), *substitute(self.margins, self.eliminated)]

    @cached_property
    def limited_tape(self) -> Tape:
        return self.tape([*map(symbol, self.states), *self.derived])

    @cached_property
    def kernel(self) -> int:
        """Writes the rates and then the `derived` values to one array, and the Jacobian to another."""
        width = len(self.unknowns)
        entries = {i * width + j: entry for i, row in enumerate(self.jacobian) for j, entry in row.items()}
        values = dict(enumerate([*self.rates, *self.derived]))
        return compile_kernel(self.unknowns, self.constants, values, entries)

    @cached_property
    def rate_kernel(self) -> int:
        """Writes the rates alone."""
        return compile_kernel(self.unknowns, self.constants, dict(enumerate(self.rates)), {})

    @cached_property
    def rate_tape(self) -> Tape:
        return self.tape(self.rates)

    @cached_property
    def face_tape(self) -> Tape:
        """The rates where states are absent: a term with an absent factor is zero, whatever its others."""
        return self.tape(with_strong_zeros(self.rates))

    @cached_property
    def error_tape(self) -> Tape:
        return self.tape(rounding_errors(self.rates))

    @cached_property
    def state_tape(self) -> Tape:
        return self.tape(self.reduce([symbol(name) for name in self.structure.states]))

    @cached_property
    def definition_tape(self) -> Tape:
        return self.tape(self.reduce([expression for _, expression in self.structure.definitions]))

    @cached_property
    def guard_tapes(self) -> tuple[Tape, Tape]:
        """What vanishes at a singularity of the rates, and what vanishes at a corner or a jump."""
        rates = substitute(self.structure.rates, self.eliminated)
        singular, switching = guards(rates)
        return self.tape(singular), self.tape(switching)

    @cached_property
    def forcing_tapes(self) -> list[Tape]:
        """Each vanishes at corners or jumps that depend on time and on no state."""
        states, time = set(self.structure.states), self.structure.time
        used = {guard: set(names_in([guard])) for guard in guards(self.structure.rates)[1]}
        return [self.tape([guard]) for guard, names in used.items() if time in names and not names & states]

    @cached_property
    def smooth_in_states(self) -> bool:
        """Whether only a clock, if anything, brings corners or jumps."""
        states = set(self.structure.states) - {CLOCK}
        return states.isdisjoint(names_in(guards(self.structure.rates)[1]))

    @cached_property
    def smooth(self) -> bool:
        return not any(node.op in NONSMOOTH for node in ordered(self.structure.rates))


equations_for = lru_cache(maxsize=64)(Equations)
