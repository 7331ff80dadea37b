"""One entry of a model: its key, its value as text, and its place in an error message."""

import numbers
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from continuation.errors import InputError
from continuation.expressions.names import NAME, Names, is_name
from continuation.expressions.printing import to_text
from continuation.expressions.tokens import Misread, spot_of, tidy
from continuation.expressions.tree import PI, Expr, number

#: The tables of a model, and what a message calls an entry of each.
TABLES = {
    "indices": "index",
    "parameters": "parameter",
    "arrays": "array",
    "definitions": "definition",
    "equations": "equation",
    "edges": "edges of",
    "new_infections": "new infections of",
    "start": "start of",
    "bounds": "bounds of",
}

_STATE = rf"({NAME})\s*(?:\(\s*t\s*\))?"
_RATE = [
    rf"({NAME})\s*['’′´]?\s*(?:\(\s*t\s*\))?",
    rf"[d∂]\s*{_STATE}\s*/\s*[d∂]\s*[tτ]",
    rf"d\s*\(\s*{_STATE}\s*\)\s*/\s*d\s*[tτ]",
    rf"d\s*\[\s*{_STATE}\s*\]\s*/\s*d\s*[tτ]",
]
#: As in x(t+1), x_{n+1} or x[n+1].
NEXT_VALUE = rf"({NAME}?)(?:(?:\s*[(\[]|_[{{(])\s*[tnk]\s*\+\s*1\s*[)\]}}]|[ₜₙₖ]₊₁)"
_KEY_FORMS = {
    **{table: [NEXT_VALUE, *_RATE] for table in ("equations", "new_infections")},
    "start": [rf"({NAME})\s*\(\s*0\s*\)"],
}


@dataclass(frozen=True)
class Deferred:
    """An array whose entries, row by row, can be read only once its shape is known."""

    read: Callable[[tuple[int, ...]], Sequence[float]]


class Placed(Misread):
    """An error that knows its entry, so that a file's reader can add the line."""

    entry: tuple[str, str] | None = None  # the table and the key, as given


@contextmanager
def at(place: str, entry: tuple[str, str] | None = None) -> Iterator[None]:
    """Put `place` before the message of an `InputError` that has none yet."""
    try:
        yield
    except Placed:
        raise
    except InputError as error:
        placed = Placed(f"{place}: {error}", spot_of(error))
        placed.entry = entry
        raise placed from None


def at_entry(table: str, shown: str, key: str) -> AbstractContextManager[None]:
    return at(f"{TABLES[table]} {shown[:60] if shown.isprintable() else repr(shown[:60])}", (table, key))


def key_name(table: str, key: object) -> str:
    """The name in a key: S, from S', dS/dt or SymPy's S(t).diff(t)."""
    if _is_sympy(key):
        from continuation.expressions.symbolic import sympy_key

        key = sympy_key(key)
    text = tidy(key.name if isinstance(key, Expr) else key).strip() if isinstance(key, str | Expr) else ""
    if is_name(text) and not re.fullmatch(NEXT_VALUE, text):
        return text
    for form in _KEY_FORMS.get(table, ()):
        if match := re.fullmatch(form, text):
            return match[1]
    if table == "equations" and re.search(r"[tnk]\s*\+\s*\d", text):
        raise InputError("a map gives the values one step on, as in x(t+1). For a later one, add a state.")
    if re.search(r"\w\[", text):
        raise InputError("the key has an index. Give its size under [indices], as in i = 100.")
    if table == "equations":
        raise InputError(
            "the key is not understood. Write x, x' or dx/dt, or x(t+1) in discrete time; "
            "for a second derivative, add a state: x' = v and v' = ..."
        )
    raise InputError("this is not a name. Start with a letter, and use only letters, digits and underscores.")


def as_text(value: object, declared: Names | None = None) -> str:
    """Text, a number, an `Expr` or a SymPy expression, as text. A float means its shortest decimal."""
    if isinstance(value, str):
        return " ".join(value.split())
    declared = declared or Names()
    if _is_sympy(value):
        from continuation.expressions.symbolic import from_sympy

        value = from_sympy(value, declared)
    elif getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        value = getattr(value, "item", lambda: None)()
    if isinstance(value, Expr):
        return to_text(value, declared.find)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        advice = " For a Python function, use Model.from_function." if callable(value) else ""
        raise InputError(f"{_brief(value)} is not a number or an expression. Give one.{advice}")
    if isinstance(value, numbers.Rational):
        return to_text(number(Fraction(int(value.numerator), int(value.denominator))))
    return str(value)


def undeclared(name: str) -> Expr | None:
    """What a name means where the model does not declare it."""
    if name.lower() in ("nan", "inf", "infinity"):
        raise InputError(f"{name} is not a finite number. Give one.")
    return PI if name in ("pi", "π") else None


def _is_sympy(value: object) -> bool:
    return "sympy" in sys.modules and isinstance(value, getattr(sys.modules["sympy"], "Basic", ()))


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."
