"""Seeded models whose equilibria and points are known exactly, hidden by mixing, units and shifts.

In plain coordinates u' is a product of factors in u and the parameter q: lines, parabolas, cubics, an isola
and the axis of a pitchfork. So the folds are those of the factors, and the branch points are where two cross.
A state v may follow a function of u, and a pair y, z may spiral round zero, with Hopf points on a line.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.random import Generator

import continuation as ct

#: In plain coordinates: no two points are nearer than this, nor two roots at a value that is checked.
APART = 0.01
#: In plain coordinates: how near a result must be. The greatest shifts leave about nine digits.
TOLERANCE = 1e-6
OUTCOMES = ("right", "right, with a warning", "wrong, with a warning", "silently wrong")


class Known(NamedTuple):
    kind: str
    u: float
    q: float
    detail: str | None = None  # the type of a branch point, or the criticality of a Hopf point


class Factor(NamedTuple):
    text: str
    value: Callable[..., Any]  # of u and q, either of which may be a polynomial
    height: Polynomial | None  # q as a function of u, if the factor is such a graph
    folds: list[Known]


X = Polynomial([0.0, 1.0])


def number(random: Generator, low: float, high: float, signed: bool = False) -> float:
    return round(random.uniform(low, high), 3) * (int(random.choice([-1, 1])) if signed else 1)


def real_roots(polynomial: Polynomial) -> list[float]:
    return sorted(float(root.real) for root in polynomial.roots() if root.imag == 0)


def graph(random: Generator, degree: int) -> Factor:
    a, b, c = number(random, -2, 2), number(random, 0.5, 2, True), number(random, 0.1, 0.9)
    w = number(random, 0.3, 0.8)
    text = [f"(u - {a})", f"(u - {a})^2", f"(u - {a})^3 - {w}^2*(u - {a})"][degree - 1]
    height = c + [X - a, (X - a) ** 2, (X - a) ** 3 - w**2 * (X - a)][degree - 1] / b
    folds = [Known("LP", u, height(u)) for u in real_roots(height.deriv())]
    return Factor(f"{text} - {b}*(q - {c})", lambda u, q: b * (height(u) - q), height, folds)


def isola(random: Generator) -> Factor:
    a, r = number(random, -2, 2), number(random, 0.1, 0.6)
    c, h = number(random, 0.1, 0.9), number(random, 0.05, 0.3)
    text, folds = f"(u - {a})^2 + {r}^2*(((q - {c})/{h})^2 - 1)", [Known("LP", a, c + s) for s in (-h, h)]
    return Factor(text, lambda u, q: (u - a) ** 2 + r**2 * (((q - c) / h) ** 2 - 1), None, folds)


def crossings(one: Factor, other: Factor) -> list[tuple[float, float]]:
    """At least one of the two is a graph."""
    if one.height is None:
        return crossings(other, one)
    return [(u, float(one.height(u))) for u in real_roots(other.value(X, one.height))]


class Plain:
    """The model in plain coordinates, with all its points."""

    def __init__(self, random: Generator) -> None:
        self.sign, size = int(random.choice([-1, 1])), int(random.integers(1, 5))
        self.factors = [graph(random, int(degree)) for degree in random.integers(1, 4, random.integers(3))]
        if not self.factors or random.random() < 0.4:
            self.factors.append(isola(random))
        self.points = [fold for factor in self.factors for fold in factor.folds]
        for pair in combinations(self.factors, 2):
            self.points += [Known("BP", *place, "transcritical") for place in crossings(*pair)]
        if self.factors[0].height and len(self.factors[0].folds) == len(self.factors) == 1:
            _, a, c, _ = self.points.pop()
            self.factors.append(Factor(f"u - {a:.3f}", lambda u, q: u - a + 0 * q, None, []))
            self.points.append(Known("BP", a, c, "pitchfork"))
        self.rates = {"u": "*".join([str(self.sign), *(f"({factor.text})" for factor in self.factors)])}
        self.growth: Factor | None = None
        if size % 2 == 0:
            target = f"{number(random, 0.1, 1, True)}*u^2 + {number(random, -1, 1)}*u"
            self.rates["v"] = f"{10 ** random.uniform(-1.5, 1.5):.3g}*({target} - v)"
        if size > 2:
            self.growth, w, cubic = graph(random, 1), number(random, 0.5, 3), number(random, 0.2, 2, True)
            radial = f"({self.growth.text} + {cubic}*(y^2 + z^2))"
            self.rates |= {"y": f"{radial}*y - {w}*z", "z": f"{radial}*z + {w}*y"}
            places = (place for factor in self.factors for place in crossings(self.growth, factor))
            self.points += [
                Known("HB", *place, "subcritical" if cubic > 0 else "supercritical") for place in places
            ]

    def is_clear(self) -> bool:
        """Whether the points are apart from each other and from q = 0 and 1."""
        values = sorted([0.0, 1.0, *(point.q for point in self.points)])
        return bool(np.diff(values).min() > APART)

    def equilibria(self, q: float) -> list[tuple[float, bool]]:
        """Each u, and whether it is stable."""
        roots = sorted(u for factor in self.factors for u in real_roots(factor.value(X, q)))
        slope = math.prod((factor.value(X, q) for factor in self.factors), start=self.sign * X**0).deriv()
        return [(u, bool(slope(u) < 0) and not (self.growth and self.growth.value(u, q) > 0)) for u in roots]


class Stretch(NamedTuple):
    """How q depends on s, which is the parameter without its unit and shift."""

    text: str
    span: tuple[float, float]
    q: Callable[[float], float]
    s: Callable[[float], float]


def stretch(random: Generator, size: int) -> Stretch:
    """Mostly none. Else all happens within a tiny share of the range: near an end, or near zero inside it."""
    wide, kind = 10.0 ** int(random.integers(2, 21)), random.random()
    if kind < 0.15:
        return Stretch("s/(1 + s)", (0.0, wide), lambda s: s / (1 + s), lambda q: q / (1 - q))
    if kind < 0.25:
        text, span = "0.5 + 0.5*s/sqrt(1 + s^2)", (-wide / 3, wide)
        return Stretch(
            text, span, lambda s: 0.5 + 0.5 * s / math.hypot(1, s), lambda q: (q - 0.5) / (q - q * q) ** 0.5
        )
    # With more states, mixing would lose u in the rounding errors of u^2.
    return Stretch("s", (0.0, wide if kind < 0.5 and size == 1 else 1.0), float, float)


class Hidden:
    """One seed's model, and the comparison of the toolkit's answers with the truth."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        while not (plain := Plain(random)).is_clear():
            pass
        self.plain, size = plain, len(plain.rates)
        self.stretch = stretch(random, size)
        mixing = np.eye(size, dtype=int)
        for _ in range(int(random.integers(2 * size)) * (size > 1)):
            i, j = random.choice(size, 2, replace=False)
            mixing[i] += random.choice([-2, -1, 1, 2]) * mixing[j]
        unmixing = np.rint(np.linalg.inv(mixing)).astype(int)
        units = [f"1e{power}" for power in random.integers(-9, 10, size + 2)]
        shifts = random.choice([-1, 0, 1, 1], size + 1) * np.rint(10 ** random.uniform(0, 6, size + 1))
        shifts[-1] *= self.stretch.span[1] < 1e10 and self.stretch.span[0] == 0
        self.unit, self.shift = float(units[size]), float(shifts[-1])
        bare = [f"(x{k}/{units[k]} - {shifts[k]:.0f})" for k in range(size)]
        definitions = {"s": f"p/{units[size]} - {self.shift:.0f}", "q": self.stretch.text}
        definitions |= {name: combination(row, bare) for name, row in zip(plain.rates, mixing, strict=True)}
        rates = [f"({rate})" for rate in plain.rates.values()]
        equations = {
            f"x{k}": f"{units[-1]}*{units[k]}*({combination(unmixing[k], rates)})" for k in range(size)
        }
        self.span = self.p(self.stretch.span[0]), self.p(self.stretch.span[1])
        self.q_span = self.stretch.q(self.stretch.span[0]), self.stretch.q(self.stretch.span[1])
        self.checked = [q for q in random.uniform(0.02, 0.98, 12) if self._is_plain_at(q)][:4]
        self.marks = [self.p(self.stretch.s(q)) for q in self.checked]
        self.model = ct.Model(equations, {"p": self.marks[0]}, definitions=definitions)

    def p(self, s: float) -> float:
        return (s + self.shift) * self.unit

    def _is_plain_at(self, q: float) -> bool:
        gaps = [
            *np.diff([u for u, _ in self.plain.equilibria(q)]),
            *(abs(p.q - q) for p in self.plain.points),
        ]
        return min(gaps, default=1.0) > APART

    def check(self) -> tuple[str, list[str]]:
        """The outcome, with the faults and the warnings. A warning excuses only the call that gave it."""
        listed, whole = ct.equilibria(self.model), ct.diagram(self.model, "p", self.span, marks=self.marks)
        calls = [
            (list(self._faults_of_list(listed)), listed.warnings),
            (list(self._faults(whole)), whole.warnings),
        ]
        rank = max((3 - bool(warnings)) if faults else int(bool(warnings)) for faults, warnings in calls)
        return OUTCOMES[rank], [line for call in calls for lines in call for line in lines]

    def _faults_of_list(self, listed: ct.Equilibria) -> Iterator[str]:
        found, wanted = sorted((e["u"], e.stable) for e in listed), self.plain.equilibria(self.checked[0])
        if [s for _, s in found] != [s for _, s in wanted] or not near(
            [u for u, _ in found], [u for u, _ in wanted]
        ):
            yield f"the equilibria are {wanted}, not {found}"

    def _faults(self, whole: ct.Diagram) -> Iterator[str]:
        found = [
            Known(p.kind, p["u"], p["q"], p.type or p.criticality) for p in whole.points if p.kind != "UZ"
        ]
        for point in (point for point in self.plain.points if self.q_span[0] < point.q < self.q_span[1]):
            alike = (p for p in found if (p.kind, p.detail) == (point.kind, point.detail))
            if match := next((p for p in alike if near([p.u, p.q], [point.u, point.q])), None):
                found.remove(match)
            else:
                yield f"no {point}"
        yield from (f"false {point}" for point in found)
        for q, value in zip(self.checked, self.marks, strict=True):
            wanted = self.plain.equilibria(q)
            marked = sorted(p["u"] for p in whole.points if p.kind == "UZ" and p["p"] == value)
            if not near(marked, [u for u, _ in wanted]):
                yield f"at q = {q:.4f} the branches pass {wanted}, not {marked}"
            regime = next(regime for regime in whole.regimes if regime.low <= value <= regime.high)
            if len(regime.stable) != sum(stable for _, stable in wanted):
                yield f"at q = {q:.4f} '{regime.label}' does not fit {wanted}"


def combination(weights: np.ndarray, terms: list[str]) -> str:
    return " + ".join(f"({weight})*{term}" for weight, term in zip(weights, terms, strict=True) if weight)


def near(found: list[float], wanted: list[float]) -> bool:
    return len(found) == len(wanted) and np.allclose(found, wanted, rtol=TOLERANCE, atol=TOLERANCE)
