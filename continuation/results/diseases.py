"""The single diseases of an epidemic model, and the course of an outbreak."""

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
    herd_immunity: float | None  # the share of them that must be immune for R0 = 1; 0 if R0 is below 1
    final_size: float | None  # how many of them are ever infected; None if the outbreak does not end
    attack_rate: float | None  # that as a share of them
