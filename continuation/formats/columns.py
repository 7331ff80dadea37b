"""Each result as flat tables: what CSV files and data frames are made from.

A model's names head their columns unchanged. A column of ours that would have the same name gets an
underscore after it, and one that is derived from a name has a dot in it, as in x.max.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from continuation import results
from continuation.errors import InputError
from continuation.results.branches import STABILITY_WORDS
from continuation.results.diseases import in_words
from continuation.results.kinds import kind_of
from continuation.results.simulations import ELSEWHERE, INFEASIBLE, LOST, is_of_map
from continuation.results.sweeps import LEVELS

#: Columns of equal length. A cell is a number, a truth value, text, or None where there is no value.
Table = dict[str, list[Any]]
#: Some rows of a table, as columns in which a single value stands for all rows.
_Part = Mapping[str, Any]
#: The parts of each table, by name. The first is the result's main one. Costly parts come from generators.
Tables = dict[str, Iterable[_Part]]

_FATES = {ELSEWHERE: "none", LOST: "failed", INFEASIBLE: "infeasible"}
_DIRECTIONS = {0: "forward", 1: "backward"}
_DETAILS = ("type", "direction", "criticality", "frequency", "lyapunov", "period", "label")
#: These have a column only where they apply: to a point, and to a curve.
_RARE = ("relative_lyapunov", "curve", "saddle_quantity")
_OF_ORBITS = ("period", "multiple", "angle", "saddle_quantity")


class _Name(str):
    """A name from the model. It is a key of its own, beside a column of ours with the same spelling."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Name) and str.__eq__(self, other)

    __hash__ = str.__hash__


def _named(*tables: Mapping[str, Any]) -> dict[str, Any]:
    return {_Name(name): values for table in tables for name, values in table.items()}


def state_head(name: str, origin: results.Provenance) -> str:
    """An output's column holds its rate."""
    if name not in origin.outputs:
        return name
    return f"Δ{name}" if is_of_map(origin) else f"d{name}/dt"


def _heads(*names: str) -> _Part:
    """No rows, so that a table has these columns even if it is empty."""
    return {name: [] for name in names}


def stack(parts: Iterable[_Part]) -> Table:
    """The parts below one another."""
    table: Table = {}
    done = 0
    for part in parts:
        cells = {k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for k, v in part.items()}
        sizes = {len(column) for column in cells.values() if isinstance(column, list)} or {1}
        if len(sizes) > 1:
            raise InputError("The result is damaged: its arrays differ in length. Compute it again.")
        size = sizes.pop()
        for key, column in cells.items():
            if key not in table:
                table[key] = [None] * done
            table[key] += column if isinstance(column, list) else [column] * size
        done += size
        for column in table.values():
            column += [None] * (done - len(column))
    taken, result = {str(key) for key in table if isinstance(key, _Name)}, {}
    for key, column in table.items():
        head = str(key)
        while not isinstance(key, _Name) and head in taken:
            head += "_"
        result[head] = column
    return result


def _spectrum(word: str, values: np.ndarray) -> dict[str, Any]:
    parts = {"re": values.real, "im": values.imag}
    return {f"{word}{k + 1}.{part}": parts[part].T[k] for k in range(len(values.T)) for part in parts}


def _extremes(least: Mapping[str, Any], greatest: Mapping[str, Any]) -> dict[str, Any]:
    sides = {"min": least, "max": greatest}
    return {f"{name}.{word}": side[name] for name in least for word, side in sides.items()}


def _findings(branch: results.Branch | results.CycleBranch) -> dict[str, Any]:
    words = [STABILITY_WORDS[entry] for entry in branch.stability.tolist()]
    return {"stability": words, "point": _kinds(branch)}


def _kinds(branch: Any) -> list[str | None]:
    """The kind of the special point on each row that is one: the row nearest to it."""
    kinds: list[str | None] = [None] * len(branch)
    for point in branch.points:
        pairs = [(column, point.parameters[name]) for name, column in branch.parameters.items()]
        if not isinstance(branch, results.CycleBranch):
            pairs += [(column, point.state[name]) for name, column in branch.states.items()]
        elif point.period is not None:
            pairs.append((branch.period, point.period))
        distance = sum(np.abs(column - value) / (np.abs(column).max() or 1) for column, value in pairs)
        if isinstance(branch, results.Curve):  # its state may be that on another curve through it
            distance = np.where(branch._rows_of(point), distance, distance + np.max(distance) + 1)
        row = int(np.argmin(distance))
        kinds[row] = point.kind if kinds[row] is None else f"{kinds[row]} {point.kind}"
    return kinds


def _branches(branches: Sequence[results.Branch]) -> Iterator[_Part]:
    for k, b in enumerate(branches, 1):
        place = {"branch": k, **_named(b.parameters, b.states, b.definitions)}
        yield place | _findings(b) | _spectrum("eigenvalue", b.eigenvalues)
    yield _heads("branch", "stability", "point")


def _points(points: Iterable[results.Point]) -> Iterator[_Part]:
    for p in points:
        yield (
            {"kind": p.kind, **_named(p.parameters, p.state, p.definitions)}
            | {name: getattr(p, name) for name in (*_DETAILS, "multiplicity", "other_unstable")}
            | {"R0": p.r0, **{f"coefficient.{name}": value for name, value in (p.coefficients or {}).items()}}
            | _spectrum("eigenvalue" if p.period is None else "multiplier", p.eigenvalues)
            | {name: getattr(p, name) for name in _RARE if getattr(p, name) is not None}
            | {component.symbol: component.R0 for component in p.components or ()}
        )
    yield _heads("kind")


def _flow(findings: Iterable[results.Finding]) -> Iterator[_Part]:
    for f in findings:
        numbers = {"period": f.period, "exponent": f.exponent, **_extremes(f.minima, f.maxima)}
        yield {"kind": f.kind.value, **_named(f.parameters)} | numbers


def _cycles(cycles: Sequence[results.CycleBranch]) -> Iterator[_Part]:
    for k, c in enumerate(cycles, 1):
        place = {"cycle": k, "orbit": np.arange(1, len(c) + 1), **_named(c.parameters), "period": c.period}
        place |= {"multiple": c.multiple} if c.multiple else {}
        yield place | _extremes(c.minima, c.maxima) | _findings(c) | _spectrum("multiplier", c.multipliers)


def _orbits(cycles: Sequence[results.CycleBranch]) -> Iterator[_Part]:
    for k, c in enumerate(cycles, 1):
        row = np.repeat(np.arange(len(c)), np.diff(c.offsets))
        varied = _named({name: values[row] for name, values in c.parameters.items()})
        yield {"cycle": k, "orbit": row + 1, **varied, "time": c.time, **_named(c.states, c.definitions)}


def _equilibria(equilibria: Iterable[results.Equilibrium]) -> Iterator[_Part]:
    for k, e in enumerate(equilibria, 1):
        place = {"equilibrium": k, **_named(e.state, e.definitions)}
        verdict = {"stability": STABILITY_WORDS[e.stable], "type": e.type}
        yield place | verdict | _spectrum("eigenvalue", e.eigenvalues)
    yield _heads("equilibrium", "stability", "type")


def _curves(curves: Sequence[results.Curve]) -> Iterator[_Part]:
    for k, c in enumerate(curves, 1):
        sides = None if c.backward is None else [_DIRECTIONS.get(side) for side in c.backward.tolist()]
        word = "multiplier" if kind_of(c.kind).on_cycle else "eigenvalue"
        yield (
            {"curve": k, "kind": c.kind, **_named(c.parameters, c.states, c.definitions)}
            | {"point": _kinds(c), "frequency": c.frequency, "lyapunov": c.lyapunov, "direction": sides}
            | {"other_unstable": c.other_unstable, **_spectrum(word, c.eigenvalues)}
            | {name: getattr(c, name) for name in _OF_ORBITS if getattr(c, name) is not None}
            | _extremes(c.minima or {}, c.maxima or {})
        )
    yield _heads("curve", "kind")


def _rows(heads: Sequence[str], rows: Iterable[Iterable[Any]]) -> list[_Part]:
    return [_heads(*heads), *(dict(zip(heads, row, strict=True)) for row in rows)]


@singledispatch
def tables(result: object) -> Tables:
    raise InputError(f"A {type(result).__name__} has no tables. Export it as JSON.")


@tables.register
def _branch(result: results.Branch) -> Tables:
    return {"branches": _branches([result]), "points": _points(result.points)}


@tables.register
def _diagram(result: results.Diagram) -> Tables:
    heads = ["low", "high", "stable", "label"] + ["full_label"] * any(r.full_label for r in result.regimes)
    regimes = [(r.low, r.high, len(r.stable), r.label, r.title)[: len(heads)] for r in result.regimes]
    found: Tables = {
        "branches": _branches(result.branches),
        "points": _points(result.points),
        "regimes": _rows(heads, regimes),
    }
    if flow := [finding for regime in result.regimes for finding in regime.flow]:
        found["flow"] = _flow(flow)
    if result.r0 is not None:
        found["R0"] = [{_Name(result.parameter): result.r0[:, 0], "R0": result.r0[:, 1]}]
    if result.cycles:
        found |= {"cycles": _cycles(result.cycles), "orbits": _orbits(result.cycles)}
    return found


@tables.register
def _all_equilibria(result: results.Equilibria) -> Tables:
    return {"equilibria": _equilibria(result), **({"flow": _flow(result.flow)} if result.flow else {})}


@tables.register
def _map(result: results.Curves) -> Tables:
    found: Tables = {"curves": _curves(result.branches), "points": _points(result.points)}
    if regions := result.regions:
        cells = regions.cells.ravel()
        axes = [result._grid(k, (np.arange(n) + 0.5) / n) for k, n in enumerate(regions.cells.shape[::-1])]
        place = _plane(dict(zip(result.ranges, axes, strict=True)))
        labels = {"stable": np.array(regions.counts)[cells], "label": np.array(regions.labels)[cells]}
        if regions.full_labels:
            labels["full_label"] = np.array(regions.full_labels)[cells]
        found["regions"] = [place | labels]
        if regions.numbers is not None:
            found["regions"] = [place | labels | {"region": regions.numbers.ravel()}]
            found["numbered_regions"] = _numbered(regions)
        if flow := [finding for region in regions.numbered for finding in region.flow]:
            found["flow"] = _flow(flow)
    return found


def _numbered(regions: results.Regions) -> Iterator[_Part]:
    for k, r in enumerate(regions.numbered, 1):
        yield (
            {"region": k, "stable": r.stable, "label": r.label}
            | ({"full_label": r.full_label} if regions.full_labels else {})
            | {"share": r.share, **_named(r.example)}
            | {"flow": " ".join(finding.kind.value for finding in r.flow) or None}
        )


def _plane(axes: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The places of a grid, in the order of an array that has a row for each value of the second axis."""
    return {_Name(name): grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values()), strict=True)}


def _next_generation(result: results.Reproduction | results.Thresholds) -> Tables:
    names = result.infected
    entries = {"row": [a for a in names for _ in names], "column": list(names) * len(names)}
    matrices = {name: getattr(result, name).ravel() for name in ("F", "V", "next_generation")}
    found: Tables = {"disease_free": [_named(result.disease_free)], "matrices": [entries | matrices]}
    if len(result.components) > 1:
        found["diseases"] = [{"disease": c.name, "R0": c.R0} for c in result.components]
        invasions = [
            (c.name, in_words(i.residents), i.number) for c in result.components for i in c.invasions
        ]
        found["invasions"] = _rows(["disease", "residents", "invasion_number"], invasions)
    if outbreak := result.outbreak:
        found["outbreak"] = [
            {n: getattr(outbreak, n) for n in ("herd_immunity", "final_size", "attack_rate")}
            | {f"herd_immunity.{group}": x for group, x in (outbreak.herd_immunities or {}).items()}
        ]
    return found | (tables(result.diagram) if result.diagram else {})


def _seasonal(result: results.Reproduction | results.Thresholds) -> dict[str, Any]:
    return {"averaged_R0": result.averaged_R0, "period": result.period} if result.period else {}


@tables.register
def _reproduction(result: results.Reproduction) -> Tables:
    return {
        "summary": [{"R0": result.R0, "R_c": result.R_c, **_seasonal(result)}],
        **_next_generation(result),
    }


@tables.register
def _thresholds(result: results.Thresholds) -> Tables:
    names = ("R0", "R_c", "parameter", "threshold", "direction", "a", "b", "elimination", "elimination_side")
    summary = {name: getattr(result, name) for name in names} | _seasonal(result)
    found: Tables = {"summary": [summary | {"formula": result.formula and result.formula.text}]}
    if result.parameter:
        onsets = [(o.value, o.direction, o.a, o.b) for o in result.onsets]
        windows = [(w.low, w.high, *w.R0) for w in result.bistable]
        found["onsets"] = _rows(["value", "direction", "a", "b"], onsets)
        found["bistable"] = _rows(["low", "high", "R0.low", "R0.high"], windows)
    return found | _next_generation(result)


@tables.register
def _sensitivity(result: results.Sensitivity) -> Tables:
    shared = {"quantity": result.quantity, "value": result.value}
    slopes = result.derivatives.items()
    rows = [{"parameter": n, "derivative": x, "index": result.indices[n]} | shared for n, x in slopes]
    found: Tables = {"sensitivities": [_heads("parameter", "derivative", "index"), *rows]}
    return found | ({"points": _points([result.point])} if result.point else {})


@tables.register
def _in_time(result: results.Simulation | results.Section) -> Tables:
    name = "solution" if isinstance(result, results.Simulation) else "crossings"
    return {name: [{"time": result.time, **_named(result.states, result.definitions)}]}


@tables.register
def _exponents(result: results.Exponents) -> Tables:
    return {"exponents": [{"exponent": result.values, "error": result.errors}]}


@tables.register
def _basins(result: results.Basins) -> Tables:
    fates = result.fate.ravel().tolist()
    count = len(result.attractors)
    ends: dict[str, list[Any]] = {
        "fate": [_FATES.get(fate, "equilibrium" if fate < count else "set") for fate in fates],
        "equilibrium": [fate + 1 if 0 <= fate < count else None for fate in fates],
    }
    if result.sets:
        ends["set"] = [fate - count + 1 if fate >= count else None for fate in fates]
    equilibria = _equilibria((*result.attractors, *result.others))
    return {"starts": [_plane(result.axes) | ends], "equilibria": equilibria}


@tables.register
def _hysteresis(result: results.Hysteresis) -> Tables:
    legs = {"up": result.up, "down": result.down}
    steps = [
        {"leg": name, _Name(result.parameter): leg.values, **_named(leg.quantities), "at_rest": leg.at_rest}
        | _extremes(leg.least, leg.greatest)
        for name, leg in legs.items()
    ]
    return {
        "legs": steps,
        "jumps": _rows(["leg", "from", "to"], [(way, *jump) for way in legs for jump in legs[way].jumps]),
        "windows": _rows(["low", "high"], result.windows),
        **tables(result.diagram),
    }


@tables.register
def _sweep(result: results.Sweep) -> Tables:
    def texts(pairs: Iterable[tuple[int, str]]) -> list[str | None]:
        column: list[str | None] = [None] * len(result)
        for row, text in pairs:
            column[row] = f"{column[row]} {text}" if column[row] else text
        return column

    def samples() -> Iterator[_Part]:
        notes = {"warnings": texts(result.sample_warnings), "failure": texts(result.failures)}
        direction = {"direction": result._directions()} if result.parameter else {}
        found = {**_named(result.samples), **result.quantities, **direction, **notes}
        yield {"sample": np.arange(len(result)), **found}

    names = list(result.quantities)
    quantiles = ({"quantity": n, "level": list(LEVELS), "value": result.quantiles(n)} for n in names)
    correlations = (
        {"quantity": n, "parameter": by, "correlation": c.value, "p": c.p, "low": c.low, "high": c.high}
        for n in names
        for by, c in result.correlation_tests(n).items()
    )
    p, shares = result.points, result.shares
    points = {"sample": p.sample, "kind": p.kind, _Name(result.parameter): p.value, **_named(p.states)}
    points |= {"label": [p.labels[k] for k in p.label], "R0": p.r0}
    return {
        "samples": samples(),
        **(
            {"points": [points | {"frequency": p.frequency, "lyapunov": p.lyapunov}]}
            if result.parameter
            else {}
        ),
        "shares": [{"property": list(shares), "share": list(shares.values())}],
        "quantiles": quantiles,
        "correlations": correlations,
    }
