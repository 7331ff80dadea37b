"""The derivatives of values of the varied parameter that are not the place of one special point."""

import math

from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.model.model import Model
from continuation.quantities.names import POINTS
from continuation.results import Diagram
from continuation.sensitivities.points import BELONGS, of_point
from continuation.sensitivities.reproduction import of_r0
from continuation.sensitivities.slopes import Slopes


def of_threshold_by_r0(
    model: Model, parameter: str, value: float, disease: str | None
) -> tuple[CompiledModel, Slopes]:
    """R0 stays 1, so the varied parameter must undo what another does to it.

    This serves where the threshold is no branch point of equilibria: without births, and with forcing.
    """
    system, there = of_r0(model.with_parameters(**{parameter: value}), disease)
    along = there.by.pop(parameter) or math.nan
    slopes = {name: -slope / along for name, slope in there.by.items()}
    missing = dict.fromkeys(slopes, there.missing[parameter]) if parameter in there.missing else there.missing
    return system, Slopes(value, slopes, missing, there.warnings)


def of_bistable_width(model: Model, whole: Diagram, value: float) -> tuple[CompiledModel, Slopes]:
    """It is a sum of upper ends less lower ones. Each is a special point, or an end of the range."""
    name, system = whole.parameter, system_for(model, [whole.parameter])
    found = Slopes(value, {other: 0.0 for other in system.parameters if other != name})
    windows = [regime for regime in whole.regimes if len(regime.stable) > 1]
    lows, highs = {regime.low for regime in windows}, {regime.high for regime in windows}
    for end in sorted((lows ^ highs) - set(whole.range)):
        near = BELONGS * (abs(end) or whole.range[1] - whole.range[0])
        points = [p for p in whole.points if abs(p[name] - end) <= near and not p.other_unstable]
        if not points or any(p.kind not in POINTS or p.type == "nonsmooth" for p in points):
            cause = f"bistability ends at {name} = {end:.6g}, which is no fold, branch point or Hopf point"
            found.missing |= dict.fromkeys(found.by, cause)
            continue
        first, *others = (of_point(model, point)[1] for point in points)
        found.missing |= first.missing
        found.warnings += first.warnings
        for other, slope in first.by.items():
            found.by[other] += slope if end in highs else -slope
            if not all(math.isclose(slope, twin.by[other], rel_tol=BELONGS) for twin in others):
                found.missing.setdefault(other, f"it parts the points that coincide at {name} = {end:.6g}")
    return system, found
