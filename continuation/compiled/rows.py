"""A model's kernel on many rows. Even for one, this is a far cheaper call from Python than through ctypes."""

from continuation.arrays import Floats
from continuation.expressions.kernel import call_kernel
from continuation.jit import Compiled


@Compiled
def run_kernel(kernel: int, rows: Floats, constants: Floats, rates: Floats, jacobians: Floats) -> None:
    """The outputs have a row for each of `rows`. That of a Jacobian is flat."""
    for k in range(len(rows)):
        call_kernel(kernel, rows[k], constants, rates[k], jacobians[k])
