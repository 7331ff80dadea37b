"""What the flow found, and how much the audits tried, in words."""

from collections.abc import Iterator, Sequence

from continuation.results import Audit, Behaviour, Finding
from continuation.results.audits import OSCILLATIONS
from continuation.view.tables.blocks import Line
from continuation.view.tables.phrases import counted, from_to, number

#: The ranges of so many states are shown.
_RANGES = 3


def by_kind(flow: Sequence[Finding]) -> dict[Behaviour, list[Finding]]:
    kinds = {kind: [finding for finding in flow if finding.kind == kind] for kind in Behaviour}
    return {kind: findings for kind, findings in kinds.items() if findings}


def flow_lines(flow: Sequence[Finding], alone: bool, ranges: bool = True) -> Iterator[str]:
    """A line for each kind, and one for its ranges. Unless it is `alone`, others do something else."""
    kinds = by_kind(flow)
    for kind, findings in kinds.items():
        subject = "solutions" if alone and len(kinds) == 1 else "some solutions"
        details = "; ".join(_details(findings))
        yield f"{subject} {kind.explanation}" + (f" ({details})" if details else "")
        if ranges and kind in OSCILLATIONS:
            yield f"  with {_ranges(findings)}"


def _details(findings: list[Finding]) -> Iterator[str]:
    for name in findings[0].parameters:
        yield f"seen at {name} = {_span([finding.parameters[name] for finding in findings], 4)}"
    if periods := [finding.period for finding in findings if finding.period]:
        yield f"period {_span(periods, 3)}"
    if exponents := [finding.exponent for finding in findings if finding.exponent]:
        yield f"largest exponent {_span(exponents, 2)}"


def _ranges(findings: list[Finding]) -> str:
    moving = [name for name in findings[0].minima if any(f.minima[name] < f.maxima[name] for f in findings)]
    ends = {
        n: (min(f.minima[n] for f in findings), max(f.maxima[n] for f in findings)) for n in moving[:_RANGES]
    }
    return ", ".join(from_to(name, *span, digits=_digits(*span)) for name, span in ends.items())


def _digits(low: float, high: float) -> int:
    return next((d for d in range(3, 17) if number(low, d - 1) != number(high, d - 1)), 3)


def _span(values: list[float], digits: int) -> str:
    return " to ".join(dict.fromkeys(number(end, digits) for end in (min(values), max(values))))


def audit_line(audit: Audit | None, parameter: str = "", forced: bool = False) -> Iterator[Line]:
    """A `forced` model has no equilibria, and so only the audit by the flow."""
    if audit is None:
        return
    where = f" at {counted(audit.values, 'value')} of {parameter}" if parameter else ""
    slow = f" ({audit.unsettled} did not settle)" if audit.unsettled else ""
    checks = [
        f"{counted(audit.solutions, 'solution')} in time{where}{slow}",
    ]
    checks += [] if forced else [counted(audit.indices, "sum of indices", "sums of indices")]
    checks += [counted(audit.solves, "fresh solve")] if parameter and not forced else []
    added = (
        f" They found {audit.added} of the {'branches' if parameter else 'equilibria'}."
        if audit.added
        else ""
    )
    yield Line(f"Audited by {', '.join(checks)}.{added}", "aside")
