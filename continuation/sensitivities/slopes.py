"""A value with its derivatives, and the reasons why one may not exist."""

from dataclasses import dataclass, field

BREAKS_LAW = "any change breaks a conservation law"
BREAKS_BRANCHING = "any change breaks the branch point, so that the branches no longer meet"
NO_HEALTHY_STATE = "any change leaves no disease-free state"
TIE = "R0 is a repeated eigenvalue of the next-generation matrix, as when two strains tie"
SEVERAL = "several eigenvalues cross at once"
NO_DERIVATIVE = "the equations have none there"
NOT_ISOLATED = "the equilibrium has a zero eigenvalue, so a change may split it or remove it"
NOT_ISOLATED_IN_MAP = "the fixed point has a multiplier of 1, so a change may split it or remove it"
EQUAL_PEAKS = "several peaks are equally high, so a change may make any of them the highest"
SWITCH_AT_END = "it moves a jump that lies at an end of the run"
ON_SWITCH = "the solution stays on a corner or a jump that it moves"
JUMPS_PART = "it parts switches that act at the same time"
JUMP_ON_STATE = "a large model is not differentiated across a switch that depends on its states"
CORNER = "The equations have a corner or a jump here, so derivatives may be one-sided."


@dataclass
class Slopes:
    """`missing` says why a parameter has none."""

    value: float
    by: dict[str, float]
    missing: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
