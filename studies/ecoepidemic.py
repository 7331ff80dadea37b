"""Diseased prey and a predator (model of R. K. Upadhyay and P. Roy): the Hopf point r_c, and its cycle."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import continuation as ct

s, i, p, r = sympy.symbols("s i p r")


class ClosedForms:
    """The equilibria (s, i, p) and the Jacobian as exact functions of r."""

    def __init__(self, model: ct.Model, infection: sympy.Symbol | None = None) -> None:
        """With `infection`, lambda stays that symbol."""
        names = ("K", "lambda", "theta1", "theta2", "m", "m1", "m2", "d", "mu", "mu1")
        K, lam, theta1, theta2, m, m1, m2, d, mu, mu1 = (
            sympy.Rational(str(model.parameters[n])) for n in names
        )
        lam = infection or lam
        D = m * s + i + d
        growth = sympy.Matrix(  # per head
            [
                r * (1 - (s + i) / K) - lam * i - theta1 * p / D,
                lam * s - m1 * p / D - mu,
                (theta2 * s + m2 * i) / D - mu1,
            ]
        )
        self.rates = sympy.diag(s, i, p) * growth
        self.jacobian = self.rates.jacobian([s, i, p])

        s3 = mu1 * d / (theta2 - m * mu1)
        self.E2 = {s: mu / lam, i: r * (K * lam - mu) / (lam * (r + K * lam)), p: sympy.S.Zero}
        self.E3 = {s: s3, i: sympy.S.Zero, p: r * (1 - s3 / K) * (m * s3 + d) / theta1}
        p4 = (lam * s - mu) * D / m1  # with it, the other two equations are linear in s and i
        prey = sympy.solve([growth[0].subs(p, p4), theta2 * s + m2 * i - mu1 * D], [s, i])
        self.E4 = {**prey, p: p4.subs(prey)}

    def hopf(self) -> tuple[sympy.Float, sympy.Float]:
        """r_c and the frequency. For z^3 + A1 z^2 + A2 z + A3 at E4: A1 A2 = A3, with A1, A3 > 0."""
        J = self.jacobian.subs(self.E4).applyfunc(sympy.cancel)
        A1, A3 = -J.trace(), -J.det("berkowitz")
        A2 = sympy.Add(*(J.minor(k, k, "berkowitz") for k in range(3)))
        roots = sympy.real_roots(sympy.numer(sympy.cancel(A1 * A2 - A3)))
        positive = [A1, A3, *self.E4.values()]
        (r_c,) = (x for x in (root.evalf(30) for root in roots) if all(e.subs(r, x) > 0 for e in positive))
        return r_c, sympy.sqrt(A2.subs(r, r_c))

    def lyapunov(self, value: sympy.Float) -> float:
        """l1 at E4, by Kuznetsov's projection formula with a unit q and the factor 1 / (2 omega)."""
        point = [float(self.E4[x].subs(r, value)) for x in (s, i, p)]
        tensor, forms = sympy.Array(list(self.rates.subs(r, value))), []
        for _ in range(3):
            tensor = sympy.derive_by_array(tensor, [s, i, p])
            forms.append(np.array(sympy.lambdify([s, i, p], tensor.tolist())(*point), float).T)
        A, B, C = forms
        values, vectors = np.linalg.eig(A)
        k = np.argmax(values.imag)
        omega, q, left = values[k].imag, vectors[:, k], np.linalg.inv(vectors)[k]
        mean = np.linalg.solve(A, B @ q @ q.conj())
        double = np.linalg.solve(2j * omega * np.eye(3) - A, B @ q @ q)
        return float(
            (left @ (C @ q @ q @ q.conj() - 2 * B @ q @ mean + B @ q.conj() @ double)).real / (2 * omega)
        )

    def spectrum(self, state: dict[sympy.Symbol, sympy.Expr], value: float) -> np.ndarray:
        return np.sort_complex(np.linalg.eigvals(np.array(self.jacobian.subs(state).subs(r, value), float)))


def without(found: ct.Equilibria, absent: str) -> ct.Equilibrium:
    """The equilibrium that lacks just one population."""
    (state,) = (e for e in found if [name for name, value in e.state.items() if value == 0] == [absent])
    return state


def run(study: ct.Study) -> None:
    model = ct.load_model("ecoepidemic")
    exact = ClosedForms(model)
    r_c, frequency = exact.hopf()

    diagram = ct.diagram(model, "r", (0.5, 4))
    study.save("r", diagram)
    for name in "sip":
        study.figure(f"r_{name}", diagram.plot(name))
    invasion, hopf, extinction = study.points(diagram, "BP", "HB", "BP")
    coexistence = next(branch for branch in diagram.branches if hopf in branch.points)
    study.figure("eigenvalues", coexistence.plot_eigenvalues())

    study.compare("r_c", hopf["r"], r_c, tolerance=1e-12, printed="2.07362453344")
    study.enclose("r_c", diagram, hopf, r_c)
    E4 = {x: value.subs(r, r_c) for x, value in exact.E4.items()}
    study.compare("E4 at r_c: (s, p)", [hopf["s"], hopf["p"]], [E4[s], E4[p]])
    study.compare("E4 at r_c: i", hopf["i"], E4[i], printed="2.51907552", why="a digit was dropped")
    study.compare("frequency", hopf.frequency, frequency)
    assert hopf.frequency is not None
    study.compare("period", 2 * np.pi / hopf.frequency, 2 * sympy.pi / frequency)
    study.compare("first Lyapunov coefficient", hopf.lyapunov, exact.lyapunov(r_c))
    study.compare("r where E4 meets E2", invasion["r"], sympy.solve(exact.E4[s] - exact.E2[s]))
    study.compare("r where E4 meets E3", extinction["r"], sympy.solve(exact.E4[i]))

    at_hopf, below = (ct.equilibria(model.with_parameters(r=value)) for value in (hopf["r"], 0.85))
    study.save("equilibria_r0.85", below)
    E2, E3 = without(at_hopf, "p"), without(at_hopf, "i")
    bare = sorted(e["s"] for e in at_hopf if e["i"] == e["p"] == 0)
    study.compare("E0 and E1: s", bare, [0, model.parameters["K"]])
    study.compare("E3 at r_c", [E3[name] for name in "sip"], [x.subs(r, r_c) for x in exact.E3.values()])
    undecided = [e["i"] for e in at_hopf if e.stable is None]
    study.compare("imaginary pair at r_c: i", undecided, E4[i])
    study.compare("E2 at r_c: i", E2["i"], exact.E2[i].subs(r, r_c), printed="2.393779854")
    study.compare("E2 at r_c: eigenvalues", np.sort_complex(E2.eigenvalues), exact.spectrum(exact.E2, r_c))
    imaginary = min(abs(exact.spectrum(exact.E2, r_c).real)) < 1e-9
    why = "the paper has the right eigenvalues, but none is imaginary: r_c belongs to E4"
    study.compare(
        "E2 at r_c: a Hopf point",
        "yes" if E2.stable is None else "no",
        "yes" if imaginary else "no",
        printed="yes",
        why=why,
    )
    study.compare("E3 at r_c: eigenvalues", np.sort_complex(E3.eigenvalues), exact.spectrum(exact.E3, r_c))
    low, why = without(below, "p"), "the printed value is that of E2 at r_c"
    study.compare("E2 at r = 0.85: i", low["i"], exact.E2[i].subs(r, 0.85), printed="2.3938", why=why)
    trajectories(study, model.with_start(s=10, i=9, p=8), exact)
    oscillations(study, model, exact)
    infection_map(study, model)
    study.note("The eigenvalues that the paper prints for E3 are not those of the Jacobian there.")
    study.note(
        f"The paper leaves the kind of Hopf point open. It is {hopf.criticality}: l1 = {hopf.lyapunov:.6g}."
    )


def trajectories(study: ct.Study, model: ct.Model, exact: ClosedForms) -> None:
    """The paper's two runs from (10, 9, 8), on either side of r_c."""
    settling = ct.simulate(model.with_parameters(r=0.85), 1500)
    study.save("simulation_r0.85", settling)
    study.figure("simulation_r0.85", ct.simulate(model.with_parameters(r=0.85), 60).plot())
    E2 = [x.subs(r, 0.85) for x in exact.E2.values()]
    study.compare("r = 0.85: at t = 1500", [settling[name][-1] for name in "sip"], E2, tolerance=1e-6)

    model = model.with_parameters(r=2.41)
    early, rates = (
        ct.simulate(model, 10, tolerance=1e-12),
        sympy.lambdify([s, i, p], list(exact.rates.subs(r, 2.41))),
    )
    path = solve_ivp(lambda t, x: rates(*x), (0, 10), [10, 9, 8], "DOP853", rtol=1e-12, atol=1e-20)
    study.compare("r = 2.41: at t = 10", [early[name][-1] for name in "sip"], path.y[:, -1], tolerance=1e-7)

    swinging = ct.simulate(model, 600, times=np.linspace(0, 600, 12001))  # the start takes long to fade
    study.save("simulation_r2.41", swinging)
    study.figure("simulation_r2.41", swinging.plot("p"))
    study.figure("orbit_r2.41", swinging.plot_phase("s", "i", "p"))
    late = swinging["s"][swinging.time > 590]
    behaviour = "oscillates" if np.ptp(late) > 0.1 * late.mean() else "settles"
    unstable = all(exact.spectrum(E, 2.41).real.max() > 0 for E in (exact.E2, exact.E3, exact.E4))
    study.compare(
        "r = 2.41: at t = 600", behaviour, "oscillates" if unstable else "settles", printed="oscillates"
    )


def shoot(exact: ClosedForms, near: ct.Point) -> tuple[float, float, float]:
    """(r, period, mean divergence) of a cycle, by shooting with SciPy from a guess that is a little off.

    The multipliers' product is exp(period * mean divergence). So at a torus point, where r is unknown
    too, the mean divergence is zero.
    """
    rates = sympy.lambdify([s, i, p, r], [*exact.rates, exact.jacobian.trace()], "math", cse=True)

    def turn(unknowns: np.ndarray) -> np.ndarray:
        *others, period, value = unknowns
        first = np.array([near["s"], *others, 0.0])
        path = solve_ivp(
            lambda t, x: rates(*x[:3], value), (0, period), first, "DOP853", rtol=1e-12, atol=1e-13
        )
        return path.y[:, -1] - first

    def defect(unknowns: np.ndarray) -> np.ndarray:
        change = turn(unknowns)
        return change if near.kind == "NS" else np.append(change[:3], unknowns[3] - near["r"])

    root = fsolve(defect, 1.0001 * np.array([near["i"], near["p"], near.period, near["r"]]), xtol=1e-10)
    return root[3], root[2], turn(root)[3] / root[2]


def oscillations(study: ct.Study, model: ct.Model, exact: ClosedForms) -> None:
    """What the paper leaves open: the cycle from r_c, and the motion where that cycle is unstable."""
    diagram = ct.diagram(model, "r", (0.5, 4), cycles=True)
    study.save("cycles", diagram)
    study.figure("cycles", diagram.plot("i"))
    study.figure("period", diagram.plot_period())
    (cycle,) = diagram.cycles
    study.figure("orbits", cycle.plot_phase("s", "i", "p"))
    study.figure("multipliers", cycle.plot_multipliers())
    _, _, first, second, _ = study.points(diagram, "BP", "HB", "NS", "NS", "BP")
    for name, point in (("first", first), ("second", second)):
        computed = [point["r"], point.period or np.nan]
        study.compare(f"{name} torus point: (r, period)", computed, shoot(exact, point)[:2], tolerance=1e-7)

    (marked,) = ct.diagram(model, "r", (2, 2.5), cycles=True, marks=[2.41]).cycles[0].points
    _, period, divergence = shoot(exact, marked)
    study.compare("r = 2.41: period", marked.period, period, tolerance=1e-7)

    # Both attractors draw solutions in over thousands of time units, so these runs start close to them.
    starts = {2.41: {**marked.state, "p": 1.01 * marked["p"]}, 3: {"s": 4, "i": 0.3384, "p": 3.3189}}
    axes, exponents = None, {}
    for value, start in starts.items():
        there = model.with_parameters(r=value).with_start(**start)
        section = ct.poincare(there, {"s": 4}, 2000, tolerance=1e-8)
        axes = section.plot("i", "p", ax=axes, label=f"r = {value}")
        exponents[value] = ct.lyapunov_exponents(there, 4000, transient=0, tolerance=1e-7)
        study.save(f"section_r{value}", section)
        study.save(f"exponents_r{value}", exponents[value])
        found = zip(exponents[value].values, exponents[value].errors, strict=True)
        study.note(f"Lyapunov exponents at r = {value}: {', '.join(f'{v:.5f} ± {e:.5f}' for v, e in found)}.")
    assert axes is not None
    study.figure("sections", axes)
    study.compare("r = 2.41: sum of the exponents", exponents[2.41].values.sum(), divergence, tolerance=1e-2)
    # The multipliers are a complex pair, so each exponent but the zero is half the mean divergence.
    study.compare("r = 2.41: second exponent", exponents[2.41].values[1], divergence / 2, tolerance=0.05)


def infection_map(study: ct.Study, model: ct.Model) -> None:
    """Every step of the Hopf curve in r and lambda, against the Routh-Hurwitz condition at E4."""
    result = ct.curves(model, {"r": (0.5, 4), "lambda": (0.4, 1.2)})
    study.save("map", result)
    study.figure("map", result.plot())
    lam = sympy.Symbol("lam")
    exact = ClosedForms(model, lam)
    state = sympy.lambdify([r, lam], [exact.E4[x] for x in (s, i, p)])
    jacobian = sympy.lambdify([r, lam, s, i, p], exact.jacobian)

    def hurwitz(growth: float, infection: float) -> float:
        _, A1, A2, A3 = np.poly(jacobian(growth, infection, *state(growth, infection)))
        return float(A1 * A2 - A3)

    (hopf,) = (curve for curve in result.branches if curve.kind == "HB")
    steps = zip(hopf["r"], hopf["lambda"], strict=True)
    roots = [brentq(hurwitz, 0.99 * near, 1.01 * near, args=(value,)) for near, value in steps]
    study.compare("curves: r_c", hopf["r"], roots)
    for absent, name, meeting in (("p", "E2", exact.E4[s] - exact.E2[s]), ("i", "E3", exact.E4[i])):
        (curve,) = (c for c in result.branches if c.kind == "BP" and not c[absent].any())
        (where,) = sympy.solve(meeting, r)
        study.compare(f"curves: E4 meets {name}", curve["r"], sympy.lambdify(lam, where)(curve["lambda"]))
