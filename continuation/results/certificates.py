"""The outcome of an attempt at a proof."""

from dataclasses import field

from continuation.results.base import _Data


class Certificate(_Data):
    """Only one that is proved has facts and enclosures, and only the others have a reason."""

    status: str  # proved, refuted or undecided
    reason: str = ""
    facts: tuple[str, ...] = ()
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)
    state: dict[str, tuple[float, float]] = field(default_factory=dict)  # for a whole list, the region
    r0: tuple[float, float] | None = None
