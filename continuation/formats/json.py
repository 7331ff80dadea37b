"""Results as JSON objects. The JSON is strict: a number that is not finite becomes null."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from continuation import results
from continuation.results import Stability
from continuation.results.kinds import kind_of
from continuation.results.sweeps import LEVELS

Json = dict[str, Any]
_LAST = ("warnings", "provenance")
_OPTIONAL = ("certificate", "multiple", "discrete")  # left out where they do not apply
_RENAMED = {"r0": "R0", "provenance": "model"}
_STABLE = {Stability.STABLE: True, Stability.UNSTABLE: False, Stability.UNDECIDED: None}


def dumps(value: object) -> str:
    """One line of JSON for a result, or for containers that hold results."""
    return json.dumps(plain(value), allow_nan=False)


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A complex number is the pair [re, im]."""
    match value:
        case float():
            return float(value) if math.isfinite(value) else None
        case complex():
            return [plain(value.real), plain(value.imag)]
        case np.ndarray() | np.generic():
            return _array(np.asarray(value))
        case Mapping():
            return {key: plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    return plain(_members(value)) if is_dataclass(value) else value


def _array(array: np.ndarray) -> Any:
    if np.iscomplexobj(array):
        array = np.stack([array.real, array.imag], axis=-1)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()


def _without_orbit(point: results.Point) -> Json:
    """The result's own list of points has the orbit already."""
    return {key: value for key, value in _members(point).items() if key != "orbit"}


def _members(data: Any) -> Json:
    names = sorted((field.name for field in fields(data)), key=lambda name: name in _LAST)
    members = {_RENAMED.get(name, name): getattr(data, name) for name in names}
    members = {key: value for key, value in members.items() if value is not None or key not in _OPTIONAL}
    if isinstance(data, results.Reproduction | results.Thresholds) and data.period is None:
        del members["averaged_R0"], members["period"]
    match data:
        case results.Certificate():
            return {key: value for key, value in members.items() if value}
        case results.Point():
            del members["loop"]
            if members.pop("orbit") and data.orbit:
                members["multipliers"] = members.pop("eigenvalues")
                if kind_of(data.kind).is_mark:
                    members["orbit"] = data.orbit
            return {key: value for key, value in members.items() if value is not None}
        case results.Branch():
            del members["tangents"], members["model"]
        case results.CycleBranch():
            for name in ("offsets", "time", "states", "definitions"):
                del members[name]
            members["points"] = list(map(_without_orbit, data.points))
        case results.Curve():
            members["points"] = list(map(_without_orbit, data.points))
            if kind_of(data.kind).on_cycle:
                members["multipliers"] = members.pop("eigenvalues")
            if data.backward is not None:
                members["backward"] = [None if side < 0 else bool(side) for side in data.backward]
            return {"steps": len(data), **{key: value for key, value in members.items() if value is not None}}
        case results.Curves():
            members["regions"] = [area._asdict() for area in data._areas()] if data.regions else None
            if data.regions and data.regions.numbered:
                numbered = enumerate(data.regions.numbered, 1)
                members["numbered_regions"] = [{"number": k, **_members(region)} for k, region in numbered]
        case results.Diagram():
            if not (data.cycles or data.provenance.options.get("cycles")):
                del members["cycles"]
        case results.Reproduction():
            if members.pop("diagram") is None:
                del members["R_c"], members["fold"]
        case results.Equilibrium():
            if data.rightmost_only is None:
                del members["rightmost_only"]
            polynomial = None if data.rightmost_only else data.characteristic_polynomial
            members |= {"characteristic_polynomial": polynomial, "routh_hurwitz": data.routh_hurwitz}
        case results.Thresholds():
            del members["diagram"]
            members |= {key: getattr(data, key) for key in ("formula", "threshold", "a", "b", "direction")}
            members["range"] = data.diagram.range if data.diagram else None
        case results.Sweep():
            members["direction"] = data._directions()
            members["shares"], members["levels"] = data.shares, LEVELS
            members["quantiles"] = {name: data.quantiles(name) for name in data.quantities}
            tests = {name: data.correlation_tests(name).items() for name in data.quantities}
            members["correlations"] = {name: {by: c.value for by, c in tests[name]} for name in tests}
            members["p_values"] = {name: {by: c.p for by, c in tests[name]} for name in tests}
            members["intervals"] = {name: {by: (c.low, c.high) for by, c in tests[name]} for name in tests}
        case results.SweepPoints():
            del members["labels"]
            members |= {"kind": data.kind, "label": [data.labels[k] for k in data.label]}
        case results.Provenance():
            special = {key: members[key] for key in ("outputs", "diseases") if members[key]}
            return {"name": data.name, "parameters": data.parameters, "totals": data.totals, **special}
    if isinstance(data, results.Branch | results.CycleBranch):
        stable = [_STABLE[entry] for entry in members.pop("stability").tolist()]
        return {"steps": len(data), **members, "stable": stable}
    return members
