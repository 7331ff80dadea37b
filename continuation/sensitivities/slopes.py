"""A value with its derivatives, and the reasons why one may not exist."""

from dataclasses import dataclass, field

BREAKS_LAW = "any change breaks a conservation law"
BREAKS_BRANCHING = "any change breaks the branch point, so that the branches no longer meet"
NO_HEALTHY_STATE = "any change leaves no disease-free state"
TIE = "R0 is a repeated eigenvalue of the next-generation matrix, as when two strains tie"
SEVERAL = "several eigenvalues cross at once"
NO_DERIVATIVE = "the equations have none there"
CORNER = "The equations have a corner or a jump here, so derivatives may be one-sided."


@dataclass
class Slopes:
    """`missing` says why a parameter has none."""

    value: float
    by: dict[str, float]
    missing: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
