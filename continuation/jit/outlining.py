"""A helper takes after its caller, so all that an `inlined` function reaches is copied into it too."""

from typing import cast

from numba.extending import register_jitable

from continuation.jit import INNER, F


def outlined(function: F) -> F:
    """A large `helper` that is kept as one function. Copies of it would only take longer to compile."""
    return cast(F, register_jitable(forceinline=False, **INNER)(function))
