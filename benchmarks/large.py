"""Large models: the time and memory of each analysis, and its error against a closed form.

Each row runs in a process of its own, so the figures include starting Python and loading the model.
Give rows as arguments, such as `r0` or `r0:1000`; the default is all of them, at their usual sizes.
"""

import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import continuation as ct

A, DU, DV, LENGTH = 2.0, 0.008, 0.004, 0.51302
SPAN = (4.0, 7.5)
GAMMA, SIGMA, MU, YEARS = 26.0, 36.0, 0.02, 80


def brusselator(states: int) -> ct.Model:
    return ct.Model(
        indices={"i": states // 2},
        parameters={"a": A, "b": SPAN[0], "Du": DU, "Dv": DV, "L": LENGTH},
        definitions={"h": "L/(size(i) + 1)"},
        equations={
            "u[i]": "Du*(u[i-1] - 2*u[i] + u[i+1])/h^2 + a - (b + 1)*u[i] + u[i]^2*v[i]",
            "v[i]": "Dv*(v[i-1] - 2*v[i] + v[i+1])/h^2 + b*u[i] - u[i]^2*v[i]",
        },
        edges={"u": "a", "v": "b/a"},
        start={"u": 1.8, "v": 2.2},
    )


def hopf_points(states: int) -> list[float]:
    """Where the trace of each sine mode's block vanishes."""
    cells = states // 2
    h = LENGTH / (cells + 1)
    modes = [(2 / h * math.sin(k * math.pi / (2 * cells + 2))) ** 2 for k in range(1, 10)]
    return [b for mode in modes if (b := 1 + A**2 + (DU + DV) * mode) < SPAN[1]]


def ages(states: int) -> ct.Model:
    """SEIR in classes of age, with births, and with contacts that fall with age."""
    return ct.Model(
        indices={"i": states // 4},
        parameters={"beta": 100, "gamma": GAMMA, "sigma": SIGMA, "mu": MU},
        definitions={"a": f"size(i)/{YEARS}", "c[i]": "2 - i/size(i)", "force": "beta*sum(i, c[i]*I[i])"},
        equations={
            "S[i]": "a*S[i-1] - (a + mu)*S[i] - force*S[i]",
            "E[i]": "a*E[i-1] - (a + mu)*E[i] + force*S[i] - sigma*E[i]",
            "I[i]": "a*I[i-1] - (a + mu)*I[i] + sigma*E[i] - gamma*I[i]",
            "R[i]": "a*R[i-1] - (a + mu)*R[i] + gamma*I[i]",
        },
        edges={"S": "mu/a", "E": 0, "I": 0, "R": 0},
        start={"S": "0.3/size(i)", "E": "1e-4/size(i)", "I": "1e-4/size(i)", "R": "0.5/size(i)"},
        nonnegative=True,
        infected=["E", "I"],
    )


def r0_of_ages(states: int, gamma: complex = GAMMA) -> complex:
    """Age by age. A complex `gamma` gives the derivative too."""
    count = states // 4
    a, exposed, infectious, total = count / YEARS, 0.0, 0j, 0j
    for i in range(1, count + 1):
        exposed = (a * exposed + MU / a * (a / (a + MU)) ** i) / (a + MU + SIGMA)
        infectious = (a * infectious + SIGMA * exposed) / (a + MU + gamma)
        total += (2 - i / count) * infectious
    return 100 * total


def groups(states: int) -> ct.Model:
    """SIS in closed groups, each with its conserved total. The bifurcation is backward for large k."""
    return ct.Model(
        indices={"i": states // 2},
        parameters={"beta": 1, "k": 3},
        definitions={"m": "sum(i, I[i])/size(i)", "cases[i]": "beta*m*(1 + k*m)*S[i] - (1 + i/size(i))*I[i]"},
        equations={"S[i]": "-cases[i]", "I[i]": "cases[i]"},
        start={"S": 0.9, "I": 0.1},
        nonnegative=True,
        infected=["I"],
    )


def stays(states: int) -> np.ndarray:
    return 1 / (1 + np.arange(1, states // 2 + 1) / (states // 2))


def diagram(states: int) -> float:
    found = ct.diagram(brusselator(states), "b", SPAN).points
    return max(abs(point["b"] / b - 1) for point, b in zip(found, hopf_points(states), strict=True))


def cycles(states: int) -> float:
    """A row of oscillators that diffusion keeps in step. The error is that of the slowest multiplier."""
    cells, coupling = states // 2, 0.02
    spread = "D*size(i)^2*({0}[i-1] - 2*{0}[i] + {0}[i+1]) + (r - x[i]^2 - y[i]^2)*{0}[i]".format
    model = ct.Model(
        {"x[i]": f"{spread('x')} - y[i]", "y[i]": f"{spread('y')} + x[i]"},
        {"r": 0, "D": coupling},
        indices={"i": cells},
        edges={"x": "reflecting", "y": "reflecting"},
    )
    (branch,) = ct.diagram(model, "r", (-0.1, 0.15), cycles=True).cycles
    decay = coupling * (2 * cells * math.sin(math.pi / (2 * cells))) ** 2
    return abs(abs(branch.multipliers[-1, 1]) / math.exp(-2 * math.pi * decay) - 1)


def r0(states: int) -> float:
    return abs(ct.r0(ages(states)).R0 / r0_of_ages(states) - 1)


def sensitivity(states: int) -> float:
    exact = r0_of_ages(states, GAMMA + 1e-20j).imag / 1e-20
    return abs(ct.sensitivity(ages(states)).derivatives["gamma"] / exact - 1)


def thresholds(states: int) -> float:
    found = ct.thresholds(ages(states), "beta", (10, 100)).threshold
    return abs((found or math.nan) * r0_of_ages(states) / 100 - 1)


def simulate(states: int) -> float:
    """Ten years. The error is that of the youngest class's total, which obeys an equation of its own."""
    run, count = ct.simulate(ages(states), 10, times=np.linspace(0, 10, 101)), states // 4
    rate = count / YEARS + MU
    exact = MU / rate + (0.8002 / count - MU / rate) * np.exp(-rate * run.time)
    return float(np.abs(sum(run[f"{name}_1"] for name in "SEIR") / exact - 1).max())


def totals(states: int) -> float:
    found = ct.diagram(groups(states), "beta", (0.8, 2))
    _, onset = found.points
    return abs(onset["beta"] * stays(states).mean() - 1)


def curves(states: int) -> float:
    """The error is that of the point at which the bifurcation turns backward."""
    (point,), stay = ct.curves(groups(states), {"beta": (0.8, 2), "k": (0, 4)}).points, stays(states)
    return abs(point["k"] * stay.mean() ** 2 / (stay**2).mean() - 1)


def unseen() -> str:
    """A negligible number that no cache knows, so that the model is compiled."""
    return f"{time.time_ns() % 10**12}e-60"


def written_out(states: int) -> float:
    """Groups that all infect each other, without indices. The Jacobian is full."""
    rates = {f"I{i}": f"p*(1 - I{i})*m - (1 + {i}/{states})*I{i}" for i in range(1, states + 1)}
    mean = {"m": f"({' + '.join(rates)})/({states} + {unseen()}*p)"}
    model = ct.Model(rates, {"p": 1}, definitions=mean, nonnegative=True, infected=list(rates))
    (point,) = ct.diagram(model, "p", (0.5, 3)).points
    return abs(point["p"] * stays(2 * states).mean() - 1)


def parameters(count: int) -> float:
    """One state, and so many parameters."""
    names = [f"a{k}" for k in range(count)]
    parts = {f"s{k}": " + ".join(names[k : k + 100]) for k in range(0, count, 100)}
    model = ct.Model(
        {"x": f"p - x*({unseen()} + {' + '.join(parts)})"}, dict.fromkeys([*names, "p"], 1), definitions=parts
    )
    return abs(ct.diagram(model, "p", (0, 1)).branches[0]["x"].max() * count - 1)


def nested_sums(states: int) -> float:
    """Three, with a term for each triple of states."""
    rate = "1 - x[i] - sum(j, sum(k, sum(l, x[j]*x[k]*x[l])))/size(i)^3"
    model = ct.Model({"x[i]": rate}, indices={"i": states, "j": "i", "k": "i", "l": "i"}, nonnegative=True)
    x = ct.equilibria(model)[0]["x_1"]
    return abs(1 - x - x**3)


#: Each with its sizes: mostly the usual one, and ten times the states or the terms.
ROWS: dict[Callable[[int], float], tuple[int, ...]] = {
    r0: (1000, 10_000, 100_000),
    sensitivity: (1000, 10_000, 100_000),
    simulate: (1000, 10_000),
    thresholds: (112, 1000, 10_000),
    diagram: (1000, 10_000),
    cycles: (60, 102, 400),
    totals: (1000, 10_000),
    curves: (102, 1000, 10_000),
    written_out: (32, 99),
    parameters: (1000, 10_000),
    nested_sums: (42, 90),
}


def main(arguments: list[str]) -> None:
    rows = {row.__name__: row for row in ROWS}
    if arguments[:1] == ["--one"]:
        error, usage = rows[arguments[1]](int(arguments[2])), resource.getrusage(resource.RUSAGE_SELF)
        memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        print(json.dumps([error, usage.ru_utime + usage.ru_stime, memory]))
        return
    print("| row | size | relative error | seconds | CPU seconds | peak MB |")
    print("| --- " * 6 + "|")
    for name, _, given in (argument.partition(":") for argument in arguments or rows):
        for size in [int(given)] if given else ROWS[rows[name]]:
            command, started = [sys.executable, __file__, "--one", name, str(size)], time.perf_counter()
            run = subprocess.run(
                command, stdout=subprocess.PIPE, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
            )
            seconds, (error, cpu, memory) = time.perf_counter() - started, json.loads(run.stdout)
            print(
                f"| `{name}` | {size:,} | {error:.0e} | {seconds:.1f} | {cpu:.1f} | {memory:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
