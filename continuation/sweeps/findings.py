"""What a sweep keeps of one sample. This is the part that runs in the workers."""

import math
import pickle
import threading
import time
from functools import lru_cache
from typing import NamedTuple

from continuation import budget, progress
from continuation.epidemics.critical import critical_value
from continuation.epidemics.onset import threshold_points
from continuation.errors import ContinuationError, InputError
from continuation.model.model import Model
from continuation.quantities.evaluation import Evaluation
from continuation.quantities.names import Quantity
from continuation.results import Point

#: Most of a diagram's time is the interpreter's, so a worker's threads would gain nothing by overlapping.
_ONE_AT_A_TIME = threading.Lock()
#: One model is warned of this. In a sweep it is the right value, and that of every sample with R0 < 1.
_NO_OUTBREAK = "is greatest at the start"


class Findings(NamedTuple):
    """JSON values. A point is its label, parameter, R0, frequency and Lyapunov coefficient, then state."""

    R0: float = math.nan
    R_c: float = math.nan
    threshold: float = math.nan
    direction: int = 0
    bistable_width: float = math.nan
    points: tuple[tuple[str, list[float]], ...] = ()
    warnings: tuple[str, ...] = ()
    failure: str = ""
    values: tuple[float, ...] = ()  # of the job's quantities


class Job(NamedTuple):
    """What all samples share. The model stays pickled, so that a worker parses it once."""

    model: bytes
    parameter: str | None  # without one, there is no diagram
    span: tuple[float, float] | None
    log: bool
    effort: float = 1.0
    quantities: tuple[Quantity, ...] = ()
    until: float | None = None


#: Samples by row.
Batch = dict[int, dict[str, float]]

_unpickled = lru_cache(maxsize=4)(pickle.loads)


def run_batch(job: Job, batch: Batch) -> tuple[dict[int, Findings], float]:
    """The findings by row, and the seconds that they took."""
    with _ONE_AT_A_TIME, budget.effort(job.effort), progress.listening(lambda message: None):
        began, found = time.monotonic(), {}
        for row, values in batch.items():
            try:
                model = _unpickled(job.model).with_parameters(**values)
                every = _examine(model, job)  # the sweep makes the model's remarks once, for all samples
                found[row] = every._replace(
                    warnings=tuple(w for w in every.warnings if w not in model._remarks)
                )
            except ContinuationError as error:
                found[row] = Findings(failure=str(error))
            except Exception as error:
                found[row] = Findings(failure=f"The toolkit failed ({type(error).__name__}: {error}).")
        return found, time.monotonic() - began


def _examine(model: Model, job: Job) -> Findings:
    evaluation = Evaluation(model, job.parameter, job.span, log=job.log, until=job.until)
    found = _of_diagram(evaluation) if job.parameter else Findings()
    values = [evaluation.value(quantity) for quantity in job.quantities]
    reasons = dict.fromkeys(value.reason for value in values if value.reason)
    if not job.parameter and all(value.reason for value in values):
        return Findings(failure=" ".join(reasons))
    notes = (text for text in evaluation.warnings if _NO_OUTBREAK not in text)
    warnings = dict.fromkeys([*found.warnings, *reasons, *notes])
    return found._replace(values=tuple(value.number for value in values), warnings=tuple(warnings))


def _of_diagram(evaluation: Evaluation) -> Findings:
    if evaluation.is_outbreak:  # it has no branches to speak of
        threshold, reason = evaluation.value(Quantity("threshold"))
        return Findings(R0=evaluation.reproduction.R0, threshold=threshold, warnings=(reason,) * bool(reason))
    model, whole = evaluation.model, evaluation.diagram
    name = whole.parameter
    found = Findings(
        bistable_width=sum(regime.high - regime.low for regime in whole.regimes if len(regime.stable) > 1),
        points=tuple(_row(point, name) for point in whole.points),
        warnings=whole.warnings,
    )
    if not model.infected:
        return found
    try:
        own = evaluation.reproduction
        number, notes = own.R0, list(own.warnings)
    except InputError as error:
        number, notes = math.nan, [str(error)]
    (_, critical, _), doubts = critical_value(whole)
    if onsets := [point for point in threshold_points(whole) if point.direction]:
        onset = onsets[0]
        found = found._replace(threshold=onset[name], direction=1 if onset.direction == "forward" else -1)
        if len({point.direction for point in onsets}) > 1:
            place = f"{name} = {onset[name]:.6g}"
            notes.append(f"R0 passes 1 both forward and backward. The direction is that at {place}.")
    elif not doubts:
        notes.append(f"No direction is known: this range of {name} has no onset at R0 = 1. Try a wider one.")
    critical = math.nan if critical is None else critical
    return found._replace(R0=number, R_c=critical, warnings=(*notes, *doubts, *whole.warnings))


def _row(point: Point, parameter: str) -> tuple[str, list[float]]:
    label = " ".join(filter(None, (point.kind, point.type, point.direction, point.criticality)))
    numbers = point[parameter], point.r0, point.frequency, point.lyapunov, *point.state.values()
    return label, [math.nan if number is None else float(number) for number in numbers]
