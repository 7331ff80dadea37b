"""Machine code for a model's right-hand side and Jacobian.

A kernel is a Numba C function whose body is written as LLVM instructions straight from the
expressions. No source text is made, so no name from a model can become code, and large models
compile quickly. The engine calls a kernel through its address, and so is compiled only once.
"""

import ctypes
import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from continuation import jit
from continuation.arrays import Floats
from continuation.expressions.polygamma import runnable
from continuation.expressions.tape import nearest_float
from continuation.expressions.tree import Expr, ordered

_DOUBLE = ir.DoubleType()
_POINTER = types.CPointer(types.float64)
_ARGUMENTS = (_POINTER,) * 4
_C_FUNCTION = ctypes.CFUNCTYPE(None, *(ctypes.c_void_p,) * 4)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_LLVM_FUNCTIONS = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "gamma": "tgamma"}
#: Whole powers up to this one become products.
_LARGEST_PRODUCT = 64
#: LLVM's time grows with the square of a function's length. So a kernel of more steps than the first is
#: cut into functions of as many as the second.
_LONGEST_WHOLE, _PIECE = 1500, 150

#: One of a kernel's arrays, and a position in it.
_Place = tuple[int, int]


class _Step(NamedTuple):
    """It works a node out; or, given a place, writes it there."""

    node: Expr
    place: _Place | None = None

    @property
    def reads(self) -> tuple[Expr, ...]:
        return (self.node,) if self.place else self.node.args


_loaded: dict[str, Any] = {}  # the code must outlive every use of its address


def compile_kernel(
    unknowns: Sequence[str], constants: Sequence[str], first: Mapping[int, Expr], second: Mapping[int, Expr]
) -> int:
    """The address of a function of four arrays: unknowns, constants, and two of results.

    It writes each expression of `first` and `second` at its position, and leaves the rest alone.
    """
    places = {name: (0, k) for k, name in enumerate(unknowns)}
    places |= {name: (1, k) for k, name in enumerate(constants) if name not in places}
    targets = [(2, k) for k in first] + [(3, k) for k in second]
    roots, nodes = runnable([*first.values(), *second.values()])
    index = {node: k for k, node in enumerate(nodes)}
    listing = [(n.op, places.get(n.name), nearest_float(n.value), [index[a] for a in n.args]) for n in index]
    key = hashlib.sha256(repr((listing, targets, [index[r] for r in roots])).encode()).hexdigest()
    if key not in _loaded:
        body = _body(roots, places, targets)
        _loaded.setdefault(key, jit.c_function(_kernel, key, _ARGUMENTS, _write_results=body))
    return int(_loaded[key].address)


_write_results: Any = None  # each kernel's copy of `_kernel` has its own


def _kernel(unknowns: Any, constants: Any, first: Any, second: Any) -> None:
    _write_results(unknowns, constants, first, second)


def _body(roots: Sequence[Expr], places: Mapping[str, _Place], targets: list[_Place]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        steps = [_Step(node) for node in ordered(roots) if node.args] + list(map(_Step, roots, targets))
        if len(steps) > _LONGEST_WHOLE:
            _write_in_pieces(builder, arrays, steps, places)
        else:
            _write(builder, arrays, steps, places, {})
        return context.get_dummy_value()

    def typed(context: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
        return types.void(*_ARGUMENTS), generate

    return intrinsic(typed)


def _write(
    builder: Any,
    arrays: Sequence[Any],
    steps: list[_Step],
    places: Mapping[str, _Place],
    slots: Mapping[Expr, _Place],
) -> None:
    """What other functions work out or need is kept in `slots`."""

    def element(array: int, position: int) -> Any:
        return builder.gep(arrays[array], [ir.IntType(64)(position)])

    def value(node: Expr) -> Any:
        if node not in values:
            place = slots.get(node) or places.get(node.name)
            values[node] = builder.load(element(*place)) if place else _instruction(builder, node, [])
        return values[node]

    values: dict[Expr, Any] = {}
    for node, place in steps:
        if place is None:
            values[node] = _instruction(builder, node, [value(arg) for arg in node.args])
        if target := place or slots.get(node):
            builder.store(value(node), element(*target))


def _handed_on(pieces: list[list[_Step]]) -> dict[Expr, int]:
    """A slot for each value that a later piece needs. It is used again after the last of those."""
    last_use = {node: k for k, piece in enumerate(pieces) for step in piece for node in step.reads}
    slots, count, free = dict[Expr, int](), 0, list[int]()
    released: list[list[int]] = [[] for _ in pieces]
    for k, piece in enumerate(pieces):
        for node, place in piece:
            if place is None and last_use[node] > k:
                slots[node], count = (free.pop(), count) if free else (count, count + 1)
                released[last_use[node]].append(slots[node])
        free += released[k]
    return slots


def _write_in_pieces(
    caller: Any, arrays: Sequence[Any], steps: list[_Step], places: Mapping[str, _Place]
) -> None:
    """Results are written as soon as they are known, and values are handed on in an array on the stack."""
    rank = {node: k for k, (node, place) in enumerate(steps) if place is None}
    steps = sorted(steps, key=lambda step: rank.get(step.node, len(rank)))
    pieces = [steps[k : k + _PIECE] for k in range(0, len(steps), _PIECE)]
    slots = {node: (len(arrays), slot) for node, slot in _handed_on(pieces).items()}
    room = cgutils.alloca_once(caller, _DOUBLE, size=1 + max((slot for _, slot in slots.values()), default=0))
    kind = ir.FunctionType(ir.VoidType(), [room.type] * (len(arrays) + 1))
    for k, piece in enumerate(pieces):
        function = ir.Function(caller.module, kind, f"piece{k}")
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        _write(builder, function.args, piece, places, slots)
        builder.ret_void()
        caller.call(function, [*arrays, room])


def _instruction(builder: Any, node: Expr, args: list[Any]) -> Any:
    def call(name: str, *values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    def choose(relation: str, left: Any, right: Any, yes: Any, no: Any) -> Any:
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return builder.select(compare(relation, left, right), yes, no)

    op, zero, one = node.op, _DOUBLE(0.0), _DOUBLE(1.0)
    if not args:
        return _DOUBLE(math.pi if op == "pi" else nearest_float(node.value))
    a, b = args[0], args[-1]
    if op in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[op])(*args)
    if op in _COMPARISONS:
        return choose(_COMPARISONS[op], a, b, one, zero)
    match op:
        case "strong_mul":
            return choose("==", a, zero, zero, choose("==", b, zero, zero, builder.fmul(a, b)))
        case "where":
            return choose("!=", a, zero, args[1], b)
        case "min" | "max":
            low, high = (a, b) if op == "min" else (b, a)
            return choose("<=", a, b, low, choose(">", a, b, high, builder.fadd(a, b)))
        case "sign":
            return choose(">", a, zero, one, choose("<", a, zero, _DOUBLE(-1.0), a))
        case "heav":
            return choose(">=", a, zero, one, choose("<", a, zero, zero, a))
        case "mod":
            return builder.fsub(a, builder.fmul(b, call("floor", builder.fdiv(a, b))))
        case "pow" if node.args[1].op == "number" and node.args[1].value.denominator == 1:
            exponent = node.args[1].value.numerator
            if abs(exponent) <= _LARGEST_PRODUCT:
                product = _power(builder.fmul, a, abs(exponent))
                return product if exponent > 0 else builder.fdiv(one, product)
    return call(_LLVM_FUNCTIONS.get(op, op), *args)


def _power(multiply: Callable[[Any, Any], Any], base: Any, exponent: int) -> Any:
    if exponent == 1:
        return base
    half = _power(multiply, base, exponent // 2)
    square = multiply(half, half)
    return multiply(square, base) if exponent % 2 else square


def call_kernel(address: int, unknowns: Floats, constants: Floats, first: Floats, second: Floats) -> None:
    """Run a kernel on contiguous arrays, from Python or from compiled code."""
    _C_FUNCTION(address)(unknowns.ctypes.data, constants.ctypes.data, first.ctypes.data, second.ctypes.data)


@intrinsic
def _call_address(context: Any, address: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args[1:], values[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in pairs]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, a, b, c, d), generate


@overload(call_kernel, jit_options={"forceinline": True, **jit.INNER}, strict=False)
def _compiled_call(address: Any, unknowns: Any, constants: Any, first: Any, second: Any) -> Any:
    def call(address: Any, unknowns: Any, constants: Any, first: Any, second: Any) -> None:
        _call_address(address, unknowns, constants, first, second)

    return call
