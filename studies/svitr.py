"""SVITR with vaccination and treatment (B. P. Pertiwi, ITS Surabaya, 2015): forward or backward?"""

from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.integrate import DOP853, solve_ivp
from scipy.optimize import bisect, brentq

import continuation as ct


def at(model: ct.Model, **changes: float) -> SimpleNamespace:
    return SimpleNamespace(**{**model.parameters, **changes})


def reproduction_number(p: SimpleNamespace) -> float:
    susceptible = p.K * (p.mu + p.theta + p.sigma * p.phi) / (p.mu + p.theta + p.phi)
    return p.beta * susceptible / (p.mu + p.alpha + p.gamma)


def endemic_quadratic(p: SimpleNamespace) -> tuple[float, float, float]:
    """Endemic I solves A I^2 + B I + C = 0."""
    out_of_I, out_of_T = p.mu + p.alpha + p.gamma, p.mu + p.eta
    waning = p.psi * (out_of_T + p.gamma)
    A = p.sigma * p.beta * (waning + out_of_T * out_of_I)
    B = (
        waning * (p.mu + p.theta + p.sigma * p.phi)
        + out_of_T * out_of_I * (p.sigma * (p.mu + p.phi + p.psi) + p.mu + p.theta)
        - p.sigma * p.beta * out_of_T * (p.mu + p.psi) * p.K
    )
    C = (
        out_of_T
        * (p.mu + p.psi)
        * out_of_I
        * (p.mu + p.theta + p.phi)
        * (1 - reproduction_number(p))
        / p.beta
    )
    return A, B, C


def discriminant(p: SimpleNamespace) -> float:
    A, B, C = endemic_quadratic(p)
    return B**2 - 4 * A * C


def endemic_state(p: SimpleNamespace, i: float | None = None) -> list[float]:
    """(S, V, I, T) at the root `i`, by default the greater."""
    i = max(np.roots(endemic_quadratic(p))) if i is None else i
    ratio = p.phi / (p.sigma * p.beta * i + p.mu + p.theta)  # V / S
    S = (p.mu + p.alpha + p.gamma) / (p.beta * (1 + p.sigma * ratio))
    return [S, ratio * S, i, p.gamma * i / (p.mu + p.eta)]


def jacobian(p: SimpleNamespace, i: float | None = None) -> list[list[float]]:
    """At that endemic state."""
    S, V, i, _ = endemic_state(p, i)
    force = p.beta * i
    return [
        [-force - p.mu - p.phi - p.psi, p.theta - p.psi, -p.beta * S - p.psi, -p.psi],
        [p.phi, -p.sigma * force - p.mu - p.theta, -p.sigma * p.beta * V, 0],
        [force, p.sigma * force, 0, 0],
        [0, 0, p.gamma, -p.mu - p.eta],
    ]


def characteristic(p: SimpleNamespace, i: float | None = None) -> np.ndarray:
    """A1 to A4 of z^4 + A1 z^3 + A2 z^2 + A3 z + A4."""
    return np.poly(jacobian(p, i))[1:]


def hurwitz(p: SimpleNamespace) -> float:
    """With all A > 0, the state is stable where this is positive, and has a Hopf point where it is zero."""
    A1, A2, A3, A4 = characteristic(p)
    return float(A1 * A2 * A3 - A3**2 - A1**2 * A4)


def rates(t: float, x: np.ndarray, p: SimpleNamespace) -> list[float]:
    S, V, i, T = x
    return [
        p.mu * p.K + p.psi * (p.K - sum(x)) + p.theta * V - (p.beta * i + p.mu + p.phi) * S,
        p.phi * S - (p.sigma * p.beta * i + p.mu + p.theta) * V,
        (p.beta * (S + p.sigma * V) - p.mu - p.alpha - p.gamma) * i,
        p.gamma * i - (p.mu + p.eta) * T,
    ]


def fate(p: SimpleNamespace) -> float:
    """1 if the outbreak that leaves the saddle turns back up before it has halved the saddle's I; else -1."""
    least = min(np.roots(endemic_quadratic(p)))
    saddle = np.array(endemic_state(p, least))
    values, vectors = np.linalg.eig(jacobian(p, least))
    way = vectors[:, values.real.argmax()].real

    solver = DOP853(partial(rates, p=p), 0, saddle + 1e-7 * way / way[2], np.inf, rtol=1e-11, atol=1e-13)
    falling = False
    while solver.y[2] > least / 2:
        solver.step()
        if falling and solver.f[2] > 0:
            return 1.0
        falling = solver.f[2] < 0
    return -1.0


def run(study: ct.Study) -> None:
    model = ct.load_model("svitr")
    as_published(study, model)
    slower_waning(study, model.with_parameters(theta=0.05))
    simulated_sets(study, model)
    waning_map(study, model)


def along_beta(study: ct.Study, name: str, model: ct.Model) -> tuple[float | None, ct.Diagram]:
    result = ct.r0(model, "beta", (5, 26))
    assert result.diagram is not None
    study.save(name, result)
    study.figure(name, result.diagram.plot("I"))
    study.figure(f"{name}_R0", result.diagram.plot("I", x="R0"))
    return result.R_c, result.diagram


def as_published(study: ct.Study, model: ct.Model) -> None:
    R_c, diagram = along_beta(study, "beta", model)
    (crossing,) = study.points(diagram, "BP")
    p = at(model, beta=crossing["beta"])
    B = endemic_quadratic(p)[1]
    study.compare("beta at the branch point", crossing["beta"], 1 / reproduction_number(at(model, beta=1)))
    study.compare("R0 at the branch point", reproduction_number(p), 1)
    why = f"B = {B:.4f} > 0 at R0 = 1, so the saddle-node has I < 0"
    study.compare(
        "direction", crossing.direction, "forward" if B > 0 else "backward", printed="backward", why=why
    )
    held = at(model, beta=26)
    A, B26, C = endemic_quadratic(held)
    slip = 1 - B26**2 * (1 - reproduction_number(held)) / (4 * A * C)
    why = f"the paper holds beta at 26 in A, B and C, which gives {slip:.6f}, though all three move with it"
    study.compare("R_c", R_c, None if B > 0 else "below 1", printed="0.6976", why=why)

    unbounded = ct.Model(model.equations, model.parameters)  # lets the branch go on to negative I
    branch = ct.follow(
        unbounded,
        "beta",
        (12, 26),
        start={"beta": 26, **dict(zip("SVIT", endemic_state(held), strict=True))},
        direction=-1,
    )
    fold = next(point for point in branch.points if point.kind == "LP")
    beta = brentq(lambda b: discriminant(at(model, beta=b)), p.beta / 2, p.beta, xtol=1e-15)
    A, B, _ = endemic_quadratic(at(model, beta=beta))
    study.compare("infeasible saddle-node: (beta, I)", [fold["beta"], fold["I"]], [beta, -B / (2 * A)])


def slower_waning(study: ct.Study, model: ct.Model) -> None:
    """With theta = 0.05 the bifurcation is backward, and the saddle-node is a zero of the discriminant."""
    R_c, diagram = along_beta(study, "backward", model)
    fold, hopf, crossing = study.points(diagram, "LP", "HB", "BP")
    threshold = at(model, beta=1 / reproduction_number(at(model, beta=1)))
    beta = brentq(lambda b: discriminant(at(model, beta=b)), threshold.beta / 2, threshold.beta, xtol=1e-15)
    A, B, C = endemic_quadratic(at(model, beta=fold["beta"]))
    backward = endemic_quadratic(threshold)[1] < 0
    study.compare("theta = 0.05: beta at R0 = 1", crossing["beta"], threshold.beta)
    study.compare("theta = 0.05: direction", crossing.direction, "backward" if backward else "forward")
    study.compare("saddle-node: beta", fold["beta"], beta)
    study.compare("saddle-node: B^2 / (4 A C)", B**2 / (4 * A * C), 1)
    study.compare("saddle-node: I", fold["I"], -B / (2 * A))
    study.compare("theta = 0.05: R_c", R_c, reproduction_number(at(model, beta=beta)), tolerance=1e-12)

    onset = brentq(lambda b: hurwitz(at(model, beta=b)), beta * (1 + 1e-9), threshold.beta, xtol=1e-15)
    A1, _, A3, _ = characteristic(at(model, beta=onset))
    study.compare("Hopf: beta", hopf["beta"], onset, tolerance=1e-12)
    study.compare("Hopf: frequency", hopf.frequency, np.sqrt(A3 / A1))
    for side, value in (("before", (beta + onset) / 2), ("after", (onset + threshold.beta) / 2)):
        upper = max(ct.equilibria(model.with_parameters(beta=value)), key=lambda e: e["I"])
        study.compare(f"stable {side} the Hopf point", upper.stable, hurwitz(at(model, beta=value)) > 0)
    study.note(
        f"With theta = 0.05 the upper endemic state is unstable from the saddle-node to a {hopf.criticality} "
        f"Hopf point. It exists from R0 = {fold.r0:.6f}, but is stable only beyond R0 = {hopf.r0:.6f}."
    )


def simulated_sets(study: ct.Study, model: ct.Model) -> None:
    """The two sets of values that the paper simulates."""

    def stable_state(name: str, model: ct.Model) -> list[float]:
        found = ct.equilibria(model)
        study.save(name, found)
        return [e[state] for e in found if e.stable for state in "SVIT"]

    def simulate(name: str, model: ct.Model, limit: list[float]) -> None:
        """With the paper's steps of 0.1, whose own error sets the tolerance on the way.

        The paper starts with more people than K, so R is negative at first, and its bound is left out.
        """
        model = ct.Model(model.equations, model.parameters, start=model.start, name=model.name)
        path = ct.simulate(model, 300, method="rk4", step=0.1)
        study.save(f"{name}_set_simulation", path)
        study.figure(f"{name}_set_simulation", ct.simulate(model, 30, method="rk4", step=0.1).plot())
        rows = np.column_stack([path[state] for state in "SVIT"])
        exact = solve_ivp(rates, (0, 5), [0.4, 0.3, 0.2, 0.1], args=(at(model),), rtol=1e-11, atol=1e-13)
        study.compare(f"{name} set: at t = 5", rows[50], exact.y[:, -1], tolerance=1e-5)
        study.compare(f"{name} set: at t = 300", rows[-1], limit)

    low = model.with_parameters(alpha=0.1, beta=2, phi=0.2, psi=0.1, K=0.1)
    p = at(low)
    why = "a missing bracket multiplies by mu + alpha + gamma, where it should divide"
    study.compare("first set: R0", ct.r0(low).R0, reproduction_number(p), printed="0.08", why=why)
    V = p.K * p.phi / (p.mu + p.theta + p.phi)
    study.compare("first set: stable state", stable_state("first_set", low), [p.K - V, V, 0, 0])
    simulate("first", low, [p.K - V, V, 0, 0])

    high = model.with_parameters(alpha=0.4, mu=0.3, beta=3, eta=0.6, phi=0.05, psi=0.1, K=0.5)
    study.compare("second set: R0", ct.r0(high).R0, reproduction_number(at(high)), printed="1.4294")
    study.compare(
        "second set: stable state",
        stable_state("second_set", high),
        endemic_state(at(high)),
        printed=["0.3243", "0.0140", "0.523", "0.0144"],
        why="the printed state is no equilibrium; its I alone exceeds the whole population, K = 0.5",
    )
    simulate("second", high, endemic_state(at(high)))
    study.note("The paper's five-state form lacks the flow eta T into R, so its total is not the printed N.")


def waning_map(study: ct.Study, model: ct.Model) -> None:
    """The paper's theta = 0.5 lies above the change of direction."""
    result = ct.curves(model, {"beta": (11, 19), "theta": (0.01, 0.6)}, cycles=True)
    study.save("map", result)
    study.figure("map", result.plot())
    turn, takens = study.points(result, "DT", "BT")
    crossing, hopf, loop, fold = sorted(result.branches, key=lambda curve: curve.kind)

    def threshold(theta: float) -> float:
        return 1 / reproduction_number(at(model, beta=1, theta=theta))

    def saddle_node(theta: float) -> SimpleNamespace:
        """B and A C are linear in beta, so the discriminant is quadratic, and three values fix it."""
        betas = threshold(theta) * np.array([0.5, 1, 1.5])
        values = [discriminant(at(model, beta=beta, theta=theta)) for beta in betas]
        return at(model, beta=max(np.roots(np.polyfit(betas, values, 2)).real), theta=theta)

    def onset(theta: float) -> float:
        low = saddle_node(theta).beta * (1 + 1e-12)
        return brentq(lambda b: hurwitz(at(model, beta=b, theta=theta)), low, 1.1 * low, xtol=1e-13)

    study.compare("curves: R0 = 1", crossing["beta"], [threshold(theta) for theta in crossing["theta"]])
    study.compare("curves: saddle-nodes", fold["beta"], [saddle_node(theta).beta for theta in fold["theta"]])
    clear = hopf["theta"] < 0.99 * takens["theta"]  # at the very end, the Hopf point is the saddle-node
    study.compare(
        "curves: Hopf points", hopf["beta"][clear], [onset(theta) for theta in hopf["theta"][clear]]
    )
    theta = brentq(lambda x: endemic_quadratic(at(model, beta=threshold(x), theta=x))[1], 0.01, 0.6)
    study.compare(
        "change of direction: (beta, theta)", [turn["beta"], turn["theta"]], [threshold(theta), theta]
    )

    def second_zero(theta: float) -> float:
        """At a saddle-node A4 = 0, and with A3 = 0 a second eigenvalue is zero."""
        p = saddle_node(theta)
        A, B, _ = endemic_quadratic(p)
        return float(characteristic(p, -B / (2 * A))[2])

    theta = brentq(second_zero, 0.01, 0.9 * theta)
    exact = [saddle_node(theta).beta, theta]
    study.compare("Bogdanov-Takens: (beta, theta)", [takens["beta"], takens["theta"]], exact)

    study.compare("homoclinic curve: its point", [point.kind for point in loop.points], ["BT"])
    row = int(np.abs(loop["theta"] - 0.05).argmin())
    theta = loop["theta"][row]
    shot = bisect(
        lambda b: fate(at(model, beta=b, theta=theta)), onset(theta), 1.01 * onset(theta), rtol=1e-9
    )
    study.compare(f"homoclinic curve: beta at theta = {theta:.3g}", loop["beta"][row], shot, tolerance=1e-7)
