"""Malaria with an imperfect vaccine (N. Fajri, P. Sianturi, T. Bakhtiar): a backward bifurcation."""

from math import sqrt
from types import SimpleNamespace

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct

Ih = sympy.Symbol("Ih")


def at(model: ct.Model, **changes: float) -> SimpleNamespace:
    """The parameters by name, as exact fractions."""
    values = {**model.parameters, **changes}
    return SimpleNamespace(**{name: sympy.Rational(str(value)) for name, value in values.items()})


def reproduction_number(p: SimpleNamespace) -> float:
    V0 = (p.mu_h * p.p + p.psi) / (p.psi + p.mu_h + p.sigma)
    k1 = p.beta1 * (1 - V0) / (p.mu_h + p.alpha)
    k2 = p.beta2 * (1 - p.e * V0) / p.mu_v
    k3 = p.beta3 / (p.mu_h + p.alpha)
    return float(k1 / 2 + sqrt(k1**2 / 4 + k2 * k3))


def endemic_curve(p: SimpleNamespace) -> sympy.Expr:
    """The beta1 at which the endemic state has a given Ih."""
    Iv = p.beta3 * Ih / (p.beta3 * Ih + p.mu_v)
    breakthrough = (1 - p.e) * p.beta2 * Iv
    Vh = (p.mu_h * p.p + p.psi * (1 - Ih)) / (p.psi + p.mu_h + p.sigma + breakthrough)
    force = ((p.mu_h + p.alpha) * Ih - breakthrough * Vh) / (1 - Ih - Vh)
    return sympy.cancel((force - p.beta2 * Iv) / Ih)


def rates(t: float, x: np.ndarray, p: SimpleNamespace) -> list[float]:
    Ih, Vh, Iv = x
    Sh, breakthrough = 1 - Ih - Vh, (1 - p.e) * p.beta2 * Vh * Iv
    return [
        (p.beta1 * Ih + p.beta2 * Iv) * Sh - (p.mu_h + p.alpha) * Ih + breakthrough,
        p.mu_h * p.p + p.psi * Sh - (p.mu_h + p.sigma) * Vh - breakthrough,
        p.beta3 * Ih * (1 - Iv) - p.mu_v * Iv,
    ]


def run(study: ct.Study) -> None:
    model = ct.load_model("malaria")
    result = ct.r0(model, "beta1", (10, 20))
    assert result.diagram is not None
    study.save("beta1", result)
    study.figure("beta1", result.diagram.plot("Ih"))
    study.figure("R0", result.diagram.plot("Ih", x="R0"))
    fold, crossing = study.points(result.diagram, "LP", "BP")

    curve = endemic_curve(at(model))
    study.compare("branch point: beta1", crossing["beta1"], curve.subs(Ih, 0), printed="14.707")
    study.compare("branch point: R0", reproduction_number(at(model, beta1=crossing["beta1"])), 1)

    turns = sympy.real_roots(sympy.numer(sympy.together(curve.diff(Ih))))
    (turn,) = (root.evalf(30) for root in turns if 0 < root < 1)
    beta1 = float(curve.subs(Ih, turn))
    study.compare("saddle-node: beta1", fold["beta1"], beta1, printed="14.162")
    study.compare("saddle-node: Ih", fold["Ih"], turn)
    study.compare("R_c", result.R_c, reproduction_number(at(model, beta1=beta1)), tolerance=1e-12)

    efficacies(study, model.with_start(Ih=0.00025, Vh=0.977, Iv=0.00015))
    efficacy_map(study, model)


def efficacies(study: ct.Study, model: ct.Model) -> None:
    ax = None
    for e, printed in ((0.4, "0.390"), (0.6, "0.321"), (0.8, "0.233")):
        vaccine = model.with_parameters(e=e)
        R0, rounded = ct.r0(vaccine).R0, reproduction_number(at(vaccine, alpha=0.33))
        why = f"the paper rounds alpha = 1/3 to 0.33, which gives {rounded:.4f}"
        study.compare(f"e = {e}: R0", R0, reproduction_number(at(vaccine)), printed=printed, why=why)

        diagram = ct.diagram(vaccine, "beta1", (0.01, 20))
        study.save(f"efficacy_{e}", diagram)
        slope = endemic_curve(at(vaccine)).diff(Ih).subs(Ih, 0)
        found = [point.direction for point in diagram.points if point.kind == "BP"]
        study.compare(f"e = {e}: direction", found, "backward" if slope < 0 else "forward")

        path = ct.simulate(vaccine, 30, tolerance=1e-11)
        study.save(f"simulation_{e}", path)
        ax = path.plot("Ih", ax=ax, label=f"e = {e}")
        values, start = SimpleNamespace(**vaccine.parameters), [model.start[x] for x in model.states]
        exact = solve_ivp(rates, (0, 30), start, "DOP853", args=(values,), rtol=1e-12, atol=1e-20)
        study.compare(
            f"e = {e}: at t = 30", [path[x][-1] for x in model.states], exact.y[:, -1], tolerance=1e-7
        )
    assert ax is not None
    study.figure("efficacies", ax)


def efficacy_map(study: ct.Study, model: ct.Model) -> None:
    """The direction changes where the endemic curve leaves Ih = 0 with no slope."""
    result = ct.curves(model, {"beta1": (10, 18), "e": (0.1, 0.9)})
    study.save("map", result)
    study.figure("map", result.plot())
    (turn,) = study.points(result, "DT")
    crossing, fold = sorted(result.branches, key=lambda curve: curve.kind)

    p = at(model)
    p.e = sympy.Symbol("e")
    curve = endemic_curve(p)
    slope = sympy.numer(sympy.cancel(curve.diff(Ih).subs(Ih, 0)))
    (e,) = (root.evalf(30) for root in sympy.real_roots(slope) if 0 < root < 1)
    exact = [curve.subs({Ih: 0, p.e: e}), e]
    study.compare("change of direction: (beta1, e)", [turn["beta1"], turn["e"]], exact)
    beta1, rise = (sympy.lambdify([Ih, p.e], form) for form in (curve, curve.diff(Ih)))
    study.compare("curves: R0 = 1", crossing["beta1"], beta1(0.0, crossing["e"]))
    lowest = [beta1(brentq(rise, -1e-3, 0.5, args=(value,)), value) for value in fold["e"]]
    study.compare("curves: saddle-nodes", fold["beta1"], lowest)
