"""The single diseases of an epidemic model, and the course of an outbreak."""

from collections.abc import Sequence

from continuation.results.base import _Data


class Invasion(_Data):
    """A disease's reproduction number at an equilibrium of others. It can invade if that is above 1."""

    residents: tuple[str, ...]  # the names of those others
    number: float
    state: dict[str, float]


class Component(_Data):
    """A disease or a strain that spreads by itself, with its own reproduction number."""

    name: str
    infected: tuple[str, ...]  # the states that carry it from one generation to the next
    R0: float
    invasions: tuple[Invasion, ...] = ()

    @property
    def symbol(self) -> str:
        """The name of its number, as a quantity."""
        return f"R0_{self.name}"


class Outbreak(_Data):
    """For a model whose disease-free states are not isolated, so that R0 is that of its start."""

    susceptible: tuple[str, ...]  # the states that infection draws on
    herd_immunity: float  # the share of them that must be immune for R0 = 1; 0 if R0 is below 1
    alternates: bool  # whether infection passes to and fro between two groups; that share is then of one
    final_size: float | None = None  # how many of them are ever infected; None where a warning says why
    attack_rate: float | None = None  # that as a share of them
    attack_rates: dict[str, float] | None = None  # likewise, of each state that only infection changes
    herd_immunities: dict[str, float] | None = None  # of several groups, the share of each that will do alone


def in_words(diseases: Sequence[str]) -> str:
    """As in "TB and HIV", or "strain 2" for a name that is only a tag."""
    tags = all(name.isdigit() or (len(name) == 1 and name.islower()) for name in diseases)
    return ("" if not tags else "strains " if len(diseases) > 1 else "strain ") + " and ".join(diseases)
