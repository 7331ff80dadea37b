"""The record, in every result, of what it was computed from."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

from continuation import services
from continuation.budget import present_effort
from continuation.compiled.interface import CompiledModel
from continuation.expressions.printing import to_text
from continuation.formats.toml import model_text
from continuation.model.model import Model
from continuation.results import Provenance


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in ("continuation-toolkit", "numpy", "numba", "h5py"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def provenance(system: CompiledModel, **options: Any) -> Provenance:
    if system.clocked and not system.discrete and (period := system.model.parsed.structure.period):
        options["period"] = to_text(period)
    origin = provenance_of(system.model, system.parameters, dict(system.totals), **options)
    return replace(
        origin, outputs=system.outputs, diseases=dict(services.several_diseases(system.model)) or None
    )


def provenance_of(
    model: Model, parameters: Mapping[str, float], totals: dict[str, str], /, **options: Any
) -> Provenance:
    return Provenance(
        name=model.name,
        model=model_text(model),
        parameters=dict(parameters),
        totals=totals,
        infected=model.infected,
        options=options if present_effort() == 1 else options | {"effort": present_effort()},
        versions=dict(versions()),
    )
