"""The certificates of a result, as a table."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from continuation.results import Certificate
from continuation.results.claims import certificates
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import SHOWN

#: How the facts begin that are shown beside an enclosure. The others are steps of the proof.
_VERDICTS = ("it is", "l1 is")
_NOT_PROVED = (
    "What this table does not state is computed, but not proved: eigenvalues, the size of l1, stability "
    "along a branch, and any type or multiplicity that it leaves out."
)


def interval(ends: tuple[float, float]) -> str:
    """In decimals that are rounded outwards, so that the printed interval is an enclosure too."""
    roundings = ROUND_FLOOR, ROUND_CEILING
    low, high = (Context(18, way).create_decimal(end) for end, way in zip(ends, roundings, strict=True))
    return f"[{low:g}, {high:g}]"


def _lines(name: str, certificate: Certificate) -> list[str]:
    if certificate.status != "proved":
        return [certificate.reason]
    r0 = [f"{'R_c' if name == 'R_c' else 'R0'} lies in {interval(certificate.r0)}"] if certificate.r0 else []
    if name in ("R0", "R_c"):
        return r0
    enclosed = certificate.parameters or (certificate.state if name.startswith("equilibrium") else {})
    places = [f"{key} lies in {interval(ends)}" for key, ends in list(enclosed.items())[:SHOWN]]
    return [*places, *r0, *(fact for fact in certificate.facts if not places or fact.startswith(_VERDICTS))]


def proof_table(result: object) -> Iterator[Block]:
    rows = [[name, c.status, "\n".join(_lines(name, c))] for name, c in certificates(result) if c]
    if rows:
        yield Table("Proofs", ["claim", "outcome", ""], rows)
        if any(outcome == "proved" for _, outcome, _ in rows):
            yield Line(_NOT_PROVED, "aside")
