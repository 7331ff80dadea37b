"""Places far from zero at which the equations change fast. The search is repeated with each as its origin."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.compiled.widths import LONG, change, coupled_widths, inverses, linearised, uneven
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr, fold

#: A state needs an origin of its own where a move by this share of it is long.
NARROW = 0.03
#: The moves that are tried, as shares of a state. If the last is long, the Jacobian is singular to rounding.
_MOVES = NARROW * 4.0 ** -np.arange(15)
#: The starts of a frame serve another that is this many times narrower, or so many of its widths away.
_SERVED = 30.0
#: Landmarks that are tried, and the share of itself by which one is moved off a singular Jacobian.
_LANDMARKS, _BESIDE = 3, 1e-7
#: A form is independent of others if this share of its gradient is left without them.
_INDEPENDENT = 1e-9


class Frame(NamedTuple):
    origin: Floats  # zero for the states that need none
    widths: Floats

    @property
    def narrowness(self) -> float:
        return float((self.widths / np.abs(self.origin)).min())

    def holds(self, u: Floats) -> Mask:
        """Whether `u`, or each row of it, is much nearer to the origin than to zero."""
        near = np.abs(u[..., :-1] - self.origin) < np.abs(self.origin) / 2
        return np.asarray((near | (self.origin == 0)).all(axis=-1))

    def resolves(self, other: "Frame") -> bool:
        """Whether a search in this frame makes one in the other needless."""
        sizes = np.abs(other.origin - self.origin) + self.widths
        return bool((sizes <= _SERVED * other.widths)[other.origin != 0].all())


def frame_at(system: System, u: Floats, scales: Floats) -> Frame | None:
    """None if no state is narrow at `u`, or if the Jacobian there is singular and so tells nothing."""
    states, towards_zero = u[:-1], -np.append(u[:-1], 0.0)
    probe = u + NARROW * uneven(len(u)) * towards_zero
    here, beside = linearised(system, np.array([u, probe]))[1]
    inverse = inverses(here[None])[0]
    if not np.isfinite(inverse).all() or change(inverse, beside - here) < LONG / 2:
        return None
    shares, pending = np.full(len(states), NARROW), np.flatnonzero(states)
    for share in _MOVES:
        moved = linearised(system, u + share * np.diag(towards_zero)[pending])[1]
        pending = pending[~(change(inverse, moved - here) < LONG)]
        if not len(pending):
            break
        shares[pending] = share / 2
    else:
        return None
    narrow = shares < NARROW
    if not narrow.any():
        return None
    widths = coupled_widths(system, u, np.where(narrow, shares * np.abs(states), scales), narrow)
    shifted = widths < NARROW * np.abs(states)
    return Frame(np.where(shifted, states, 0.0), np.where(shifted, widths, np.fmax(widths, np.abs(states))))


def frame_beside(system: System, u: Floats, scales: Floats) -> Frame:
    """A frame round a point at which the Jacobian may be singular, as it often is at a landmark."""
    beside = u * (1 + np.append(_BESIDE * uneven(system.size), 0.0))
    return frame_at(system, beside, scales) or Frame(
        u[:-1], np.where(u[:-1], NARROW * np.abs(u[:-1]), scales)
    )


@lru_cache(maxsize=64)
def _forms(equations: Equations) -> tuple[Tape, int]:
    """The affine parts of the rates, then their gradients; and how many of the first enter nonlinearly."""
    found: dict[Expr, None] = {}
    added: list[Expr] = []

    def degree(node: Expr, args: list[int]) -> int:
        """In the states; 2 stands for all that is not affine."""
        if not args:
            return int(node.name in equations.states)
        linear = node.op in ("add", "sub", "neg") or (node.op == "div" and not args[1])
        if linear or not any(args) or (node.op == "mul" and not all(args)):
            added.extend(arg for arg, own in zip(node.args, args, strict=True) if own == 1 < max(args))
            return max(args)
        found.update((arg, None) for arg, own in zip(node.args, args, strict=True) if own == 1)
        return 2

    degrees = zip(equations.rates, fold(equations.rates, degree), strict=True)
    forms = list(dict.fromkeys([*found, *(rate for rate, own in degrees if own == 1), *added]))
    return equations.tape([*forms, *jacobian_entries(forms, equations.states, plain=True)]), len(found)


def landmarks(system: System, scales: Floats, parameter: float) -> list[Floats]:
    """Feasible points off zero at which the most affine forms vanish, as x - c does in tanh(x - c).

    They lead to narrow places from which Newton's method brings no root.
    """
    size, low, high = system.size, *system.limits[: system.size].T
    tape, nonlinear = _forms(system.equations)
    values = tape(np.append(np.zeros(size), parameter), system.constants)
    count = len(values) // (size + 1)
    offsets, slopes = values[:count], values[count:].reshape(count, size) * scales
    usable = np.flatnonzero(np.isfinite(offsets) & np.isfinite(slopes).all(axis=1) & slopes.any(axis=1))
    shifted, found = usable[(offsets[usable] != 0) & (usable < nonlinear)], {}
    for first in shifted[np.linspace(0, len(shifted) - 1, min(len(shifted), _LANDMARKS)).astype(int)]:
        point, free = np.zeros(size), np.eye(size)  # `free` projects on the moves that keep chosen forms zero
        for k in (first, *shifted, *usable):
            way = free @ slopes[k]
            if way @ way > _INDEPENDENT**2 * (slopes[k] @ slopes[k]):
                point -= way * (offsets[k] + slopes[k] @ point) / (slopes[k] @ way)
                free -= np.outer(way, way) / (way @ way)
        point = principal(point * scales, system.turns)
        if (((low < point) & (point < high)) | (point == 0)).all():
            found[point.tobytes()] = np.append(point, parameter)
    return list(found.values())
