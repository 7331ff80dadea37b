"""The findings of single samples, put together as a `Sweep`."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.model.model import _some
from continuation.quantities.names import Quantity, Source
from continuation.results import Provenance
from continuation.results.sweeps import Sweep, SweepPoints
from continuation.sweeps.at_once import Settled
from continuation.sweeps.findings import Findings, Job
from continuation.sweeps.sampling import Columns, values_at

#: Pairs of a row and a text.
Texts = list[tuple[int, str]]


class Gathered:
    """A sample may come in parts, each with some of the job's quantities."""

    def __init__(self, job: Job, states: tuple[str, ...], columns: Columns) -> None:
        self._job, self._states, self._columns = job, states, columns
        self._numbers = np.tile(np.array(Findings()[:5], dtype=float)[:, None], len(self))
        self._values = {quantity.name: np.full(len(self), np.nan) for quantity in job.quantities}
        self._places, self._owners = array("d"), array("q")
        self._labels: dict[str, int] = {}
        self._warned: Texts = []
        self._failures: dict[int, str] = {}

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def add_settled(self, quantities: Sequence[Quantity], settled: Settled) -> None:
        for quantity, numbers in zip(quantities, settled.numbers.T, strict=True):
            self._values[quantity.name][:] = numbers
        self._warned += settled.warnings

    def add(self, row: int, quantities: Sequence[Quantity], found: Findings) -> None:
        self._numbers[:, row] = found.R0, found.R_c, found.threshold, found.direction, found.bistable_width
        for quantity, value in zip(quantities, found.values, strict=False):  # a failure has none
            self._values[quantity.name][row] = value
        for label, place in found.points:
            self._owners.extend((row, self._labels.setdefault(label, len(self._labels))))
            self._places.extend(place)
        self._warned += [(row, text) for text in found.warnings]
        if found.failure:
            self._failures.setdefault(row, found.failure)

    def result(self, notes: list[str], distributions: dict[str, str] | None, origin: Provenance) -> Sweep:
        """A sample has failed only if no part of it gave a value."""
        partly = {row for row in self._failures if any(np.isfinite(x[row]) for x in self._values.values())}
        failures = sorted(item for item in self._failures.items() if item[0] not in partly)
        warned = sorted([*((row, self._failures[row]) for row in partly), *self._warned], key=lambda x: x[0])
        notes = [*notes, *self._in_brief(failures, warned)]
        job, (own, critical, threshold, direction, width) = self._job, self._numbers
        return Sweep(
            parameter=job.parameter,
            range=job.span,
            samples=self._columns,
            R0=np.asarray(self._values.get("R0", own)),
            R_c=critical,
            threshold=threshold,
            direction=direction.astype(np.int8),
            bistable_width=width,
            points=self._points(),
            values=self._values or None,
            components=tuple(q.name for q in job.quantities if q.source is Source.REPRODUCTION and q.subject),
            distributions=distributions,
            sample_warnings=tuple(warned),
            failures=tuple(failures),
            warnings=tuple(notes),
            provenance=origin,
        )

    def _in_brief(self, failures: Texts, warned: Texts) -> Iterator[str]:
        """Without diagrams, what all samples warn of is about the model. Said once, it hides nothing else."""
        done, counts = len(self) - len(failures), Counter(text for _, text in dict.fromkeys(warned))
        common = [] if self._job.parameter else [text for text in counts if counts[text] == done]
        yield from common
        warned = [(row, text) for row, text in warned if text not in common]
        for texts, what in ((failures, "failed, and count in no statistic"), (warned, "have warnings")):
            if texts:
                (row, text), count = texts[0], len({row for row, _ in texts})
                where = _some(f"{name} = {x:.6g}" for name, x in values_at(self._columns, row).items())
                yield f"{count} of {len(self)} samples {what}. The first, with {where}: {text}"

    def _points(self) -> SweepPoints:
        places = np.asarray(self._places).reshape(-1, 4 + len(self._states))
        value, r0, frequency, lyapunov, *state = places.T.copy()
        sample, kind = np.asarray(self._owners).reshape(-1, 2).T.copy()
        return SweepPoints(
            sample=sample,
            label=kind,
            labels=tuple(self._labels),
            value=value,
            states=dict(zip(self._states, state, strict=True)),
            r0=r0,
            frequency=frequency,
            lyapunov=lyapunov,
        )
