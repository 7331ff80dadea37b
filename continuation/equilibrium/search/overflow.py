"""Whether a model's numbers are too large for a search in floating point."""

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System

#: Newton's method and eigenvalues multiply rates and slopes in pairs. Above this, that overflows.
_HUGE = 1e150
#: The rates are looked at in these multiples of a typical state. They are not round, as poles often are.
_PROBES = (0.6180339887, 1.3247179572)

OVERFLOW = (
    "The rates or their slopes exceed 1e150 at typical states, so the arithmetic overflows and equilibria "
    "may be missing. Check the parameters, or change the units."
)


@np.errstate(all="ignore")
def overflows(system: System, typical: Floats, parameters: Floats) -> bool:
    """Whether, at an end of the `parameters`, that is so near each of the `typical` states."""

    def is_huge(u: Floats) -> bool:
        rates, jacobian = system.linearise(u)
        numbers = np.append(rates, jacobian[:, :-1])
        if np.isnan(numbers).any():  # a state outside the domain gives these too, and not only inf - inf
            numbers = np.concatenate([numbers, system.constants, u[-1:]])
        return bool((np.abs(numbers) > _HUGE).any())

    return any(
        all(is_huge(np.append(share * state, value)) for state in typical for share in _PROBES)
        for value in {parameters.min(), parameters.max()}
    )
