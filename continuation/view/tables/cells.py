"""The cells of a table in a paper: text, symbols and numbers, as LaTeX and as Markdown."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.latex_names import latex_name
from continuation.view.report.latex import latex
from continuation.view.tables.blocks import printable

#: Numbers from the first of these to below the second have no power of ten.
_PLAIN = 1e-3, 1e6
#: In characters. Typeset, a longer formula may not fit the page, and cannot be broken.
_LONGEST_FORMULA = 160
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after the end of a row, LaTeX would take them as options
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": "{`}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
}
_GREEK = re.compile("[Α-ω]")
#: Where a line may break in a formula, a path or any other long word.
_BREAKS = re.compile(r"\S{1,16}(?<=[*/_,])(?=\S)|\S{16}(?=\S{4})|\S+|\s+")


class Piece(NamedTuple):
    text: str
    math: str = ""  # its LaTeX, if it is no mere text
    is_number: bool = False


Cell = tuple[Piece, ...]
MISSING: Cell = (Piece("–", is_number=True),)
#: A probability that underflowed.
VANISHING: Cell = (Piece("< 10⁻³⁰⁰", "<10^{-300}", is_number=True),)


def words(text: str) -> Cell:
    return (Piece(" ".join(printable(text).split())),)


def symbol(name: str) -> Cell:
    """Anything but a name stays text, whatever a saved file claims it to be."""
    return (Piece(name, latex_name(name)),) if re.fullmatch(r"\w+", name) else words(name)


def formula(text: str) -> Cell:
    """Typeset from its text, since the LaTeX in a saved file could be anything. A long one stays text."""
    if len(text) <= _LONGEST_FORMULA:
        with suppress(InputError):
            return (Piece(text, latex(text)),)
    return words(text)


def rate(name: str) -> Cell:
    (piece,) = symbol(name)
    return (Piece(f"d{piece.text}/dt", piece.math and rf"\mathrm{{d}}{piece.math}/\mathrm{{d}}t"),)


def figure(value: complex, digits: int) -> Cell:
    """A complex number stands for its conjugate too."""
    if math.isnan(abs(value)):
        return MISSING
    text, tex = (str(value),) * 2 if isinstance(value, int) else _real(value.real, digits)
    if value.imag:
        more_text, more_tex = _real(abs(value.imag), digits)
        text, tex = f"{text} ± {more_text}i", rf"{tex}\pm{more_tex}\,\mathrm{{i}}"
    return (Piece(text.replace("-", "−"), tex, is_number=True),)


def _real(value: float, digits: int) -> tuple[str, str]:
    if math.isinf(value):
        return ("∞", r"\infty") if value > 0 else ("-∞", r"-\infty")
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not value or _PLAIN[0] <= abs(float(f"{mantissa}e{power}")) < _PLAIN[1]:
        text = _trimmed(f"{value + 0.0:.{max(0, digits - 1 - int(power))}f}")
        return text, text
    mantissa, power = _trimmed(mantissa), str(int(power))
    return f"{mantissa}×10{power.translate(_RAISED)}", rf"{mantissa}\times10^{{{power}}}"


def _trimmed(decimal: str) -> str:
    return decimal.rstrip("0").rstrip(".") if "." in decimal else decimal


def as_latex(cell: Cell, wraps: bool = False) -> str:
    if cell == MISSING:
        return "--"
    return "".join(f"${p.math}$" if p.math else _escaped(p.text, wraps) for p in cell)


def _escaped(text: str, wraps: bool) -> str:
    if wraps:
        parts = [_escaped(part, False) for part in _BREAKS.findall(text)]
        return re.sub("\0? \0?", " ", "\0".join(parts)).replace("\0", r"\allowbreak{}")
    signs = (_ESCAPES.get(sign, sign) for sign in unicodedata.normalize("NFC", text))
    return _GREEK.sub(lambda found: f"${latex_name(found[0])}$", re.sub("-(?=-)", "-{}", "".join(signs)))


def as_markdown(cell: Cell) -> str:
    """Symbols go between dollar signs, which GitHub, Jupyter and Pandoc typeset."""
    return "".join(
        f"${p.math}$" if p.math and not p.is_number else re.sub(r"[\\`*_\[\]<>|$&~^@#]", r"\\\g<0>", p.text)
        for p in cell
    )
