"""The kinds of array that the modules pass to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Array = NDArray[Any]  # real or complex

EPSILON = float(np.finfo(float).eps)
#: Its multiples, less whole numbers, spread evenly and keep step with no period.
GOLDEN = 0.618034
