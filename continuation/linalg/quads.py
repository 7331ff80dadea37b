"""Gaussian elimination four columns at a time, for the many small blocks of a boundary-value problem.

Their rows are too short for the compiler's own vector loops. So they are padded to whole quads, and each
operation on a quad is one vector instruction. What the padding holds does not matter.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from continuation import jit
from continuation.arrays import Floats, Integers

QUAD = 4
_VECTOR = ir.VectorType(ir.DoubleType(), QUAD)


def padded_zeros(*shape: int) -> Floats:
    """With rows of whole quads, none of which straddles two lines of the processor's cache."""
    shape = (*shape[:-1], -(-shape[-1] // QUAD) * QUAD)
    memory = np.zeros(math.prod(shape) + QUAD)
    first = -(memory.__array_interface__["data"][0] // memory.itemsize) % QUAD
    return memory[first : first - QUAD].reshape(shape)


def _subtract(matrix: Floats, row: int, source: int, column: int, skipped: int, factor: float) -> None:
    """Take a multiple of one row from another, in the quad at a column but for its first few entries."""
    matrix[row, column + skipped : column + QUAD] -= factor * matrix[source, column + skipped : column + QUAD]


def _swap(matrix: Floats, row: int, other: int, column: int) -> None:
    matrix[[row, other], column : column + QUAD] = matrix[[other, row], column : column + QUAD]


def _quads(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers to the two quads that the first four arguments name."""
    matrix, row, other, column = values[:4]
    array = context.make_array(signature.args[0])(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    offsets = (builder.add(builder.mul(index, width), column) for index in (row, other))
    return [builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer()) for offset in offsets]


def _repeated(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, QUAD)(ir.Undefined)
    for lane in range(QUAD):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def _subtract_vectors(context: Any, matrix: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places, (skipped, factor) = _quads(context, builder, signature, values), values[4:]
        old, source = (builder.load(place, align=8) for place in places)
        # Zeros in the source skip entries. A masked store would do so too, but is slow on some processors.
        lanes = ir.VectorType(skipped.type, QUAD)(list(range(QUAD)))
        changed = builder.icmp_signed(">=", lanes, _repeated(builder, skipped))
        source = builder.select(changed, source, _VECTOR([0.0] * QUAD))
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{QUAD}f64")
        new = builder.call(multiply_add, [_repeated(builder, builder.fneg(factor)), source, old])
        builder.store(new, places[0], align=8)
        return context.get_dummy_value()

    return types.void(matrix, *[types.int64] * 4, types.float64), generate


@intrinsic
def _swap_vectors(context: Any, matrix: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _quads(context, builder, signature, values)
        for quad, place in zip([builder.load(place, align=8) for place in places], places[::-1], strict=True):
            builder.store(quad, place, align=8)
        return context.get_dummy_value()

    return types.void(matrix, *[types.int64] * 3), generate


@overload(_subtract, jit_options={"forceinline": True, **jit.INNER}, strict=False)
def _compiled_subtract(matrix: Any, row: Any, source: Any, column: Any, skipped: Any, factor: Any) -> Any:
    def subtract(matrix: Any, row: Any, source: Any, column: Any, skipped: Any, factor: Any) -> None:
        _subtract_vectors(matrix, row, source, column, skipped, factor)

    return subtract if matrix.layout == "C" else None


@overload(_swap, jit_options={"forceinline": True, **jit.INNER}, strict=False)
def _compiled_swap(matrix: Any, row: Any, other: Any, column: Any) -> Any:
    def swap(matrix: Any, row: Any, other: Any, column: Any) -> None:
        _swap_vectors(matrix, row, other, column)

    return swap if matrix.layout == "C" else None


@jit.helper
def eliminate_padded(
    matrix: Floats, height: int, width: int, count: int, eligible: int, pivots: Integers
) -> bool:
    """As `lu.eliminate`, whose substitutions serve for it too. `count` must be less than `width`."""
    for k in range(count):
        pivot = np.uint64(k)  # unsigned indices need no wrapping
        best, largest = k, abs(matrix[pivot, pivot])
        for row in range(k + 1, eligible):
            size = abs(matrix[np.uint64(row), pivot])
            best, largest = (row, size) if size > largest else (best, largest)
        if not 0.0 < largest < np.inf:
            return False
        pivots[pivot], inverse = best, 1.0 / matrix[np.uint64(best), pivot]
        column = 0 if best != k else width
        while column < width:
            _swap(matrix, k, best, column)
            column += QUAD
        skipped = (k + 1) % QUAD
        first = k + 1 - skipped
        for row in range(k + 1, height):
            factor = matrix[np.uint64(row), pivot] * inverse
            if factor != 0.0:
                _subtract(matrix, row, k, first, skipped, factor)
                column = first + QUAD
                while column < width:
                    _subtract(matrix, row, k, column, 0, factor)
                    column += QUAD
                matrix[np.uint64(row), pivot] = factor
        matrix[pivot, pivot] = inverse
    return True
