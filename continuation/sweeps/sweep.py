"""`sweep`: a diagram for each of many sets of parameters."""

import hashlib
import os
import pickle
from array import array
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from continuation import budget, progress
from continuation.arguments import check_model, check_range, is_log, whole_number
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.errors import ComputationError, InputError
from continuation.formats.atomic import FilePath, as_path, check_writable
from continuation.formats.hdf5 import load
from continuation.formats.journal import Journal, open_journal
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Provenance
from continuation.results.sweeps import Sweep, SweepPoints
from continuation.sweeps import sampling
from continuation.sweeps.findings import Findings, Job
from continuation.sweeps.sampling import Columns
from continuation.sweeps.workers import run

DEFAULT_SAMPLES = 1000


def sweep(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    grid: Mapping[str, Iterable[float]] | None = None,
    hypercube: Mapping[str, tuple[float, float] | tuple[float, float, str]] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    table: FilePath | Mapping[str, Iterable[float]] | None = None,
    log: bool | None = None,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Sweep:
    """Compute the diagram of `parameter` over `range` for many values of the other parameters.

    Give one of `grid`, lists of values to combine in every way; `hypercube`, ranges (low, high) or
    (low, high, "log") from which so many `samples` are drawn with a `seed`; and `table`, a CSV file or
    columns by name.

    With `output`, the result is saved there, and the same call resumes a sweep that was killed. `workers`
    is the number of processes, by default one for each core. `scheduler` is a Dask address or `Client`.
    """
    low, high = sorted(check_range(parameter, range))
    if workers is not None:
        workers = whole_number(workers, "The number of workers", 1)
        if scheduler is not None:
            raise InputError("A cluster has its own workers. Give the workers or a scheduler, not both.")
    columns, warnings, options = _design(check_model(model), grid, hypercube, samples, seed, table)
    system = _system(model, parameter, columns)
    parameter = system.free[0]
    log = is_log(parameter, (low, high), log)
    job = Job(pickle.dumps(model), parameter, (low, high), log, budget.present_effort())
    origin = provenance(system, log=job.log, **options)
    identity = _identity(job, columns, origin)
    origin = replace(origin, options=origin.options | {"identity": _digest(repr(identity).encode())})
    with ExitStack() as stack:
        if output is None:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="continuation-"))) / "sweep.partial"
        else:
            check_writable(output)
            path = Path(f"{as_path(output)}.partial")
            if not path.exists() and (earlier := _finished(output, origin)) is not None:
                return earlier
        with open_journal(path, identity) as journal:
            try:
                _fill(journal, job, columns, workers, scheduler)
            except ComputationError as error:
                kept = "" if output is None else f" {path} keeps what is finished: run the sweep again."
                raise ComputationError(f"{error}{kept}") from error
            except InputError:
                if next(journal.finished(), None) is None:
                    stack.callback(path.unlink, missing_ok=True)
                raise
            result = _gather(journal, job, model.states, columns, [*model._remarks, *warnings], origin)
            if output is not None:
                result.save(output)
        path.unlink(missing_ok=True)
    return result


def _design(
    model: Model, grid: Any, hypercube: Any, count: Any, seed: Any, table: Any
) -> tuple[Columns, list[str], dict[str, Any]]:
    """The samples, warnings about them, and how they were made."""
    if sum(given is not None for given in (grid, hypercube, table)) != 1:
        raise InputError("Say which parameters to sample by one of grid, hypercube and table.")
    if hypercube is not None:
        seed = 0 if seed is None else seed
        columns = sampling.from_hypercube(model, hypercube, DEFAULT_SAMPLES if count is None else count, seed)
        return columns, [], {"design": "hypercube", "seed": int(seed)}
    if count is not None or seed is not None:
        raise InputError("Only a hypercube takes a number of samples and a seed. Leave them out.")
    if grid is not None:
        return sampling.from_grid(model, grid), [], {"design": "grid"}
    return *sampling.from_table(model, table), {"design": "table"}


def _values(columns: Columns, row: int) -> dict[str, float]:
    return {name: float(column[row]) for name, column in columns.items()}


def _system(model: Model, parameter: str, columns: Columns) -> CompiledModel:
    """Raises what would fail every sample. A model may lack a conserved total that the samples give it."""
    try:
        return system_for(model, [parameter])
    except InputError:
        return system_for(model.with_parameters(**_values(columns, 0)), [parameter])


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _identity(job: Job, columns: Columns, origin: Provenance) -> dict[str, str]:
    """All that the findings depend on, by the name that a message gives it."""
    parts = (part for name in sorted(columns) for part in (name.encode(), columns[name].tobytes()))
    return {
        "model": _digest(origin.model.encode("utf-8", "surrogatepass")),
        "varied parameter": job.parameter,
        "range": repr((job.span, job.log)),
        "samples": _digest(*parts),
        "release": origin.versions["continuation-toolkit"],
    } | ({} if job.effort == 1 else {"effort": repr(job.effort)})


def _finished(output: FilePath, origin: Provenance) -> Sweep | None:
    with suppress(InputError):
        saved = load(output) if os.path.exists(as_path(output)) else None
        if isinstance(saved, Sweep) and saved.provenance.options == origin.options:
            progress.report(f"{output} holds this sweep already")
            return saved
    return None


def _fill(journal: Journal, job: Job, columns: Columns, workers: int | None, scheduler: Any) -> None:
    waiting = np.ones(len(next(iter(columns.values()))), dtype=bool)
    waiting[np.fromiter(journal.finished(), np.int64)] = False
    total, left = len(waiting), int(waiting.sum())
    if not left:
        return
    resumed = f", {total - left} of them from an earlier run" if left < total else ""
    progress.report(f"{total - left} of {total} diagrams{resumed}")
    samples = ((row, _values(columns, row)) for row in map(int, np.flatnonzero(waiting)))
    with closing(run(job, samples, left, workers, scheduler)) as batches:
        for found in batches:
            if budget.stopping.is_set():  # these diagrams may have been cut short, so none is kept
                raise KeyboardInterrupt
            journal.add(found.items())
            left -= len(found)
            progress.report(f"{total - left} of {total} diagrams{resumed}")


def _gather(
    journal: Journal,
    job: Job,
    states: tuple[str, ...],
    columns: Columns,
    notes: list[str],
    origin: Provenance,
) -> Sweep:
    numbers, places, owners = array("d"), array("d"), array("q")
    labels: dict[str, int] = {}
    warned: list[tuple[int, str]] = []
    failures: list[tuple[int, str]] = []
    for row, found in enumerate(map(Findings._make, journal.rows())):
        numbers.extend((found.R0, found.R_c, found.threshold, found.direction, found.bistable_width))
        for label, place in found.points:
            owners.extend((row, labels.setdefault(label, len(labels))))
            places.extend(place)
        warned += [(row, text) for text in found.warnings]
        if found.failure:
            failures.append((row, found.failure))
    own, critical, threshold, direction, width = np.asarray(numbers).reshape(-1, 5).T.copy()
    value, r0, frequency, lyapunov, *state = np.asarray(places).reshape(-1, 4 + len(states)).T.copy()
    sample, kind = np.asarray(owners).reshape(-1, 2).T.copy()
    for texts, what in ((failures, "failed, and count in no statistic"), (warned, "have warnings")):
        if texts:
            (row, text), count = texts[0], len({row for row, _ in texts})
            where = ", ".join(f"{name} = {x:.6g}" for name, x in _values(columns, row).items())
            notes = [*notes, f"{count} of {len(own)} samples {what}. The first, with {where}: {text}"]
    return Sweep(
        parameter=job.parameter,
        range=job.span,
        samples=columns,
        R0=own,
        R_c=critical,
        threshold=threshold,
        direction=direction.astype(np.int8),
        bistable_width=width,
        points=SweepPoints(
            sample=sample,
            label=kind,
            labels=tuple(labels),
            value=value,
            states=dict(zip(states, state, strict=True)),
            r0=r0,
            frequency=frequency,
            lyapunov=lyapunov,
        ),
        sample_warnings=tuple(warned),
        failures=tuple(failures),
        warnings=tuple(notes),
        provenance=origin,
    )
