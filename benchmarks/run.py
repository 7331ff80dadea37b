"""Time the toolkit against AUTO-07p, and rewrite the table in docs/performance.md."""

import argparse
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # before NumPy loads

import branches
import commands
import first_runs
import kinds_of_time
import numpy as np
import orbit_curves
import orbits
import sweep
from auto import objects
from cases import brusselator, bundled
from timing import Unfair, least, split_seconds

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
HEADER = [
    "| row | work | ours | AUTO, or as named | at most | measured | result |",
    "| --- | --- | --- | --- | --- | --- | --- |",
]
_repeated, _sweep_cost = cache(commands.repeated_run), cache(sweep.cost)


def _time(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def _pair(times: tuple[float, float]) -> str:
    return f"{_time(times[0])}, AUTO {_time(times[1])}"


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def race(work: str, target: float, times: tuple[float, float], note: str = "") -> list[str]:
    """The target is the most that ours may take, as a multiple of AUTO's time."""
    ours, theirs = times
    work = f"{work}; {note}" if note else work
    return [
        work,
        _time(ours),
        _time(theirs),
        f"{target:.2g}×",
        f"{ours / theirs:.3g}×",
        _verdict(ours <= target * theirs),
    ]


def limit(work: str, target: float, seconds: float, note: str = "") -> list[str]:
    return [work, _time(seconds), note, _time(target), "", _verdict(seconds <= target)]


def wheel(name: str) -> list[str]:
    first, later = first_runs.from_a_wheel(name)
    cells = race(f"the first `{name}` from a wheel", 4, (first, later))
    return [*cells[:2], f"a later run, {cells[2]}", *cells[3:]]


def checkout() -> list[str]:
    times = first_runs.from_a_checkout()
    return limit(f"the same three in turn from a checkout: {', '.join(map(_time, times))}", 75, sum(times))


def demo() -> list[str]:
    return limit("`make demo` with an empty cache", 120, first_runs.demo())


@cache
def _equilibria(states: int) -> tuple[str, branches.Times]:
    name = {2: "sivs", 3: "ecoepidemic", 4: "svitr"}.get(states)
    times = branches.equilibria(bundled(name) if name else brusselator(states))
    return f"{states} states, {name or 'Brusselator'}", times


def follow(states: int) -> list[str]:
    work, times = _equilibria(states)
    return race(f"`ct.follow`, {work}", 1, times.branch)


def step(states: int) -> list[str]:
    work, times = _equilibria(states)
    assert times.step
    return race(f"a step, {work}", 0.1 if states <= 5 else 0.5, times.step)


def curve(kind: str, name: str, second: str, span: tuple[float, float]) -> list[str]:
    times = branches.curve(bundled(name), kind, second, span)
    assert times.step
    return race(
        f"a step of a curve of {kind}, {name}", 0.2, times.step, f"`ct.curves` in all {_pair(times.branch)}"
    )


def diagram(name: str) -> list[str]:
    return race(f"`ct.diagram`, {name}", 3, branches.diagram(bundled(name)).branch)


def flow(name: str) -> list[str]:
    rest, own = branches.flow(bundled(name))
    cells = race(f"the audit by the flow, {name}", 1, (own, rest))
    return [*cells[:2], f"the rest, {cells[2]}", *cells[3:]]


def cycles(name: str) -> list[str]:
    work, speed, measure = orbits.ROWS[name]
    times = measure()
    return race(f"what cycles add, {work}", 1 / speed, times.branch, times.note)


def orbit_curve(work: str, measure: Callable[[], branches.Times]) -> list[str]:
    times = measure()
    return race(f"`ct.curves` from {work}", 0.5, times.branch, times.note)


def kind_of_time(work: str, measure: Callable[[], branches.Times]) -> list[str]:
    times = measure()
    return race(work, 0.5, times.branch, times.note)


def whole_call(work: str, most: float, make: Callable[[], Callable[[], object]]) -> list[str]:
    call = make()
    call()
    (seconds,) = least(lambda: sum(split_seconds(call)))
    return limit(work, most, seconds)


def sweep_row(with_flow: bool) -> list[str]:
    seconds, share, (own, worker) = _sweep_cost(10_000, 2)
    if with_flow:
        return limit(
            f"10,000 sivs diagrams on two cores; {own:.0f} MB, and {worker:.0f} MB a worker", 60, seconds
        )
    return limit(
        f"the same, less the {share:.0%} that the audit by the flow takes", 30, (1 - share) * seconds
    )


def repeated() -> list[str]:
    ours, script = _repeated()
    cells = race("the command, sivs again", 1.5, (ours, script))
    return [*cells[:2], f"a trivial script, {cells[2]}", *cells[3:]]


def new(states: int, allowed: int) -> list[str]:
    extra = max(commands.new_model(states) - _repeated()[0], 0.0)
    auto = _time(commands.auto_build(brusselator(states)))
    return limit(f"what a new model of {states} states adds to that", allowed, extra, auto)


STATES = (2, 3, 4, 5, 10, 20, 100)
ROWS: dict[str, Callable[[], list[str]]] = {
    **{f"wheel-{name}": partial(wheel, name) for name in first_runs.COMMANDS},
    "checkout": checkout,
    "demo": demo,
    "repeated": repeated,
    "new-5": partial(new, 5, 1),
    "new-100": partial(new, 100, 10),
    **{f"follow-{states}": partial(follow, states) for states in STATES},
    **{f"diagram-{name}": partial(diagram, name) for name in ("sivs", "svitr")},
    **{f"flow-{name}": partial(flow, name) for name in ("sivs", "svir", "svitr", "malaria", "ecoepidemic")},
    **{name: partial(cycles, name) for name in orbits.ROWS},
    "curves-folds": partial(orbit_curve, "a fold of cycles, Hodgkin-Huxley", orbit_curves.folds),
    "curves-homoclinic": partial(orbit_curve, "a homoclinic orbit, Morris-Lecar", orbit_curves.homoclinic),
    "curves-portrait": partial(
        whole_call, "`ct.curves` with cycles and regions, Bazykin", 10, orbit_curves.portrait
    ),
    "forced": partial(kind_of_time, "`ct.diagram`, Duffing's resonance", kinds_of_time.forced),
    "discrete": partial(kind_of_time, "`ct.follow`, parasitoid", kinds_of_time.discrete),
    "delay-1": partial(whole_call, "`ct.diagram`, Mackey-Glass", 1, kinds_of_time.mackey_glass),
    "delay-5": partial(whole_call, "`ct.diagram`, a virus in 5 states with 3 delays", 1, kinds_of_time.virus),
    "delay-cycles-1": partial(
        whole_call,
        "Mackey-Glass with its cycles, through 4 doublings",
        10,
        partial(kinds_of_time.mackey_glass, True),
    ),
    "delay-cycles-5": partial(
        whole_call, "the virus with its cycles", 10, partial(kinds_of_time.virus, True)
    ),
    "sweep-whole": partial(sweep_row, True),
    "sweep-rest": partial(sweep_row, False),
    "sampled-r0": lambda: limit(
        "the command, R0 of two strains in 10 states for 10,000 samples", 5, sweep.r0_command(10_000)
    ),
    **{f"step-{states}": partial(step, states) for states in STATES},
    "step-fold": partial(curve, "LP", "sivs", "phi", (12.0, 24.0)),
    "step-hopf": partial(curve, "HB", "ecoepidemic", "K", (60.0, 120.0)),
}


def write_row(name: str, line: str) -> None:
    """Put one row into the page's table, and keep the others."""
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    top = end = lines.index(HEADER[0])
    while end < len(lines) and lines[end].startswith("|"):
        end += 1
    rows = {old.split("`")[1]: old for old in lines[top + 2 : end]} | {name: line}
    lines[top:end] = [*HEADER, *(rows[key] for key in ROWS if key in rows)]
    PAGE.write_text("\n".join(lines) + "\n", encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"names, or their first words, among: {', '.join(ROWS)}")
    wanted = parser.parse_args().rows
    names = {name: {name, name.partition("-")[0]} for name in ROWS}
    if unknown := set(wanted).difference(*names.values()):
        parser.error(f"no row is named {', '.join(sorted(unknown))}. Choose among: {', '.join(ROWS)}")
    objects()
    status = 0
    print(*HEADER, sep="\n")
    for name in (name for name in ROWS if not wanted or names[name].intersection(wanted)):
        try:
            with np.errstate(all="ignore"):
                cells = ROWS[name]()
        except Unfair as reason:
            print(f"{name}: {reason}", file=sys.stderr)
            cells, status = ["", "", "", "", "", "**not comparable**"], 1
        line = f"| `{name}` | {' | '.join(cells)} |"
        print(line, flush=True)
        write_row(name, line)
    return status


if __name__ == "__main__":
    sys.exit(main())
