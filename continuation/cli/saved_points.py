"""Starting from a saved result: which of its points is meant, and at which values of the parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isclose, nan
from pathlib import Path
from typing import Any

import continuation as ct
from continuation.cli.options import Texts
from continuation.errors import InputError

#: Totals that agree to this share differ by rounding.
_SAME_TOTAL = 1e-12


def as_saved(model: ct.Model, saved: Any, source: Path, settings: Texts) -> ct.Model:
    """The model with the saved values of the parameters, since only there do the saved points hold."""
    if settings:
        raise InputError(f"--from takes the parameters' values from {source}. Leave out --set.")
    values, totals = saved.provenance.parameters, set(saved.provenance.totals)
    states = saved.states if isinstance(saved, ct.Simulation) else points_of(saved)[0].state
    if set(states) != set(model.states) or set(values) - totals != set(model.parameters) - totals:
        raise InputError(
            f"{source} was computed from a model with other states or parameters. "
            f"`continuation show {source} --model` prints it."
        )
    changed = {name: value for name, value in values.items() if model.parameters.get(name) != value}
    model = model.with_parameters(**{name: value for name, value in changed.items() if name not in totals})
    # A total that follows the start values must go on doing so, since those may follow the varied parameter.
    own = _totals(model) if totals & changed.keys() else {}
    differing = (
        n for n in totals & changed.keys() if not isclose(own.get(n, nan), values[n], rel_tol=_SAME_TOTAL)
    )
    return model.with_parameters(**{name: values[name] for name in sorted(differing)})


def _totals(model: ct.Model) -> Mapping[str, float]:
    """Among the parameters. Without start values there are none."""
    from continuation.compiled.back_ends import system_for
    from continuation.model.clock import clocked

    try:
        return system_for(clocked(model) if model._forced else model).parameters
    except InputError:
        return {}


def points_of(saved: Any) -> tuple[ct.Point, ...]:
    return tuple(getattr(getattr(saved, "diagram", None) or saved, "points", ()))


def choose(points: Iterable[ct.Point], source: Path, name: str | None) -> ct.Point:
    """HB2 is the second Hopf point in the table. The number is needed only where there are several."""
    from continuation.view.tables.branches import point_names
    from continuation.view.tables.phrases import equations

    named = point_names(points)
    wanted = (name or "").strip().upper()
    matches = [point for key, point in named.items() if wanted in ("", key, point.kind)]
    if len(matches) == 1:
        return matches[0]
    choices = ", ".join(f"{key} ({equations(point.parameters)})" for key, point in named.items())
    alike = f"{wanted} points".strip()
    cause = f"{len(matches)} {alike}" if matches else f"no point {name}"
    raise InputError(f"{source} holds {cause}. Choose one with --point: {choices}.")


def choose_orbit(saved: Any, source: Path, name: str | None) -> ct.Orbit:
    points = [point for point in points_of(saved) if point.orbit]
    if not points:
        raise InputError(
            f"{source} holds no point on a cycle. Save a diagram computed with --cycles and --mark VALUE."
        )
    orbit = choose(points, source, name).orbit
    assert orbit is not None
    return orbit
