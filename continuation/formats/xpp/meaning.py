"""From XPPAUT's formulas to our expressions. Functions, sums, tables and networks are written out."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, partial

from continuation.errors import InputError, suggest
from continuation.expressions import tree
from continuation.expressions.parse import parse
from continuation.expressions.tokens import Misread, Spot, spot_of
from continuation.expressions.tree import ZERO, Expr, apply, names_in, number, substitute, symbol, truth
from continuation.expressions.values import evaluate
from continuation.formats.xpp import networks
from continuation.formats.xpp.declarations import Declarations, Declared, Kind, unsupported
from continuation.formats.xpp.grammar import INDEX, Term, read_formula

#: Terms worked out for one file, which bounds the time that sums and nested functions can take.
MAX_TERMS = 1_000_000

#: XPPAUT keeps these in one array, in the order of the file.
_CONSTANTS = (Kind.PARAMETER, Kind.NUMBER, Kind.DERIVED)

_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
    **dict.fromkeys(("set", "ishift"), "assignments within formulas"),
}


def _remainder(a: Expr, b: Expr) -> Expr:
    """C's fmod, plus b if that is negative. For a positive b, this is our mod."""
    if b.op == "number" and b.value > 0:
        return apply("mod", a, b)
    rest = apply("sign", a) * apply("mod", apply("abs", a), apply("abs", b))
    return apply("where", apply("lt", 0, b), apply("mod", a, b), rest + b * apply("lt", rest, 0))


_SAME = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign heav min max erf erfc lgamma"
)
_OUR_FUNCTIONS = {**{op: op for op in _SAME.split()}, "ln": "log", "flr": "floor", "if": "where", "-": "neg"}
#: The number of arguments and the meaning of each function or sign.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (tree.ARITY[op], partial(apply, op)) for name, op in _OUR_FUNCTIONS.items()},
    "+": (1, lambda a: a),
    "not": (1, lambda a: apply("eq", a, 0)),
    "ceil": (1, lambda a: -apply("floor", -a)),
    "mod": (2, _remainder),
}
_OUR_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_OUR_OPERATORS |= {"<": "lt", "<=": "le", "==": "eq", "!=": "ne"}
_OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    **{sign: partial(apply, op) for sign, op in _OUR_OPERATORS.items()},
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "&": lambda a, b: truth(a) * truth(b),
    "|": lambda a, b: apply("max", truth(a), truth(b)),
}

#: The values of a function's arguments, and of a sum's index.
Local = Mapping[str, Expr]


class Meaning:
    def __init__(self, declared: Declarations) -> None:
        self.names = declared.names
        self.rows = {kind: [entry.name for entry in declared.of(kind)] for kind in Kind}
        constants = [entry.name for entry in declared.of(*_CONSTANTS)]
        #: The names among which `shift` counts.
        self.arrays = self.rows | dict.fromkeys(_CONSTANTS, constants)
        self.places = {name: k for row in self.arrays.values() for k, name in enumerate(row)}
        self.read, self.literal = cache(read_formula), cache(parse)
        self.numbers = {entry.name: entry.formula for entry in declared.of(Kind.NUMBER)}
        self.calls: dict[tuple[object, ...], Expr] = {}
        self.open_calls: list[str] = []
        self.terms = 0
        #: The entries of tables that are in use and depend on parameters.
        self.entries: dict[str, Expr] = {}

    def of(self, formula: str, local: Local | None = None) -> Expr:
        return self.value(self.read(formula), local or {})

    def spend(self, terms: int = 1) -> None:
        self.terms += terms
        if self.terms > MAX_TERMS:
            raise InputError(f"written out, the file has over {MAX_TERMS:,} terms. Use [indices] in TOML.")

    def value(self, term: Term, local: Local) -> Expr:
        self.spend()
        if term.kind == "number":
            return self.literal(term.text)
        if term.kind == "name":
            return local.get(term.text.lower()) or self.name(term.text)
        if term.kind == "call":
            return self.call(term, local)
        total = self.value(term.parts[0], local)
        for sign, part in zip(term.operators, term.parts[1:], strict=True):
            total = _OPERATORS[sign](total, self.value(part, local))
        return total

    def name(self, name: str) -> Expr:
        if name.lower() in ("t", "pi"):
            return symbol("t") if name.lower() == "t" else tree.PI
        if not (entry := self.names.get(name.lower())):
            hint = suggest(name, (entry.name for entry in self.names.values()))
            advice = "Declare it with par; an aux quantity cannot be used in a formula."
            raise Misread(f"unknown name '{name}'. {hint if hint.startswith('Did') else advice}", Spot(name))
        if entry.kind in (Kind.FUNCTION, Kind.TABLE, Kind.NETWORK):
            raise InputError(f"{name} is {entry.kind.value}. Write {name}(...).")
        return symbol(entry.name)

    def call(self, term: Term, local: Local) -> Expr:
        word = term.text.lower()
        if word == "sum":
            _count(term, 3)
            low, high = (self.whole(self.value(end, local), "a sum's limits") for end in term.parts[:2])
            body = (self.value(term.parts[2], {**local, INDEX: number(k)}) for k in range(low, high + 1))
            return sum(body, ZERO)
        args = [self.value(part, local) for part in term.parts]
        if entry := self.names.get(word):
            if entry.kind not in (Kind.FUNCTION, Kind.TABLE, Kind.NETWORK):
                raise InputError(f"{term.text} is {entry.kind.value}. To multiply, write {term.text}*(...).")
            _count(term, len(entry.arguments) if entry.kind is Kind.FUNCTION else 1)
            return self.own(entry, args)
        if word == "shift":
            _count(term, 2)
            return self.shifted(args[0], self.whole(args[1], "shifts"))
        if word in _FUNCTIONS:
            count, function = _FUNCTIONS[word]
            _count(term, count)
            return function(*args)
        if word in _REFUSED:
            raise unsupported(f"{_REFUSED[word]} ({word})", "Write the formula without it.")
        known = [*self.rows[Kind.FUNCTION], *filter(str.isidentifier, _FUNCTIONS)]
        raise Misread(f"unknown function '{term.text}'. {suggest(word, known)}", Spot(term.text))

    def own(self, entry: Declared, args: list[Expr]) -> Expr:
        """A call of one of the file's functions, tables or networks."""
        key = (entry.name, *args)
        if key not in self.calls:
            if entry.name in self.open_calls:
                raise unsupported("recursive functions", f"Write {entry.name} without calling it.")
            self.open_calls.append(entry.name)
            try:
                if entry.kind is Kind.FUNCTION:
                    self.calls[key] = self.of(entry.formula, dict(zip(entry.arguments, args, strict=True)))
                elif entry.kind is Kind.TABLE:
                    self.calls[key] = self.lookup(entry, args[0])
                else:
                    self.calls[key] = self.network(entry, self.whole(args[0], "a network's subscripts"))
            except InputError as error:
                line = entry.line.holding(spot_of(error))
                raise InputError(f"in {entry.name} of line {line}, {error}") from None
            self.open_calls.pop()
        return self.calls[key]

    def whole(self, value: Expr, what: str) -> int:
        """A constant, cut to an integer as XPPAUT does."""
        known = {name: self.literal(self.numbers[name]) for name in names_in([value]) if name in self.numbers}
        result = evaluate(substitute([value], known), {})[0]
        if result is None:
            used = next(name for name in names_in([value]) if name not in known)
            raise unsupported(f"{what} that depend on {used}", "Write the value, or declare it with number.")
        return int(result)

    def shifted(self, first: Expr, by: int) -> Expr:
        """The name that is declared `by` places after `first`."""
        if first.op != "symbol" or first.name not in self.places:
            raise InputError("an array is given by the name of its first member. Write it as in u0.")
        row, place = self.arrays[self.names[first.name.lower()].kind], self.places[first.name] + by
        if not 0 <= place < len(row):
            raise InputError(f"nothing like it is declared {by} places after {first.name}. Check the range.")
        return symbol(row[place])

    def entry(self, table: Declared, k: int) -> Expr:
        key = (table.name, k)
        if key not in self.calls:
            points, low, step = _grid(table)
            if k >= points:
                raise InputError(f"the table {table.name} has only {points} entries. Lengthen it.")
            value = self.of(table.formula, {"t": number(low + k * step)})
            self.refuse_motion(value, f"the table {table.name}")
            if names_in([value]):
                name = f"{table.name}_{k}"
                while name.lower() in self.names or name in self.entries:
                    name += "_"
                self.entries[name], value = value, symbol(name)
            self.calls[key] = value
        return self.calls[key]

    def refuse_motion(self, value: Expr, what: str) -> None:
        for name in names_in([value]):
            entry = self.names.get(name.lower())
            if name == "t" or (entry and entry.kind in (Kind.STATE, Kind.FIXED)):
                raise InputError(
                    f"{what} uses '{name}', but XPPAUT works it out only once. Use only parameters in it."
                )

    def lookup(self, table: Declared, x: Expr) -> Expr:
        """Linear interpolation, continued in a straight line beyond the ends."""
        points, low, step = _grid(table)

        def between(first: int, last: int) -> Expr:
            self.spend(5)
            if last - first == 1:
                a, b = self.entry(table, first), self.entry(table, last)
                return a + (b - a) * ((x - (low + first * step)) / step)
            middle = (first + last) // 2
            knot = low + middle * step
            if x.op == "number":
                return between(first, middle) if x.value < knot else between(middle, last)
            return apply("where", apply("lt", x, knot), between(first, middle), between(middle, last))

        return between(0, points - 1)

    def network(self, entry: Declared, row: int) -> Expr:
        term = self.read(entry.formula)
        kind = term.text.lower()
        if term.kind != "call" or kind not in networks.NETWORKS:
            raise unsupported(f"networks of the kind '{term.text}'", "Write the sum with sum and shift.")
        _count(term, networks.NETWORKS[kind])
        parts = list(term.parts)
        ends = parts.pop(0).text.lower() if kind.endswith("conv") else ""
        size, width = (self.whole(self.value(parts.pop(0), {}), "a network's sizes") for _ in range(2))
        if kind == "mmult":
            size, width = width, size
        if not 0 <= row < size:
            raise InputError(f"there is no member {row}. They run from 0 to {size - 1}.")
        weights = self.declared(parts.pop(0), Kind.TABLE)
        if kind.endswith("conv"):
            terms = networks.convolution(ends or "?", size, width, row)
        elif kind == "sparse":
            columns = self.declared(parts.pop(0), Kind.TABLE)
            terms = networks.product(width, row, lambda k: self.whole(self.entry(columns, k), "connections"))
        else:
            terms = networks.product(width, row, None)
        total, first = ZERO, self.value(parts[0], {})
        function = self.declared(parts[2], Kind.FUNCTION) if kind == "fconv" else None
        if function and len(function.arguments) != 2:
            raise InputError(f"{function.name} needs two arguments. Write {function.name}(u,v)=...")
        if function and self.value(parts[1], {}) is not first:  # versions of XPPAUT differ on their order
            raise unsupported("convolutions of two arrays (fconv)", "Write the sum with sum and shift.")
        for weight, place in terms:
            self.spend(3)
            value = self.shifted(first, place)
            if function:
                value = self.own(function, [value, self.shifted(first, row)])
            total += self.entry(weights, weight) * value
        return total

    def declared(self, term: Term, kind: Kind) -> Declared:
        entry = self.names.get(term.text.lower())
        if entry is None or entry.kind is not kind:
            raise InputError(f"'{term.text}' is not {kind.value}. {suggest(term.text, self.rows[kind])}")
        return entry


def _grid(table: Declared) -> tuple[int, Fraction, Fraction]:
    """The number of points, the first, and their distance."""
    points, low, high = int(table.arguments[0]), *(parse(end).value for end in table.arguments[1:])
    if points < 2 or low >= high:
        raise InputError(f"the table {table.name} is empty. Give two points or more, the lower end first.")
    return points, low, (high - low) / (points - 1)


def _count(call: Term, wanted: int) -> None:
    if len(call.parts) != wanted:
        takes = f"{wanted} argument{'s' * (wanted > 1)}"
        raise InputError(f"{call.text} takes {takes}, not {len(call.parts)}. Check the commas.")
