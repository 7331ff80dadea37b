"""What the lines of an .ode file declare. Whatever is no ordinary differential equation or map is refused."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.names import NAME, is_name
from continuation.formats.xpp.lines import Line


class Kind(Enum):
    PARAMETER = "a parameter"
    NUMBER = "a number"
    DERIVED = "a derived parameter"
    STATE = "a state"
    FIXED = "a fixed quantity"
    OUTPUT = "an aux quantity"
    FUNCTION = "a function"
    TABLE = "a table"
    NETWORK = "a network"


class Declared(NamedTuple):
    kind: Kind
    name: str
    formula: str
    line: Line
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    """`names` is keyed in lower case. Outputs stand apart, as no formula can use them."""

    names: dict[str, Declared] = field(default_factory=dict)
    outputs: list[Declared] = field(default_factory=list)
    start: list[Declared] = field(default_factory=list)
    folded: list[str] = field(default_factory=list)  # the names after @ fold, in lower case
    torus: str = "2*pi"  # their period
    discrete: bool = False  # whether every equation gives a next value, however it is written

    def of(self, *kinds: Kind) -> list[Declared]:
        return [entry for entry in self.names.values() if entry.kind in kinds]

    def add(self, entry: Declared) -> None:
        key = entry.name.lower()
        if key in ("t", "pi"):
            raise entry.line.error(f"'{entry.name}' is {'time' if key == 't' else 'a constant'}. Rename it.")
        if earlier := self.names.get(key):
            raise entry.line.error(
                f"'{entry.name}' is defined twice: line {earlier.line.number} makes '{earlier.name}' "
                f"{earlier.kind.value}, and names ignore case. Keep one."
            )
        self.names[key] = entry


#: A keyword, as opposed to a name that is being defined.
_THEN = r" (?![=('/])"
_ODES_ONLY = "Only ordinary differential equations and maps can be read."
#: The pattern of each feature that is refused, its name, and what to do.
_REFUSED = [
    (r".*\bdel(ay|_shft) ?\(", "delays (delay)", "A chain of linear stages can stand in for one."),
    (rf"v(o\w*)?{_THEN}|.*\bint ?[{{\[]|@.*\bmeth\w* ?= ?v", "integral equations (volterra)", _ODES_ONLY),
    (rf"w(i\w*)?{_THEN}", "noise terms (wiener)", "Declare the name with par, and the value 0."),
    (rf"m(a\w*)?{_THEN}", "Markov chains (markov)", _ODES_ONLY),
    (rf"g(l\w*)?{_THEN}", "events (global)", "Remove the line to study the flow between events."),
    (rf"0 ?=|so\w*{_THEN}", "algebraic equations (0=, solve)", "Solve for the unknown, and define it."),
    (r"ex\w* ?\{", "calls of compiled code (export)", "Write the formulas in the file."),
    (rf"(mksol|addtosol){_THEN}", "chemical solutions (pHtools)", _ODES_ONLY),
    (rf"op\w*{_THEN}", "files of options (options)", "Remove the line, or give them after @."),
]
_KEYWORDS = {
    "par": r"p|pa|par\w*",
    "number": r"n|nu|num\w*",
    "init": r"i|in|ini\w*",
    "aux": r"a|au|aux\w*",
    "table": r"t|ta|tab\w*",
    "special": r"sp\w*",
    "unused": r"b|bn\w*|bd\w*|bou\w*|set?|on\w*",  # boundary conditions, named sets and output columns
}
#: XPPAUT reads only the first letter of these, so any word will do, if a value shows that it is no prose.
_BY_INITIAL = {"p": "par", "n": "number", "i": "init"}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)


def declarations(source: Iterable[Line]) -> Declarations:
    lines = list(source)
    for pattern, feature, advice in _REFUSED:
        refused = re.compile(pattern, re.IGNORECASE)
        for line in lines:
            if refused.match(line.text) and not re.match(f"(?i)set{_THEN}", line.text):
                raise line.error(str(unsupported(feature, advice)))
    found = Declarations()
    for line in lines:
        if command := re.match(rf"([A-Za-z]+){_THEN}(.*)", line.text):
            _command(found, line, command[1], command[2])
        elif not line.text.startswith("@") and not re.match(r"(?i)b\w* \([^=]*$", line.text):
            _definition(found, line)
    found.discrete |= any(method[0] in "dD" for _, method in _option(lines, "meth")[-1:])
    found.folded = [name.lower() for _, name in _option(lines, "fold")]
    for line, text in _option(lines, "tor_per")[-1:] if found.folded else ():
        found.torus = _number(line, "tor_per", text)
        if not 0 < float(found.torus) < math.inf:
            raise line.error(f"tor_per is {found.torus}. Give the angles a positive period.")
    return found


def _option(lines: Iterable[Line], name: str) -> list[tuple[Line, str]]:
    """Each value that is given to an option after @. XPPAUT reads only so much of a longer name."""
    pattern = re.compile(rf"[@, ]{name}\w* ?= ?([^, ]+)", re.IGNORECASE)
    return [
        (line, text) for line in lines if line.text.startswith("@") for text in pattern.findall(line.text)
    ]


def _command(found: Declarations, line: Line, word: str, rest: str) -> None:
    keyword = next((key for key, forms in _KEYWORDS.items() if re.fullmatch(forms, word.lower())), None)
    name, equals, formula = (part.strip() for part in rest.partition("="))
    match keyword := keyword or (_BY_INITIAL.get(word[0].lower()) if equals and is_name(name) else None):
        case "par" | "number":
            for name, value in _pairs(line, rest):
                found.add(Declared(Kind.PARAMETER if keyword == "par" else Kind.NUMBER, name, value, line))
        case "init":
            found.start += [Declared(Kind.STATE, name, value, line) for name, value in _pairs(line, rest)]
        case "aux" | "special" if not (name and equals):
            raise line.error(f"a name or a formula is missing. Write {keyword} name=formula.")
        case "aux":
            found.outputs.append(Declared(Kind.OUTPUT, name, formula, line))
        case "special":
            found.add(Declared(Kind.NETWORK, name, formula, line))
        case "table":
            table = re.fullmatch(rf"({NAME}) % ?([0-9]{{1,6}}) (\S+) (\S+) (.+)", rest)
            if not table:
                raise line.error(
                    "tables from files are not supported. Write table name % points low high formula."
                )
            ends = (_number(line, table[1], end) for end in table.group(3, 4))
            found.add(Declared(Kind.TABLE, table[1], table[5], line, (table[2], *ends)))
        case None:
            raise line.error(
                f"'{word[:40]}' opens no statement. Use par, number, init or aux, or # for a comment."
            )


def _pairs(line: Line, text: str) -> Iterator[tuple[str, str]]:
    """The entries of "a=1, b=2 c". A name alone is zero."""
    if comma := re.search(r"= ?([-+]?[0-9]+),([0-9]+)", text):
        raise line.error(f"'{comma[1]},{comma[2]}' has a decimal comma. Write {comma[1]}.{comma[2]}.")
    for entry in re.findall(r"[^,; ]+", re.sub(r" ?= ?", "=", text)):
        name, equals, value = entry.partition("=")
        name = name.removesuffix("(0)")
        if not is_name(name):
            raise line.error(f"'{name[:40]}' is not a name. Write name=number, and # before a comment.")
        yield name, _number(line, name, value) if equals else "0"


def _number(line: Line, name: str, text: str) -> str:
    text = text.rstrip(",; ")
    if _NUMBER.fullmatch(text):
        return text
    read = digits[0] if (digits := _NUMBER.match(text)) else "0"
    raise line.error(
        f"{name} needs a plain number: XPPAUT would read '{text[:40]}' as {read}. "
        "Write the value out; a parameter that follows from others is written !name=formula."
    )


def _definition(found: Declarations, line: Line) -> None:
    left, equals, formula = line.text.partition("=")
    left, formula = left.replace(" ", "") if equals else "", formula.strip()
    if match := re.fullmatch(rf"({NAME})['’′]|[dD]({NAME})/[dD][tT]", left):
        found.add(Declared(Kind.STATE, match[1] or match[2], formula, line))
    elif match := re.fullmatch(rf"({NAME})\([tT]\+1\)", left):
        found.add(Declared(Kind.STATE, match[1], formula, line))
        found.discrete = True
    elif match := re.fullmatch(rf"({NAME})\(0\)", left):
        found.start.append(Declared(Kind.STATE, match[1], _number(line, left, formula), line))
    elif match := re.fullmatch(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", left):
        arguments = tuple(match[2].lower().split(","))
        if len(set(arguments)) < len(arguments):
            raise line.error(f"two arguments of {match[1]} have one name, as names ignore case. Rename one.")
        found.add(Declared(Kind.FUNCTION, match[1], formula, line, arguments))
    elif match := re.fullmatch(rf"(!?)({NAME})", left):
        found.add(Declared(Kind.DERIVED if match[1] else Kind.FIXED, match[2], formula, line))
    else:
        raise line.error(
            f"{line.text[:40]!r} is not understood. "
            "Write x'=..., dx/dt=..., x(t+1)=..., x(0)=..., f(x)=... or name=..., and # before a comment."
        )


def unsupported(feature: str, advice: str) -> InputError:
    return InputError(f"{feature} are not supported. {advice}")
