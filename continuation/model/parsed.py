"""A model after parsing and checking: what the numerical layers read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from continuation.expressions.tree import Expr, ordered, substitute


def past_name(state: str, delay: int) -> str:
    """No model can use it."""
    return f"{state}@{delay}"


@dataclass(frozen=True)
class Structure:
    """The equations without their numbers. Hashable, so it keys everything derived from them.

    Definitions are substituted, so expressions use only states, parameters and `time`.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[Expr, ...]
    definitions: tuple[tuple[str, Expr], ...]
    new_infections: tuple[tuple[str, Expr], ...]
    time: str | None  # the symbol for time, if any expression uses it
    period: Expr | None = None  # of the forcing, where the model gives it
    next_values: tuple[Expr, ...] = ()  # in discrete time. The rates are then the changes in one step
    delays: tuple[Expr, ...] = ()  # in the parameters. The expressions here leave them out
    lagged: "Structure | None" = None  # with delays, the same with a symbol for each past value

    @property
    def whole(self) -> "Structure":
        """With any past values."""
        return self.lagged or self

    @property
    def past_values(self) -> dict[str, tuple[str, int]]:
        """For the name of each, its state and the place of its delay."""
        return {past_name(name, k): (name, k) for k in range(len(self.delays)) for name in self.states}

    @property
    def discrete(self) -> bool:
        return bool(self.next_values)

    @property
    def lifted(self) -> tuple[Expr, ...]:
        """The next values, but with angles going on past a turn, as their changes do."""
        pairs = zip(self.next_values, self.rates, strict=False)
        return tuple(
            new.args[0] if new.op == "mod" and new not in ordered([rate]) else new for new, rate in pairs
        )

    def mapped(self, change: Callable[[Sequence[Expr]], Sequence[Expr]]) -> "Structure":
        """With every expression changed."""

        def named(terms: tuple[tuple[str, Expr], ...]) -> tuple[tuple[str, Expr], ...]:
            return tuple(zip(dict(terms), change([term for _, term in terms]), strict=True))

        return replace(
            self,
            rates=tuple(change(self.rates)),
            definitions=named(self.definitions),
            new_infections=named(self.new_infections),
            next_values=tuple(change(self.next_values)),
        )

    def substituted(self, replacements: Mapping[str, Expr]) -> "Structure":
        return self.mapped(lambda roots: substitute(roots, replacements))


@dataclass(frozen=True)
class Parsed:
    """A structure with its exact numbers."""

    structure: Structure
    parameters: Mapping[str, Expr]  # constants
    start: Mapping[str, Expr]  # may use parameters
    history: Mapping[str, Expr] = field(default_factory=dict)  # with delays, the start before time 0 too
