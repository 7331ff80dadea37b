"""R0 in symbols, within a time limit.

SymPy cannot be interrupted from outside the main thread, nor by a signal on every system. So `algebra` runs
in a process of its own, which ends itself when it has had that much processor time. So a busy machine finds
the same formulas. It reports each stage as a line; the last one counts.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from continuation.compiled.system import System
from continuation.epidemics.own_terms import own_terms
from continuation.expressions.tree import Expr, ordered
from continuation.results import Reproduction
from continuation.results.formulas import Formula, FormulaMatrix, Formulas

#: The exit status of an algebra that has used up its processor time.
_LATE = 75
#: On a busy machine the algebra is waited for so many times its limit, and so many seconds more.
_SLOWEST, _START_UP = 10, 60


def find_formulas(
    system: System, new_infections: Sequence[Expr], numbers: Reproduction, seconds: float
) -> tuple[Formulas | None, str | None]:
    """The formulas of the `numbers`, and why any is missing."""
    if not seconds:
        return None, "The formula of R0 was skipped, because the time limit is 0."
    stages, failure = _run(_request(system, new_infections, numbers), seconds)
    last = stages[-1] if stages else {}
    formulas = _formulas(last["formulas"]) if last else None
    if last.get("done") or failure is None:
        return formulas, last.get("skipped")
    if formulas and formulas.R0:
        return formulas, f"R0 is given in starred states, and solving for them was skipped: {failure}."
    return formulas, f"The formula of R0 was skipped: {failure}."


def _request(system: System, new_infections: Sequence[Expr], numbers: Reproduction) -> dict[str, Any]:
    """Expressions travel as a list of nodes, so that no text of the model is ever evaluated."""
    groups, names = own_terms(system, new_infections, numbers)
    diseases = [
        {"name": c.name, "symbol": c.symbol, "infected": c.infected, "R0": c.R0} for c in numbers.components
    ]
    whole = {"symbol": "R0", "infected": numbers.infected, "R0": numbers.R0}
    nodes = ordered(root for roots in groups.values() for root in roots)
    index = {node: k for k, node in enumerate(nodes)}
    return {
        "nodes": [[n.op, n.name or str(n.value), [index[arg] for arg in n.args]] for n in nodes],
        "roots": {key: [index[root] for root in roots] for key, roots in groups.items()},
        "infected": numbers.infected,
        "states": system.model.states,
        "taken": system.definition_names,
        "values": {**system.parameters, **numbers.disease_free},
        "R0": numbers.R0,
        "diseases": diseases if len(diseases) > 1 else [whole],
        **names,
    }


def _run(request: dict[str, Any], seconds: float) -> tuple[list[dict[str, Any]], str | None]:
    patience = _SLOWEST * seconds + _START_UP
    text = json.dumps({**request, "seconds": seconds, "patience": patience, "status when late": _LATE})
    advice = "Raise it with --time-limit SECONDS, or time_limit in Python"
    command = [sys.executable, "-P", "-m", "continuation.epidemics.algebra"]
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    env = {**os.environ, "PYTHONPATH": path, "PYTHONHASHSEED": "0"}
    failure = None
    try:
        ended = subprocess.run(command, input=text.encode(), capture_output=True, timeout=patience, env=env)
        output = ended.stdout
        if ended.returncode == _LATE:
            failure = f"the algebra passed its time limit of {seconds:g} s of processor time. {advice}"
        elif ended.returncode:
            cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            failure = f"the algebra failed ({cause or f'exit status {ended.returncode}'})"
    except subprocess.TimeoutExpired as late:
        output, failure = (
            late.stdout or b"",
            f"the algebra took {patience:g} s by the clock, far over its time limit. {advice}",
        )
    except OSError as error:
        output, failure = b"", f"a process for the algebra could not be started ({error})"
    return [json.loads(line) for line in output.split(b"\n")[:-1] if line.startswith(b"{")], failure


def _formulas(members: dict[str, Any]) -> Formulas:
    def read(key: str, value: Any) -> Any:
        if key in ("F", "V", "next_generation"):
            return FormulaMatrix(rows=tuple(map(tuple, value["rows"])), latex=value["latex"])
        if key in ("R0", "R0_starred"):
            return Formula(**value)
        return {name: Formula(**item) for name, item in value.items()}

    return Formulas(**{key: read(key, value) for key, value in members.items()})
