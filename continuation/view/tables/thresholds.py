"""R0, and the thresholds of a parameter, as tables."""

import math
from collections.abc import Iterator

from continuation.epidemics.persistence import r0_at
from continuation.results import Diagram, Invasion, Outbreak, Reproduction
from continuation.results.diseases import in_words
from continuation.results.kinds import kind_of
from continuation.results.thresholds import Onset, Thresholds
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.branches import point_table, regime_table, search_line
from continuation.view.tables.formulas import formula_lines, matrix_tables, split_tables
from continuation.view.tables.phrases import abridged, equations, heading, number, totals

#: The ends of a window that are no special points.
_ENDS = {"range": "end of the range", "other": "end of a branch"}
#: A seasonal R0 is good to this share.
_SAME_NUMBER = 1e-9


def describe_reproduction(result: Reproduction) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    yield from _seasonal(result)
    if result.diagram is not None:
        yield _critical_value(result)
    yield from _disease_free(result)
    yield from matrix_tables(result)
    if result.diagram is not None:
        yield from point_table(result.diagram.points, result.diagram.branches, result.diagram.provenance)
        yield from _regimes(result.diagram)


def describe_thresholds(result: Thresholds) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    yield from _seasonal(result)
    yield from formula_lines(result)
    yield from _disease_free(result)
    yield from split_tables(result)
    if result.diagram is not None:
        yield from _along(result, result.diagram.parameter)
        yield from _regimes(result.diagram)
    elif result.parameter:
        symbol = f"R0_{result.disease}" if result.disease else "R0"
        for onset in result.onsets:
            yield Line(f"{symbol} = 1 at {result.parameter} = {number(onset.value, 12)}", "heading")
    else:
        yield Line("Vary a parameter for its threshold, the direction there and R_c.", "aside")


def _regimes(whole: Diagram) -> Iterator[Block]:
    yield from regime_table(whole)
    if any(point.kind == "PD" for point in whole.points):
        yield Line("The cycles born at period doublings are left out here. `diagram` follows them.", "aside")
    yield search_line(whole.search, whole.parameter)


def _seasonal(result: Reproduction | Thresholds) -> Iterator[Line]:
    if result.period is None:
        return
    yield Line(
        f"  It is the seasonal threshold of Wang and Zhao, for the period {number(result.period)}.", "aside"
    )
    if (averaged := result.averaged_R0) is not None:
        shown = number(averaged, 12)
        if math.isclose(averaged, result.R0, rel_tol=_SAME_NUMBER):
            verdict = "the same"
        else:
            verdict = "too high" if averaged > result.R0 else "too low"
            verdict += ", and on the wrong side of 1" * ((averaged > 1) != (result.R0 > 1))
        yield Line(f"With the rates averaged, R0 would be {shown}: {verdict}.")


def _disease_free(result: Reproduction | Thresholds) -> Iterator[Block]:
    state = {name: x for name, x in result.disease_free.items() if name not in result.provenance.outputs}
    yield Line(
        f"Disease-free {'periodic solution, at t = 0' if result.period else 'state'}: {equations(state, 10)}"
    )
    if result.outbreak:
        yield from _outbreak(result.outbreak)
    yield from totals(result)
    if len(result.components) > 1:
        columns = {
            "": [component.symbol for component in result.components],
            "number": [number(component.R0, 12) for component in result.components],
            "infected": [", ".join(abridged(list(component.infected))) for component in result.components],
            "invasion number": ["\n".join(map(_invasion, c.invasions)) for c in result.components],
        }
        yield Table.of_columns("The diseases, of whose numbers R0 is the greatest", columns)


def _invasion(invasion: Invasion) -> str:
    verdict = "invades" if invasion.number > 1 else "cannot invade"
    return f"{number(invasion.number, 10)}: {verdict} {in_words(invasion.residents)}"


def _outbreak(outbreak: Outbreak) -> Iterator[Line]:
    returned = (
        f"returned to {', '.join(abridged(list(outbreak.susceptible)))}"
        if outbreak.susceptible
        else "removed"
    )
    yield Line(f"  Without births it is not unique, so it is [start], with the infected {returned}.", "aside")
    rule = (
        "1 - 1/R0^2, of one of the two groups that infect each other" if outbreak.alternates else "1 - 1/R0"
    )
    if len(outbreak.susceptible) > 1 and not outbreak.alternates:
        rule += f", of {', '.join(abridged(list(outbreak.susceptible)))} all alike"
    share = (
        f"{number(outbreak.herd_immunity, 10)} ({rule})"
        if outbreak.herd_immunity
        else "0, as R0 is at most 1"
    )
    yield Line(f"Herd-immunity threshold: {share}")
    if outbreak.herd_immunities is not None and not outbreak.alternates:
        alone = equations(outbreak.herd_immunities) or "none would do"
        yield Line(f"  The share of one group, if only that is immunised: {alone}")
    if outbreak.final_size is not None and outbreak.attack_rate is not None and outbreak.attack_rates:
        size, share = number(outbreak.final_size, 7), number(outbreak.attack_rate, 7)
        pool = " + ".join(abridged(list(outbreak.attack_rates)))
        yield Line(f"Final size: {size} are infected in all, a share of {share} of {pool}")
        if len(outbreak.attack_rates) > 1:
            yield Line(f"  The share of each: {equations(outbreak.attack_rates)}")


def _onset(onset: Onset, name: str, disease: str | None) -> Iterator[Line]:
    symbol = f"R0_{disease}" if disease else "R0"
    yield Line(
        f"{symbol} = 1 at {name} = {number(onset.value, 12)}: {onset.direction or 'undecided'}",
        "heading",
    )
    if onset.a is not None and onset.b is not None:
        yield Line(f"Castillo-Chavez and Song: a = {number(onset.a, 10)}, b = {number(onset.b, 10)}")
        yield Line(f"  right null vector w, whose infected entries sum to 1: {equations(onset.w)}", "aside")
        yield Line(f"  left null vector v, with v.w = 1: {equations(onset.v)}", "aside")


def _along(result: Thresholds, name: str) -> Iterator[Block]:
    disease = result.diagram._disease if result.diagram else None
    for onset in result.onsets:
        yield from _onset(onset, name, disease)
    yield _critical_value(result)
    for window in result.bistable:
        values, numbers = (window.low, window.high), list(window.R0)
        if result.diagram and disease:
            numbers = [r0_at(result.diagram, value, disease) for value in values]
        low, high = (_window_end(*end, disease) for end in zip(values, window.ends, numbers, strict=True))
        yield Line(f"Bistable for {name} from {low} to {high}")
    if result.R_c is not None and not result.bistable:
        noun = "cycle" if result.period else "equilibrium"
        yield Line(f"Not bistable: no endemic {noun} is stable beside the disease-free one.")
    if result.elimination is not None:
        value = number(result.elimination, 12)
        yield Line(f"Elimination needs {name} {result.elimination_side} {value}", "heading")


def _critical_value(result: Reproduction | Thresholds) -> Line:
    fold = "fold of cycles" if result.period else "saddle-node"
    if result.R_c is not None and result.fold is not None:
        where = equations(result.fold.parameters, 12)
        whose = f", the value of R0_{result.disease}" if result.disease else ","
        return Line(f"R_c = {number(result.R_c, 12)}{whose} at the {fold} where {where}", "heading")
    if any("R_c" in warning for warning in result.warnings):
        return Line("R_c was not found. See the warnings below.")
    return Line(f"R_c: none. No feasible endemic {fold} with R0 < 1 was found in the range.")


def _window_end(value: float, end: str, r0: float | None, disease: str | None) -> str:
    there = "" if r0 is None else f", {f'R0_{disease}' if disease else 'R0'} = {number(r0)}"
    return f"{number(value, 10)} ({_ENDS.get(end) or kind_of(end).name}{there})"
