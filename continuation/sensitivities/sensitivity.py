"""`sensitivity`: exact derivatives of a quantity by every parameter."""

import math
from typing import Literal

import numpy as np

from continuation.arguments import check_model
from continuation.compiled.interface import CompiledModel
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model, _some
from continuation.results import Point, Reproduction, Sensitivity
from continuation.results.thresholds import Thresholds
from continuation.sensitivities.points import of_point
from continuation.sensitivities.reproduction import of_critical_value, of_r0
from continuation.sensitivities.slopes import (
    NO_DERIVATIVE,
    Slopes,
)


@np.errstate(all="ignore")
def sensitivity(model: Model, of: Literal["R0"] | Reproduction | Thresholds | Point = "R0") -> Sensitivity:
    """The derivatives and normalised indices of a quantity, to every parameter and conserved total.

    `of` is "R0"; a `Reproduction` or `Thresholds`, for its R_c; or a fold, branch point or Hopf `Point` of
    this model, for the value of the varied parameter there.
    """
    check_model(model)
    if isinstance(of, Point):
        if of.orbit:
            raise InputError("of is a point on a cycle. Give a point on a branch of equilibria.")
        system, slopes = of_point(model, of)
        return _result(system, slopes, system.free[0], of)
    if isinstance(of, Reproduction | Thresholds):
        return _result(*of_critical_value(model, of), "R_c", of.fold)
    if isinstance(of, str) and of == "R0":
        return _result(*of_r0(model), "R0", None)
    given = repr(of) if isinstance(of, str) else f"a {type(of).__name__}"
    raise InputError(
        f'of must be "R0", a point such as diagram.points[0], or for R_c the result of '
        f"r0(model, parameter, range); got {given}."
    )


def _result(system: CompiledModel, slopes: Slopes, quantity: str, point: Point | None) -> Sensitivity:
    causes: dict[str, list[str]] = {}
    derivatives = {}
    for name, slope in slopes.by.items():
        cause = slopes.missing.get(name, "" if math.isfinite(slope) else NO_DERIVATIVE)
        derivatives[name] = math.nan if cause else slope + 0.0
        if cause:
            causes.setdefault(cause, []).append(name)
    warnings = [
        f"There is no derivative by {_some(names) if system.model._sparse else ', '.join(names)}: {cause}."
        for cause, names in causes.items()
    ]
    if not slopes.value:
        warnings.append(f"{quantity} is zero here, so it has no relative change and no indices.")
    value = slopes.value or math.nan
    return Sensitivity(
        quantity=quantity,
        value=slopes.value,
        derivatives=derivatives,
        indices={name: slope * system.parameters[name] / value + 0.0 for name, slope in derivatives.items()},
        point=point,
        warnings=tuple(dict.fromkeys([*system.model._remarks, *warnings, *slopes.warnings])),
        provenance=provenance(system),
    )
