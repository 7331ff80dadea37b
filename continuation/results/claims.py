"""The claims of a result that a proof can be about."""

from collections.abc import Iterator
from typing import Any

from continuation.results.branches import Branch, Diagram, Equilibria, Reproduction
from continuation.results.certificates import Certificate
from continuation.results.kinds import kind_of


def certificates(result: Any, copies: bool = False) -> Iterator[tuple[str, Certificate | None]]:
    """Each claim of a result, by name, with its certificate.

    A diagram's branches list its points again. Those are given only with `copies`.
    """
    if isinstance(result, Reproduction):
        yield "R0", result.certificate
        if result.fold:
            yield "R_c", result.fold.certificate
        if result.diagram:
            yield from certificates(result.diagram, copies)
    elif isinstance(result, Equilibria):
        yield from ((f"equilibrium {k}", e.certificate) for k, e in enumerate(result, 1))
        yield "the list", result.certificate
    elif isinstance(result, Branch | Diagram):
        parts: list[Any] = []
        if copies and isinstance(result, Diagram):
            parts = [*result.branches, *result.cycles]
        for point in (*result.points, *(point for part in parts for point in part.points)):
            where = ", ".join(f"{name} = {value:.10g}" for name, value in point.parameters.items())
            yield f"{kind_of(point.kind).name} at {where}", point.certificate
        if isinstance(result, Diagram):
            yield "the branches", result.certificate
