"""Expressions as a flat list of instructions, and one compiled evaluator for all such lists.

A tape needs no compiling, so it serves whatever is evaluated only now and then: higher
derivatives, defining systems, error bounds, named definitions.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import Floats, Integers
from continuation.expressions.polygamma import runnable
from continuation.expressions.tree import STRONG_MUL, Expr
from continuation.jit import Compiled, helper

OPERATIONS = (
    *("add", "sub", "mul", "div", "neg", "abs", "where", "pow", "min", "max", "lt", "le", "eq", "ne"),
    *("sign", "heav", "floor", "mod", "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos"),
    *("atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", STRONG_MUL),
    *("erf", "erfc", "gamma", "lgamma"),
)
(ADD, SUB, MUL, DIV, NEG, ABS, WHERE, POW, MIN, MAX, LT, LE, EQ, NE) = range(14)
(SIGN, HEAV, FLOOR, MOD, EXP, LOG, LOG10, SQRT, SIN, COS, TAN, ASIN, ACOS) = range(14, 27)
(ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH, STRONG) = range(27, 36)
(ERF, ERFC, GAMMA, LGAMMA) = range(36, 40)
_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class Program(NamedTuple):
    """Registers hold the inputs, then the constants, then the result of each instruction in turn."""

    code: Integers  # rows of an operation and three registers
    registers: Floats
    outputs: Integers


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


class Tape:
    """The `roots` as functions of the symbols named in `inputs`."""

    def __init__(self, roots: Sequence[Expr], inputs: Sequence[str]) -> None:
        roots, nodes = runnable(roots)
        position = {name: k for k, name in enumerate(inputs)}
        constants = [node for node in nodes if node.op in ("number", "pi")]
        steps = [node for node in nodes if node.args]
        slot = {node: position[node.name] for node in nodes if node.op == "symbol"}
        slot.update({node: k for k, node in enumerate(constants + steps, len(inputs))})
        code = [
            (_CODES[n.op], slot[n.args[0]], slot[n.args[len(n.args) // 2]], slot[n.args[-1]]) for n in steps
        ]
        values = [math.pi if node.op == "pi" else nearest_float(node.value) for node in constants]
        self.inputs = len(inputs)
        self._program = Program(
            np.array(code, dtype=np.int64).reshape(-1, 4),
            np.concatenate([np.zeros(len(inputs)), values, np.zeros(len(steps))]),
            np.array([slot[root] for root in roots], dtype=np.int64),
        )

    def program(self, fixed: ArrayLike = ()) -> Program:
        """A private copy for compiled code, with the last inputs set to `fixed`."""
        code, registers, outputs = self._program
        registers, fixed = registers.copy(), np.asarray(fixed)
        registers[self.inputs - fixed.size : self.inputs] = fixed
        return Program(code, registers, outputs)

    def __call__(self, varying: ArrayLike, fixed: ArrayLike = ()) -> Floats:
        """Evaluate at one vector of the first inputs, or at each row of a matrix of them."""
        rows = np.array(varying, dtype=np.float64, order="C", ndmin=2)
        results = np.empty((len(rows), len(self._program.outputs)))
        _run_rows(self.program(fixed), rows, results)
        return results if np.ndim(varying) == 2 else results[0]


@helper
def _rare(op: int, a: float, b: float) -> float:
    if op == POW:
        return a * a if b == 2.0 else a**b
    if op in (MIN, MAX):
        return a + b if a != a or b != b else a if (a <= b) == (op == MIN) else b
    if op in (LT, LE, EQ, NE):
        return 1.0 if (a < b if op == LT else a <= b if op == LE else a == b if op == EQ else a != b) else 0.0
    if op == SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    if op == HEAV:
        return 1.0 if a >= 0 else 0.0 if a < 0 else a
    if op in (FLOOR, MOD):
        return np.floor(a) if op == FLOOR else a - b * np.floor(a / b)
    if op in (EXP, SQRT):
        return math.exp(a) if op == EXP else math.sqrt(a)
    if op in (LOG, LOG10):
        return math.log(a) if op == LOG else math.log10(a)
    if op in (SIN, COS, TAN):
        return math.sin(a) if op == SIN else math.cos(a) if op == COS else math.tan(a)
    if op in (ASIN, ACOS, ATAN):
        return math.asin(a) if op == ASIN else math.acos(a) if op == ACOS else math.atan(a)
    if op in (SINH, COSH, TANH):
        return math.sinh(a) if op == SINH else math.cosh(a) if op == COSH else math.tanh(a)
    if op in (ASINH, ACOSH, ATANH):
        return math.asinh(a) if op == ASINH else math.acosh(a) if op == ACOSH else math.atanh(a)
    if op in (ERF, ERFC):
        return math.erf(a) if op == ERF else math.erfc(a)
    if op in (GAMMA, LGAMMA):
        return math.gamma(a) if op == GAMMA else math.lgamma(a)
    return math.atan2(a, b)


@helper
def run(program: Program, inputs: Floats, results: Floats) -> None:
    """Evaluate once, with the infinities and NaN that a kernel would give."""
    code, registers, outputs = program
    for k in range(inputs.size):
        registers[k] = inputs[k]
    first = registers.size - len(code)
    for k in range(len(code)):
        op, a, b = code[k, 0], registers[code[k, 1]], registers[code[k, 2]]
        if op == MUL:
            value = a * b
        elif op == STRONG:
            value = 0.0 if a == 0.0 or b == 0.0 else a * b
        elif op == ADD:
            value = a + b
        elif op == SUB:
            value = a - b
        elif op == ABS:
            value = abs(a)
        elif op == DIV:
            value = a / b
        elif op == NEG:
            value = -a
        elif op == WHERE:
            value = b if a != 0.0 else registers[code[k, 3]]
        else:
            value = _rare(op, a, b)
        registers[first + k] = value
    for k in range(outputs.size):
        results[k] = registers[outputs[k]]


@Compiled
def _run_rows(program: Program, rows: Floats, results: Floats) -> None:
    for k in range(len(rows)):
        run(program, rows[k], results[k])
