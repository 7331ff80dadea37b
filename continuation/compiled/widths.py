"""How fast the equations change: lengths that depend neither on units nor on where zero lies.

A move is long if it changes the Jacobian J by about as much as J itself. That is read from the traces of
J⁻¹ΔJ and its square, which no linear change of the states or of the rates alters.
"""

from contextlib import suppress

import numpy as np

from continuation.arrays import GOLDEN, Floats, Mask
from continuation.compiled.system import System

#: A move is long if its `change` is above this. The way to a fold gives a half, and must count.
LONG = 0.4


def linearised(system: System, rows: Floats) -> tuple[Floats, Floats]:
    """The rates, and the Jacobians by the states, at rows of `u`."""
    rates, jacobians = system.linearise_rows(rows)
    return rates, jacobians[:, :, :-1]


def inverses(jacobians: Floats) -> Floats:
    """NaN where there is none."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.inv(jacobians))
    found = np.full_like(jacobians, np.nan)
    for k, jacobian in enumerate(jacobians):
        with suppress(np.linalg.LinAlgError):
            found[k] = np.linalg.inv(jacobian)
    return found


def change(inverse: Floats, difference: Floats) -> Floats:
    """By what share of themselves Jacobians change. NaN where one is singular or does not exist."""
    ratio = inverse @ difference
    first, second = np.einsum("...ii", ratio), np.einsum("...ij,...ji", ratio, ratio)
    return np.asarray(np.maximum(np.abs(first), np.sqrt(np.abs(second))))


def uneven(count: int) -> Floats:
    """Factors from 0.5 to 1, which keep a move off any direction that a model singles out."""
    return np.asarray(0.5 + 0.5 * (np.arange(1, count + 1) * GOLDEN % 1))


def coupled_widths(system: System, u: Floats, widths: Floats, known: Mask) -> Floats:
    """Widths for the other states: those at which they matter to the rates as much as the `known` ones do.

    A state that shares no rate with a known one, even by way of others, keeps its entry of `widths`.
    """
    widths, known = widths.copy(), known.copy()
    beside = u + np.append(
        0.1 * uneven(system.size) * widths * known, 0.0
    )  # where no slope is zero by chance
    slopes = np.nan_to_num(np.abs(system.linearise(beside)[1][:, :-1]), posinf=0.0)
    while True:
        effects = (slopes * widths * known).max(axis=1, keepdims=True)
        shared = (effects > 0) & (slopes > 0) & ~known
        reached = shared.any(axis=0)
        if not reached.any():
            return widths
        logs = np.log(np.divide(effects, slopes, out=np.ones_like(slopes), where=shared))
        widths[reached] = np.exp(logs.sum(axis=0)[reached] / shared.sum(axis=0)[reached])
        known |= reached
