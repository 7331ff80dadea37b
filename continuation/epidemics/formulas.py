"""R0 in symbols, within a time limit.

SymPy cannot be interrupted from outside the main thread, nor by a signal on every system. So `algebra` runs
in a process of its own, which is ended at the limit. It reports each stage as a line; the last one counts.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from continuation.compiled.system import System
from continuation.expressions.tree import ZERO, Expr, ordered, substitute
from continuation.next_generation.matrices import matrix_entries
from continuation.results.formulas import Formula, FormulaMatrix, Formulas


def find_formulas(
    system: System, new_infections: Sequence[Expr], state: dict[str, float], number: float, seconds: float
) -> tuple[Formulas | None, str | None]:
    """The formulas, and why any is missing. `state` is the disease-free one, and `number` is R0."""
    if not seconds:
        return None, "The formula of R0 was skipped, because the time limit is 0."
    request = {**_request(system, new_infections), "R0": number, "seconds": seconds}
    request["values"] = {**system.parameters, **state}
    stages, failure = _run(json.dumps(request), seconds)
    last = stages[-1] if stages else {}
    formulas = _formulas(last["formulas"]) if last else None
    if last.get("done") or failure is None:
        return formulas, last.get("skipped")
    if formulas and formulas.R0:
        return formulas, f"R0 is given in starred states, and solving for them was skipped: {failure}."
    return formulas, f"The formula of R0 was skipped: {failure}."


def _request(system: System, new_infections: Sequence[Expr]) -> dict[str, Any]:
    """Expressions travel as a list of nodes, so that no text of the model is ever evaluated."""
    equations, infected = system.equations, system.model.infected
    absent = dict.fromkeys(infected, ZERO)
    typed = dict(zip(equations.structure.states, equations.structure.rates, strict=True))
    reduced = dict(zip(equations.states, equations.rates, strict=True))
    healthy = [name for name in equations.states if name not in infected]
    groups = {
        "new": list(new_infections),
        "rates": [typed[name] for name in infected],
        "matrices": substitute(matrix_entries(equations, infected, new_infections, plain=True), absent),
        "balances": substitute([reduced[name] for name in healthy], absent),
    }
    nodes = ordered(root for roots in groups.values() for root in roots)
    index = {node: k for k, node in enumerate(nodes)}
    return {
        "nodes": [[n.op, n.name or str(n.value), [index[arg] for arg in n.args]] for n in nodes],
        "roots": {key: [index[root] for root in roots] for key, roots in groups.items()},
        "infected": infected,
        "healthy": healthy,
        "taken": [name for name, _ in equations.structure.definitions],
    }


def _run(request: str, seconds: float) -> tuple[list[dict[str, Any]], str | None]:
    command = [sys.executable, "-P", "-m", "continuation.epidemics.algebra"]
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    env = {**os.environ, "PYTHONPATH": path, "PYTHONHASHSEED": "0"}
    failure = None
    try:
        ended = subprocess.run(command, input=request.encode(), capture_output=True, timeout=seconds, env=env)
        output = ended.stdout
        if ended.returncode:
            cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            failure = f"the algebra failed ({cause or f'exit status {ended.returncode}'})"
    except subprocess.TimeoutExpired as late:
        output, failure = late.stdout or b"", f"the algebra passed its time limit of {seconds:g} s"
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
