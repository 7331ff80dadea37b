"""Results as scenes: axes, lines and marks in the figures' own styles, which static/drawing.js draws.

A scene's `probes` are what the pointer finds: rows of places, each with columns of values to show there.
A probe's `on` tells a click there to start on a "cycle", or on an oscillation that was "seen".
"""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

import continuation as ct
from continuation.arrays import Floats
from continuation.formats.columns import state_head
from continuation.results import Finding, Provenance, Stability
from continuation.results.branches import STABILITY_WORDS
from continuation.results.kinds import kind_of
from continuation.results.simulations import is_of_map
from continuation.view.explorer.question import Json
from continuation.view.figures import geometry, style, two_parameters
from continuation.view.figures.diagram import colors_by_period
from continuation.view.figures.envelopes import with_envelopes
from continuation.view.figures.flow import bars, flow_remark
from continuation.view.figures.quantities import Quantity, quantities
from continuation.view.figures.regions import numbers_shown, region_colors, shown_kinds
from continuation.view.figures.strands import with_strands
from continuation.view.tables.phrases import kind_name
from continuation.view.tables.simulations import period_title
from continuation.view.tables.states import telling

#: The pointer shows so many states, and so many eigenvalues.
SHOWN = 12
#: A simulation is drawn through at most so many of its steps.
_MOST_STEPS = 8000
#: A region with less than this share of the box has its number beside it.
_THIN = 0.02


def diagram_scene(result: ct.Diagram, y: str, value: float | None) -> Json:
    """`y` may be empty, for the state that shows most. `value` is the model's own of the parameter."""
    of_map, resting = is_of_map(result.provenance), len(result.branches)
    if result.cycles and of_map:
        drawn, multiples = with_strands(result)
    else:
        drawn = with_envelopes(result) if result.cycles else result
        multiples = [cycle.multiple for cycle in result.cycles if cycle.multiple] * 2
    multiples = [1] * resting + multiples if multiples else []
    across, up = quantities(drawn, drawn.parameter, y or None)
    lines, probes, shades = [], [], colors_by_period(multiples)
    for k, branch in enumerate(drawn.branches):
        nth, height = k - resting, up.on_branches[k]
        strokes = style.STROKES if nth < 0 else style.CYCLE_STROKES
        if multiples:
            strokes = _of_period(period_title(multiples[k], of_map), str(shades[multiples[k]]))
        xy = np.column_stack([across.on_branches[k], height])
        pieces = geometry.by_stability(branch, xy)
        lines += [_line(piece, strokes[kind]) | {"listed": not multiples} for kind, piece in pieces]
        titles = [strokes[Stability(kind)].name for kind in branch.stability.tolist()]
        values = {**branch.parameters, **_some(branch.states, result.provenance), up.name: height}
        if nth >= 0 and of_map:
            values["period"] = np.full(len(branch), multiples[k])
        elif nth >= 0:
            extreme = "min" if nth < len(result.cycles) else "max"
            values = {n if n == drawn.parameter else f"{extreme} {n}": v for n, v in values.items()}
            values["period"] = result.cycles[nth % len(result.cycles)].period
        probe = _probe(xy, titles, values, branch.eigenvalues, nth >= 0 or of_map)
        probes.append(probe | {"on": "cycle" if nth >= 0 else "", "stable": branch.stable})
    lines += _period_legend(shades, of_map)
    seen = bars(result, up.name)
    for ends, stroke, finding in seen:
        lines.append(_line(ends, stroke))
        probes.append(_bar_probe(ends, stroke.name, finding, up.name))
    sought = "periodic response" if "period" in result.provenance.options else "feasible equilibrium"
    places = zip(drawn.points, across.on_points, up.on_points, strict=True)
    marks = [_mark(*place, result.provenance) for place in places if np.isfinite(place[1:]).all()]
    return {
        "x": _axis(across),
        "y": _axis(up, [end for ends, _, _ in seen for end in ends[:, 1]]) | {"padded": True},
        "lines": lines,
        "marks": marks,
        "probes": probes,
        "guide": value,
        "remark": "" if drawn.branches else f"No {sought} was found in this range.",
        "aside": flow_remark(result, with_bars=True),
    }


def _of_period(title: str, color: str) -> dict[Stability, style.Stroke]:
    """In a map or a forced model, colours tell the periods apart."""
    strokes = style.PERIODIC_STROKES.items()
    return {kind: stroke._replace(name=f"{stroke.name}, {title}", color=color) for kind, stroke in strokes}


def _period_legend(shades: Mapping[int, Any], of_map: bool) -> list[Json]:
    """Empty lines: one for each stability, and one for each colour."""
    solid, dashed = (style.PERIODIC_STROKES[kind] for kind in (Stability.STABLE, Stability.UNSTABLE))
    strokes = [stroke._replace(color="black", layer=solid.layer) for stroke in (solid, dashed) if shades]
    for color in dict.fromkeys(shades.values()):
        period, *longer = (period for period in shades if shades[period] == color)
        name = "longer periods" if longer else period_title(period, of_map)
        strokes.append(dashed._replace(name=name, color=color, dashes="-"))
    return [_line(np.zeros((0, 2)), stroke) for stroke in strokes]


def _bar_probe(ends: Floats, title: str, finding: Finding, y: str) -> Json:
    values = {**finding.parameters, f"min {y}": finding.minima[y], f"max {y}": finding.maxima[y]}
    further = {"period": finding.period, "largest exponent": finding.exponent}
    values |= {name: value for name, value in further.items() if value}
    columns = [(name, [value] * len(ends)) for name, value in values.items()]
    return {"xy": ends, "titles": [title] * len(ends), "values": columns, "on": "seen"}


def map_scene(result: ct.Curves) -> Json:
    x, y = result.ranges
    lines, probes = [], []
    for curve in result.branches:
        for stroke, thin, xy in two_parameters.pieces(curve, x, y):
            lines.append(_line(xy, stroke._replace(width=two_parameters.THIN.width) if thin else stroke))
            if thin:
                lines.append(_line(xy[:0], two_parameters.THIN))  # for the legend
        xy, kind = np.column_stack([curve[x], curve[y]]), kind_of(curve.kind)
        values = {**curve.parameters, **_some(curve.states, result.provenance)}
        further = {"period": curve.period, "saddle quantity": curve.saddle_quantity}
        values |= {name: column for name, column in further.items() if column is not None}
        probes.append(
            _probe(
                xy,
                [kind_name(curve.kind, result.provenance)] * len(curve),
                values,
                curve.eigenvalues,
                kind.on_cycle or is_of_map(result.provenance),
            )
        )
    across, up = ({"name": name, "range": result.ranges[name], "log": result.log[name]} for name in (x, y))
    scene: Json = {"x": across, "y": up}
    if regions := result.regions:
        colors = region_colors(regions.titles, regions.counts)
        scene["regions"] = {"cells": regions.cells, "labels": regions.titles, "colors": colors}
        scene["regions"]["shown"] = shown_kinds(regions)
        shades, shown = dict(zip(regions.titles, colors, strict=True)), numbers_shown(regions)
        scene["numbers"] = [
            {
                "number": k,
                "x": r.example[x],
                "y": r.example[y],
                "color": shades[r.full_label],
                "thin": r.share < _THIN,
            }
            for k, r in enumerate(regions.numbered, 1)
            if k in shown
        ]
    marks = [_mark(point, point[x], point[y], result.provenance) for point in result.points]
    return scene | {"lines": lines, "marks": marks, "probes": probes}


def series_scene(run: ct.Simulation, first: str) -> Json:
    rows, of_map = _rows(run), is_of_map(run.provenance)
    names = list(dict.fromkeys([first, *run.states]))[:SHOWN]
    looks = zip(names, cycle(style.PALETTE), strict=False)
    lines, probes = [], []
    for k, (name, color) in enumerate(looks):
        xy = np.column_stack([run.time[rows], run[name][rows]])
        dashes: Any = "-" if k < len(style.PALETTE) else (0, (4, 2))
        lines.append(_line(xy, style.Stroke(name, color, dashes, 1.4, -k)) | {"dots": of_map})
        probes.append({"xy": xy, "values": [("t", xy[:, 0]), (name, xy[:, 1])]})
    columns = [run[name] for name in names]
    return {
        "x": {"name": "step" if of_map else "time", "range": (0.0, run.time[-1])},
        "y": _holding("", columns),
        "logY": _holding("", [column[column > 0] for column in columns], (0.1, 10.0)) | {"log": True},
        "lines": lines,
        "probes": probes,
    }


def phase_scene(run: ct.Simulation, found: ct.Equilibria | None, x: str, y: str) -> Json:
    path, of_map = np.column_stack([run[x], run[y]])[_rows(run)], is_of_map(run.provenance)
    marks = [{"x": path[0, 0], "y": path[0, 1], "shape": "pin", "name": "start"}]
    for e in found or ():
        title = STABILITY_WORDS[e.stable]
        mark = {"x": e[x], "y": e[y], "shape": "o", "filled": bool(e.stable), "name": title}
        values = _some(e.state, run.provenance)
        marks.append(mark | {"tip": _tip(f"{title} {e.type or ''}", values, e.eigenvalues, of_map)})
    return {
        "x": _holding(x, [run[x], [mark["x"] for mark in marks]]),
        "y": _holding(y, [run[y], [mark["y"] for mark in marks]]),
        "lines": [_line(path, style.Stroke("", style.BLUE, "-", 1.2, 0)) | {"dots": of_map}],
        "marks": marks,
    }


def _rows(run: ct.Simulation) -> Any:
    return np.linspace(0, len(run) - 1, min(len(run), _MOST_STEPS)).round().astype(int)


def _some(states: Mapping[str, Any], origin: Provenance) -> dict[str, Any]:
    names = telling(states, origin, SHOWN) if len(states) > SHOWN else states
    return {state_head(name, origin): states[name] for name in names}


def _axis(shown: Quantity, further: Sequence[float] = ()) -> Json:
    held = [*(shown.extent or ()), *(value for value in further if value > 0 or not shown.log)]
    return {"name": shown.name, "range": (min(held), max(held)) if held else (0.0, 1.0), "log": shown.log}


def _holding(name: str, columns: Sequence[Any], if_none: tuple[float, float] = (0, 1)) -> Json:
    values = np.concatenate(columns)
    values = values[np.isfinite(values)]
    return {"name": name, "range": (values.min(), values.max()) if len(values) else if_none, "padded": True}


def _line(xy: Floats, stroke: style.Stroke) -> Json:
    dashes = stroke.dashes[1] if isinstance(stroke.dashes, tuple) else ()
    return stroke._asdict() | {"xy": xy, "name": stroke.name.replace("$R_0 = 1$", "R0 = 1"), "dashes": dashes}


def _probe(xy: Floats, titles: list[str], values: Json, spectra: Any, cyclic: bool) -> Json:
    return {"xy": xy, "titles": np.array(titles)} | _tip("", values, spectra, cyclic)


def _tip(title: str, values: Json, spectrum: Any, cyclic: bool = False) -> Json:
    return {
        "title": title,
        "values": list(values.items()),
        "spectrum": np.asarray(spectrum, dtype=complex)[..., :SHOWN],
        "spectrumName": "multipliers" if cyclic else "eigenvalues",
    }


def _mark(point: ct.Point, x: float, y: float, origin: Provenance) -> Json:
    look, name = kind_of(point.kind).marker, kind_name(point.kind, origin)
    on_curve = point.curve and f"on a curve of {point.curve}"
    title = ", ".join(filter(None, [name, on_curve, point.type, point.direction, point.criticality]))
    further = {"R0": point.r0, "period": point.period, "saddle quantity": point.saddle_quantity}
    values = point.parameters | _some(point.state, origin)
    values |= {key: value for key, value in further.items() if value is not None}
    tip = _tip(title, values, point.eigenvalues, bool(point.orbit) or is_of_map(origin))
    return look._asdict() | {"x": x, "y": y, "label": point.kind, "name": name, "tip": tip}
