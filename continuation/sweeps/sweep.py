"""`sweep`: quantities, or a whole diagram, for each of many sets of parameters."""

import hashlib
import os
import pickle
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from continuation import budget, progress
from continuation.arguments import check_model, check_range, is_log, positive_number, whole_number
from continuation.arrays import Mask
from continuation.compiled.back_ends import system_at_start
from continuation.epidemics.ranging import any_system
from continuation.errors import ComputationError, InputError
from continuation.formats.atomic import FilePath, as_path, check_writable
from continuation.formats.hdf5 import load
from continuation.formats.journal import Journal, open_journal
from continuation.formats.provenance import provenance, provenance_of
from continuation.model.model import Model
from continuation.next_generation.diseases import several_diseases
from continuation.quantities.evaluation import Evaluation
from continuation.quantities.names import Quantity, Source, check_needs, parse_all
from continuation.results import Provenance
from continuation.results.sweeps import Sweep
from continuation.sweeps import sampling
from continuation.sweeps.at_once import reproduction_numbers
from continuation.sweeps.findings import Findings, Job
from continuation.sweeps.gathering import Gathered
from continuation.sweeps.sampling import Columns, values_at
from continuation.sweeps.workers import run

DEFAULT_SAMPLES = 1000


class _Design(NamedTuple):
    columns: Columns
    options: dict[str, Any]  # how they were made
    warnings: Sequence[str] = ()
    distributions: dict[str, str] | None = None


def sweep(
    model: Model,
    parameter: str | None = None,
    range: tuple[float, float] | None = None,
    *,
    of: str | Iterable[str] | None = None,
    until: float | None = None,
    grid: Mapping[str, Iterable[float]] | None = None,
    hypercube: Mapping[str, Sequence[float | str]] | str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    table: FilePath | Mapping[str, Iterable[float]] | None = None,
    log: bool | None = None,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Sweep:
    """Compute the quantities named in `of`, by default R0, for many values of the parameters.

    One of a simulation, such as "peak(I)", needs the end time `until`. With a `parameter` and its `range`,
    each sample gets a whole diagram.

    Give one of `grid`, lists of values to combine in every way; `table`, a CSV file or columns by name; and
    `hypercube`, distributions from which so many `samples` are drawn with a `seed`. Each is (low, high),
    (low, high, "log"), (low, mode, high, "triangular"), (mean, deviation, "normal"), or a percentage round
    the model's value such as "20%". That alone, or under the name "*", is for all parameters.

    With `output`, the result is saved there, and the same call resumes a sweep that was killed. `workers`
    is the number of processes, by default one for each core. `scheduler` is a Dask address or `Client`.
    """
    span = _span(parameter, range, log)
    if workers is not None:
        workers = whole_number(workers, "The number of workers", 1)
        if scheduler is not None:
            raise InputError("A cluster has its own workers. Give the workers or a scheduler, not both.")
    design = _design(check_model(model), grid, hypercube, samples, seed, table)
    columns, asked = design.columns, _asked(model, of, span is not None, until, design)
    until = None if until is None else positive_number(until, "The end time")
    options = design.options | ({"of": [q.name for q in asked], "until": until} if asked else {})
    if parameter is not None and span is not None:
        parameter = model._parameter(parameter)
        log = is_log(parameter, span, log)
        options = {"log": log} | options
    job = Job(pickle.dumps(model), parameter, span, bool(log), budget.present_effort(), asked, until)
    origin = _origin(model, job, columns, options)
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
                gathered = _compute(journal, model, job, columns, workers, scheduler)
            except ComputationError as error:
                kept = "" if output is None else f" {path} keeps what is finished: run the sweep again."
                raise ComputationError(f"{error}{kept}") from error
            except InputError:
                if next(journal.finished(), None) is None:
                    stack.callback(path.unlink, missing_ok=True)
                raise
            result = gathered.result([*model._remarks, *design.warnings], design.distributions, origin)
            if output is not None:
                result.save(output)
        path.unlink(missing_ok=True)
    return result


def _span(parameter: Any, ends: Any, log: bool | None) -> tuple[float, float] | None:
    if parameter is None and ends is None:
        if log is not None:
            raise InputError("log is the axis of a varied parameter, and none is varied. Leave it out.")
        return None
    if ends is None:
        raise InputError(
            f"Give the range over which {parameter} varies; or for a quantity, of={parameter!r}."
        )
    low, high = sorted(check_range(parameter, ends))
    return low, high


def _design(model: Model, grid: Any, hypercube: Any, count: Any, seed: Any, table: Any) -> _Design:
    if sum(given is not None for given in (grid, hypercube, table)) != 1:
        raise InputError("Say which parameters to sample by one of grid, hypercube and table.")
    if hypercube is not None:
        seed = 0 if seed is None else seed
        columns = sampling.from_hypercube(model, hypercube, DEFAULT_SAMPLES if count is None else count, seed)
        distributions, warnings = sampling.about_hypercube(model, hypercube, columns)
        return _Design(columns, {"design": "hypercube", "seed": int(seed)}, warnings, distributions)
    if count is not None or seed is not None:
        raise InputError("Only a hypercube takes a number of samples and a seed. Leave them out.")
    if grid is not None:
        return _Design(sampling.from_grid(model, grid), {"design": "grid"})
    columns, warnings = sampling.from_table(model, table)
    return _Design(columns, {"design": "table"}, warnings)


def _asked(model: Model, of: Any, varied: bool, until: Any, design: _Design) -> tuple[Quantity, ...]:
    """On a grid of two parameters the reproduction numbers come too, for the contours to mark."""
    if of is None and not (varied or model.infected):
        raise InputError(
            f"{model.name} names no infected states, so it has no R0. Say what to compute, as in "
            f"--of {model.states[0]}, or give --vary for diagrams. In Python: of, or parameter and range."
        )
    asked = parse_all(model, of) if of is not None else () if varied else _numbers(model)
    check_needs(model, asked, varied=varied, until=until is not None)
    is_plane = design.options["design"] == "grid" and sum(np.ptp(x) > 0 for x in design.columns.values()) == 2
    if (
        of is not None
        and is_plane
        and model.infected
        and np.isfinite(Evaluation(model).value(Quantity("R0")).number)
    ):
        asked = tuple(dict.fromkeys([*asked, *_numbers(model)]))
    return asked


def _numbers(model: Model) -> tuple[Quantity, ...]:
    return tuple(Quantity("R0", disease) for disease in ("", *several_diseases(model)))


def _origin(model: Model, job: Job, columns: Columns, options: dict[str, Any]) -> Provenance:
    """Raises what would fail every sample. A model may lack a conserved total that the samples give it."""
    if not job.parameter and all(quantity.source is Source.SIMULATION for quantity in job.quantities):
        return provenance_of(model, model.parameters, {}, **options)  # its rates may depend on time
    free = [job.parameter] if job.parameter else []
    if model.infected and Evaluation(model).is_outbreak:
        return provenance(system_at_start(model, free), **options)
    if model._forced and not job.parameter and any(q.source is Source.EQUILIBRIA for q in job.quantities):
        raise InputError(
            f"{model.name}: a forced model has no equilibria, so ask for final(...) or peak(...)."
        )
    try:
        system = any_system(model, free)
    except InputError:
        system = any_system(model.with_parameters(**values_at(columns, 0)), free)
    return provenance(system, **options)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _identity(job: Job, columns: Columns, origin: Provenance) -> dict[str, str]:
    """All that the findings depend on, by the name that a message gives it."""
    parts = (part for name in sorted(columns) for part in (name.encode(), columns[name].tobytes()))
    identity = {
        "model": _digest(origin.model.encode("utf-8", "surrogatepass")),
        "varied parameter": job.parameter or "",
        "range": repr((job.span, job.log)),
        "samples": _digest(*parts),
        "release": origin.versions["continuation-toolkit"],
    }
    if job.quantities:
        identity |= {"quantities": repr([q.name for q in job.quantities]), "end time": repr(job.until)}
    return identity | ({} if job.effort == 1 else {"effort": repr(job.effort)})


def _finished(output: FilePath, origin: Provenance) -> Sweep | None:
    with suppress(InputError):
        saved = load(output) if os.path.exists(as_path(output)) else None
        if isinstance(saved, Sweep) and saved.provenance.options == origin.options:
            progress.report(f"{output} holds this sweep already")
            return saved
    return None


def _compute(
    journal: Journal, model: Model, job: Job, columns: Columns, workers: int | None, scheduler: Any
) -> Gathered:
    """Reproduction numbers are a job of their own, of which the workers get only what is not done at once.

    In the journal, the samples of the second job follow those of the first.
    """
    gathered = Gathered(job, model.states, columns)
    size = len(gathered)
    quick = tuple(q for q in job.quantities if q.source is Source.REPRODUCTION and not job.parameter)
    jobs = (
        job._replace(quantities=tuple(q for q in job.quantities if q not in quick)),
        job._replace(quantities=quick),
    )
    waiting = np.zeros((2, size), dtype=bool)
    waiting[0] = bool(job.parameter or jobs[0].quantities)
    if quick:
        settled = reproduction_numbers(model, columns, quick)
        gathered.add_settled(quick, settled)
        waiting[1] = settled.left
    for k, own in enumerate(jobs):
        _fill(journal, own, columns, waiting[k], k * size, workers, scheduler)
    for key, row in journal.rows():
        gathered.add(key % size, jobs[key // size].quantities, Findings(*row))
    return gathered


def _fill(
    journal: Journal,
    job: Job,
    columns: Columns,
    wanted: Mask,
    first: int,
    workers: int | None,
    scheduler: Any,
) -> None:
    """`first` is the journal's key for the first sample."""
    waiting = wanted & ~np.isin(first + np.arange(len(wanted)), np.fromiter(journal.finished(), np.int64))
    total, left = int(wanted.sum()), int(waiting.sum())
    if not left:
        return
    what = "diagrams" if job.parameter else "samples"
    what += f", {total - left} of them from an earlier run" if left < total else ""
    progress.report(f"{total - left} of {total} {what}")
    samples = ((row, values_at(columns, row)) for row in map(int, np.flatnonzero(waiting)))
    with closing(run(job, samples, left, workers, scheduler)) as batches:
        for found in batches:
            if budget.stopping.is_set():  # these samples may have been cut short, so none is kept
                raise KeyboardInterrupt
            journal.add((first + row, findings) for row, findings in found.items())
            left -= len(found)
            progress.report(f"{total - left} of {total} {what}")
