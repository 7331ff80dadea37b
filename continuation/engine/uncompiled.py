"""The loop in Python, for a problem that calls SciPy.

The source is that of the compiled loop. Its passes over the unknowns and the test functions do not involve
the problem, and would take longer in Python than the linear algebra. So they alone are compiled.
"""

from typing import Any, cast

from continuation.engine import loop, membership
from continuation.jit import Compiled, renamed

_PASSES: dict[str, Any] = {function.__name__: Compiled(cast(Any, function)) for function in loop.PASSES}
_correct = renamed(loop.correct, "", **_PASSES)
advance = renamed(loop.advance.plain, "", correct=_correct, **_PASSES)
mark_covered = renamed(membership.mark_covered.plain, "", correct=_correct, **_PASSES)
