"""Compile the named parts of the engine into the cache; or, with no names, all of it on all cores."""

import sys

from continuation.precompiling.parts import PARTS
from continuation.precompiling.sharing import compile_parts, take_parts

if sys.argv[1:]:
    take_parts(sys.argv[1:])
else:
    if any([helper.wait() for helper in compile_parts(PARTS)]):  # noqa: C419 (each must be waited for)
        take_parts(PARTS)
