"""Expression to text, such that `parse` gives the same expression back."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction

from continuation.errors import InputError
from continuation.expressions.names import is_name
from continuation.expressions.parse import MAX_DIGITS, MAX_LENGTH
from continuation.expressions.tree import Expr

# How tightly each form binds.
_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)
#: The sign, its own binding, and the least binding that its left and right operands need.
_INFIX = {
    "lt": (" < ", _COMPARISON, _SUM, _SUM),
    "le": (" <= ", _COMPARISON, _SUM, _SUM),
    "eq": (" == ", _COMPARISON, _SUM, _SUM),
    "ne": (" != ", _COMPARISON, _SUM, _SUM),
    "add": (" + ", _SUM, _SUM, _PRODUCT),
    "sub": (" - ", _SUM, _SUM, _PRODUCT),
    "mul": ("*", _PRODUCT, _PRODUCT, _POWER),
    "div": ("/", _PRODUCT, _PRODUCT, _POWER),
    "pow": ("^", _POWER, _ATOM, _ATOM),
}
#: For a model that has taken the usual name.
OTHER_SPELLINGS = {"pi": "acos(-1)", "gamma": "tgamma"}

#: Finished text, or an expression with the binding that its place needs.
_Piece = str | tuple[Expr, int]


def to_text(expression: Expr, is_declared: Callable[[str], object] = lambda name: False) -> str:
    """The expression as a model file has it. A declared pi or gamma makes ours change their spelling."""
    spellings = {op: other for op, other in OTHER_SPELLINGS.items() if is_declared(op)}
    words: list[str] = []
    length = 0
    stack: list[_Piece] = [(expression, _COMPARISON)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            words.append(piece)
            length += len(piece)
            if length > MAX_LENGTH:
                raise InputError(
                    f"written out, the expression has more than {MAX_LENGTH:,} characters. "
                    "Name its repeated parts as definitions."
                )
        else:
            binding, pieces = _layout(piece[0], spellings)
            stack.extend(reversed(pieces if binding >= piece[1] else ["(", *pieces, ")"]))
    return "".join(words)


def _layout(node: Expr, spellings: Mapping[str, str]) -> tuple[int, list[_Piece]]:
    if node.op in _INFIX:
        sign, binding, left, right = _INFIX[node.op]
        return binding, [(node.args[0], left), sign, (node.args[1], right)]
    match node.op:
        case "number":
            if "/" in (text := _number_text(node.value)):
                return _PRODUCT, [text]
            return _SIGNED if node.value < 0 else _ATOM, [text]
        case "symbol":
            if not is_name(node.name):
                raise InputError(f"{node.name!r} is not a name. Use letters, digits and underscores.")
            return _ATOM, [node.name]
        case "pi":
            return _ATOM, [spellings.get("pi", "pi")]
        case "lag":
            return _ATOM, [(node.args[0], _ATOM), "(t - ", (node.args[1], _PRODUCT), ")"]
        case "neg":
            return _SIGNED, ["-", (node.args[0], _POWER)]
    arguments: list[_Piece] = [piece for arg in node.args for piece in (", ", (arg, _COMPARISON))]
    return _ATOM, [spellings.get(node.op, node.op), "(", *arguments[1:], ")"]


def _number_text(value: Fraction) -> str:
    """An exact decimal if there is one, else a quotient."""
    if max(abs(value.numerator), value.denominator).bit_length() > 3 * MAX_DIGITS:
        raise InputError(f"a number has more than {MAX_DIGITS * 9 // 10} digits. Round it.")
    places = value.denominator.bit_length()
    scaled, remainder = divmod(abs(value.numerator) * 10**places, value.denominator)
    digits = str(scaled).rstrip("0") if not remainder else ""
    if not digits or len(digits) > max(len(str(value)), 20):
        return str(value)
    decimal = Decimal(f"{'-' * (value < 0)}{digits}e{len(str(scaled)) - len(digits) - places}")
    return f"{decimal:f}" if -5 < decimal.adjusted() < 16 else f"{decimal:e}".replace("+", "")
