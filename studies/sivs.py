"""SIVS with non-infective immigration (D. M. Anwar): a backward bifurcation, and its R_c."""

from math import sqrt
from types import SimpleNamespace

import mpmath
import numpy as np
from matplotlib import colormaps, pyplot
from matplotlib.colors import ListedColormap, to_hex
from scipy.optimize import brentq, fsolve

import continuation as ct


def at(model: ct.Model, **changes: float) -> SimpleNamespace:
    """The parameters by name. In the full system, K is the limit of the population."""
    p = SimpleNamespace(**{**model.parameters, **changes})
    if "K" not in model.parameters:
        a = 1 - p.c * p.mu + p.d * (p.eta + p.omega)
        p.K = (a + sqrt(a**2 + 4 * p.mu * p.d * p.c * (p.eta + p.omega))) / (2 * p.mu * p.d)
    p.u = p.mu + p.theta + p.sigma * p.phi
    p.U = p.u - (1 - p.sigma) * p.omega / p.K
    return p


def reproduction_number(p: SimpleNamespace) -> float:
    return p.beta * p.K * p.U / ((p.mu + p.gamma) * (p.mu + p.theta + p.phi))


def critical_number(p: SimpleNamespace) -> float:
    """R_c, which is R0 at the saddle-node."""
    leak, turnover = p.sigma * (p.mu + p.gamma), p.mu + p.phi + p.theta
    x = (1 - p.sigma) * p.omega / p.K + leak
    W = -x + leak * turnover / p.U
    return (x - p.U + 2 * (p.U * W) ** 0.5) / leak * p.U / turnover


def backwardness(p: SimpleNamespace) -> float:
    """Positive exactly when the bifurcation is backward."""
    leak = p.sigma * (p.mu + p.gamma)
    return (1 - p.sigma) * p.omega / p.K - (p.u**2 - leak * (1 - p.sigma) * p.phi) / (p.u + leak)


def direction(p: SimpleNamespace) -> str:
    return "backward" if backwardness(p) > 0 else "forward"


def endemic_vertex(p: SimpleNamespace) -> float:
    """-B / (2 A) of the endemic quadratic A I^2 + B I + C: its double root, at the saddle-node."""
    return (p.K - (p.u + p.sigma * (p.mu + p.gamma)) / (p.sigma * p.beta)) / 2


def endemic_states(p: SimpleNamespace) -> list[tuple[float, float]]:
    """(I, V), by rising I."""
    B = -2 * p.sigma * p.beta * endemic_vertex(p)
    C = (p.mu + p.gamma) * (p.mu + p.theta + p.phi) / p.beta - p.u * p.K + p.omega * (1 - p.sigma)
    roots = sorted(np.roots([p.sigma * p.beta, B, C]))
    return [(i, (p.K - i - (p.mu + p.gamma) / p.beta) / (1 - p.sigma)) for i in roots]


def runge_kutta_step(x: np.ndarray, p: SimpleNamespace, h: float = 0.1) -> np.ndarray:
    """One classical step from (I, V), as the paper takes it."""

    def rates(i: float, V: float) -> np.ndarray:
        infection = p.beta * (p.K - i - (1 - p.sigma) * V) * i
        leaving = (p.sigma * p.beta * i + p.mu + p.theta + p.phi) * V
        return np.array([infection - (p.mu + p.gamma) * i, p.phi * (p.K - i) - leaving + p.omega])

    k1 = rates(*x)
    k2 = rates(*(x + h / 2 * k1))
    k3 = rates(*(x + h / 2 * k2))
    return np.asarray(x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(*(x + h * k3))))


def disease_free(p: SimpleNamespace) -> tuple[float, float]:
    return 0, (p.phi * p.K + p.omega) / (p.mu + p.theta + p.phi)


def run(study: ct.Study) -> None:
    reduced, full = ct.load_model("sivs"), ct.load_model("sivs_full")
    along_beta(study, reduced)
    equilibria(study, reduced, full)
    runge_kutta_tables(study, reduced.with_parameters(K=153))
    spurious_fixed_point(study, reduced.with_parameters(K=153))
    for name in ("omega", "eta"):
        along_immigration(study, full, name)
    family(study, full.with_parameters(eta=5), "omega", range(20))
    family(study, full.with_parameters(omega=0), "eta", range(10, 49, 2))
    change_of_direction(study, full.with_parameters(phi=42.5))
    for name in ("omega", "eta"):
        immigration_map(study, f"map_{name}", full, name)
    turning_map(study, full.with_parameters(phi=42.5))


def along_beta(study: ct.Study, model: ct.Model) -> None:
    p, result = at(model), ct.r0(model, "beta", (0.2, 0.5))
    assert result.diagram is not None
    study.save("beta", result)
    study.figure("beta", result.diagram.plot("I"))
    study.figure("R0", result.diagram.plot("I", x="R0"))
    fold, crossing = study.points(result.diagram, "LP", "BP")
    study.compare("R0", result.R0, reproduction_number(p))
    why = "the printed value is R0 at beta = 0.33, not R0 at the saddle-node"
    study.compare("R_c", result.R_c, critical_number(p), tolerance=1e-12, printed="0.95", why=why)
    with mpmath.workdps(40):
        exact = critical_number(at(model, **{n: mpmath.mpf(str(x)) for n, x in model.parameters.items()}))
        study.enclose("R_c", result, fold, exact)
    study.compare(
        "beta at the saddle-node", fold["beta"], p.beta * critical_number(p) / reproduction_number(p)
    )
    study.compare("I at the saddle-node", fold["I"], endemic_vertex(at(model, beta=fold["beta"])))
    study.compare("beta at the branch point", crossing["beta"], p.beta / reproduction_number(p))
    study.compare("R0 at the branch point", reproduction_number(at(model, beta=crossing["beta"])), 1)
    study.compare("direction", crossing.direction, direction(p), printed="backward")


def equilibria(study: ct.Study, reduced: ct.Model, full: ct.Model) -> None:
    def states(name: str, model: ct.Model) -> list[ct.Equilibrium]:
        found = ct.equilibria(model)
        study.save(name, found)
        return sorted(found, key=lambda e: e["I"])

    found = states("equilibria", reduced)
    study.compare("stable, by rising I", [e.stable for e in found], [True, False, True])
    study.compare("disease-free (I, V)", (found[0]["I"], found[0]["V"]), disease_free(at(reduced)))
    study.figure("phase_plane", ct.phase_portrait(reduced, "I", "V"))
    saddle, node = endemic_states(at(reduced))
    why = "the printed V is the one that follows from I cut to 8.6"
    study.compare("saddle (I, V)", (found[1]["I"], found[1]["V"]), saddle, printed=["8.6", "135.4"], why=why)
    study.compare("endemic (I, V)", (found[2]["I"], found[2]["V"]), node, printed=["50.7", "82.8"])

    total = sum(states("equilibria_full", full)[0].state.values())
    why = "the printed K does not follow from eta = omega = 5, and its formula has a minus under the root"
    study.compare("full system: K", total, at(full).K, printed="153.6", why=why)


def runge_kutta_tables(study: ct.Study, model: ct.Model) -> None:
    """The paper's first two steps of 0.1 from each start, and where it says that they end."""
    tables = {
        (8.6, 135.4): ("8.5177 135.1495", "8.4607 135.1034", "0 147.771"),
        (5, 148): ("4.4709 143.2046", "4.2441 141.8849", "0 147.771"),
        (50.7, 82.8): ("50.9363 83.5991", "51.6998 85.4679", None),
        (9, 120): ("9.8456 127.6633", "10.2574 130.4473", None),
    }
    for start, (*steps, end) in tables.items():
        path = ct.simulate(model.with_start(I=start[0], V=start[1]), 100, method="rk4", step=0.1)
        rows, exact = np.column_stack([path["I"], path["V"]]), np.array(start)
        for k, printed in enumerate(steps, 1):
            exact = runge_kutta_step(exact, at(model))
            study.compare(f"K = 153, from {start}: step {k}", rows[k], exact, printed=printed.split())
        if end:
            study.compare(
                f"K = 153, from {start}: end", rows[-1], disease_free(at(model)), printed=end.split()
            )
    study.note('The Runge-Kutta tables follow only from K = 153, as if "153,6" had a decimal comma.')


def spurious_fixed_point(study: ct.Study, model: ct.Model) -> None:
    """The paper's "endemic equilibrium" is where its steps come to rest, though the equations do not."""
    p, model, printed = at(model), model.with_start(I=50.7, V=82.8), ["32.898", "110.402"]
    fixed, adaptive = ct.simulate(model, 100, method="rk4", step=0.1), ct.simulate(model, 100)
    rest = fsolve(lambda x: runge_kutta_step(x, p) - x, np.array(printed, float), xtol=1e-12)
    study.compare("K = 153: rest of the steps", [fixed[x][-1] for x in "IV"], rest, printed=printed)
    study.compare("K = 153: the steps draw a warning", bool(fixed.warnings), True)
    study.save("simulation_K153", adaptive)
    true = max(ct.equilibria(model), key=lambda e: e["I"])
    why = (
        "the printed state is a fixed point of the Runge-Kutta map, and no equilibrium: at the true one, h "
        f"times the fast eigenvalue is {0.1 * min(true.eigenvalues.real):.2f}, past the limit of -2.785"
    )
    exact = endemic_states(p)[-1]
    study.compare("K = 153: endemic (I, V)", [true[x] for x in "IV"], exact, printed=printed, why=why)
    study.compare("K = 153: end of adaptive steps", [adaptive[x][-1] for x in "IV"], exact, tolerance=1e-7)
    ax = fixed.plot("I", label="Runge-Kutta, h = 0.1")
    adaptive.plot("I", ax=ax, label="adaptive steps").set_xlim(0, 5)
    study.figure("spurious", ax)


def along_immigration(study: ct.Study, model: ct.Model, name: str) -> None:
    diagram = ct.diagram(model, name, (1, 20))
    study.save(name, diagram)
    study.figure(name, diagram.plot("I"))
    fold, crossing = study.points(diagram, "LP", "BP")

    def excess(value: float, critical: bool) -> float:
        p = at(model, **{name: value})
        return reproduction_number(p) - (critical_number(p) if critical else 1)

    study.compare(f"{name} at the saddle-node", fold[name], brentq(excess, 1, 20, args=(True,)))
    study.compare(f"{name} at the branch point", crossing[name], brentq(excess, 1, 20, args=(False,)))


def family(study: ct.Study, model: ct.Model, name: str, values: range) -> None:
    """One curve against R0 for each value of an immigration rate."""
    _, ax = pyplot.subplots(layout="constrained")
    palette = ListedColormap(colormaps["viridis"](np.linspace(0, 0.8, 256)))  # its yellow end is too pale
    shades = pyplot.cm.ScalarMappable(pyplot.Normalize(values[0], values[-1]), palette)
    critical, directions, exact = [], set(), [at(model, **{name: value}) for value in values]
    for value, p in zip(values, exact, strict=True):
        threshold = p.beta / reproduction_number(p)
        result = ct.r0(model.with_parameters(**{name: value}), "beta", (0.8 * threshold, 1.2 * threshold))
        assert result.diagram is not None
        study.save(f"family_{name}/{value}", result)
        result.diagram.plot("I", x="R0", ax=ax, color=to_hex(tuple(shades.to_rgba(np.array(value)))))
        critical.append(result.R_c)
        directions.add(study.points(result.diagram, "LP", "BP")[1].direction)
    pyplot.colorbar(shades, ax=ax, label=rf"$\{name}$", ticks=values[::3])
    study.figure(f"family_{name}", ax)
    label = f"{name} = {values[0]}..{values[-1]}"
    study.compare(f"{label}: R_c", critical, [critical_number(p) for p in exact], tolerance=1e-12)
    why = "every curve is backward, since (mu + theta + sigma phi)^2 < sigma (mu + gamma)(1 - sigma) phi"
    expected = list({direction(p) for p in exact})
    study.compare(f"{label}: direction", list(directions), expected, printed=["forward", "backward"], why=why)


def change_of_direction(study: ct.Study, model: ct.Model) -> None:
    """With faster vaccination, immigration does turn the bifurcation round."""
    turn = brentq(lambda omega: backwardness(at(model, omega=omega)), 0, 20)
    for side, omega in (("below", turn / 2), ("above", turn * 2)):
        diagram = ct.diagram(model.with_parameters(omega=omega), "beta", (0.1, 1))
        study.save(f"{side}_the_turn", diagram)
        found = [point.direction for point in diagram.points if point.kind == "BP"]
        study.compare(f"phi = 42.5, {side} omega = {turn:.4f}", found, direction(at(model, omega=omega)))


def immigration_map(study: ct.Study, title: str, model: ct.Model, name: str) -> ct.Curves:
    """Every step of both curves in beta and an immigration rate, against the closed forms."""
    result = ct.curves(model, {"beta": (0.15, 0.8), name: (1, 19)})
    study.save(title, result)
    study.figure(title, result.plot())
    crossing, fold = sorted(result.branches, key=lambda curve: curve.kind)
    label = f"phi = {model.parameters['phi']:g}, curves in {name}"
    along = [at(model, beta=1, **{name: value}) for value in fold[name]]
    beta_c = [critical_number(p) / reproduction_number(p) for p in along]
    study.compare(f"{label}: beta_c", fold["beta"], beta_c)
    along = [at(model, beta=1, **{name: value}) for value in crossing[name]]
    study.compare(f"{label}: R0 = 1", crossing["beta"], [1 / reproduction_number(p) for p in along])
    turns = direction(along[0]) != direction(along[-1])
    study.compare(f"{label}: changes of direction", [p.kind for p in result.points].count("DT"), int(turns))
    return result


def turning_map(study: ct.Study, model: ct.Model) -> None:
    (turn,) = study.points(immigration_map(study, "map_turn", model, "omega"), "DT")
    omega = brentq(lambda omega: backwardness(at(model, omega=omega)), 0, 20)
    beta = 1 / reproduction_number(at(model, beta=1, omega=omega))
    study.compare("change of direction: (beta, omega)", [turn["beta"], turn["omega"]], [beta, omega])
