"""Compare the .ode reader with XPPAUT itself: python benchmarks/xppaut.py [FILE.ode ...]

Without arguments it takes the examples of Debian's xppaut package. For each file that loads, XPPAUT makes
Euler steps from the file's own start and from random states. Each step gives its right-hand side as
(x1 - x0)/dt, which must agree with ours to the digits that XPPAUT prints. A map takes its own steps instead.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import continuation as ct
from continuation.expressions.values import evaluate

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
RANDOM_STATES = 3
#: XPPAUT keeps its output in single precision.
TOLERANCE = 5e-7
#: A long step keeps the digits of the rate. Euler's formula holds for any.
STEP = 16.0
#: Not zero, so that terms in time count.
TIME = 0.75
#: With delays a whole run is compared. XPPAUT's error is proportional to its step where a history jumps.
UNTIL, DELAY_STEP, DELAY_TOLERANCE = 20, 1e-4, 1e-3


def output(text: str, start: dict[str, float], options: str) -> NDArray[np.float64]:
    """XPPAUT's rows of the time and the states. There are none if it fails on the file."""
    body = re.split(r"(?im)^d(?:one)?\s*$", text)[0]
    body = re.sub(r"(?im)^(@|only |set )(.*\\\n)*.*$", "", body)  # these choose what is run and written
    body += "\n" + "".join(f"init {name}={value!r}\n" for name, value in start.items())
    body += f"@ {options},bound=1e37\ndone\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.ode").write_text(body, encoding="latin-1")
        command = ["xppaut", "m.ode", "-silent"]
        subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=60)
        written = Path(folder, "output.dat")
        return np.loadtxt(written, ndmin=2) if written.exists() else np.empty((0, 0))


def first_step(text: str, start: dict[str, float], of_map: bool = False) -> NDArray[np.float64] | None:
    """XPPAUT's state before and after one step, or None if it fails on the file."""
    method = "discrete,total=1" if of_map else f"euler,dt={STEP},total={STEP}"
    rows = output(text, start, f"meth={method},t0={TIME}")
    return rows[:2, 1:] if len(rows) > 1 else None


def delayed_difference(path: Path, model: ct.Model) -> float:
    """The largest in a whole run, relative to the greatest state."""
    options = f"meth=rk4,dt={DELAY_STEP},njmp={round(1 / DELAY_STEP)},total={UNTIL},delay={UNTIL},maxstor=99"
    rows = output(path.read_text(encoding="latin-1"), {}, options)
    run = ct.simulate(model, UNTIL, times=rows[:, 0].round())
    ours = np.column_stack([*run.states.values()])
    return float(np.abs(ours - rows[:, 1 : 1 + ours.shape[1]]).max() / np.abs(ours).max())


def difference(path: Path, model: ct.Model) -> float | None:
    """The largest difference in one step, relative to the size of the state and of the step."""
    random = np.random.default_rng(0)
    start = np.array([model.start[name] for name in model.states])
    moved = [start + random.uniform(0.05, 0.5, len(start)) for _ in range(RANDOM_STATES)]
    worst, of_map = 0.0, model.parsed.structure.discrete
    for state in (start, *moved):
        values = dict(zip(model.states, state.tolist(), strict=True))
        rows = first_step(path.read_text(encoding="latin-1"), {} if state is start else values, of_map)
        if rows is None:
            return None
        rates = evaluate(model.parsed.structure.rates, {**model.parameters, **values, "t": TIME})
        step = (1.0 if of_map else STEP) * np.array(rates, dtype=float)
        error = abs(rows[:, : len(start)] - [state, state + step])
        worst = float(np.max([worst, np.max(error / np.maximum(abs(state) + abs(step), 1e-6))]))
    return worst


def verdict(path: Path) -> tuple[str, float]:
    try:
        model = ct.load_model(path)
    except ct.InputError as error:
        feature = re.search(r"(?:: |[0-9], )([^:]*?) are not supported", str(error))
        if feature:
            return f"refused: {feature[1]}", 0.0
        if first_step(path.read_text(encoding="latin-1"), {}) is None:
            return "malformed, and XPPAUT rejects it too", 0.0
        return f"FAILED to load: {error}", 0.0
    if model._delayed:
        gap = delayed_difference(path, model)
        return (
            f"agrees over a run with delays, to {gap:.0e}" if gap < DELAY_TOLERANCE else "FAILED to agree",
            0.0,
        )
    error_size = difference(path, model)
    if error_size is None:
        return "loads, but XPPAUT fails on it", 0.0
    if not error_size <= TOLERANCE:
        return "FAILED to agree", error_size
    structure = model.parsed.structure
    kind = "a map" if structure.discrete else "uses time" if structure.time else "autonomous"
    return f"agrees, {kind}", error_size


def main() -> int:
    paths = [Path(name) for name in sys.argv[1:]] or sorted(EXAMPLES.glob("*.ode"))
    if not paths:
        sys.exit("There are no examples. Install them with: apt-get install xppaut")
    groups, worst = defaultdict(list), 0.0
    for path in paths:
        outcome, error = verdict(path)
        groups[outcome].append(path.stem)
        worst = max(worst, error)
    for outcome, names in sorted(groups.items()):
        print(f"{len(names):3}  {outcome}: {' '.join(names)}")
    print(f"{len(paths):3}  files; the largest relative difference is {worst:.1e}")
    return any(outcome.startswith("FAILED") for outcome in groups)


if __name__ == "__main__":
    sys.exit(main())
